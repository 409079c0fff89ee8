"""The coverage gaps whose times are known well enough to schedule commands around them."""

from functools import lru_cache
from math import ceil, floor

from django.core.exceptions import ValidationError

from apps.fleet.models import Orbit, Satellite
from groundsys.astro.orbits import OLD
from groundsys.astro.scheduling import Span
from groundsys.common.times import moment
from groundsys.web.idempotency import digest_of

from . import services

DAY_S = 86_400


class KnownGaps:
    """One satellite's gaps, from its orbit and BeiDou's real orbital elements.

    No gap is known with the nominal constellation, or for a day for which elements are too old.
    `digest` identifies the inputs, and is empty if they give no known gaps.
    """

    def __init__(self, satellite: Satellite) -> None:
        self._satellite, self.digest = satellite, ""
        service = services.service()
        self._has_listeners = bool(service.listeners)
        if service.sets and (orbit := Orbit.objects.filter(satellite=satellite).first()):
            mask_deg = services.terminal_of(satellite).mask_deg
            self.digest = digest_of(orbit.fields, service.sets, service.listeners, mask_deg)
            self._valid_until = (orbit.elements.epoch + OLD).timestamp()

    def list_gaps(self, start: float, end: float, needs_response: bool = False) -> list[Span]:
        """Return the gaps for receiving that overlap the Unix times `start` to `end`.

        With `needs_response`, return the gaps for sending, which contain those for receiving,
        unless the listeners are only a guess.
        """
        if not self.digest:
            return []
        direction = "sending" if needs_response and self._has_listeners else "receiving"
        days = range(int(start // DAY_S), int(min(end, self._valid_until) // DAY_S) + 1)
        return [
            gap
            for day in days
            for gap in _calculate_gaps(self._satellite, self.digest, day).get(direction, ())
            if gap[0] < end and start < gap[1]
        ]


def find_send_time(gaps: list[Span], earliest: float, duration_s: float) -> float:
    """Return the first time from `earliest` with no gap for `duration_s`. `gaps` is sorted."""
    for start, end in gaps:
        if start < earliest + duration_s:
            earliest = max(earliest, end)
    return earliest


@lru_cache(maxsize=512)
def _calculate_gaps(satellite: Satellite, _digest: str, day: int) -> dict[str, list[Span]]:
    """Calculate the gaps of one UTC day. `_digest` makes the inputs part of the cache key."""
    try:
        coverage = services.coverage_of(satellite, moment(day * DAY_S), 24)
    except ValidationError:  # the orbit has decayed
        return {}
    if any(warning.code == "old" for warning in coverage.warnings):
        return {}
    return {
        direction: [(floor(start.timestamp()), ceil(end.timestamp())) for start, end in gaps]
        for direction, gaps in coverage.gaps.items()
    }
