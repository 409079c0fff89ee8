"""One parameter's column of an export: its type, and its cells as they are or resampled."""

from collections import deque
from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from itertools import groupby, islice
from typing import Any

import numpy as np
from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _

from apps.fleet.models import Satellite
from apps.telemetry import services as telemetry
from groundsys.xtce.datatypes import DataType, Kind, Scalar
from groundsys.xtce.encodings import NumberEncoding, NumberFormat


class Statistic(models.TextChoices):
    """What stands for all the valid samples of one step."""

    MEAN = "mean", _("mean")
    MIN = "min", _("least")
    MAX = "max", _("greatest")
    FIRST = "first", _("first sample")
    LAST = "last", _("last sample")
    COUNT = "count", _("how many")


class Type(StrEnum):
    """The type of a column's cells. Whatever fits no other type is written as text."""

    FLOAT = "float64"
    INTEGER = "int64"
    UNSIGNED = "uint64"
    BOOLEAN = "bool"
    BYTES = "binary"
    TIME = "time"
    TEXT = "string"


_NUMBERS = {Type.FLOAT, Type.INTEGER, Type.UNSIGNED, Type.BOOLEAN}
_TYPES = {
    Kind.FLOAT: Type.FLOAT,
    Kind.RELATIVE_TIME: Type.FLOAT,
    Kind.BOOLEAN: Type.BOOLEAN,
    Kind.BINARY: Type.BYTES,
    Kind.ABSOLUTE_TIME: Type.TIME,
}
_PYTHON_TYPES: dict[Type, Any] = {
    Type.FLOAT: int | float,
    Type.BOOLEAN: bool,
    Type.BYTES: bytes,
    Type.TIME: datetime,
    Type.TEXT: object,
}
_INTEGERS = {Type.INTEGER: range(-(2**63), 2**63), Type.UNSIGNED: range(2**64)}


