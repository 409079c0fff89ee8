"""Where the entries of a container lie, as far as that can be said without a packet."""

from collections.abc import Iterator
from typing import NamedTuple

from .containers import Anchor, Container, Entry, Field, FixedValue
from .datatypes import Aggregate, Array, DataType, Scalar
from .encodings import NumberEncoding


class Place(NamedTuple):
    """A position or a size in a container, as far as it is known without a packet.

    It consists of `varying` parts whose size depends on the packet, plus a fixed number of `bits`.
    """

    varying: int = 0
    bits: int = 0

    def plus(self, other: Place) -> Place:
        return Place(self.varying + other.varying, self.bits + other.bits)


class Outline(NamedTuple):
    """The positions of a container's own entries.

    It has where each starts, where the last ends, and the furthest end.
    """

    starts: list[Place]
    cursor: Place
    end: Place


_VARYING = Place(1, 0)


class Placement:
    """A calculator of where the entries of containers lie, as far as no packet is needed.

    It remembers each answer, so that no container or type is walked twice.
    """

    def __init__(self) -> None:
        self._outlines: dict[Container, Outline] = {}
        self._sizes: dict[DataType, Place] = {}
        self._split: dict[tuple[Container | DataType, int], bool] = {}

    def outline(self, container: Container) -> Outline:
        if container not in self._outlines:
            cursor = end = Place()
            if base := container.base:
                _, cursor, end = self.outline(base)
                cursor = cursor if base.leaves_cursor else end
            starts = []
            for entry in container.entries:
                starts.append(cursor := _start(entry, cursor))
                end = max(end, cursor := cursor.plus(self._entry_size(entry)))
            self._outlines[container] = Outline(starts, cursor, end)
        return self._outlines[container]

    def goes_back(self, container: Container) -> bool:
        """Whether its last entry ends before another one does."""
        _, cursor, end = self.outline(container)
        return cursor < end

    def splits_little_endian(self, whole: Container | DataType, bit: int = 0) -> bool:
        """Whether a little-endian number in it starts within a byte, if it starts at `bit`."""
        if isinstance(whole, Scalar):
            encoding = whole.encoding
            return bool(bit % 8) and isinstance(encoding, NumberEncoding) and encoding.little_endian
        if (key := (whole, bit % 8)) not in self._split:
            parts = self._parts(whole)
            self._split[key] = any(self.splits_little_endian(p, bit + at) for p, at in parts)
        return self._split[key]

    def _parts(
        self, whole: Container | Aggregate | Array
    ) -> Iterator[tuple[Container | DataType, int]]:
        if isinstance(whole, Array):
            yield from ((whole.element, n * self._size(whole.element).bits) for n in (0, 1))
        elif isinstance(whole, Aggregate):
            at = 0
            for member in whole.members.values():
                yield member, at
                at += self._size(member).bits
        else:
            yield from [(whole.base, 0)] if whole.base else []
            for entry, start in zip(whole.entries, self.outline(whole).starts, strict=True):
                if isinstance(content := entry.content, Field | Container):
                    yield content.type if isinstance(content, Field) else content, start.bits

    def _entry_size(self, entry: Entry) -> Place:
        match content := entry.content:
            case Field():
                once = self._size(content.type)
            case FixedValue():
                once = Place(0, content.bits)
            case Container():
                once = self.outline(content).end if content.bits is None else Place(0, content.bits)
            case _:
                return _VARYING
        count, spacing = 1 if entry.count is None else entry.count, entry.spacing
        if entry.condition or not (isinstance(count, int) and isinstance(spacing, int)):
            return _VARYING
        return Place(once.varying, count * (once.bits + spacing) - spacing)

    def _size(self, datatype: DataType) -> Place:
        if isinstance(datatype, Scalar):
            bits = datatype.encoding.bits if datatype.encoding else None
            return Place(0, bits) if isinstance(bits, int) else _VARYING
        if datatype not in self._sizes:
            if isinstance(datatype, Aggregate):
                sizes = list(map(self._size, datatype.members.values()))
                size = Place(sum(one.varying for one in sizes), sum(one.bits for one in sizes))
            else:
                size = self._size(datatype.element)
                for first, last in datatype.dimensions:
                    if isinstance(first, int) and isinstance(last, int):
                        size = Place(size.varying, size.bits * (last - first + 1))
                    else:
                        size = _VARYING
            self._sizes[datatype] = size
        return self._sizes[datatype]


def _start(entry: Entry, cursor: Place) -> Place:
    if not isinstance(entry.location, int):
        return cursor.plus(_VARYING)
    if entry.anchor is Anchor.CONTAINER_END:
        return Place(cursor.varying + 1, -entry.location)
    origin = Place() if entry.anchor is Anchor.CONTAINER_START else cursor
    return origin.plus(Place(0, entry.location))
