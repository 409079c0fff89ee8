"""One parameter's imported samples. `History` joins them with the live ones."""

import heapq
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cached_property
from math import nan

import numpy as np

from apps.fleet.models.dictionary import load
from groundsys.xtce.columns.arrays import Array
from groundsys.xtce.datatypes import DataType, number_of

from ..archiving.layouts import stored_layout
from ..blocks import extremes, finding
from ..blocks.finding import Span
from ..blocks.opened import Opened, Reading
from ..blocks.times import micros, moment_of
from ..models import Layout
from .names import Leaf, leaf_in
from .series import Series
from .values import IMPORT, Sample

# A plot opens at most so many blocks for finer detail than their extremes have.
MAX_OPENED = 48
# A block is worth opening if one of its slices covers more than this many of the plot's intervals.
COARSEST = 2
_FIRST_BITE = 64


class Imported:
    """A reader of one parameter's imported samples from one satellite, over a period."""

    def __init__(
        self,
        satellite_id: int,
        leaf: Leaf,
        layouts: list[Layout],
        live_layouts: list[Layout],
        period: tuple[datetime, datetime],
        only_dated: bool,
    ) -> None:
        self._satellite_id, self._leaf, self._name = satellite_id, leaf, str(leaf)
        self._layouts, self._live_layouts = layouts, live_layouts
        (self._start, self._end), self._only_dated = period, only_dated
        self._types: dict[int, DataType | None] = {}

    @cached_property
    def spans(self) -> list[Span]:
        spans = finding.spans(self._satellite_id, self._layouts, self._start, self._end)
        return [span for span in spans if span.is_dated or not self._only_dated]

    @cached_property
    def _undated(self) -> set[int]:
        return {span.id for span in self.spans if not span.is_dated}

    def least_count(self) -> int:
        """How many samples there surely are, without opening a block."""
        return sum(span.packets for span in self.spans if self._is_within(span))

    def samples(self, rising: bool, before: tuple[datetime, int] | None = None) -> Iterator[Sample]:
        """A block is opened only when its turn has come."""
        sign = 1 if rising else -1
        waiting = [
            (sign * micros(span.first if rising else span.last), 0 if rising else -(2**63), span.id)
            for span in self.spans
            if not (before and span.first > before[0])
        ]
        heapq.heapify(waiting)
        opened: dict[int, Iterator[tuple[int, Sample]]] = {}
        heads: dict[int, Sample] = {}
        while waiting:
            if (id := heapq.heappop(waiting)[2]) in opened:
                yield heads.pop(id)
            else:
                opened[id] = self._of_block(id, rising, before)
            if following := next(opened[id], None):
                time, heads[id] = following
                heapq.heappush(waiting, (sign * time, sign * heads[id].record_id, id))
            else:
                del opened[id]

    def series(self) -> Iterator[tuple[int, Series]]:
        """Each block's samples, with a time before which no later block begins."""
        for span in sorted(self.spans, key=lambda span: span.first):
            if block := Opened.load(span.id):
                rows, numbers, is_invalid = self._numbers(
                    block, self._not_live(block, self._rows(block))
                )
                ids = finding.record_id(span.id, 0) + rows
                numbers = np.where(is_invalid, nan, numbers)
                yield micros(span.first), Series(block.times[rows], numbers, ids)

    def reduced(self, intervals: int) -> list[Sample]:
        """The least and the greatest sample of each interval."""
        if not (spans := {span.id: span for span in self.spans}):
            return []
        first = max(self._start, min(span.first for span in self.spans))
        last = min(self._end, max(span.last for span in self.spans))
        grid = _Grid(micros(first), micros(last), intervals)
        summarised = set(spans) - self._worth_opening(grid.width)
        unread = set(spans) - summarised
        for id, stored in extremes.of_leaf(list(summarised), self._name):
            if stored is None:
                unread.add(id)
            else:
                self._offer_extremes(grid, spans[id], stored)
        for block in filter(None, map(Opened.load, unread)):
            self._offer_block(grid, block)
        return grid.winners()

    def _is_within(self, span: Span) -> bool:
        return self._start <= span.first and span.last <= self._end

    def _worth_opening(self, interval: float) -> set[int]:
        widths = {
            span.id: (micros(span.last) - micros(span.first)) / -(-span.packets // extremes.SLICE)
            for span in self.spans
        }
        widest = heapq.nlargest(MAX_OPENED, widths, key=widths.__getitem__)
        edges = {span.id for span in self.spans if not self._is_within(span)}
        return edges | {id for id in widest if widths[id] > COARSEST * interval}

    def _offer_extremes(self, grid: _Grid, span: Span, stored: extremes.Extremes) -> None:
        times = micros(span.first) + np.array(stored.offsets)

        def sample(index: int) -> Sample:
            id = finding.record_id(span.id, stored.rows[index])
            return self._sample(span.layout_id, id, int(times[index]), stored.reading(index))

        grid.offer(
            times,
            np.array(list(map(number_of, stored.raws, stored.values, strict=True)), float),
            sample,
        )

    def _offer_block(self, grid: _Grid, block: Opened) -> None:
        rows, numbers, _ = self._numbers(block, self._rows(block))
        rows, numbers = rows[has := ~np.isnan(numbers)], numbers[has]
        chosen = grid.best(block.times[rows], numbers)
        samples = list(self._at(block, rows[chosen]))
        grid.offer(block.times[rows[chosen]], numbers[chosen], lambda index: samples[index][1])

    def _rows(self, block: Opened) -> Array:
        wanted = (block.times >= micros(self._start)) & (block.times <= micros(self._end))
        return np.flatnonzero(wanted)

    def _not_live(self, block: Opened, rows: Array) -> Array:
        return block.not_live(rows, self._satellite_id, self._live_layouts)

    def _numbers(self, block: Opened, rows: Array) -> tuple[Array, Array, Array]:
        return block.numbers(self._leaf.parameter.name, self._leaf.path, rows)

    def _of_block(
        self, id: int, rising: bool, before: tuple[datetime, int] | None
    ) -> Iterator[tuple[int, Sample]]:
        if (block := Opened.load(id)) is None:
            return
        rows, bite = self._rows(block), _FIRST_BITE
        if before:
            times, ids, time = block.times[rows], finding.record_id(id, 0) + rows, micros(before[0])
            rows = rows[(times < time) | ((times == time) & (ids < before[1]))]
        rows = rows if rising else rows[::-1]
        while len(rows):  # most readers want only the first few
            yield from self._at(block, self._not_live(block, rows[:bite]))
            rows, bite = rows[bite:], 4 * bite

    def _at(self, block: Opened, rows: Array) -> Iterator[tuple[int, Sample]]:
        readings = block.readings(self._leaf.parameter.name, self._leaf.path, rows)
        first_id, layout_id = finding.record_id(block.id, 0), block.layout.id
        for row, time, reading in zip(
            rows.tolist(), block.times[rows].tolist(), readings, strict=True
        ):
            if reading[0] is not None:
                yield time, self._sample(layout_id, first_id + row, time, reading)

    def _sample(self, layout_id: int, id: int, time: int, reading: Reading) -> Sample:
        version = stored_layout(layout_id).dictionary_id
        if version not in self._types:
            leaf = leaf_in(load(version), self._name)
            self._types[version] = leaf.type if leaf else None
        datatype, is_assumed = self._types[version], finding.place_of(id)[0] in self._undated
        return Sample(
            self._name, moment_of(time), *reading, datatype, id, version, "", IMPORT, is_assumed
        )


class _Grid:
    """The intervals of a plot, and the samples that compete for their least and greatest."""

    def __init__(self, first: int, last: int, intervals: int) -> None:
        self._first, self._intervals = first, intervals
        self.width = (last - first) / intervals or 1
        self._times: list[Array] = []
        self._numbers: list[Array] = []
        self._makers: list[Callable[[int], Sample]] = []

    def offer(self, times: Array, numbers: Array, sample: Callable[[int], Sample]) -> None:
        self._times.append(times)
        self._numbers.append(numbers)
        self._makers.append(sample)

    def best(self, times: Array, numbers: Array) -> Array:
        """The indices of each interval's least and greatest."""
        if not len(times):
            return np.zeros(0, np.int64)
        interval = np.minimum((times - self._first) // self.width, self._intervals - 1)
        order = np.lexsort([numbers, interval])
        ends = np.flatnonzero(np.diff(interval[order], append=np.inf))
        return np.unique(order[np.concatenate([[0], ends[:-1] + 1, ends])])

    def winners(self) -> list[Sample]:
        if not self._times:
            return []
        chosen = self.best(np.concatenate(self._times), np.concatenate(self._numbers))
        firsts = np.cumsum([0, *map(len, self._times)])
        offers = np.searchsorted(firsts, chosen, "right") - 1
        places = zip(offers.tolist(), (chosen - firsts[offers]).tolist(), strict=True)
        return [self._makers[offer](index) for offer, index in places]
