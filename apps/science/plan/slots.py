"""Gives a request its slots, and takes slots away. Call each with the plan locked."""

from collections.abc import Iterable, Sequence
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from apps.accounts.models import User
from apps.commanding import drafts, driver
from apps.commanding import services as commanding
from groundsys.common.wording import gettext_noop
from groundsys.locks import Lock

from .. import mapping, moves
from ..models import Programme, Slot, SlotState, TooRequest
from ..models.plan import OPEN
from ..models.too import IN_FLIGHT
from . import placing
from .timing import Timing

_DISPLACED = gettext_noop("A more urgent request has taken its time.")
_CALLING_BACK = gettext_noop("%(cause)s The satellite is being told to cancel it.")
_STOPPED = gettext_noop("Its slot was taken out of the plan; it cannot have run.")


class HasLeft(Exception):
    """A slot's command has left meanwhile, so the slot cannot simply be taken away."""

    def __init__(self, slot: Slot) -> None:
        super().__init__(slot.id)
        self.slot = slot


def lock(satellite_id: int) -> None:
    Lock.PLAN.hold(str(satellite_id))


def place(request: TooRequest, programme: Programme) -> placing.Proposal:
    """Raises NoRoom, or a ValidationError if its command cannot be made."""
    fixed: set[int] = set()
    while True:
        proposal = placing.propose(request, programme, fixed)
        try:
            with transaction.atomic():
                Slot.objects.bulk_create(proposal.slots)
                Slot.objects.bulk_create(proposal.waypoints)
                for waypoint in proposal.waypoints:
                    load(waypoint, proposal.timing)
                if proposal.slots:
                    request.command = load(proposal.slots[0], proposal.timing).command
                displace(proposal.displaced, programme, _DISPLACED)
        except HasLeft as error:
            fixed.add(error.slot.id)
        else:
            request.needs_place = False
            request.visibility = proposal.sight.as_json()
            return proposal


def load(slot: Slot, timing: Timing) -> Slot:
    """Create the slot's command. The request's reviewer counts as the command's approver."""
    assert slot.request
    approver = slot.request.approver
    order = commanding.record(approver and slot.request.author, timing.draft(slot), "", approver)
    slot.command = order.commands.get()
    slot.save()
    return slot


def displace(
    slots: Sequence[Slot], programme: Programme, reason: str, by: User | None = None
) -> None:
    """Take slots away, tell their authors, and mark the requests to be placed again.

    Raises HasLeft if one of the commands was sent in the meantime.
    """
    ids = sorted({slot.request_id for slot in slots if slot.request_id})
    requests = TooRequest.objects.select_for_update(no_key=True).in_bulk(ids)
    affected = {id: _going_with([s for s in slots if s.request_id == id], programme) for id in ids}
    _lock_commands(slot for own in affected.values() for slot in own)
    for id, own in affected.items():
        request = requests[id]
        on_the_ground = [slot for slot in own if not slot.has_gone_up]
        for slot in call_back_all(own, programme, by):
            if slot in on_the_ground:
                raise HasLeft(slot)
        request.needs_place = request.state in IN_FLIGHT and not request.is_stopped
        if any(slot.state == SlotState.CANCELLING for slot in own):
            moves.tell(request, _CALLING_BACK, by, cause=reason)
        else:
            moves.tell(request, reason, by)


def withdraw_slot(slot: Slot, programme: Programme, reason: str) -> None:
    """Displace a slot that must not run. If it remains on board, `reason` becomes its trouble."""
    displace([slot], programme, reason)
    slot.refresh_from_db()
    if slot.state in OPEN and slot.state != SlotState.CANCELLING:
        slot.trouble = reason
        slot.save()


def drop_waypoints(waypoints: QuerySet[Slot]) -> None:
    """Drop those of one request's `waypoints` whose commands have not been sent."""
    planned = waypoints.filter(state=SlotState.PLANNED).select_related("command__uplink")
    call_back_all(list(planned), None)


