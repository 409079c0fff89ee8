"""The values of many packets, each column worked out on its first use."""

from collections.abc import Callable, Sequence
from functools import partial
from math import nan
from typing import Any, NamedTuple

import numpy as np

from ..criteria import Ref
from ..datatypes import number_of
from ..encodings import NumberEncoding
from ..errors import NoValue
from ..record import lookup_in
from . import bits, formulas
from .arrays import Array, array_of, codes_of, groups, is_numeric, listed
from .layout import ColumnLayout


class Column(NamedTuple):
    """One value of every packet."""

    raws: Array
    values: Array
    numbers: Array  # floats, as a plot shows them; NaN where there is none
    # Where it has no value here. The packet decoder knows why, and what stands in for it.
    lacking: Array


class Table:
    """A set of packets of one layout and length, with a column for each of their single values."""

    def __init__(self, layout: ColumnLayout, planes: Array) -> None:
        """Row n of `planes` holds byte n of every packet."""
        self.layout = layout
        self.planes = planes
        self._raws: dict[str, Array] = {}
        self._columns: dict[str, Column] = {}

    def __len__(self) -> int:
        return int(self.planes.shape[1])

    def packet(self, row: int) -> bytes:
        return self.planes[:, row].tobytes()

    def refused(self) -> Array:
        """The packets that may not decode at all, as one with a wrong checksum."""
        found = np.zeros(len(self), bool)
        for leaf, place in self.layout.places.items():
            if not place.algorithm and not isinstance(place.type.encoding, NumberEncoding):
                found |= np.array([raw is None for raw in self._raw(leaf).tolist()])
        packets = bits.rows_of(self.planes) if self.layout.checksums else []
        for checksum, start, at, size in self.layout.checksums:
            places = self.layout.places.items()
            leaf = next(name for name, place in places if place.at == at and place.type.checksum)
            stated = [int.from_bytes(v) if type(v) is bytes else v for v in listed(self._raw(leaf))]
            right = [checksum.of(packet, start, at, size) for packet in packets]
            found |= np.array([one != other for one, other in zip(stated, right, strict=True)])
        return found

    def column(self, leaf: str) -> Column:
        if leaf not in self._columns:
            is_derived = self.layout.places[leaf].algorithm
            self._columns[leaf] = self._derive(leaf) if is_derived else self._calibrate(leaf)
        return self._columns[leaf]

    def lookup(self, row: int, ref: Ref) -> Any:
        """One packet's value, as a condition reads it."""
        if str(ref) not in self.layout.places:
            return lookup_in(self.layout.dictionary.constants, ref)
        if self._lacking([ref])[row]:
            raise NoValue("it depends on %(name)s, which has no value", name=ref)
        return listed(self._side(ref)[row : row + 1])[0]

    def codes(self, refs: Sequence[Ref]) -> list[Array]:
        """Packets with the same codes give the same answers to these references."""
        codes = [codes_of(self._side(ref)) for ref in refs]
        return [*codes, self._lacking(refs).astype(np.int64)] if refs else []

    def _raw(self, leaf: str) -> Array:
        place = self.layout.places[leaf]
        if place.algorithm:
            return self.column(leaf).raws
        if leaf not in self._raws:
            self._raws[leaf] = bits.raws(self.planes, place.at, place.type)
        return self._raws[leaf]

    def _side(self, ref: Ref) -> Array:
        if str(ref) not in self.layout.places:
            return array_of([self.layout.dictionary.constants[ref.name][ref.calibrated]])
        return self.column(str(ref)).values if ref.calibrated else self._raw(str(ref))

    def _lacking(self, refs: Sequence[Ref]) -> Array:
        worked_out = [r for r in refs if r.calibrated or self.layout.places[str(r)].algorithm]
        masks = [self.column(str(ref)).lacking for ref in worked_out]
        return masks[0] if len(masks) == 1 else np.any([np.zeros(len(self), bool), *masks], axis=0)

    def _calibrate(self, leaf: str) -> Column:
        place, raws = self.layout.places[leaf], self._raw(leaf)
        if (values := formulas.engineering(place.type, raws)) is not None:
            return _column(raws, values, np.zeros(len(self), bool))

        def convert(row: int, raw: Any) -> tuple[Any, Any]:
            return raw, place.type.engineering(raw, partial(self.lookup, row))

        return self._by_group(convert, raws, place.inputs)._replace(raws=raws)

    def _derive(self, leaf: str) -> Column:
        place = self.layout.places[leaf]
        algorithm = place.algorithm
        assert algorithm
        if (values := formulas.result(algorithm, self._side)) is not None:
            return _column(values, values, self._lacking(place.inputs))
        return self._by_group(
            lambda row, _: algorithm.result(partial(self.lookup, row)),
            np.zeros(len(self), np.int64),
            place.inputs,
        )

    def _by_group(
        self, convert: Callable[[int, Any], tuple[Any, Any]], raws: Array, inputs: Sequence[Ref]
    ) -> Column:
        rows, group = groups([codes_of(raws), *self.codes(inputs)])
        pairs: list[tuple[Any, Any] | None] = []
        for row, raw in zip(rows.tolist(), raws[rows].tolist(), strict=True):
            try:
                pairs.append(convert(row, raw))
            except NoValue:
                pairs.append(None)
        # Any real value fills the holes, so that the array keeps its type.
        filler = next(filter(None, pairs), (0, 0))
        sides = (array_of(side) for side in zip(*(p or filler for p in pairs), strict=True))
        numbers = [number_of(*pair) if pair else None for pair in pairs]
        floats = np.array([nan if number is None else number for number in numbers], np.float64)
        lacking = np.array([pair is None for pair in pairs])
        column = Column(*(array[group] for array in (*sides, floats, lacking)))
        return column._replace(lacking=column.lacking | self._lacking(inputs))


def _column(raws: Array, values: Array, lacking: Array) -> Column:
    if not is_numeric(values):
        return Column(raws, values, np.full(len(raws), nan), lacking)
    numbers = values.astype(np.float64)
    lacking = lacking | ~np.isfinite(numbers)
    numbers[lacking] = nan
    return Column(raws, values, numbers, lacking)
