"""The lines of a plot: reduced for a screen, or whole for a file."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from math import isfinite
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from apps.telemetry.services import (
    AnyHistory,
    Sample,
    find_factor,
    fleet_limits,
    list_applied_limits,
    plot_of,
    plots,
    plotted,
    scale_number,
)
from groundsys.common.times import iso
from groundsys.web.export import plain_cell
from groundsys.web.language import in_english
from groundsys.xtce.alarms import AlarmRange
from groundsys.xtce.datatypes import Scalar
from groundsys.xtce.plain import as_json

from .marks import Marks, period_of

MAX_MARKS = 200
CSV_HEAD = ["time", "kind", "satellite", "name", "value", "unit", "level", "raw", "note", "way"]
CSV_HEAD += ["time_is_assumed", "end", "excel_time_utc"]


class Line(NamedTuple):
    """One satellite's parameter on a plot."""

    satellite: Satellite
    history: AnyHistory


class Plot:
    """Some parameters over one period, with the marks of their satellites."""

    def __init__(
        self,
        keys: Sequence[str],
        start: datetime | None,
        end: datetime | None,
        mark_kinds: Collection[str],
    ) -> None:
        if start and end and start > end:
            raise ValidationError({"start": _("This is after the end.")})
        self._start, self._end, self._mark_kinds = start, end, mark_kinds
        self._lines: list[Line] = []
        # By key, why a line is missing. One lost parameter must not take a whole plot with it.
        self.refused: dict[str, str] = {}
        named = {key: plots.split_key(key) for key in keys}
        numbers = {number for number, _name in named.values() if number is not None}
        self._satellites = Satellite.objects.in_bulk(numbers, field_name="number")
        for key, (number, name) in named.items():
            if number is None:
                cause = _("Give the satellite's number and the name, as in 1:Battery_Voltage.")
                raise ValidationError({"series": cause})
            try:
                satellite = self._satellites.get(number) or plots.satellite_numbered(number)
                history = plots.plottable_history(satellite, name, start, end)
                self._lines.append(Line(satellite, history))
            except ValidationError as error:
                self.refused[key] = " ".join(error.messages)
        if not self._lines:
            raise ValidationError({"series": list(self.refused.values())})

    def reduced(self, points: int) -> dict[str, Any]:
        limits = fleet_limits([satellite.id for satellite in self._satellites.values()])
        series, notes, ends = [], list(self.refused.values()), []
        for satellite, history in self._lines:
            leaf, (samples, is_partial) = history.leaf, plot_of(history, points)
            samples = samples[::-1]
            ends += [sample.time for sample in samples[:1] + samples[-1:]]
            if is_partial:
                text = _(
                    "Part of the history of %(name)s is still being calculated, and is not "
                    "drawn yet."
                )
                notes.append(text % {"name": leaf})
            factors = {unit: find_factor(unit, leaf.unit) for unit in {s.unit for s in samples}}
            in_force = limits[satellite.id].in_force(str(leaf), leaf.type)
            if units := [unit for unit, factor in factors.items() if factor is None]:
                text = _(
                    "Some samples of %(name)s are in another unit (%(units)s), because an earlier "
                    "dictionary decoded them. They are drawn without conversion."
                )
                notes.append(text % {"name": leaf, "units": ", ".join(map(repr, sorted(units)))})
            series.append(
                {
                    "key": plots.series_key(satellite.number, str(leaf)),
                    "satellite": satellite.number,
                    "satellite_name": satellite.name,
                    "parameter": str(leaf),
                    "unit": leaf.unit,
                    "labels": _labels(leaf.type),
                    "limits": _bands(in_force.ranges if in_force else ()),
                    "limit_periods": [
                        {
                            "start": period.start and period.start.timestamp(),
                            "end": period.end and period.end.timestamp(),
                            "limits": _bands(period.ranges),
                        }
                        for period in list_applied_limits(satellite, leaf, samples, self._end)
                    ],
                    "times": [sample.time.timestamp() for sample in samples],
                    "values": [_convert_sample(sample, factors[sample.unit]) for sample in samples],
                }
            )
        marks = self._marks(ends, MAX_MARKS)
        return {"series": series, "marks": marks.found, "notes": notes + marks.notes}

    def rows(self) -> Iterator[list[Any]]:
        """Every sample and every mark, oldest first, as `CSV_HEAD` names them."""
        if self.refused:  # a file cannot say that it lacks a part
            raise ValidationError({"series": list(self.refused.values())})
        firsts = [one.time for line in self._lines for one in _first(line.history)]
        with in_english():
            marks = self._marks(firsts, None).found
        of_marks = (
            (
                m.time,
                [m.kind, m.satellite, m.text, "", "", m.state, *[""] * 4, m.end and iso(m.end)],
            )
            for m in marks
        )
        merged = heapq.merge(*map(_sample_rows, self._lines), of_marks, key=lambda row: row[0])
        # Excel leaves ISO 8601 as text, so the last column is the time as it does read it.
        return ([iso(time), *cells, iso(time)[:19].replace("T", " ")] for time, cells in merged)

    def _marks(self, times: Collection[datetime], most: int | None) -> Marks:
        period = period_of(self._start, self._end, times)
        return Marks({line.satellite: 0 for line in self._lines}, *period, self._mark_kinds, most)


def _first(history: AnyHistory) -> list[Any]:
    return [sample] if (sample := next(iter(history.oldest_first()), None)) else []


def _sample_rows(line: Line) -> Iterator[tuple[datetime, list[Any]]]:
    for one in line.history.oldest_first():
        cells = [one.name, as_json(one.value), one.unit, one.level, as_json(one.raw), one.note]
        origin = one.way, plain_cell(one.time_is_assumed)
        yield one.time, ["sample", line.satellite.number, *cells, *origin, ""]


def _labels(datatype: object) -> dict[int, str]:
    return dict(datatype.labels) if isinstance(datatype, Scalar) else {}


def _convert_sample(sample: Sample, factor: Fraction | None) -> float | None:
    if (number := plotted(sample)) is None:
        return None
    return scale_number(float(number), factor) if factor and factor != 1 else float(number)


def _bands(ranges: Sequence[AlarmRange]) -> list[dict[str, Any]]:
    return [
        {
            "level": str(limit.level),
            "inside": limit.inside,
            "low": limit.range.low if isfinite(limit.range.low) else None,
            "high": limit.range.high if isfinite(limit.range.high) else None,
        }
        for limit in ranges
    ]
