"""Turns a request to a newer position or sky map of its event."""

from django.core.exceptions import ValidationError
from django.utils import timezone

from groundsys.astro.coordinates import separation
from groundsys.common.wording import gettext_noop, joined

from .. import tiles
from ..models import Programme, RequestState, Slot, SlotState, TooRequest
from ..models.plan import OPEN
from ..moves import tell
from ..programmes import programme_of
from ..target_visibility import check_visibility
from ..tiles import Region
from . import slots

_MOVED = gettext_noop("A newer notice has moved its target.")
_NO_NEW_TILE = gettext_noop("A newer notice has come, but no further tile would add probability.")
_STILL_IN_VIEW = gettext_noop(
    "A newer notice gives a position that is still in the field of view, so the pointing stays."
)


def aim(request: TooRequest, region: Region) -> None:
    """Point the request at a new region. Call with the plan and the request locked.

    Slots that were observed, or that cannot be cancelled, stay in the plan.
    """
    programme = programme_of(request.satellite)
    if _still_covers(request, region, programme):
        return tell(request, _STILL_IN_VIEW)
    if request.state != RequestState.SUBMITTED:
        to_come = request.slots.filter(state__in=OPEN, free_at__gt=timezone.now())
        slots.call_back_all(list(to_come.select_related("command__uplink")), programme)
        request.needs_place = True
        request.reviewed_without_orbit = False  # that was for the old position only
    request.ra, request.dec = region.ra, region.dec
    request.error_radius_deg, request.tiles, request.visibility = region.error_radius_deg, [], None
    kept = [slot for slot in request.planned_slots if _stays(slot)]
    done = list(dict.fromkeys(slot.position for slot in kept))
    # A tile that could not be cancelled is not covered twice, but does not count in max_tiles.
    stuck = set(done) - {slot.position for slot in kept if slot.state == SlotState.OBSERVED}
    try:
        request.tiles = tiles.lay(request, programme, region, done, len(stuck))
        check_visibility(request, programme)
    except ValidationError as error:
        reason = gettext_noop("A newer notice has moved its target. %(cause)s")
        return tell(request, reason, cause=joined(error.messages))
    tell(request, _NO_NEW_TILE if 0 < len(request.tiles) == len(done) else _MOVED)


def _stays(slot: Slot) -> bool:
    return slot.state not in (SlotState.CANCELLING, SlotState.FAILED)


def _still_covers(request: TooRequest, region: Region, programme: Programme) -> bool:
    """Whether a command that was already sent has the new error circle in its field of view.

    If so, the pointing stays, since cancelling a command on board takes minutes.
    """
    if request.tiles or region.sky_map:
        return False
    apart = separation((request.ra, request.dec), (region.ra, region.dec))
    has_left = any(slot.has_gone_up for slot in request.planned_slots)
    return has_left and apart + (region.error_radius_deg or 0) <= programme.field_radius_deg
