"""Reads containers and their entries."""

import re

from ..checksums import Checksum
from ..containers import Anchor, Container, Entry, FaultReport, Field, FixedValue
from ..criteria import Criteria, IntegerValue, Ref
from ..datatypes import Array, DataType, Scalar, scalars
from ..dialects import Ambiguity, Dialect
from ..errors import Note
from .datatypes import TypeReader
from .index import Space, check_weight
from .nodes import UNSUPPORTED, Node
from .type_nodes import argument_nodes, lineage_of

_ANCHORS = {anchor.value: anchor for anchor in Anchor}
_ZERO = re.compile(r"(0[xXoObB])?0+")
_FAULT_PARTS = ("unit", "severity", "time", "code")


class ContainerReader:
    """The part of the reader that turns XML elements into containers and their entries."""

    def __init__(self, types: TypeReader) -> None:
        self.types = types
        self.criteria = types.criteria
        self.index = types.index
        self.needs: dict[Container, set[Ref]] = {}  # what its layout depends on
        self._weights: dict[Container, int] = {}

    def read(self, node: Node) -> Container:
        return self.index.once(node, self._build)

    def parameter_type(self, parameter: Node) -> DataType:
        def build(node: Node) -> DataType:
            definition = self.index.find(Space.PARAMETER_TYPE, node, "parameterTypeRef")
            return self.types.for_default_of(node, self.types.read(definition))

        return self.index.once(parameter, build)

    def _build(self, node: Node) -> Container:
        owner = self.index.owners.get(node)
        with self.criteria.among(argument_nodes(self.index, owner) if owner else {}):
            return self._container(node)

    def _container(self, node: Node) -> Container:
        base: Container | None = None
        restriction: Criteria | Note | None = None
        needs: set[Ref] = set()
        if link := node.find("BaseContainer"):
            base = self.read(self._named(link, node))
            start = len(self.criteria.refs)
            with self.index.noting() as caught:
                if (found := link.find("RestrictionCriteria")) and found.children:
                    restriction = self.criteria.match(found)
                link.check_read()
            restriction = caught[0] if caught else restriction
            needs.update(self.criteria.refs[start:])
            link.skip()
        entries = [self._entry(entry, node, needs) for entry in node.all("EntryList", "*")]
        unsupported_checksum = self._find_unsupported_checksum(node, entries)
        bits = self._size(node)
        for unread in node.unread():
            self.index.notes.append(note := unread.note(UNSUPPORTED))
            entries.insert(0, Entry(note))
        report = base.fault_report if base else None
        with self.index.noting():
            report = self._fault_report(node) or report
        event_text = base.event_text if base else None
        with self.index.noting():
            event_text = self._event_text(node) or event_text
        name = node.get("name") or "" if _is_for_commands(node) else self.index.name_of(node)
        abstract = node.flag("abstract", False)
        if not _ZERO.fullmatch((node.get("idlePattern") or "0").strip()):
            error = node.unusable("gaps are filled with zeros, not with its idlePattern")
            if _is_for_commands(node):
                raise error
            self.index.notes.append(error.note)
        leaves_cursor = self.index.dialect is Dialect.YAMCS
        container = Container(
            name,
            tuple(entries),
            abstract,
            base,
            restriction,
            report,
            bits,
            leaves_cursor,
            event_text,
            unsupported_checksum,
        )
        self.needs[container] = needs
        self._weights[container] = sum(map(self._weight, entries)) + (
            self._weights[base] if base else 1
        )
        check_weight(node, self._weights[container])
        return container

    def _named(self, link: Node, holder: Node) -> Node:
        """For a command: a container of its bases, of any command, or else of the telemetry."""
        if _is_for_commands(holder):
            text, owner = link.string("containerRef"), self.index.owners.get(holder)
            for base in lineage_of(self.index, owner)[1:] if owner else ():
                if (own := base.find("CommandContainer")) and own.get("name") == text:
                    return own
            found = self.index.lookup(Space.COMMAND_CONTAINER, link.scope, text)
            if found and found is not holder:
                return found
        return self.index.find(Space.CONTAINER, link, "containerRef")

    def _find_unsupported_checksum(self, node: Node, entries: list[Entry]) -> Note | None:
        """Return the note on a checksum of the whole container, or else of one of its fields."""
        for check in node.all("BinaryEncoding", "ErrorDetectCorrect"):
            if _is_for_commands(node):
                raise check.unusable("it does not say which field holds it, so it cannot be filled")
            self.index.notes.append(note := check.note("it is not checked"))
            check.skip()
            return note
        checksums = (
            scalar.checksum
            for entry in entries
            if isinstance(entry.content, Field)
            for scalar in scalars(entry.content.type)
        )
        return next((checksum for checksum in checksums if isinstance(checksum, Note)), None)

    def _size(self, node: Node) -> int | None:
        """A size that is not fixed stays unread, and so makes the container unusable."""
        sizes = node.all("BinaryEncoding", "SizeInBits", "FixedValue")
        return sizes[0].integer() if sizes else None

    def _weight(self, entry: Entry) -> int:
        content = entry.content
        each = self.types.weight(content.type) if isinstance(content, Field) else 1
        if isinstance(content, Container):
            each = self._weights[content]
        return each * (max(entry.count, 1) if isinstance(entry.count, int) else 1)

    def _entry(self, node: Node, holder: Node, needs: set[Ref]) -> Entry:
        criteria, condition = self.criteria, None
        with self.index.noting() as caught:
            start = len(criteria.refs)
            if include := node.find("IncludeCondition"):
                condition = criteria.match(include)
            anchor, location, count, spacing = Anchor.PREVIOUS_ENTRY, None, None, None
            if place := node.find("LocationInContainerInBits"):
                anchor = place.choice("referenceLocation", _ANCHORS, anchor)
                location = criteria.integer_value(place)
            if repeat := node.find("RepeatEntry"):
                count = criteria.integer_value(repeat.need("Count"))
                if offset := repeat.find("Offset"):
                    spacing = criteria.optional_integer_value(offset)
                    spacing = offset.integer("offsetSizeInBits") if spacing is None else spacing
            needs.update(criteria.refs[start:])
            content = self._content(node, holder)
            if anchor is Anchor.CONTAINER_END and (count is not None or not _is_fixed(content)):
                raise node.unusable("containerEnd needs a single value of fixed size")
            if anchor is Anchor.CONTAINER_END and isinstance(content, Field):
                location = self._from_end(node, location or 0, content)
            for association in node.all("TimeAssociation"):
                self.index.notes.append(
                    association.note("it is ignored, and the record's own time is used")
                )
            node.check_read()
            return Entry(content, anchor, location or 0, condition, count, spacing or 0)
        node.skip()
        return Entry(caught[0], condition=condition)

    def _from_end(self, node: Node, offset: IntegerValue, field: Field) -> IntegerValue:
        """The bits between the end of the field and that of its container."""
        self.index.ambiguous(node, Ambiguity.CONTAINER_END)
        if self.index.dialect is not Dialect.COSMOS:
            return offset
        assert isinstance(field.type, Scalar) and field.type.encoding
        bits = field.type.encoding.bits
        if not (isinstance(offset, int) and isinstance(bits, int) and offset >= bits):
            raise node.unusable("in COSMOS, its offset must be fixed, and at least its size")
        return offset - bits

    def _content(self, node: Node, holder: Node) -> Field | FixedValue | Container:
        if node.tag == "ContainerRefEntry":
            if _opens_with_checksum(included := self.read(self._named(node, holder))):
                self.index.notes.append(
                    node.note(
                        "its first field is a checksum, so we assume that the checksum covers "
                        "everything from the start of the space packet"
                    )
                )
            return included
        if node.tag == "FixedValueEntry" and _is_for_commands(holder):
            return _fixed_value(node)
        if node.tag in ("ArgumentRefEntry", "ArrayArgumentRefEntry"):
            name = (node.get("argumentRef") or node.string("parameterRef")).strip()
            datatype = self.types.read(self.criteria.argument_type(node, name))
            return Field(name, self._placed(node, datatype), argument=True)
        if node.tag not in ("ParameterRefEntry", "ArrayParameterRefEntry"):
            raise node.unusable()
        parameter = self.index.find(Space.PARAMETER, node, "parameterRef")
        datatype = self._placed(node, self.parameter_type(parameter))
        return Field(self.index.name_of(parameter), datatype)

    def _placed(self, node: Node, datatype: DataType) -> DataType:
        if isinstance(datatype, Array):
            datatype = self.types.with_dimensions(datatype, node)
            if not datatype.dimensions:
                raise node.unusable("its array has no dimensions")
        if any(scalar.encoding is None for scalar in scalars(datatype)):
            raise node.unusable("its type has no data encoding")
        return datatype

    def _fault_report(self, node: Node) -> FaultReport | None:
        parts = {
            name.removeprefix("fault."): data
            for data in node.all("AncillaryDataSet", "AncillaryData")
            if (name := (data.get("name") or "").strip().lower()).startswith("fault.")
        }
        if not parts:
            return None
        if not {"unit", "severity"} <= parts.keys() <= set(_FAULT_PARTS):
            raise next(iter(parts.values())).unusable(
                "a fault report needs fault.unit and fault.severity, and may have fault.time "
                "and fault.code"
            )
        refs = {part: self.criteria.typed_ref(data, data.text)[0] for part, data in parts.items()}
        return FaultReport(**refs)

    def _event_text(self, node: Node) -> Ref | None:
        for data in node.all("AncillaryDataSet", "AncillaryData"):
            if (data.get("name") or "").strip().lower() == "event.text":
                return self.criteria.typed_ref(data, data.text)[0]
        return None


def _is_for_commands(container: Node) -> bool:
    return container.tag == "CommandContainer"


def _fixed_value(node: Node) -> FixedValue:
    text = "".join(node.string("binaryValue").split())
    if not re.fullmatch("[0-9a-fA-F]+", text := text.lower().removeprefix("0x")):
        raise node.unusable("the text %(text)r is not hex", text=text[:40])
    if not 0 < (bits := node.integer("sizeInBits", 4 * len(text))) <= 8 * 2**16:
        raise node.unusable("its size is %(bits)d bits", bits=bits)
    return FixedValue(bits, int(text, 16) & (1 << bits) - 1)  # XTCE drops the bits above


def _opens_with_checksum(container: Container) -> bool:
    """Whether its first field is a checksum of the bytes before that field."""
    first = next((entry.content for part in container.lineage for entry in part.entries), None)
    if not (isinstance(first, Field) and isinstance(first.type, Scalar)):
        return False
    return isinstance(checksum := first.type.checksum, Checksum) and not checksum.first_bit


def _is_fixed(content: object) -> bool:
    encoding = getattr(getattr(content, "type", None), "encoding", None)
    return encoding is not None and isinstance(encoding.bits, int)
