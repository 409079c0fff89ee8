"""Updates each slot's state from its command, and each request's state from its slots."""

from datetime import timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from apps.accounts.models import User
from apps.commanding import gates
from apps.commanding.models import Command
from apps.commanding.states import State
from apps.fleet.models import Satellite
from groundsys.common.wording import gettext_noop, joined
from groundsys.protocol.hop import LinkState
from groundsys.protocol.outgoing import Reason

from ..models import Programme, RequestState, Slot, SlotState, TooRequest
from ..models.plan import GONE_UP, OPEN, build_overdue_filter
from ..models.too import ENDED, IN_FLIGHT
from ..moves import move, tell
from ..programmes import programme_of
from . import slots
from .placing import NoRoom
from .timing import Timing

# A slot's command is created this long before the command may be sent.
LOAD_EARLY = timedelta(seconds=30)
_S = RequestState
_CLOSED = SlotState.DROPPED, SlotState.FAILED, SlotState.OBSERVED
_NOT_SENT = gettext_noop("It was not sent: the satellite did not answer, or was not ready for it.")
_PARTLY_CANCELLED = gettext_noop(
    "One of its commands was cancelled, so its remaining commands will not be sent."
)
_OVERDUE = gettext_noop(
    "It is overdue: a slot has ended and no report has arrived, so it is unknown whether the "
    "target was observed."
)
RETRACTED = gettext_noop("Its event has been retracted, so it was stopped before it was sent.")
_RETRACTED_ON_BOARD = gettext_noop(
    "Its event has been retracted. The satellite is being told to cancel what it has."
)
_RETRACTED_LATE = gettext_noop(
    "Its event has been retracted, but its command was already sent. The satellite "
    "may still observe the target."
)


def follow(request: TooRequest, actor: User | None = None) -> None:
    """Bring a request and its slots up to date. Call with the plan and the request locked."""
    if request.state == _S.SUBMITTED and request.retraction:
        request.stopped_by_retraction = True
        move(request, _S.CANCELLED, RETRACTED)
    if request.state not in IN_FLIGHT:  # but the satellite may yet have to cancel a slot of it
        for slot in request.slots.filter(state=SlotState.CANCELLING).select_related("cancellation"):
            _follow_cancellation(request, slot)
        return
    programme = programme_of(request.satellite)
    own = request.slots.filter(state__in=OPEN).select_related("command__uplink", "cancellation")
    for id in list(own.order_by("start").values_list("id", flat=True)):
        if request.state in IN_FLIGHT and (found := own.filter(id=id).first()):
            found.request = request
            _follow_slot(request, found, programme, actor)
    if request.retraction and not request.stopped_by_retraction and request.state in IN_FLIGHT:
        _retract(request, programme)
    slots.drop_waypoints(request.slots.filter(destination__state__in=_CLOSED))
    if request.needs_place and request.state in IN_FLIGHT and is_due_a_place(request):
        _place_again(request, programme)
    if request.state in IN_FLIGHT:
        conclude(request, actor)
    update_overdue(request)
    if request.command_id:
        request.command = Command.objects.select_related("uplink").get(id=request.command_id)
        request.command_state = request.command.state
    request.save()


def is_due_a_place(request: TooRequest) -> bool:
    """Whether to look for new slots now.

    Not while a cancellation is open. Nor while the uplink is held or the link is down, since each
    new slot would be missed too.
    """
    if request.slots.filter(state=SlotState.CANCELLING).exists():
        return False
    satellite = Satellite.objects.select_related("link__status").get(id=request.satellite_id)
    can_send = not satellite.held and satellite.serving_link.status.current_state == LinkState.UP
    return can_send or request.window_end <= timezone.now()


def conclude(request: TooRequest, actor: User | None = None) -> None:
    """End the request if it has no open slot and waits for none."""
    states = set(request.exposure_slots.values_list("state", flat=True))
    if request.state == _S.UPLINKED and request.window_end <= timezone.now():
        reason = gettext_noop("Its window ended with no word from the satellite.")
        end(request, _S.FAILED, reason)
    elif request.needs_place or states.intersection(OPEN):
        pass
    elif request.is_stopped:
        reason = gettext_noop("Cancelled in time: it never reached the satellite.")
        if request.exposure_slots.exclude(cancellation=None).exists():
            reason = gettext_noop("The satellite has cancelled it.")
        end(request, _S.CANCELLED, reason, actor)
    else:
        end(request, _S.FAILED, gettext_noop("The satellite did not carry it out."))


def end(
    request: TooRequest, state: RequestState, reason: str, by: User | None = None, **values: object
) -> None:
    """End the request. If any of its exposure was observed, it ends as `observed` instead."""
    slots.stop_all(request, programme_of(request.satellite), by)
    if state != _S.OBSERVED and (seconds := request.observed_s):
        whole = gettext_noop(
            "%(seconds)d s of the exposure were observed. The rest was not: %(cause)s"
        )
        cause = reason % values if values else reason
        move(request, _S.OBSERVED, whole, by, None, seconds=round(seconds), cause=cause)
    else:
        move(request, state, reason, by, None, **values)


def update_overdue(request: TooRequest) -> None:
    """Set `request.overdue` from its slots, and notify the author when it becomes true."""
    was_overdue = request.overdue
    request.overdue = (
        request.state in IN_FLIGHT and request.slots.filter(build_overdue_filter()).exists()
    )
    if request.overdue and not was_overdue:
        tell(request, _OVERDUE)


