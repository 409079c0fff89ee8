"""Checks the columns of a table against their valid ranges and alarms, as `Checker` does."""

from collections.abc import Callable, Mapping
from functools import partial
from math import nan
from typing import NamedTuple

import numpy as np

from ..alarms import Alarm, ChangeAlarm, Range
from ..checks import Checker, override_of, why_invalid
from ..criteria import follow
from ..datatypes import number_of
from ..record import Record
from ..trends import MAX_SAMPLES, Trend
from .arrays import Array, codes_of, groups, is_numeric, listed
from .layout import alarms_of
from .table import Table

# In place of a level, for a sample that is invalid.
INVALID = 255


class Checked(NamedTuple):
    """One value of every packet: the number that a plot shows, and its level or INVALID."""

    numbers: Array
    levels: Array


def check(
    table: Table,
    checker: Checker,
    decode: Callable[[bytes], Record],
    overrides: Mapping[str, Mapping[str, Alarm]],
    trends: dict[str, Trend],
    times: Array | None,
) -> dict[str, Checked]:
    """By leaf. Change alarms need the packets' `times`, in microseconds, which must not fall."""
    found = {}
    for leaf, place in table.layout.places.items():
        own = overrides.get(place.parameter.name)
        levels = _levels(table, leaf, override_of(own, leaf) if own else None)
        found[leaf] = Checked(table.column(leaf).numbers.copy(), levels)
    # An invalid value spreads to those that rest on it, by rules that only the checker has.
    doubtful = [found[leaf].levels == INVALID for leaf in table.layout.deciding]
    for row in np.flatnonzero(np.any(doubtful, axis=0)).tolist() if doubtful else ():
        violations = checker.check(record := decode(table.packet(row)), overrides)
        for leaf, place in table.layout.places.items():
            sides = record.raws[place.parameter.name], record.values[place.parameter.name]
            number = number_of(*(follow(side, place.path) for side in sides))
            level = violations[leaf].level if leaf in violations else 0
            found[leaf].numbers[row] = nan if number is None else number
            found[leaf].levels[row] = INVALID if leaf in record.faults else level
    for leaf, place in table.layout.places.items():
        for limits in filter(None, (alarm.change for alarm in alarms_of(place.type))):
            if times is not None:
                _follow_changes(limits, trends.setdefault(leaf, []), times, found[leaf])
    return found


def _levels(table: Table, leaf: str, override: Alarm | None) -> Array:
    place, column = table.layout.places[leaf], table.column(leaf)
    parameter, scalar = place.parameter, place.type
    if not (
        override or parameter.validity or scalar.alarms or scalar.valid_ranges or scalar.pattern
    ):
        return column.lacking.astype(np.uint8) * np.uint8(INVALID)
    alarms = [*alarms_of(scalar), *filter(None, [override])]
    ranges = [Range(0), *scalar.valid_ranges, *(one.range for a in alarms for one in a.ranges)]
    codes = [*_bands(column.values, ranges), *table.codes(place.conditions)]
    if scalar.valid_ranges and (scalar.ranges_are_raw or not is_numeric(column.values)):
        codes += _bands(column.raws, ranges)
    if column.lacking.any():
        codes.append(column.lacking.astype(np.int64))
    rows, group = groups(codes)
    levels = []
    sides = listed(column.raws[rows]), listed(column.values[rows])
    for row, raw, value in zip(rows.tolist(), *sides, strict=True):
        lookup = partial(table.lookup, row)
        if column.lacking[row] or why_invalid(parameter, scalar, raw, value, lookup):
            levels.append(INVALID)
        else:
            alarm = override or (scalar.alarms.choose(lookup) if scalar.alarms else None)
            levels.append(alarm.level(value, lookup, scalar.rounding()) if alarm else 0)
    return np.array(levels, np.uint8)[group]


def _bands(column: Array, ranges: list[Range]) -> list[Array]:
    """Codes that are the same for numbers between the same two bounds.

    A number close to a bound may be rounded onto it, and so keeps a code of its own.
    """
    if not is_numeric(column):
        return [codes_of(column)]
    bounds = np.array([end for one in ranges for end in (one.low, one.high)], np.float64)
    bounds = bounds[np.isfinite(bounds)]
    margins = np.abs(bounds) * 2**-8 + 2**-22
    numbers = column.astype(np.float64)
    entered = np.searchsorted(np.sort(bounds - margins), numbers, "right")
    left = np.searchsorted(np.sort(bounds + margins), numbers, "left")
    codes = entered.astype(np.int64)
    near = entered > left
    codes[near] = len(bounds) + 1 + np.unique(codes_of(column)[near], return_inverse=True)[1]
    return [codes]


def _follow_changes(limits: ChangeAlarm, trend: Trend, times: Array, checked: Checked) -> None:
    rows = np.flatnonzero((checked.levels != INVALID) & np.isfinite(checked.numbers))
    if not len(rows):
        return
    earlier = [pair for pair in trend if round(pair[0] * 1e6) <= times[rows[0]]]
    at = np.concatenate([np.array([round(t * 1e6) for t, _ in earlier], np.int64), times[rows]])
    values = np.concatenate([np.array([value for _, value in earlier]), checked.numbers[rows]])
    measure = limits.measure
    span = min(max(round(measure.span_s * 1e6), int(measure.per_second)), 2**60)
    back = np.searchsorted(at, at - span, "right") - 1
    back = np.minimum(back, np.arange(len(at)) - measure.span_samples)
    before = values[np.maximum(back, 0)]
    with np.errstate(all="ignore"):
        changes = values - before
        if measure.percentage:
            changes = np.where(changes == 0, 0, 100 * changes / np.abs(before))
        if measure.per_second:
            changes = changes / ((at - at[np.maximum(back, 0)]) / 1e6)
    changes, is_measured = changes[len(earlier) :], back[len(earlier) :] >= 0
    ranges = [one.range for one in limits.ranges]
    ranges += [Range(-one.high, -one.low) for one in ranges]
    samples, group = groups(_bands(changes, ranges))
    levels = np.array([limits.level(change) for change in changes[samples].tolist()], np.uint8)
    checked.levels[rows] = np.maximum(checked.levels[rows], levels[group] * is_measured)
    kept = np.arange(max(back[-1], 0), len(at))
    if len(kept) > 2 * MAX_SAMPLES + measure.span_samples:
        older = kept[: -measure.span_samples]
        kept = np.concatenate([older[:: len(older) // MAX_SAMPLES], kept[len(older) :]])
    trend[:] = np.column_stack([at[kept] / 1e6, values[kept]]).tolist()
