"""The least and greatest samples of a derived parameter, kept so that long plots open quickly.

They cannot be had from the inputs' own extremes: a product need not be greatest where either
factor is. So a task works through the history once, and again wherever the archive changes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from django.db.models import F, QuerySet
from numpy.typing import NDArray

from groundsys.database.statements import execute

from ..blocks.times import SECOND
from ..models import DerivedParameter, DerivedSummary
from ..queries.series import Series
from .evaluation import part_of
from .formulas import Formula

MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
# This is stored, so it must not change.
POINT = np.dtype([("time", "<i8"), ("number", "<f8"), ("record_id", "<i8")])
_WITHIN = """
    SELECT start, "end", samples, {column} FROM telemetry_derivedsummary
    WHERE parameter_id = %s AND recipe = %s AND "end" > %s AND "end" <= %s AND start >= %s
    ORDER BY "end"
"""


class Stored(NamedTuple):
    """One summary as a plot reads it."""

    start: int
    end: int
    samples: int
    points: bytes


def within(formula: Formula, start: int, end: int, by_minute: bool) -> list[Stored]:
    """The summaries that lie completely within the period, oldest first."""
    statement = _WITHIN.format(column="of_minutes" if by_minute else "of_hour")
    rows = execute(statement, [formula.definition.id, formula.recipe, start, end, start])
    return list(map(Stored._make, rows))


def uncovered(covered: list[tuple[int, int]], start: int, end: int) -> Iterator[tuple[int, int]]:
    """The parts of a period that lie between the `covered` ones, which are in order."""
    for first, last in [*covered, (end, end)]:
        if start < min(first, end):
            yield start, min(first, end)
        start = max(start, last)


def forget(formula: Formula, start: int, end: int) -> None:
    """Drops the period's summaries. Call it in the transaction that changes the inputs."""
    id = formula.definition.id
    look_again(DerivedParameter.objects.filter(id=id))
    end += round(formula.reach_s * SECOND)
    DerivedSummary.objects.filter(parameter=id, end__gt=start, start__lte=end).delete()


def look_again(definitions: QuerySet[DerivedParameter]) -> None:
    """Makes the task look for missing summaries, and discard any that it is making right now."""
    definitions.update(past_changes=F("past_changes") + 1, summarised_until=0)


def extremes(series: Series, origin: int, width: int) -> Series:
    """The least and the greatest valid sample in each interval of time, oldest first."""
    series = part_of(series, ~np.isnan(series.numbers))
    if not len(series.times):
        return series
    intervals = (series.times - origin) // width
    starts = np.flatnonzero(np.r_[True, intervals[1:] != intervals[:-1]])
    counts = np.diff(np.r_[starts, len(intervals)])
    chosen: list[NDArray[np.intp]] = []
    for extreme in np.minimum, np.maximum:
        best = extreme.reduceat(series.numbers, starts)
        places = np.flatnonzero(series.numbers == best.repeat(counts))
        chosen.append(places[places.searchsorted(starts)])
    return part_of(series, np.union1d(*chosen))


def packed(series: Series) -> bytes:
    points = np.empty(len(series.times), POINT)
    points["time"], points["number"] = series.times, series.numbers
    points["record_id"] = series.record_ids
    return points.tobytes()


def unpacked(content: bytes) -> Series:
    points = np.frombuffer(content, POINT)
    return Series(points["time"], points["number"], points["record_id"])