def _follow_slot(request: TooRequest, slot: Slot, programme: Programme, by: User | None) -> None:
    if slot.state == SlotState.CANCELLING:
        _follow_cancellation(request, slot)
    elif slot.command is None:
        if slot.load_at and slot.load_at <= timezone.now() + LOAD_EARLY:
            _load(request, slot, programme)
    elif slot.command.state != slot.command_state:
        _follow_command(request, slot, slot.command, by)


def _load(request: TooRequest, slot: Slot, programme: Programme) -> None:
    try:
        with transaction.atomic():
            slots.load(slot, Timing(request, programme))
    except ValidationError as error:
        _miss(request, slot, joined(error.messages))


def _follow_command(request: TooRequest, slot: Slot, command: Command, by: User | None) -> None:
    state, uplink = command.state, command.uplink
    slot.command_state = state
    if not command.has_left and state != State.UNCONFIRMED:
        slot.save()
        if state in (State.CANCELLED, State.REJECTED):  # by an operator, on the command's page
            if slots.stop_all(request, None, by := command.cancelled_by or by):
                tell(request, _PARTLY_CANCELLED, by)
        elif state == State.EXPIRED:
            _miss(request, slot, gettext_noop("Its command could not be sent in time."))
        elif state == State.FAILED and gates.has_refused(command):
            if not request.retraction:
                _miss(request, slot, gates.REFUSED % command.steps[-1][3])
        elif state == State.FAILED:
            end(request, _S.FAILED, _NOT_SENT)
        return
    is_on_board = state == State.EXECUTED or bool(uplink and uplink.state == State.RECEIVED)
    slot.state = SlotState.ON_BOARD if is_on_board else SlotState.UPLINKED
    if state == State.FAILED:
        slot.state = SlotState.FAILED
    slot.save()
    if slot.is_waypoint:
        return
    if request.state == _S.APPROVED:
        if uplink and uplink.all_left_at:
            move(request, _S.UPLINKED, gettext_noop("It is on its way."), at=uplink.all_left_at)
        else:
            return move(request, _S.UPLINKED, Reason.RESTORED.value, command.cancelled_by or by)
    if request.state == _S.UPLINKED and is_on_board and uplink:
        move(request, _S.ON_BOARD, gettext_noop("The satellite has it."), at=uplink.ended_at)
    elif state == State.UNCONFIRMED and not (is_on_board or command.cancelled_by_id):
        tell(request, gettext_noop("No receipt came. It may be on board all the same."))


def _follow_cancellation(request: TooRequest, slot: Slot) -> None:
    cancellation = slot.cancellation
    assert cancellation
    if cancellation.is_open:
        return
    if not cancellation.is_done:
        slot.state, slot.pinned, slot.command_state = SlotState.UPLINKED, True, ""
        slot.trouble = gettext_noop("The satellite has not confirmed its cancellation.")
        slot.save()
        reason = gettext_noop(
            "The satellite did not confirm the cancellation, so it may still observe the target."
        )
        return None if request.steps[-1][2] == reason else tell(request, reason)
    slot.state = SlotState.DROPPED
    slot.save()
    is_on_board = request.exposure_slots.filter(state__in=GONE_UP).exists()
    if not (request.is_stopped or is_on_board or slot.is_waypoint or request.state in ENDED):
        move(request, _S.APPROVED, gettext_noop("The satellite has cancelled it."))


def _miss(request: TooRequest, slot: Slot, cause: str) -> None:
    slot.state = SlotState.DROPPED
    slot.save()
    if slot.is_waypoint:
        return  # `slew_repair` replaces it, or displaces its destination
    later = request.slots.filter(state=SlotState.PLANNED, visit__gt=slot.visit, pinned=False)
    # later visits are placed again too, to keep the cadence
    slots.call_back_all(list(later.select_related("command__uplink")), None)
    if not request.is_stopped:
        request.needs_place = True
        tell(request, gettext_noop("It has lost its slot. %(cause)s"), cause=cause)


def _retract(request: TooRequest, programme: Programme) -> None:
    request.stopped_by_retraction = True
    gone_up = slots.stop_all(request, programme, None)
    if not (gone_up := [slot for slot in gone_up if slot.free_at > timezone.now()]):
        if not request.exposure_slots.filter(state__in=GONE_UP).exists():
            end(request, _S.CANCELLED, RETRACTED)
        else:
            tell(request, _RETRACTED_LATE)
        return
    for slot in gone_up:
        slot.trouble = gettext_noop("Its event has been retracted.")
        slot.save()
    is_called_back = all(slot.state == SlotState.CANCELLING for slot in gone_up)
    tell(request, _RETRACTED_ON_BOARD if is_called_back else _RETRACTED_LATE)


def _place_again(request: TooRequest, programme: Programme) -> None:
    try:
        with transaction.atomic():
            proposal = slots.place(request, programme)
            if proposal.sight.doubt and not request.reviewed_without_orbit:
                raise NoRoom(
                    gettext_noop(
                        "The satellite has no usable orbit, and no operator has approved this "
                        "request without an orbit."
                    )
                )
    except (NoRoom, ValidationError) as error:
        request.refresh_from_db(fields=["command", "visibility"])
        request.needs_place = False
        is_full = isinstance(error, NoRoom)
        cause = str(error) if isinstance(error, NoRoom) else joined(error.messages)
        if request.exposure_slots.filter(state__in=OPEN).exists():
            tell(request, gettext_noop("A part of it found no new slot. %(cause)s"), cause=cause)
        else:
            reason = gettext_noop("It found no new slot. %(cause)s")
            end(request, _S.EXPIRED if is_full else _S.FAILED, reason, cause=cause)
    else:
        if proposal.slots:
            time = f"{proposal.slots[0].start:%Y-%m-%d %H:%M:%S}"
            tell(request, gettext_noop("It was placed again, from %(time)s UTC."), time=time)