def stop_all(request: TooRequest, programme: Programme | None, by: User | None) -> list[Slot]:
    """Stop all open slots of a request. Returns the exposure slots that were already sent.

    If a programme is given, its cancel command is sent for each slot that was sent.
    """
    request.is_stopped, request.needs_place = True, False
    own = list(request.slots.filter(state__in=OPEN).select_related("command__uplink"))
    return [slot for slot in call_back_all(own, programme, by) if not slot.is_waypoint]


def call_back_all(
    slots: Sequence[Slot], programme: Programme | None, by: User | None = None
) -> list[Slot]:
    """Stop these slots of one request. Returns those whose commands were already sent.

    The other slots are dropped from the plan.
    """
    _lock_commands(slots)
    for slot in slots:
        if slot.command_id:
            slot.command = driver.stop(slot.command_id, _STOPPED, by)
        if not slot.has_gone_up:
            slot.state = SlotState.DROPPED
    gone_up, now = [slot for slot in slots if slot.state != SlotState.DROPPED], timezone.now()
    to_cancel = [s for s in gone_up if s.state != SlotState.CANCELLING and s.free_at > now]
    if to_cancel and programme and programme.cancel_command:
        for group in [to_cancel] if _cancels_all(programme) else [[one] for one in to_cancel]:
            _cancel_on_board(group, programme, by)
    for slot in slots:
        slot.save()
    return gone_up


def _going_with(slots: list[Slot], programme: Programme) -> list[Slot]:
    """These slots of one request, and its other slots that must be displaced with them.

    Those are its later visits, or all of its slots if the cancel command cancels them all.
    """
    request, first = slots[0].request, min(slot.visit for slot in slots)
    assert request
    own = list(request.slots.filter(state__in=OPEN).select_related("command__uplink"))
    # Even one that is still on the ground may leave before the cancellation does.
    if any(slot.has_gone_up for slot in slots) and _cancels_all(programme):
        return own
    ids = {slot.id for slot in slots}
    return [
        slot
        for slot in own
        if slot.id in ids or (slot.visit > first and not slot.has_gone_up and not slot.pinned)
    ]


def _cancels_all(programme: Programme) -> bool:
    """A cancel command without {start} or {slot_id} cancels all slots of the request."""
    command = programme.cancel_command
    return bool(command) and not mapping.places_in(command) & {*mapping.STARTS, "slot_id"}


def _lock_commands(slots: Iterable[Slot]) -> None:
    """Lock all the slots' orders first, since stopping a command takes the link's lock."""
    if orders := sorted(slot.command.order_id for slot in slots if slot.command):
        Lock.SUBMISSION.hold()
        for order_id in orders:
            driver.lock(order_id)


def _cancel_on_board(slots: list[Slot], programme: Programme, by: User | None) -> None:
    """Send one cancel command for these slots."""
    request, satellite, now = slots[0].request, slots[0].satellite, timezone.now()
    assert request
    # It must not overtake a command that it cancels.
    uplinks = [slot.command.uplink for slot in slots if slot.command and slot.command.uplink]
    unsure = [
        one.last_packet_at for one in uplinks if one.last_packet_at and one.state != "received"
    ]
    not_before = max(unsure) + timedelta(seconds=satellite.delay_s) if unsure else now
    until = max(slot.free_at for slot in slots)
    options = drafts.Options(
        urgent=True, not_before=not_before if now < not_before < until else None, expires_at=until
    )
    exposure = mapping.Exposure(slots[0].start, slots[0].exposure_s, slot_id=slots[0].id)
    try:
        with transaction.atomic():
            content = mapping.content(request, programme, exposure, programme.cancel_command)
            order = commanding.record(by, drafts.single(satellite, content, options))
    except ValidationError as error:
        trouble = gettext_noop("It could not be cancelled on board: %(cause)s")
        for slot in slots:
            slot.pinned, slot.trouble = True, trouble % {"cause": error.messages[0]}
    else:
        for slot in slots:
            slot.state, slot.cancellation = SlotState.CANCELLING, order.commands.get()
            if slot.command_id:
                driver.give_up_verdict(slot.command_id)
