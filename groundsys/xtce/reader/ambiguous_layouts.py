"""Finds the layouts that dialects read differently, which no single type or entry shows."""

from collections.abc import Mapping

from ..containers import Anchor, Container
from ..datatypes import Kind, Scalar
from ..dialects import Ambiguity
from ..encodings import StringEncoding
from ..placement import Placement
from .datatypes import TypeReader
from .index import Space
from .nodes import Node

_SPELLINGS = {
    Kind.ENUMERATED: Ambiguity.LABEL_AS_TEXT,
    Kind.BOOLEAN: Ambiguity.LABEL_AS_TEXT,
    Kind.FLOAT: Ambiguity.FLOAT_AS_TEXT,
}


class LayoutDoubts:
    """The finder of layouts that dialects read differently. It notes them if none was chosen."""

    def __init__(self, types: TypeReader) -> None:
        self.types = types
        self.index = types.index
        self.placement = Placement()

    def of(self, node: Node, container: Container) -> set[Ambiguity]:
        doubts: set[Ambiguity] = set()
        if self.index.dialect_is_chosen:
            return doubts
        for heir in container.lineage:
            follows = heir.entries and heir.entries[0].anchor is Anchor.PREVIOUS_ENTRY
            if follows and heir.base and self.placement.goes_back(heir.base):
                doubts |= self.index.ambiguous(node, Ambiguity.HEIR_START)
        if self.types.has_little_endian and self.placement.splits_little_endian(container):
            doubts |= self.index.ambiguous(node, Ambiguity.BIT_FIELD)
        return doubts

    def of_sent(self, node: Node, scalar: Scalar) -> frozenset[Ambiguity]:
        """For a value in a command. In telemetry, each of these spellings is understood."""
        if isinstance(scalar.encoding, StringEncoding) and scalar.kind in _SPELLINGS:
            return scalar.ambiguities | self.index.ambiguous(node, _SPELLINGS[scalar.kind])
        return scalar.ambiguities

    def note_telemetry(self, containers: Mapping[str, Container]) -> None:
        with_heirs = {container.base for container in containers.values()}
        for node in self.index.defined(Space.CONTAINER):
            if container := containers.get(self.index.name_of(node)):
                self.of(node, container)
                for part in (entry.content for entry in container.entries):
                    if isinstance(part, Container) and part in with_heirs and not part.abstract:
                        self.index.ambiguous(node, Ambiguity.INCLUDED_HEIRS)
