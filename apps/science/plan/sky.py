"""What a satellite can look at, by its present orbit and limits."""

import math
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

from django.utils import timezone

from apps.fleet.models import Orbit
from apps.planning.known_gaps import KnownGaps
from groundsys.astro import anomaly, orbits
from groundsys.astro.sampling import Interval
from groundsys.astro.scheduling import Position, Slew, Span, without
from groundsys.common.errors import ProtocolError
from groundsys.common.times import iso
from groundsys.common.wording import gettext_noop
from groundsys.web.idempotency import digest_of

from ..models import Programme, Slot

if TYPE_CHECKING:
    from groundsys.astro.visibility import Survey, Visibility

# A slot keeps this far from each edge of an interval, which is known to about a second.
MARGIN_S = 3
_NO_ORBIT = gettext_noop(
    "The satellite has no orbit, so only the Sun and the Moon were checked. The Earth "
    "may hide the target."
)
_OLD_ORBIT = gettext_noop(
    "The orbit is old (%(days)d days), so only the Sun and the Moon were checked. The "
    "Earth may hide the target."
)
_NO_MORE_ORBIT = gettext_noop("%(cause)s So only the Sun and the Moon were checked.")
_OBSTACLES = {
    "sun": gettext_noop("its target is too near the Sun"),
    "moon": gettext_noop("its target is too near the Moon"),
    "limb": gettext_noop("its target is behind the Earth"),
    "anomaly": gettext_noop("the satellite is in the South Atlantic Anomaly"),
}


class Sight(NamedTuple):
    """When one target is visible. If no usable orbit was at hand, `doubt` is a warning of that."""

    found: Visibility
    anomaly: list[Interval]
    doubt: str

    @property
    def hidden(self) -> dict[str, list[Interval]]:
        return {**self.found.blocked, "anomaly": self.anomaly}

    def as_json(self) -> dict[str, Any] | None:
        lanes = {"visible": self.found.visible, **self.hidden}
        texts = {name: [list(map(iso, pair)) for pair in pairs] for name, pairs in lanes.items()}
        return None if self.doubt else texts


class Sky:
    """One satellite's orbit and limits, as they were when this was made."""

    def __init__(self, programme: Programme) -> None:
        self.programme = programme
        orbit = Orbit.objects.filter(satellite=programme.satellite_id).first()
        self.elements = orbit.elements if orbit else None
        self.slew = Slew(programme.slew_deg_per_s, programme.settle_s)
        self._limits = programme.sun_limit_deg, programme.moon_limit_deg, programme.limb_limit_deg
        self.doubt = _NO_ORBIT
        if self.elements:
            age = abs(timezone.now() - self.elements.epoch)
            self.doubt = _OLD_ORBIT % {"days": age.days} if age > orbits.OLD else ""
        fields = sorted(orbit.fields.items()) if orbit and not self.doubt else None
        # While this stays the same, a slot that was checked need not be checked again.
        inputs = [fields, list(map(float, self._limits)), programme.anomaly]
        self.coverage_digest = KnownGaps(programme.satellite).digest
        self.basis = digest_of(*inputs, *filter(None, [self.coverage_digest]))

    def look(self, target: Position, start: datetime, end: datetime) -> Sight:
        from groundsys.astro import visibility  # astropy takes a second to load

        asked, doubt = (*target, start, end), self.doubt
        limits = visibility.Limits(*self._limits)
        if self.elements and not doubt:
            try:
                found = visibility.visibility(self.elements, *asked, limits)
                return Sight(found, self.anomaly(start, end), "")
            except ProtocolError as error:
                doubt = _NO_MORE_ORBIT % {"cause": error}
        return Sight(visibility.visibility_without_orbit(*asked, limits), [], doubt)

    def survey(self, start: datetime, end: datetime, least_s: float) -> Survey:
        from groundsys.astro.visibility import Limits, Survey

        asked = start, end, Limits(*self._limits), least_s
        with suppress(ProtocolError):  # it decays; `look` then says so
            return Survey(None if self.doubt else self.elements, *asked)
        return Survey(None, *asked)

    def anomaly(self, start: datetime, end: datetime) -> list[Interval]:
        if self.elements is None or self.doubt:
            return []
        return anomaly.passages(self.elements, self.programme.anomaly, start, end)

    def open_times(self, sight: Sight, start: datetime, end: datetime, lag_s: int) -> list[Span]:
        """The spans in which an exposure stays visible, even if it runs up to `lag_s` late."""
        holes = [
            (math.floor(a.timestamp()) - MARGIN_S - lag_s, math.ceil(b.timestamp()) + MARGIN_S)
            for intervals in sight.hidden.values()
            for a, b in intervals
        ]
        return without([(math.ceil(start.timestamp()), math.floor(end.timestamp()))], holes)

    def objection(self, slot: Slot) -> str:
        """Why the rest of this slot must not be observed. Empty if it may be."""
        assert slot.request
        start = max(slot.start, timezone.now())
        sight = self.look(slot.position, start, max(slot.free_at, start + timedelta(seconds=1)))
        if sight.doubt and not slot.request.reviewed_without_orbit:
            return gettext_noop(
                "the satellite has no usable orbit, and no operator has approved this request "
                "without an orbit"
            )
        return next((_OBSTACLES[name] for name, times in sight.hidden.items() if times), "")


def warm_up() -> None:
    """Load astropy and the ephemerides now, or the first request would wait seconds for them."""
    from groundsys.astro import frames, sampling, sky_map_files, tiling  # noqa: F401

    now = timezone.now()
    frames.prepare(sampling.steps(now, now + timedelta(days=1), 3600))
