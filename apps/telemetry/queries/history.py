"""One parameter through time: every sample, or each interval's least and greatest."""

import heapq
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.database.statements import execute
from groundsys.xtce.criteria import follow
from groundsys.xtce.datatypes import number_of

from ..archiving.layouts import layouts_of
from ..archiving.packing import unpack_values
from ..archiving.summaries import HOUR
from ..blocks.finding import newest
from ..blocks.times import micros
from ..models import Layout
from .imported import Imported
from .names import leaf_in, leaf_of
from .series import Series, interleaved
from .values import Sample, Sources

EARLIEST = datetime.min.replace(tzinfo=UTC)
LATEST = datetime.max.replace(tzinfo=UTC)
CHUNK = 5000
_TICK = timedelta(microseconds=1)
# Up to this many records are read one by one; above it, whole hours come from their summaries.
MAX_DIRECT = 20_000

Point = tuple[float, float, int]  # number, time and record id

_RECORDS = 'SELECT time, id, "values" FROM telemetry_archivedrecord WHERE '
_IN_RANGE = "satellite_id = %s AND layout_id = %s AND time BETWEEN %s AND %s"
_COUNT = f"""
    SELECT count(*) FROM (
        SELECT FROM telemetry_archivedrecord WHERE {_IN_RANGE} ORDER BY time LIMIT %s
    ) AS some_records
"""
_HOURS = """
    SELECT hour, stale, extremes[6 * place - 5 : 6 * place]
    FROM telemetry_summary, array_position(leaves, %s) AS place
    WHERE satellite_id = %s AND layout_id = %s AND hour > %s::timestamptz - interval '1 hour'
      AND hour <= %s ORDER BY hour
"""


