"""A latest value with all that a page shows beside it: its trend, its limits and its staleness."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from django.urls import reverse
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from groundsys.web.language import translated
from groundsys.xtce.alarms import Alarm

from ..alarming.limits import Limits, can_alarm, fleet_limits
from ..models import LimitOverride
from ..queries.memories import memories_of
from ..queries.recent import recent
from ..queries.staleness import Freshness, fleet_freshness
from ..queries.values import Sample
from . import shapes

TREND_SAMPLES = 40


@dataclass
class Readout:
    """One value as a row, a bar or a gauge shows it."""

    page: str  # the satellite's page for a parameter, without its query
    sample: Sample
    trend: Sequence[Sample]
    limits: Alarm | None
    override: LimitOverride | None
    is_stale: bool
    description: str = ""
    shows_age: bool = True
    owner: str = ""  # its satellite, where a list holds those of several

    @property
    def url(self) -> str:
        return f"{self.page}?{urlencode({'name': self.sample.name})}"

    @property
    def level(self) -> str:
        """Empty where `normal` would claim too much: nothing checks it, or it is stale."""
        # A whole array has no level of its own; its elements have.
        is_checked = can_alarm(self.limits) and not isinstance(self.sample.value, list | dict)
        return self.sample.level if self.sample.mark or (is_checked and not self.is_stale) else ""

    @property
    def text(self) -> str:
        """The value, with a long fraction cut short so that it can be read at a glance."""
        value, whole = self.sample.value, self.sample.shown
        if not isinstance(value, float) or len(whole) <= 7 or 1e6 <= abs(value) < 1e15:
            return whole
        return f"{value:.6g}" if abs(value) >= 0.1 else f"{value:.4g}"

    @cached_property
    def sparkline(self) -> str:
        return shapes.sparkline(self.trend)

    @cached_property
    def scale(self) -> shapes.Scale | None:
        return shapes.scale(self.limits, self.trend or [self.sample])

    @cached_property
    def outline(self) -> shapes.Outline | None:
        value = self.sample.value
        return shapes.outline(_flat(value)) if isinstance(value, list) else None

    @property
    def limits_text(self) -> str:
        forms = _("%(level)s unless it is %(range)s"), _("%(level)s if it is %(range)s")
        return "; ".join(
            forms[one.inside] % {"level": _(str(one.level)), "range": translated(one.range)}
            for one in (self.limits.ranges if self.limits else ())
        )


class Reader:
    """Makes one satellite's readouts."""

    def __init__(self, satellite: Satellite, freshness: Freshness, limits: Limits) -> None:
        self._page = reverse("parameter", args=[satellite.number])
        self._freshness, self._limits = freshness, limits

    def readout(self, sample: Sample, trend: Sequence[Sample] = ()) -> Readout:
        return Readout(
            self._page,
            sample,
            # A packet may have come between the two reads.
            [one for one in trend if one.time <= sample.time],
            self._limits.in_force(sample.name, sample.type),
            self._limits.override_of(sample.name, sample.type),
            self._freshness.is_stale(sample),
        )


def readouts_of(wanted: Mapping[Satellite, Collection[str]]) -> dict[tuple[int, str], Readout]:
    """By the satellite's id and the name, for those that have a sample."""
    memories = memories_of([satellite.id for satellite in wanted])
    freshness = fleet_freshness({one.id: one.delay_s for one in wanted}, memories)
    limits, found = fleet_limits(list(memories), memories), {}
    for satellite, names in wanted.items():
        trends = recent(satellite, names, TREND_SAMPLES)
        freshness[satellite.id].learn(trends)
        reader = Reader(satellite, freshness[satellite.id], limits[satellite.id])
        for name, trend in trends.items():
            if trend:
                found[satellite.id, name] = reader.readout(trend[-1], trend)
    return found


def _flat(elements: list[Any]) -> list[Any]:
    """The rows of a table follow each other."""
    if elements and all(isinstance(element, list) for element in elements):
        return _flat([inner for element in elements for inner in element])
    return elements
