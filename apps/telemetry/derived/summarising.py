"""Makes the summaries of derived parameters, a piece at a time."""

import time
from collections.abc import Iterator

import numpy as np

from apps.traffic.set_aside import surviving, without_resting
from groundsys.database.statements import execute

from ..blocks.times import SECOND
from ..models import DerivedParameter, DerivedSummary
from ..queries.series import Series
from . import summaries
from .evaluation import joined, part_of
from .formulas import Formula, Formulas
from .history import FIRST, results
from .summaries import HOUR, MINUTE

# After this long, a turn stores the hours that it has.
TURN_S = 0.5
# The periods that are covered without a break, as few rows.
_COVERED = """
    SELECT lower(period), upper(period) FROM unnest((
        SELECT range_agg(int8range(start, "end")) FROM telemetry_derivedsummary
        WHERE parameter_id = %s AND recipe = %s
    )) AS period ORDER BY 1
"""


def settled_until() -> int:
    """The hours before this are summarised. Live packets seldom belong to them."""
    return (round(time.time() * SECOND) // HOUR - 1) * HOUR


def turn() -> int:
    """Returns on how many derived parameters it worked."""
    stop_at, until, count = time.monotonic() + TURN_S, settled_until(), 0
    due = without_resting(DerivedParameter.objects.filter(summarised_until__lt=until))
    # Parameters that lack only the last hour come before those with a whole history to read.
    for definition in due.select_related("satellite").order_by("-summarised_until", "id"):
        with surviving(DerivedParameter, definition.id):
            _fill(definition, until, stop_at)
        count += 1
        if time.monotonic() > stop_at:
            break
    return count


def _fill(definition: DerivedParameter, until: int, stop_at: float) -> None:
    rows, recipe = [], 0
    for formula in Formulas(definition.satellite).usable([definition.name]):
        covered = execute(_COVERED, [definition.id, recipe := formula.recipe])
        periods = summaries.uncovered([(a, b) for a, b in covered], FIRST, until)
        for row in (row for start, end in periods for row in _summaries(formula, start, end)):
            rows.append(row)
            if row.samples and time.monotonic() > stop_at:
                until = 0
                break
    # Raising the count also keeps a second worker from storing the same hours.
    same = DerivedParameter.objects.filter(id=definition.id, past_changes=definition.past_changes)
    if same.update(past_changes=definition.past_changes + 1, summarised_until=until):
        definition.summaries.exclude(recipe=recipe).delete()
        DerivedSummary.objects.bulk_create(rows)


def _summaries(formula: Formula, start: int, end: int) -> Iterator[DerivedSummary]:
    """One summary for each hour with samples, and one for each run of empty hours."""

    def summary(first: int, last: int, samples: int, parts: list[Series]) -> DerivedSummary:
        minutes = summaries.extremes(joined(parts), 0, MINUTE)
        return DerivedSummary(
            parameter=formula.definition,
            recipe=formula.recipe,
            start=first,
            end=last,
            samples=samples,
            of_hour=summaries.packed(summaries.extremes(minutes, 0, HOUR)),
            of_minutes=summaries.packed(minutes),
        )

    for hour, samples, parts in _hours(formula, start, end):
        if start < hour:
            yield summary(start, hour, 0, [])
        yield summary(hour, start := hour + HOUR, samples, parts)
    if start < end:
        yield summary(start, end, 0, [])


def _hours(formula: Formula, start: int, end: int) -> Iterator[tuple[int, int, list[Series]]]:
    """The start of each hour that has samples, how many, and the extremes of its minutes."""
    current, samples = start, 0
    parts: list[Series] = []
    for found in results(formula, start, end - 1):
        hours, firsts = np.unique(found.series.times // HOUR * HOUR, return_index=True)
        ends = [*firsts[1:], len(found.causes)]
        for hour, first, last in zip(hours.tolist(), firsts, ends, strict=True):
            if hour != current:
                if samples:
                    yield current, samples, parts
                current, samples, parts = hour, 0, []
            samples += int(last - first)
            parts.append(summaries.extremes(part_of(found.series, slice(first, last)), 0, MINUTE))
    if samples:
        yield current, samples, parts