class History:
    """A reader of one parameter's samples from one satellite, over a period.

    It joins those of short messages, which are records, with the imported ones.
    """

    def __init__(
        self,
        satellite: Satellite,
        name: str,
        start: datetime | None = None,
        end: datetime | None = None,
        sources: Sources = Sources.ALL,
    ) -> None:
        live, imported = (
            layouts_of(satellite.id),
            [] if sources is Sources.LIVE else [one.layout for one in newest(satellite.id)],
        )
        self.leaf = leaf_of(
            satellite, name, tuple({one.dictionary_id: 0 for one in live + imported})
        )
        self._satellite_id, self._name = satellite.id, name
        self._start, self._end = start or EARLIEST, end or LATEST
        if self._start > self._end:
            raise ValidationError({"start": _("This is after the end.")})
        self._layouts, blocks = (
            [layout for layout in layouts if self.leaf.parameter.name in layout.names]
            for layouts in (live, imported)
        )
        period = self._start, self._end
        self._imported = Imported(
            satellite.id, self.leaf, blocks, self._layouts, period, sources is Sources.DATED
        )

    def oldest_first(self) -> Iterator[Sample]:
        return heapq.merge(self._live_samples(), self._imported.samples(rising=True), key=_order)

    def series(self) -> Iterator[Series]:
        """The same samples as arrays, a stretch at a time. No stretch is empty."""
        return interleaved(self._live_series(), self._imported.series())

    def newest_first(self, limit: int, before: tuple[datetime, int] | None = None) -> list[Sample]:
        streams = [
            self._samples(layout, self._start, self._end, before, min(limit, CHUNK), rising=False)
            for layout in self._layouts
        ]
        streams.append(self._imported.samples(rising=False, before=before))
        return list(islice(heapq.merge(*streams, key=_order, reverse=True), limit))

    def reduced(self, points: int) -> list[Sample]:
        """At most `points` real samples, newest first. No spike is lost."""
        count = self._count(MAX_DIRECT + 1)
        may_fit = count + self._imported.least_count() <= points
        if may_fit and len(samples := self.newest_first(points + 1)) <= points:
            return samples
        samples = self._live_extremes(count, points)
        if imported := self._imported.reduced(points // 2):
            # A block's stored extremes may include a space packet that later came live too.
            live = {(one.time + step * _TICK, one.raw) for one in samples for step in (-1, 0, 1)}
            every = samples + [one for one in imported if (one.time, one.raw) not in live]
            by_point = {_point(sample): sample for sample in every}
            samples = [by_point[point] for point in _extremes(list(by_point), points // 2)]
        return sorted(samples, key=_order, reverse=True)

    def _live_samples(self) -> Iterator[Sample]:
        streams = (self._samples(layout, self._start, self._end) for layout in self._layouts)
        return heapq.merge(*streams, key=_order)

    def _live_series(self) -> Iterator[tuple[int, Series]]:
        samples = self._live_samples()
        while some := list(islice(samples, CHUNK)):
            yield micros(some[0].time), Series.of(some)

    def _live_extremes(self, count: int, points: int) -> list[Sample]:
        found: list[Point] = []
        for layout in self._layouts:
            hours = self._hours(layout) if count > MAX_DIRECT else []
            # With too few hours to fill the plot, their summaries would make it coarse.
            if len(hours) * 8 >= points:
                found += self._from_hours(layout, hours)
            else:
                found += self._points(layout, self._start, self._end)
        ids = [id for _, _, id in _extremes(found, points // 2)]
        statement = f"{_RECORDS} id = ANY(%s::bigint[]) AND layout_id = %s"
        return [
            sample
            for layout in self._layouts
            for sample in self._read(layout, execute(statement, [ids, layout.id]))
        ]

    def _count(self, most: int) -> int:
        return sum(
            execute(_COUNT, [self._satellite_id, layout.id, self._start, self._end, most])[0][0]
            for layout in self._layouts
        )

    def _hours(self, layout: Layout) -> list[tuple[Any, ...]]:
        where = self._satellite_id, layout.id, self._start, self._end
        return execute(_HOURS, [self._name, *where])

    def _from_hours(self, layout: Layout, hours: list[tuple[Any, ...]]) -> Iterator[Point]:
        unread: list[list[datetime]] = []
        for hour, stale, extremes in hours:
            if not stale and self._start <= hour and hour + HOUR <= self._end:
                if extremes:
                    yield extremes[0], extremes[1], int(extremes[2])
                    yield extremes[3], extremes[4], int(extremes[5])
            elif unread and unread[-1][1] == hour:
                unread[-1][1] = hour + HOUR
            else:
                unread.append([hour, hour + HOUR])
        for start, end in unread:
            yield from self._points(layout, max(start, self._start), min(end, self._end))

    def _points(self, layout: Layout, start: datetime, end: datetime) -> Iterator[Point]:
        for sample in self._samples(layout, start, end):
            if (number := number_of(sample.raw, sample.value)) is not None:
                yield number, sample.time.timestamp(), sample.record_id

    def _samples(
        self,
        layout: Layout,
        start: datetime,
        end: datetime,
        beyond: tuple[datetime, int] | None = None,
        chunk: int = CHUNK,
        rising: bool = True,
    ) -> Iterator[Sample]:
        sign, way = (">", "ASC") if rising else ("<", "DESC")
        time, id = beyond or ((start, -1) if rising else (end, 2**63 - 1))
        statement = (
            f"{_RECORDS} {_IN_RANGE} AND (time {sign} %s OR id {sign} %s) "
            f"ORDER BY time {way}, id {way} LIMIT %s"
        )
        while True:
            span = (max(start, time), end) if rising else (start, min(end, time))
            rows = execute(statement, [self._satellite_id, layout.id, *span, time, id, chunk])
            yield from self._read(layout, rows)
            if len(rows) < chunk:
                return
            time, id, _ = rows[-1]

    def _read(self, layout: Layout, rows: list[tuple[Any, ...]]) -> Iterator[Sample]:
        name, path, version = self._name, self.leaf.path, layout.dictionary_id
        index = layout.names.index(self.leaf.parameter.name)
        datatype = leaf.type if (leaf := leaf_in(load(version), name)) else None
        for time, id, packed in rows:
            raws, values, marks = unpack_values(packed)
            if (raw := follow(raws[index], path)) is not None:
                value = follow(values[index], path)
                yield Sample(name, time, raw, value, marks.get(name, 0), datatype, id, version)


def _order(sample: Sample) -> tuple[datetime, int]:
    return sample.time, sample.record_id


def _point(sample: Sample) -> Point:
    return number_of(sample.raw, sample.value) or 0, sample.time.timestamp(), sample.record_id


def _extremes(points: list[Point], intervals: int) -> set[Point]:
    times = [time for _, time, _ in points]
    first = min(times, default=0)
    width = (max(times, default=0) - first) / intervals or 1
    ends: dict[int, tuple[Point, Point]] = {}
    for point in points:
        interval = min(int((point[1] - first) / width), intervals - 1)
        low, high = ends.get(interval, (point, point))
        ends[interval] = min(low, point), max(high, point)
    return {point for pair in ends.values() for point in pair}
