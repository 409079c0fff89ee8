"""Decides when a value is stale: too old to describe the present.

That is after three times the usual spacing of its space packet, plus the satellite's `delay_s`. A
space packet without a usual spacing is stale after the satellite's `max_value_age_s`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from django.utils import timezone

from apps.fleet.models import Satellite
from apps.traffic.models import Event, EventKind
from groundsys.common.times import moment
from groundsys.database.statements import execute

from ..archiving.layouts import stored_layout
from ..archiving.memory import Memory
from ..models import Layout
from .memories import memories_of
from .recent import recent
from .values import MESSAGE, Sample

SPACINGS = 3
# A rhythm is judged by this many of a packet's last records.
RECORDS = 12
# Most of their gaps, and at least this many, must lie within this share of the middle one.
LEAST_GAPS, TOLERANCE = 3, 0.25
# Decoding is behind once a whole batch has waited this long.
DECODING_PATIENCE = timedelta(seconds=15)

_MAX_AGES = "SELECT id, max_value_age_s FROM fleet_satellite WHERE id = ANY(%s::bigint[])"
_TIMES = """
    SELECT satellite, layout, ARRAY(
        SELECT date_part('epoch', time) FROM telemetry_archivedrecord
        WHERE satellite_id = satellite AND layout_id = layout ORDER BY time DESC LIMIT %s
    ) FROM unnest(%s::bigint[], %s::bigint[]) AS wanted(satellite, layout)
"""


class Rhythm(NamedTuple):
    """One kind of space packet that comes regularly: how often, and when it last came."""

    container: str
    layouts: list[Layout]
    spacing_s: float
    newest: float


class Freshness:
    """The judge of whether one satellite's values are stale."""

    def __init__(
        self,
        delay_s: float,
        rhythms: Iterable[Rhythm],
        max_age_s: float,
        newest_timestamp: float | None,
    ) -> None:
        self._delay_s, self._max_age_s = delay_s, max_age_s
        self._newest_timestamp = newest_timestamp  # of any live record
        # Newest first: a parameter that moves to another packet with the mode follows that one.
        self.rhythms = sorted(rhythms, key=lambda rhythm: -rhythm.newest)
        self._spacings: dict[str, float | None] = {}

    def spacing_s(self, parameter: str) -> float | None:
        if parameter not in self._spacings:
            holding = (r for r in self.rhythms if any(parameter in x.names for x in r.layouts))
            self._spacings[parameter] = next((rhythm.spacing_s for rhythm in holding), None)
        return self._spacings[parameter]

    def learn(self, histories: Mapping[str, Sequence[Sample]]) -> None:
        """Finds the spacing of imported and derived values from their own last samples."""
        for samples in filter(None, histories.values()):
            if self.spacing_s(name := _parameter_of(samples[-1])) is None:
                self._spacings[name] = usual_spacing(s.time.timestamp() for s in samples[-RECORDS:])

    def is_regular(self, sample: Sample) -> bool:
        return self.spacing_s(_parameter_of(sample)) is not None

    def stale_at(self, sample: Sample) -> datetime:
        spacing_s = self.spacing_s(_parameter_of(sample))
        max_age_s = self._max_age_s if spacing_s is None else self._lasts(spacing_s)
        return sample.time + timedelta(seconds=max_age_s)

    def is_stale(self, sample: Sample) -> bool:
        return self.stale_at(sample) < timezone.now()

    @property
    def all_stale_at(self) -> datetime | None:
        """When its last regular space packet is stale; if it has none, its newest record."""
        ends = [rhythm.newest + self._lasts(rhythm.spacing_s) for rhythm in self.rhythms]
        if not ends and self._newest_timestamp is not None:
            ends = [self._newest_timestamp + self._max_age_s]
        return moment(max(ends)) if ends else None

    @property
    def is_all_stale(self) -> bool:
        return (at := self.all_stale_at) is not None and at < timezone.now()

    def _lasts(self, spacing_s: float) -> float:
        return SPACINGS * spacing_s + self._delay_s


def usual_spacing(times: Iterable[float]) -> float | None:
    """In seconds; None if they have no rhythm. A few lost or extra packets do not break one."""
    gaps = sorted(later - earlier for earlier, later in pairwise(sorted(set(times))))
    if len(gaps) < LEAST_GAPS:
        return None
    middle = gaps[(len(gaps) - 1) // 2]
    regular = sum(abs(gap - middle) <= TOLERANCE * middle for gap in gaps)
    return middle if regular >= LEAST_GAPS and 2 * regular > len(gaps) else None


def freshness_of(
    satellite: Satellite,
    samples: Iterable[Sample] = (),
    histories: Mapping[str, Sequence[Sample]] | None = None,
) -> Freshness:
    """With the latest `samples`, it also knows those that are imported or derived.

    `histories` are the last samples that the caller has read already.
    """
    memories = memories_of([satellite.id])
    freshness = fleet_freshness({satellite.id: satellite.delay_s}, memories)[satellite.id]
    live = {name for id in memories[satellite.id].newest for name in stored_layout(id).names}
    others = {
        _parameter_of(sample): sample.name
        for sample in samples
        if sample.way != MESSAGE or _parameter_of(sample) not in live
    }
    known = {name: histories[name] for name in others.values() if histories and name in histories}
    unread = [name for name in others.values() if name not in known]
    freshness.learn(known | (recent(satellite, unread, RECORDS) if unread else {}))
    return freshness


def fleet_freshness(
    delays_s: Mapping[int, float], memories: Mapping[int, Memory] | None = None
) -> dict[int, Freshness]:
    """Takes each satellite's `delay_s` by its id. It needs three queries for any number of them."""
    memories = memories_of(delays_s) if memories is None else memories
    pairs = [(id, layout_id) for id in delays_s for layout_id in memories[id].newest]
    rhythms = _rhythms(pairs) if pairs else {}
    max_ages_s = dict(execute(_MAX_AGES, [list(delays_s)])) if delays_s else {}
    return {
        id: Freshness(
            delay_s,
            rhythms.get(id, ()),
            max_ages_s.get(id, 0),  # missing if the satellite was deleted meanwhile
            max(memories[id].newest.values(), default=None),
        )
        for id, delay_s in delays_s.items()
    }


def decoding_behind_since() -> datetime | None:
    """Since when a batch has waited to be decoded, if that is too long."""
    waiting = Event.objects.filter(kind=EventKind.BATCH_STATE, handled=False).order_by("id")
    since = waiting.values_list("at", flat=True).first()
    return since if since and timezone.now() - since > DECODING_PATIENCE else None


def _rhythms(pairs: Collection[tuple[int, int]]) -> dict[int, list[Rhythm]]:
    # By container, since a new version of the dictionary gives the same packet a new layout.
    times: dict[tuple[int, str], list[float]] = defaultdict(list)
    layouts: dict[tuple[int, str], list[Layout]] = defaultdict(list)
    for id, layout_id, last in execute(_TIMES, [RECORDS, *map(list, zip(*pairs, strict=True))]):
        layout = stored_layout(layout_id)
        times[id, layout.container] += last
        layouts[id, layout.container].append(layout)
    found = defaultdict(list)
    for (id, container), known in times.items():
        if spacing_s := usual_spacing(sorted(known)[-RECORDS:]):
            found[id].append(Rhythm(container, layouts[id, container], spacing_s, max(known)))
    return found


def _parameter_of(sample: Sample) -> str:
    return sample.parameter or sample.name
