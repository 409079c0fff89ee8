"""A derived parameter through time, worked out from the histories of its inputs."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain, islice
from math import inf

import numpy as np
from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from groundsys.xtce.record import lookup_in

from ..blocks.finding import with_assumed_time
from ..blocks.times import SECOND, micros, spans
from ..blocks.times import moment_of as exact_moment
from ..queries.history import EARLIEST, LATEST, History
from ..queries.series import Series
from ..queries.values import Sample, Sources, way_of
from . import summaries
from .evaluation import EMPTY, Results, evaluate, joined, part_of
from .formulas import Formula
from .summaries import HOUR, MINUTE

# A plot always calculates this many samples directly, however long that takes.
MAX_DIRECT = 20_000
# This many samples take too long, so a plot uses their summaries even if it gets coarse.
TOO_MANY = 1_000_000
FIRST, LAST = micros(EARLIEST), micros(LATEST)


def moment_of(count: int) -> datetime:
    """The time as a datetime, clamped to the calendar, since a window may reach back beyond it."""
    return exact_moment(min(max(count, FIRST), LAST))


def results(formula: Formula, start: int, end: int) -> Iterator[Results]:
    """From `start` to `end`, both included, oldest first. No stretch is empty."""
    since = start - round(formula.window_s * SECOND)
    for found in evaluate(formula.tree, _inputs(formula, since, end)):
        if found.series.times[-1] >= start:
            yield found.only(slice(found.series.times.searchsorted(start), None))


def results_of_records(formula: Formula, times: Mapping[int, float]) -> Iterator[Results]:
    """The results for some records, oldest first. `times` has each record's time, by its id.

    They use only live inputs, since nothing that was imported may raise an alarm.
    """
    ids, formula = list(times), replace(formula, sources=Sources.LIVE)
    for start, end in spans([round(at * SECOND) for at in times.values()], HOUR):
        for found in results(formula, start - 1, end + 1):  # the database may round otherwise
            yield found.only(np.isin(found.series.record_ids, ids))


def _inputs(formula: Formula, start: int, end: int) -> dict[str, Iterator[Series]]:
    """Each input's samples in the period. An input that begins later also gets the one before."""
    satellite, period = formula.satellite, (moment_of(start), moment_of(end))
    rests = {
        name: History(satellite, name, *period, formula.sources).series() for name in formula.inputs
    }
    heads = {name: list(islice(rest, 1)) for name, rest in rests.items()}
    first = min((head[0].times[0] for head in heads.values() if head), default=None)
    earlier = moment_of(start - round(formula.reach_s * SECOND) - 1), moment_of(start - 1)
    for name, head in heads.items() if first is not None and start > FIRST else ():
        is_later = not head or head[0].times[0] != first
        if is_later and (
            before := History(satellite, name, *earlier, formula.sources).newest_first(1)
        ):
            head.insert(0, Series.of(before))
    return {name: chain(heads[name], rest) for name, rest in rests.items()}


def samples_of(formula: Formula, found: Results) -> list[Sample]:
    """Each sample has the record that caused it, and its level by today's limits."""
    name, scalar, alarm = formula.definition.name, formula.leaf.type, formula.alarm
    lookup, dictionary_id = partial(lookup_in, {}), formula.satellite.dictionary_id or 0
    times, numbers, ids = found.series.times, found.series.numbers, found.series.record_ids.tolist()
    samples, assumed = [], with_assumed_time(ids)
    for at, number, id, cause in zip(
        times.tolist(), numbers.tolist(), ids, found.causes.tolist(), strict=True
    ):
        value = None if cause else number
        mark = found.notes[cause] if cause else alarm.level(number, lookup).value
        origin = id, dictionary_id, name, way_of(id), id in assumed
        samples.append(Sample(name, moment_of(at), value, value, mark, scalar, *origin))
    return samples


def latest(formula: Formula, inputs: Sequence[Sample]) -> list[Sample]:
    """Its newest sample, if it has one. `inputs` holds the latest sample of each input."""
    own = {sample.name: sample for sample in inputs if sample.name in formula.inputs}
    has_assumed_time = any(sample.time_is_assumed for sample in own.values())
    if formula.window_s or len(own) < len(formula.inputs) or has_assumed_time:
        return last_samples(formula, 1)
    streams = {name: iter([Series.of([sample])]) for name, sample in own.items()}
    *_earlier, last = evaluate(formula.tree, streams)
    return samples_of(formula, last.only(slice(-1, None)))


