"""The fast path for packets in which every value has a fixed place.

Such a container is compiled to one `struct` and a few shifts. It is all closures and tables: no
text from a dictionary ever becomes code.
"""

import struct
from collections.abc import Callable, Iterator
from itertools import product
from math import isfinite, prod
from typing import Any

from .containers import Anchor, Container, Field
from .criteria import Lookup, Path, Ref
from .datatypes import Aggregate, Array, DataType, Scalar, is_contextual, scalars
from .encodings import IEEE_CODES, BitFill, Encoding, NumberEncoding, NumberFormat
from .errors import NoValue
from .fields import read
from .record import Record

_INTEGER_CODES = {8: "b", 16: "h", 32: "i", 64: "q"}


class NotFixed(Exception):
    """The signal that a container's layout depends on the packet, and so has no fast path."""


class FixedLayout:
    """A fast reader for a container in which every value has a fixed place."""

    def __init__(self, container: Container, with_heirs: set[Container]) -> None:
        """Raises NotFixed if anything about its layout depends on the packet."""
        self.container = container
        self._with_heirs = with_heirs
        self._places: dict[str, tuple[int, DataType]] = {}
        self._included: frozenset[str] = frozenset()
        self._end = self._place(container, 0)
        self._blank: dict[str, Any] = dict.fromkeys(self._places)
        self._contextual = {
            name: is_contextual(datatype) for name, (_, datatype) in self._places.items()
        }
        numbers = {
            name: (at, datatype, datatype.encoding)
            for name, (at, datatype) in self._places.items()
            if isinstance(datatype, Scalar)
            and isinstance(datatype.encoding, NumberEncoding)
            and not (datatype.contextual or datatype.checksum)
        }
        self._others = [
            (name, *place) for name, place in self._places.items() if name not in numbers
        ]
        self._numbers = [(name, scalar.engineering) for name, (_, scalar, _) in numbers.items()]
        packed = self._compile({name: (at, coding) for name, (at, _, coding) in numbers.items()})
        self._calibrated: list[tuple[str, Callable[[Any, Lookup], Any]]] = [
            (name, scalar.for_integers() if encoding.is_integer else scalar.engineering)
            for name, (_, scalar, encoding) in numbers.items()
            if not (scalar.is_plain and (name in packed or encoding.is_integer))
        ]
        self._has_floats = any(encoding.is_float for _, _, encoding in numbers.values())

    def scalars(self) -> Iterator[tuple[str, Path, int, Scalar]]:
        """Each single value: its parameter, its path within that, its first bit and its type."""
        for name, (at, datatype) in self._places.items():
            for path, scalar in _parts(datatype):
                yield name, path, at, scalar
                at += _bits(scalar)

    def mask(self, refs: set[Ref]) -> tuple[int, int]:
        """Where the bits of `refs` are: a number of leading bytes, and a mask over them."""
        spans = [self._span(ref) for ref in refs if ref.name in self._places]
        size = (max((at + bits for at, bits in spans), default=0) + 7) // 8
        mask = 0
        for at, bits in spans:
            mask |= (1 << bits) - 1 << 8 * size - at - bits
        return size, mask

    def read(self, record: Record) -> None:
        """The packet must be long enough."""
        data = record.data
        numbers = self._unpack(data)
        word = int.from_bytes(data[self._cut_bytes])
        found: list[Any] = [word >> shift & mask for shift, mask in self._cuts]
        if self._low_cuts:
            word = int.from_bytes(data[self._cut_bytes], "little")
            found += [word >> shift & mask for shift, mask in self._low_cuts]
        for index, encoding in self._encoded:
            found[index] = encoding.decode(found[index])
        found += numbers
        record.container = self.container
        record.raw = raw = self._blank.copy()  # it has the packet's order, and need not grow
        raw.update(zip(self._names, found))  # noqa: B905 - a keyword doubles the cost of zip
        unusual = self._has_floats and not isfinite(sum(numbers))
        lookup = record.own
        for name, convert in self._numbers if unusual else self._calibrated:
            try:
                record.calibrated[name] = convert(raw[name], lookup)
            except NoValue as error:
                record.calibrated[name], record.faults[name] = error.stand_in, str(error)
        for name, at, datatype in self._others:
            record.position = at
            record.put(name, datatype, read(datatype, record), self._contextual[name])
        record.position, record.included = self._end, self._included

    def _place(self, container: Container, start: int) -> int:
        position = end = start
        for part in container.lineage:
            for entry in part.entries:
                content, location = entry.content, entry.location
                if entry.condition or entry.count is not None or not isinstance(location, int):
                    raise NotFixed
                if entry.anchor is Anchor.CONTAINER_END:
                    raise NotFixed
                position = location + (
                    start if entry.anchor is Anchor.CONTAINER_START else position
                )
                end = max(end, position)
                if isinstance(content, Field) and content.name not in self._places:
                    if start and any(scalar.checksum for scalar in scalars(content.type)):
                        raise NotFixed  # it counts from the start of its own container
                    self._places[content.name] = position, content.type
                    position += _bits(content.type)
                elif isinstance(content, Container) and content not in self._with_heirs:
                    self._included |= {one.name for one in content.lineage}
                    inner_end = self._place(content, position)
                    position = inner_end if content.bits is None else position + content.bits
                else:
                    raise NotFixed
                end = max(end, position)
            position = position if part.leaves_cursor else end
        return end

    def _span(self, ref: Ref) -> tuple[int, int]:
        at, datatype = self._places[ref.name]
        if self._contextual[ref.name]:
            raise NotFixed
        for step in ref.path:
            if not isinstance(datatype, Aggregate):
                break
            before = list(datatype.members.values())[: list(datatype.members).index(str(step))]
            at, datatype = at + sum(map(_bits, before)), datatype.members[str(step)]
        end = at + _bits(datatype)
        if any(_is_low_first(scalar.encoding) for scalar in scalars(datatype)):
            at, end = at & ~7, end + 7 & ~7  # its bits lie at the other end of its outer bytes
        return at, end - at

    def _compile(self, numbers: dict[str, tuple[int, NumberEncoding]]) -> set[str]:
        """Returns the names that `struct` reads. The rest are cut from one big integer."""
        codes, packed, cut, end = ">", [], {}, 0
        for name, (at, encoding) in numbers.items():
            if (code := _struct_code(encoding)) and at >= end and at % 8 == 0:
                codes, end = f"{codes}{(at - end) // 8}x{code}", at + encoding.bits
                packed.append(name)
            else:
                cut[name] = at, encoding
        self._unpack = struct.Struct(codes).unpack_from
        first = min((at for at, _ in cut.values()), default=0) // 8
        last = (max((at + encoding.bits for at, encoding in cut.values()), default=0) + 7) // 8
        self._cut_bytes = slice(first, last)
        low = {name: place for name, place in cut.items() if _is_low_first(place[1])}
        high = {name: place for name, place in cut.items() if name not in low}
        self._cuts = [(8 * last - at - e.bits, (1 << e.bits) - 1) for at, e in high.values()]
        self._low_cuts = [(at - 8 * first, (1 << e.bits) - 1) for at, e in low.values()]
        cut = high | low
        self._encoded = [
            (index, encoding)
            for index, (_, encoding) in enumerate(cut.values())
            if encoding.format is not NumberFormat.UNSIGNED
            or encoding.byte_order
            or encoding.reversed_bits
        ]
        self._names = [*cut, *packed]
        return set(packed)


