"""Repairs slews that have come to cross the Sun limit, as after the removal of a slot."""

from contextlib import suppress

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.wording import gettext_noop

from ..models import Slot, SlotState, TooRequest
from ..models.too import IN_FLIGHT
from . import placing, slots
from .routing import RETRY_STEP_S, Pointing, Route
from .sky import Sky
from .timing import Timing

# A waypoint may precede its slot by up to this long, to be outside the South Atlantic Anomaly.
MAX_LEAD_S = 3000
_UNSAFE_SLEW = gettext_noop(
    "The slew to its slot would pass too near the Sun, and no waypoint fits before the slot."
)


def repair_slews(sky: Sky) -> int:
    """Give each slot with an unsafe slew a waypoint, or displace it. Returns the change count."""
    unsafe_ids = list(_find_unsafe_pointings(Route.load(sky)))
    states = SlotState.PLANNED, SlotState.UPLINKED, SlotState.ON_BOARD
    candidates = without_resting(Slot.objects.filter(id__in=unsafe_ids, state__in=states))
    change_count = 0
    for slot_id in candidates.order_by("start").values_list("id", flat=True):
        with surviving(Slot, slot_id):
            slots.lock(sky.programme.pk)
            route = Route.load(sky)
            slot = candidates.filter(id=slot_id).select_related("command__uplink").first()
            if slot and (pointing := _find_unsafe_pointings(route).get(slot_id)):
                change_count += _repair_slew(slot, pointing, route)
    return change_count


def _find_unsafe_pointings(route: Route) -> dict[int, Pointing]:
    now = timezone.now().timestamp()
    return {
        pointing.slot_id: pointing
        for pointing in route.pointings
        if (pointing.start > now or not pointing.is_sent)
        and not route.is_safe(route.list_origins(pointing.start), pointing)
    }


def _repair_slew(slot: Slot, pointing: Pointing, route: Route) -> bool:
    slot.request = TooRequest.objects.select_for_update(no_key=True).get(id=slot.request_id or 0)
    with suppress(ValidationError), transaction.atomic():  # the mapping may no longer fit
        if slot.request.state in IN_FLIGHT and _insert_waypoint(slot, pointing, route):
            return True
    origin_ids = [origin.slot_id for origin in route.list_origins(pointing.start)]
    cancelling = Slot.objects.filter(id__in=origin_ids, state=SlotState.CANCELLING)
    # The gate holds an unsent command, and a confirmed cancellation frees time for a waypoint.
    if slot.trouble == _UNSAFE_SLEW or (not pointing.is_sent and cancelling.exists()):
        return False
    with suppress(slots.HasLeft), transaction.atomic():
        slots.withdraw_slot(slot, route.sky.programme, _UNSAFE_SLEW)
    return True


def _insert_waypoint(slot: Slot, pointing: Pointing, route: Route) -> bool:
    assert slot.request
    sky = route.sky
    timing, plan = Timing(slot.request, sky.programme), placing.taken(sky.programme, None)
    earliest = timing.earliest(timezone.now())
    idle_from = max((taken.end for taken in plan if taken.start < pointing.start), default=0)
    lower_bound = max(earliest, idle_from, pointing.start - MAX_LEAD_S)
    for deadline in range(pointing.start, lower_bound, -RETRY_STEP_S):
        detour = route.find_detour(pointing._replace(start=deadline), plan, timing, earliest)
        if detour and detour.destination_start <= pointing.start:
            waypoint = placing.build_waypoint_slot(slot, detour.waypoint, sky, timing)
            waypoint.save()
            slots.load(waypoint, timing)
            if slot.trouble == _UNSAFE_SLEW:
                slot.trouble = ""
                slot.save()
            return True
    return False