def newest_live(formula: Formula) -> list[Sample]:
    """Its newest sample from short messages alone, as its limit check saw it; or no sample."""
    return DerivedHistory(replace(formula, sources=Sources.LIVE)).newest_first(1)


def last_samples(formula: Formula, count: int) -> list[Sample]:
    """Newest first. Imported packets with assumed times count only if there are no others."""
    dated = DerivedHistory(replace(formula, sources=Sources.DATED)).newest_first(count)
    return dated or DerivedHistory(formula).newest_first(count)


class DerivedHistory:
    """A reader of one derived parameter's samples over a period, with the methods of `History`."""

    def __init__(
        self, formula: Formula, start: datetime | None = None, end: datetime | None = None
    ) -> None:
        self.formula, self.leaf = formula, formula.leaf
        self._start, self._end = micros(start or EARLIEST), micros(end or LATEST)
        if self._start > self._end:
            raise ValidationError({"start": _("This is after the end.")})

    def oldest_first(self) -> Iterator[Sample]:
        for found in results(self.formula, self._start, self._end):
            # A long window makes long stretches, and samples take far more room than arrays.
            for first in range(0, len(found.causes), 2000):
                yield from samples_of(self.formula, found.only(slice(first, first + 2000)))

    def series(self) -> Iterator[Series]:
        return (found.series for found in results(self.formula, self._start, self._end))

    def newest_first(self, limit: int, before: tuple[datetime, int] | None = None) -> list[Sample]:
        period = moment_of(self._start), moment_of(self._end)
        packets = {
            (sample.time, sample.record_id)
            for name in self.formula.inputs
            for sample in History(
                self.formula.satellite, name, *period, self.formula.sources
            ).newest_first(limit, before)
        }
        if not (wanted := sorted(packets)[-limit:]):
            return []
        ids, samples = [id for _time, id in wanted], []
        for found in results(self.formula, micros(wanted[0][0]), micros(wanted[-1][0])):
            samples += samples_of(self.formula, found.only(np.isin(found.series.record_ids, ids)))
        return samples[::-1]

    def reduced(self, points: int) -> list[Sample]:
        """At most `points` real samples, newest first. No spike is lost."""
        return self.reduced_within(points, inf)[0]

    def reduced_within(self, points: int, patience_s: float) -> tuple[list[Sample], bool]:
        """As `reduced`, and whether it gave up with a part of the period still unread."""
        if (span := self._span()) is None:
            return [], False
        give_up_at = time.monotonic() + patience_s
        start, end = span
        width = (end - start) // (points // 2) + 1
        stored = self._summaries(start, end, points)
        kept = [summaries.unpacked(b"".join(row.points for row in stored))]
        unread = summaries.uncovered([(row.start, row.end) for row in stored], start, end + 1)
        count, is_partial = 0, False
        all_of_few: list[Results] = []
        for found in chain.from_iterable(results(self.formula, a, b - 1) for a, b in unread):
            if count > MAX_DIRECT and time.monotonic() > give_up_at:
                is_partial = True
                break
            kept.append(summaries.extremes(found.series, start, width))
            if (count := count + len(found.causes)) <= points:
                all_of_few.append(found)
        if count > points or stored:
            series = joined(kept)
            series = part_of(series, np.lexsort((series.record_ids, series.times)))
            series = summaries.extremes(series, start, width)
            all_of_few = [Results(series, np.zeros(len(series.times), np.int16), [""])]
        samples = [sample for found in all_of_few for sample in samples_of(self.formula, found)]
        return samples[::-1], is_partial

    def _span(self) -> tuple[int, int] | None:
        """The times of its first and last samples in the period."""
        period = moment_of(self._start), moment_of(self._end)
        times = []
        for name in self.formula.inputs:
            history = History(self.formula.satellite, name, *period)
            times += next(history.series(), EMPTY).times[:1].tolist()
            times += [micros(sample.time) for sample in history.newest_first(1)]
        return (min(times), max(times)) if times else None

    def _summaries(self, start: int, end: int, points: int) -> list[summaries.Stored]:
        """The summaries of the period, or none if it is better to calculate each sample."""
        by_minute = 4 * (end - start) < points * HOUR
        stored = summaries.within(self.formula, self._start, self._end + 1, by_minute)
        samples = sum(row.samples for row in stored)
        is_coarse = 4 * (end - start) < points * MINUTE
        return stored if samples > (TOO_MANY if is_coarse else MAX_DIRECT) else []