def _bits(datatype: DataType) -> int:
    if isinstance(datatype, Aggregate):
        return sum(map(_bits, datatype.members.values()))
    if isinstance(datatype, Array):
        return prod(_lengths(datatype)) * _bits(datatype.element)
    if datatype.encoding is None or not isinstance(datatype.encoding.bits, int):
        raise NotFixed
    return datatype.encoding.bits


def _parts(datatype: DataType, path: Path = ()) -> Iterator[tuple[Path, Scalar]]:
    if isinstance(datatype, Aggregate):
        for name, member in datatype.members.items():
            yield from _parts(member, (*path, name))
    elif isinstance(datatype, Array):
        for indices in product(*map(range, _lengths(datatype))):
            yield from _parts(datatype.element, (*path, *indices))
    else:
        yield path, datatype


def _lengths(array: Array) -> Iterator[int]:
    for first, last in array.dimensions:
        if not (isinstance(first, int) and isinstance(last, int)):
            raise NotFixed
        yield last - first + 1


def _is_low_first(encoding: Encoding | None) -> bool:
    return isinstance(encoding, NumberEncoding) and encoding.bit_fill is BitFill.LOW


def _struct_code(encoding: NumberEncoding) -> str:
    if encoding.byte_order or encoding.reversed_bits or _is_low_first(encoding):
        return ""
    if encoding.format is NumberFormat.IEEE:
        return IEEE_CODES[encoding.bits]
    code = _INTEGER_CODES.get(encoding.bits, "")
    codes = {NumberFormat.UNSIGNED: code.upper(), NumberFormat.TWOS_COMPLEMENT: code}
    return codes.get(encoding.format, "")
