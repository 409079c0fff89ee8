"""Checks the plans again when an orbit, a limit or a slew has changed, and after an upgrade."""

from contextlib import suppress
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from apps.commanding import driver
from apps.fleet.models import Satellite
from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.wording import gettext_noop

from ..models import Slot, SlotState, TooRequest
from ..models.too import IN_FLIGHT
from ..programmes import programme_of
from . import slew_repair, slots
from .sky import Sky
from .timing import Timing

SLOTS_A_TURN = 100
_CHECKED = SlotState.PLANNED, SlotState.UPLINKED, SlotState.ON_BOARD
_HIDDEN = gettext_noop("The orbit or the limits have changed, and in its slot %(cause)s.")
_IN_GAP = gettext_noop("its command would meet a gap in BeiDou's coverage")


def turn() -> int:
    """Returns how many slots it checked."""
    to_come = Slot.objects.filter(state__in=_CHECKED, free_at__gt=timezone.now())
    count = 0
    for satellite in Satellite.objects.filter(id__in=to_come.values("satellite")):
        sky = Sky(programme_of(satellite))
        stale = without_resting(to_come.filter(satellite=satellite).exclude(basis=sky.basis))
        for id in list(stale.order_by("start").values_list("id", flat=True)[:SLOTS_A_TURN]):
            count += 1
            with surviving(Slot, id):
                slots.lock(satellite.id)
                if slot := stale.filter(id=id).select_related("request", "command__uplink").first():
                    _check(slot, sky)
        count += slew_repair.repair_slews(sky)
    return count


def _check(slot: Slot, sky: Sky) -> None:
    if not (cause := sky.objection(slot) or _find_gap_conflict(slot, sky)):
        Slot.objects.filter(id=slot.id).update(basis=sky.basis)
        return
    # If the command is being sent right now, the next turn handles the slot as one on board.
    with suppress(slots.HasLeft), transaction.atomic():
        slots.withdraw_slot(slot, sky.programme, _HIDDEN % {"cause": cause})
        Slot.objects.filter(id=slot.id).update(basis=sky.basis)


def _find_gap_conflict(slot: Slot, sky: Sky) -> str:
    if sky.coverage_digest and slot.request and slot.load_at and slot.load_at > timezone.now():
        is_in_gap = Timing(slot.request, sky.programme).is_send_time_in_gap(slot.load_at)
        return _IN_GAP if is_in_gap and not slot.has_gone_up else ""
    return ""


def adopt_earlier_requests() -> None:
    """Give slots to requests that a release without a plan approved. Safe to repeat."""
    earlier = TooRequest.objects.filter(state__in=IN_FLIGHT, needs_place=False, slots=None)
    for request in earlier.exclude(command=None).order_by("id"):
        with transaction.atomic():
            _adopt(request)


def _adopt(request: TooRequest) -> None:
    assert request.command
    command, request.approver = request.command, request.command.order.approver
    has_no_orbit = Sky(programme_of(request.satellite)).doubt
    request.reviewed_without_orbit = bool(request.approver and has_no_orbit)
    if not command.may_have_run and command.can_cancel:
        reason = gettext_noop("It was stopped by an upgrade, so that the plan can give it a time.")
        command = driver.stop(command.id, reason)
        request.needs_place = not command.may_have_run
    if not request.needs_place:
        left_at = command.uplink.all_left_at if command.uplink else None
        start = max(request.window_start, left_at or timezone.now())
        request.slots.create(
            satellite=request.satellite,
            ra=request.ra,
            dec=request.dec,
            start=start,
            exposure_s=request.exposure_s,
            free_at=start + timedelta(seconds=request.exposure_s),
            state=SlotState.PLANNED,  # `following` corrects this from the command's state
            command=command,
        )
    request.save()
