"""Joins columns into rows: one for each space packet, or one for each step of time."""

import heapq
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from apps.telemetry.services import moment_of

from .columns import Column, Statistic, Type

MAX_COLUMNS = 50
LEAST_STEP_S, MOST_STEP_S = 0.001, 366 * 86_400
_OWN_NAMES = "time", "way", "invalid", "time_is_assumed"


class Heading(NamedTuple):
    """The name, type and unit of one column."""

    name: str
    type: Type
    unit: str = ""


class Table(NamedTuple):
    """An export whose rows are read from the archive only as they are asked for."""

    headings: list[Heading]
    rows: Iterator[list[Any]]


def table(
    satellite: Satellite,
    names: Sequence[str],
    start: datetime | None = None,
    end: datetime | None = None,
    step_s: float | None = None,
    statistic: str | None = None,
) -> Table:
    """Oldest first. All that can be refused is refused here, before the first row is read."""
    if not 1 <= len(names := list(dict.fromkeys(names))) <= MAX_COLUMNS:
        cause = _("Choose from 1 to %(most)d parameters.") % {"most": MAX_COLUMNS}
        raise ValidationError({"parameter": cause})
    if statistic and step_s is None:
        raise ValidationError({"statistic": _("A statistic needs a step. Give step_s too.")})
    columns = [Column(satellite, name, start, end) for name in names]
    time = Heading("time", Type.TIME)
    if step_s is None:
        headings = [Heading(_title(one), one.type, one.unit) for one in columns]
        headings = [time, *headings, Heading("way", Type.TEXT), Heading("invalid", Type.TEXT)]
        headings.append(Heading("time_is_assumed", Type.BOOLEAN))
        return Table(headings, _by_packet(columns))
    chosen = Statistic(statistic or Statistic.MEAN)
    headings = [
        Heading(_title(one), one.type_of(chosen), "" if chosen is Statistic.COUNT else one.unit)
        for one in columns
    ]
    return Table([time, *headings], _by_step(columns, round(step_s * 1e6), chosen))


def _title(column: Column) -> str:
    return f"{column.name} (parameter)" if column.name in _OWN_NAMES else column.name


def _by_packet(columns: Sequence[Column]) -> Iterator[list[Any]]:
    streams = [_placed(column.cells(), place) for place, column in enumerate(columns, 1)]
    for (time, _record), cells in groupby(heapq.merge(*streams), key=itemgetter(0, 1)):
        row: list[Any] = [time, *[None] * (len(columns) + 3)]
        invalid = []
        for _time, _id, way, is_assumed, place, value in cells:
            row[place], row[-3], row[-1] = value, way, is_assumed
            if value is None:
                invalid.append(columns[place - 1].name)
        row[-2] = " ".join(invalid) or None
        yield row


def _by_step(columns: Sequence[Column], step: int, statistic: Statistic) -> Iterator[list[Any]]:
    streams = [
        _placed(column.resampled(step, statistic), place) for place, column in enumerate(columns, 1)
    ]
    nothing = 0 if statistic is Statistic.COUNT else None
    for number, cells in groupby(heapq.merge(*streams), key=itemgetter(0)):
        row: list[Any] = [moment_of(number * step), *[nothing] * len(columns)]
        for _number, place, value in cells:
            row[place] = value
        yield row


def _placed(cells: Iterator[tuple[Any, ...]], place: int) -> Iterator[tuple[Any, ...]]:
    """Puts the column's number before each value, so that merging never compares two values."""
    return ((*cell[:-1], place, cell[-1]) for cell in cells)
