"""What a definition means, as values that can be compared between two dictionaries."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any

from .commands import MetaCommand
from .containers import Container, Field
from .datatypes import Aggregate, Array, DataType, Scalar
from .dialects import Dialect
from .encoder import header_values
from .encodings import BitFill, NumberEncoding
from .errors import Note
from .model import Dictionary
from .placement import Placement

# How many levels of included bases are followed, from the inside out.
MAX_HOPS = 2


class Signatures:
    """The meanings of one dictionary's definitions, as values that can be compared with another's.

    Two signatures are equal if the definitions mean the same.
    """

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self._placement = Placement()
        self.encoding = cache(self._encoding)
        self.limits = cache(self._limits)
        self._context = cache(self._context_of)
        self._alarms = cache(self._alarms_of)
        # Each parameter's entries, and each container's entries in others.
        self._entries: dict[str | Container, list[tuple[Container, Any]]] = defaultdict(list)
        # Where an included container stands for any of its heirs.
        self._open_sites: dict[Container, list[tuple[Container, Any]]] = defaultdict(list)
        # These only say which packets hold the entries of their base, as COSMOS writes it.
        self._empty_heirs: dict[Container, list[Container]] = defaultdict(list)
        for container in dictionary.containers.values():
            if container.base and not container.entries:
                self._empty_heirs[container.base].append(container)
            starts = self._placement.outline(container).starts
            for entry, start in zip(container.entries, starts, strict=True):
                place = start, entry.condition, entry.count, entry.spacing
                if isinstance(content := entry.content, Field):
                    fills_low = dictionary.dialect is Dialect.YAMCS and (
                        self._placement.splits_little_endian(content.type, start.bits)
                    )
                    shape = self.encoding(content.type) if isinstance(content.type, Array) else None
                    self._entries[content.name].append((container, (place, fills_low, shape)))
                elif isinstance(content, Container):
                    for part in content.lineage:
                        self._entries[part].append((container, place))
                    if dictionary.dialect is Dialect.YAMCS:
                        self._open_sites[content.lineage[0]].append((container, place))
                    elif content.abstract:
                        self._open_sites[content].append((container, place))
        self.formulas = defaultdict(list)
        for one in dictionary.algorithms:
            self.formulas[one.output].append((one.operation, one.parameters, one.containers))

    def place(self, name: str) -> set[Any]:
        """Which packets hold a parameter, and where."""
        return {(self._context(holder), place) for holder, place in self._entries.get(name, ())}

    def alarms(self, datatype: DataType) -> list[Any]:
        """Each with the member that it watches."""
        return self._alarms(datatype)

    def layout(self, command: MetaCommand) -> Any:
        """All that its bytes follow from."""
        assert command.container
        return self._flattened(command, command.container), header_values(command.container)

    def arguments(self, command: MetaCommand) -> Any:
        return [(one.name, one.initial, self.limits(one.type)) for one in command.open_arguments]

    def guards(self, command: MetaCommand) -> Any:
        return command.significance, command.constraints, command.complete, command.failed

    def _context_of(self, container: Container, hops: int = MAX_HOPS) -> int:
        """A hash of what selects a container, and of where others include it, up to the packet."""
        restrictions = tuple(_without_place(part.restriction) for part in container.lineage)
        around = {
            (holder.name, self._context(holder, hops), place)
            for holder, place in self._entries.get(container, ())
        }
        # It may stand in for an included base. That base may be included by its own heir.
        around |= {
            (holder.name, self._context(holder, hops - 1), place)
            for base in (container.lineage[:-1] if hops else ())
            for holder, place in self._open_sites.get(base, ())
        }
        heirs = {self._context(heir, hops) for heir in self._empty_heirs.get(container, ())}
        return hash((tuple(filter(None, restrictions)), frozenset(around), frozenset(heirs)))

    def _alarms_of(self, datatype: DataType) -> list[Any]:
        if isinstance(datatype, Scalar):
            return [datatype.alarms] if datatype.alarms else []
        if isinstance(datatype, Array):
            return self._alarms(datatype.element)
        members = sorted(datatype.members.items())
        return [(name, found) for name, one in members if (found := self._alarms(one))]

    def _flattened(self, command: MetaCommand, container: Container) -> list[Any]:
        found = []
        for entry in [entry for part in container.lineage for entry in part.entries]:
            content: Any = entry.content
            if isinstance(content, Container):
                content = content.bits, self._flattened(command, content)
            elif isinstance(content, Field) and content.argument:
                given = command.assignments.get(content.name, [content.name])
                content = given, self.encoding(content.type)
            elif isinstance(content, Field):
                initial = self.dictionary.parameters[content.name].initial
                of_parts = None if isinstance(content.type, Scalar) else self.limits(content.type)
                content = content.name, initial, of_parts, self.encoding(content.type)
            found.append(replace(entry, content=content))
        return found

    def _encoding(self, datatype: DataType) -> Any:
        """How its bits and its values give each other."""
        if isinstance(datatype, Aggregate):
            return tuple((name, self.encoding(one)) for name, one in datatype.members.items())
        if isinstance(datatype, Array):
            return datatype.dimensions, self.encoding(datatype.element)
        meaning = datatype.calibration, datatype.scale, datatype.offset, datatype.since
        listed = datatype.enumerations, frozenset(datatype.labels.items())
        extras = datatype.unit, listed, datatype.wraps_at, bool(datatype.unusable)
        return datatype.kind, _bits_of(datatype), meaning, extras, _without_place(datatype.checksum)

    def _limits(self, datatype: DataType) -> Any:
        """Its default, and the values that it allows."""
        if isinstance(datatype, Scalar):
            ranges = datatype.valid_ranges, datatype.ranges_are_raw
            return datatype.initial, ranges, datatype.signed, datatype.pattern
        parts = [datatype.element] if isinstance(datatype, Array) else datatype.members.values()
        return datatype.initial, tuple(map(self.limits, parts))


def _bits_of(scalar: Scalar) -> Any:
    """Whole little-endian bytes are the same in every dialect."""
    encoding = scalar.encoding
    if not (isinstance(encoding, NumberEncoding) and encoding.little_endian):
        return encoding
    if encoding.bits % 8:
        return replace(encoding, bit_fill=BitFill.LOW if encoding.bit_fill is BitFill.LOW else None)
    order = tuple(range(encoding.bits // 8)) if encoding.bits > 8 else None
    return replace(encoding, byte_order=order, bit_fill=None)


def _without_place(value: Any) -> Any:
    return value.cause if isinstance(value, Note) else value
