"""Decides by time and position whether the events of two missions are the same source."""

import math
from datetime import timedelta

from apps.science.models import RequestState, TooRequest
from apps.science.models.too import ENDED
from apps.science.programmes import programme_of
from groundsys.astro.coordinates import separation, unit_vector

from . import receiving
from .grouping import situation_of
from .models import FollowUp, Notice, Rule, SkyEvent

# Instruments trigger on different parts of a burst, and an image trigger integrates for a minute.
MAX_TIME_DIFFERENCE = timedelta(seconds=120)
CONFIDENCE = 0.997
# Added to the combined radius, for positions that state no error or no systematic error.
SYSTEMATIC_ERROR_DEG = 0.05
_DECLINED_STATES = RequestState.REJECTED, RequestState.CANCELLED


def find_covering_follow_up(
    rule: Rule, event: SkyEvent, located: Notice
) -> tuple[FollowUp, bool] | None:
    """Find the follow-up that `rule` made for another mission's event of the same source.

    Returns it with a flag that is true if its request should move to the position of `located`.
    """
    if event.time is None:
        return None
    period = event.time - MAX_TIME_DIFFERENCE, event.time + MAX_TIME_DIFFERENCE
    candidates = rule.follow_ups.filter(
        event__time__range=period, request__stopped_by_retraction=False
    ).exclude(event__mission__iexact=event.mission)
    for follow_up in candidates.select_related("event", "request").order_by("id"):
        request, tracked = follow_up.request, situation_of(follow_up.event.notices.all()).located
        if tracked is None or not are_positions_consistent(located, tracked):
            continue
        is_more_precise = _get_area(located) < _get_area(tracked)
        if request.state not in ENDED:
            if not (request.retraction or follow_up.event.retracted):
                return follow_up, is_more_precise
        elif not is_more_precise or _needs_no_repeat(request, located):
            return follow_up, False
    return None


def are_positions_consistent(first: Notice, second: Notice) -> bool:
    """Whether two localisations agree at `CONFIDENCE`. Both must have a position or a sky map."""
    radii_deg = [_calculate_radius(notice) for notice in (first, second) if not notice.has_sky_map]
    distance_deg = separation(_get_position(first), _get_position(second))
    if radii_deg and distance_deg <= math.hypot(*radii_deg) + SYSTEMATIC_ERROR_DEG:
        return True
    return _is_in_sky_map(first, second) or _is_in_sky_map(second, first)


def _needs_no_repeat(request: TooRequest, located: Notice) -> bool:
    """Whether a person declined the ended `request`, or it observed the position of `located`."""
    radius_deg = programme_of(request.satellite).field_radius_deg or SYSTEMATIC_ERROR_DEG
    return request.state in _DECLINED_STATES or any(
        slot.reported_at and separation(slot.position, _get_position(located)) <= radius_deg
        for slot in request.planned_slots
    )


def _is_in_sky_map(notice: Notice, map_notice: Notice) -> bool:
    if not (map_notice.has_sky_map and (sky_map := receiving.region_of(map_notice).sky_map)):
        return False
    import numpy as np

    [density] = sky_map.density_at(np.array([unit_vector(*_get_position(notice))]))
    return bool(density > 0 and density >= sky_map.least_density(CONFIDENCE))


def _calculate_radius(notice: Notice) -> float:
    """Return the radius in degrees that holds `CONFIDENCE` of a circular Gaussian error."""
    radius_90_deg = math.sqrt((notice.area_90_deg2 or 0) / math.pi)
    return radius_90_deg * math.sqrt(math.log1p(-CONFIDENCE) / math.log(0.1))


def _get_area(notice: Notice) -> float:
    return math.inf if notice.area_90_deg2 is None else notice.area_90_deg2


def _get_position(notice: Notice) -> tuple[float, float]:
    assert notice.ra is not None and notice.dec is not None, f"{notice} has no position"
    return notice.ra, notice.dec