class Column:
    """The samples of one parameter over a period. Making it raises ValidationError."""

    def __init__(
        self, satellite: Satellite, name: str, start: datetime | None, end: datetime | None
    ) -> None:
        self.name = name
        self._history = telemetry.history_of(satellite, name, start, end)
        leaves = [self._history.leaf, *telemetry.versions_of(satellite, name)]
        newest = self._history.newest_first(1)
        self.unit = newest[0].unit if newest else self._history.leaf.unit
        self._may_mix_units = len({leaf.unit for leaf in leaves}) > 1
        if newest and self._may_mix_units:
            self._refuse_two_units()
        types = {_type_of(leaf.type) for leaf in leaves}
        if any(isinstance(sample.value, list) for sample in newest):  # it is repeated in its packet
            types = {Type.TEXT}
        mixed = Type.FLOAT if types <= _NUMBERS else Type.TEXT
        self.type = types.pop() if len(types) == 1 else mixed

    def cells(self) -> Iterator[tuple[datetime, int, str, bool, Any]]:
        """Each sample's time, record, way, whether its time is assumed, and value. Oldest first.

        An invalid value is None.
        """
        for sample in self._history.oldest_first():
            value = sample.value
            if sample.note or sample.unit != self.unit or not self._holds(value):
                value = None
            yield sample.time, sample.record_id, sample.way, sample.time_is_assumed, value

    def type_of(self, statistic: Statistic) -> Type:
        if statistic is Statistic.COUNT:
            return Type.INTEGER
        is_one_sample = statistic in (Statistic.FIRST, Statistic.LAST)
        return self.type if is_one_sample or self.type not in _NUMBERS else Type.FLOAT

    def resampled(self, step: int, statistic: Statistic) -> Iterator[tuple[int, Any]]:
        """For each step that has valid samples, its number and its value. `step` is in µs."""
        if self.type in _NUMBERS and self.type_of(statistic) is Type.FLOAT:
            return self._of_numbers(step, statistic)
        if self.type in _NUMBERS and statistic is Statistic.COUNT:
            return self._of_numbers(step, statistic)
        return self._of_cells(step, statistic)

    def _of_numbers(self, step: int, statistic: Statistic) -> Iterator[tuple[int, Any]]:
        # A step may begin in one stretch of the history, and end in the next.
        for number, parts in groupby(self._parts(step, statistic), key=lambda part: part[0]):
            _numbers, values, counts = zip(*parts, strict=True)
            match statistic:
                case Statistic.MEAN:
                    yield number, sum(values) / sum(counts)
                case Statistic.COUNT:
                    yield number, sum(counts)
                case Statistic.MIN | Statistic.MAX:
                    yield number, (min if statistic is Statistic.MIN else max)(values)
                case _:
                    yield number, values[0 if statistic is Statistic.FIRST else -1]

    def _parts(self, step: int, statistic: Statistic) -> Iterator[tuple[int, float, int]]:
        for series in self._series():
            is_valid = np.isfinite(series.numbers)
            steps, numbers = series.times[is_valid] // step, series.numbers[is_valid]
            if not len(steps):
                continue
            firsts = np.flatnonzero(np.r_[True, steps[1:] != steps[:-1]])
            counts = np.diff(np.r_[firsts, len(steps)])
            if statistic in (Statistic.FIRST, Statistic.LAST):
                values = numbers[firsts + (counts - 1) * (statistic is Statistic.LAST)]
            else:
                join = {Statistic.MIN: np.minimum, Statistic.MAX: np.maximum}.get(statistic, np.add)
                values = join.reduceat(numbers, firsts)
            yield from zip(steps[firsts].tolist(), values.tolist(), counts.tolist(), strict=True)

    def _series(self) -> Iterator[telemetry.Series]:
        """Samples of another unit are left out, or a mean would mix volts with millivolts."""
        if not self._may_mix_units:
            yield from self._history.series()
            return
        samples = (one for one in self._history.oldest_first() if one.unit == self.unit)
        while some := list(islice(samples, 5000)):
            yield telemetry.Series.of(some)

    def _of_cells(self, step: int, statistic: Statistic) -> Iterator[tuple[int, Any]]:
        """Labels and texts have no mean, least or greatest, so they give their last."""
        valid = (cell for cell in self.cells() if cell[-1] is not None)
        for number, cells in groupby(valid, key=lambda cell: telemetry.micros(cell[0]) // step):
            if statistic is Statistic.COUNT:
                yield number, sum(1 for _cell in cells)
            elif statistic is Statistic.FIRST:
                yield number, next(cells)[-1]
            else:
                yield number, deque(cells, maxlen=1)[0][-1]

    def _holds(self, value: Any) -> bool:
        if self.type in _INTEGERS:
            return isinstance(value, int) and value in _INTEGERS[self.type]
        return isinstance(value, _PYTHON_TYPES[self.type])

    def _refuse_two_units(self) -> None:
        if (oldest := next(self._history.oldest_first()).unit) != self.unit:
            cause = _(
                "The unit of %(name)s changes from %(old)r to %(new)r within this period. "
                "Export each part by itself, or decode the older part again."
            )
            facts = {"name": self.name, "old": oldest, "new": self.unit}
            raise ValidationError({"parameter": cause % facts})


def _type_of(datatype: DataType) -> Type:
    if not isinstance(datatype, Scalar):
        return Type.TEXT
    if datatype.kind is not Kind.INTEGER:
        return _TYPES.get(datatype.kind, Type.TEXT)
    encoding = datatype.encoding
    if not isinstance(encoding, NumberEncoding) or encoding.bits < 64:
        return Type.INTEGER
    if encoding.bits > 64:
        return Type.TEXT
    is_unsigned = encoding.format is NumberFormat.UNSIGNED and datatype.is_plain
    return Type.UNSIGNED if is_unsigned else Type.INTEGER
