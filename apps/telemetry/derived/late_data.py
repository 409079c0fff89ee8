"""Checks again the samples of a derived parameter that late records have changed."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

from groundsys.xtce.checks import Violation
from groundsys.xtce.datatypes import Scalar
from groundsys.xtce.record import Record, lookup_in

from ..alarming import excursions, past_excursions
from ..alarming.past_excursions import CheckedSample
from ..archiving.memory import Memory
from ..blocks.times import SECOND, micros, spans
from ..queries.values import Sources
from .formulas import Formula
from .history import DerivedHistory, moment_of, results


def recheck_samples(
    formula: Formula, memory: Memory, late_times: Collection[int], newest_time: int
) -> None:
    """Update the alarms for the samples from each of `late_times` to the end of its influence.

    `newest_time` is that of the newest sample before these records. Times are in microseconds.
    """
    formula = replace(formula, sources=Sources.LIVE)
    reach = round(formula.reach_s * SECOND)
    name, run_length = formula.definition.name, formula.alarm.min_violations
    for start, end in spans(list(late_times), max(reach, SECOND)):
        # The database may round a time to the adjacent microsecond.
        samples = list(_read_samples(formula, start - 1, end + reach + 1, newest_time + 1))
        if samples and round(samples[-1].timestamp * SECOND) >= newest_time - 1:
            _replay_newest_samples(formula, memory, samples[-run_length:])
        past_excursions.reconcile_alarms(formula.satellite, name, samples)


def check_number(formula: Formula, timestamp: float, number: float) -> CheckedSample:
    name, scalar, alarm = formula.definition.name, formula.leaf.type, formula.alarm
    assert isinstance(scalar, Scalar)
    level = alarm.level(number, partial(lookup_in, {}))
    return CheckedSample(
        timestamp, Violation(name, level, number, scalar, alarm) if level else None
    )


def update_excursion(formula: Formula, memory: Memory, sample: CheckedSample) -> None:
    """Update the ongoing excursion as if a new record had held only `sample`."""
    name, violation = formula.definition.name, sample.violation
    if violation or name in memory.watches:
        record = Record(b"", {}, {})
        record.raws = record.values = {name: None}
        violations = {name: violation} if violation else {}
        excursions.follow(formula.satellite, memory, record, violations, sample.timestamp, ())


def _read_samples(formula: Formula, start: int, end: int, newest: int) -> Iterator[CheckedSample]:
    """Yield the valid samples from `start` to `end`, and enough around them to complete a run."""
    margin_count = formula.alarm.min_violations - 1
    if margin_count:
        earlier = DerivedHistory(formula, end=moment_of(start - 1)).newest_first(margin_count)
        start = min((micros(sample.time) for sample in earlier), default=start)
    for chunk in results(formula, start, newest if margin_count else min(end, newest)):
        series = chunk.only(chunk.causes == 0).series
        for time, number in zip(series.times.tolist(), series.numbers.tolist(), strict=True):
            if time > end and (margin_count := margin_count - 1) < 0:
                return
            yield check_number(formula, time / SECOND, number)


def _replay_newest_samples(formula: Formula, memory: Memory, samples: list[CheckedSample]) -> None:
    """Count the current run again, so that the alarm state agrees with the changed `samples`."""
    name = formula.definition.name
    if stored_watch := memory.watches.get(name):
        watch = excursions.Watch.load(stored_watch)
        watch.violations = watch.conforming = 0
        memory.watches[name] = watch.dump()
    for sample in samples:
        update_excursion(formula, memory, sample)
