"""Reads the types of parameters and of arguments."""

import re
from dataclasses import replace
from functools import reduce
from math import inf, prod
from typing import Any, NamedTuple

from groundsys.common.times import parse_time

from ..alarms import Range
from ..criteria import IntegerValue, Ref
from ..datatypes import Aggregate, Array, DataType, Kind, Scalar
from ..defaults import fitted
from ..dialects import Ambiguity, Dialect
from ..encodings import BinaryEncoding, Encoding, NumberEncoding, StringEncoding, TimeCodeEncoding
from ..patterns import Pattern
from ..times import EPOCHS, SECONDS, Epoch
from .alarms import read_alarms, read_range
from .calibrators import read_calibration
from .checksums import read_checksum
from .criteria import CriteriaReader
from .defaults import hex_defaults_of, initial_of
from .encodings import read_format, read_size
from .index import MAX_DEPTH, Space, check_weight, refusal
from .nodes import Node
from .transforms import time_code_epoch
from .type_nodes import (
    encoding_node,
    enumerations,
    family,
    kind_of,
    resolved,
    signed_variable_bits,
    space_of,
)

_LENGTH_LIMIT = re.compile(r"(min|max)Length\s*=\s*(\d{1,9})")
_NO_DOUBT = frozenset[Ambiguity]()


class Needs(NamedTuple):
    """The parameters on which a type's size depends, and those on which its value does."""

    size: frozenset[Ref] = frozenset()
    value: frozenset[Ref] = frozenset()

    def plus(self, other: Needs) -> Needs:
        return Needs(self.size | other.size, self.value | other.value)


_NO_NEEDS = Needs()


class TypeReader:
    """The part of the reader that turns XML elements into the types of parameters and arguments."""

    def __init__(self, criteria: CriteriaReader) -> None:
        self.criteria = criteria
        self.index = criteria.index
        self.needs: dict[DataType, Needs] = {}
        self._weights: dict[DataType, int] = {}
        self.has_little_endian = False

    def read(self, node: Node) -> DataType:
        return self.index.once(node, self._with_fitted_default)

    def weight(self, datatype: DataType) -> int:
        """How many values it holds, with one element in each dynamic dimension."""
        return self._weights.get(datatype, 1)

    def for_default_of(self, node: Node, datatype: DataType) -> DataType:
        """The type, able to take the default of the parameter, argument or member `node`."""
        if isinstance(datatype, Scalar) and (own := hex_defaults_of(self.index, node, datatype)):
            return self._copy(datatype, hex_defaults=datatype.hex_defaults | own)
        return datatype

    def _copy(self, datatype: DataType, **changes: Any) -> DataType:
        own = replace(datatype, **changes)
        self.needs[own], self._weights[own] = self.needs[datatype], self.weight(datatype)
        return own

    def with_dimensions(self, array: Array, node: Node) -> Array:
        """As `node`'s DimensionList shapes it."""
        start = len(self.criteria.refs)
        dimensions = tuple(map(self._dimension, node.all("DimensionList", "*")))
        if len(dimensions) > MAX_DEPTH // 5:
            raise refusal(node, "%(count)d dimensions are absurdly many", count=len(dimensions))
        shaped = replace(array, dimensions=dimensions or array.dimensions)
        fixed = [
            b - a + 1 for a, b in shaped.dimensions if isinstance(a, int) and isinstance(b, int)
        ]
        if any(length < 0 for length in fixed):
            raise node.unusable("a dimension ends before it starts")
        self.needs[shaped] = self.needs[array].plus(Needs(frozenset(self.criteria.refs[start:])))
        self._weigh(node, shaped, prod(max(n, 1) for n in fixed) * self.weight(array.element))
        return shaped

    def _dimension(self, node: Node) -> tuple[IntegerValue, IntegerValue]:
        if node.tag == "Size":  # Yamcs's short form
            return 1, self.criteria.integer_value(node)
        if node.tag != "Dimension":
            raise node.unusable()
        first, last = node.need("StartingIndex"), node.need("EndingIndex")
        return self.criteria.integer_value(first), self.criteria.integer_value(last)

    def _weigh(self, node: Node, datatype: DataType, weight: int) -> None:
        check_weight(node, weight)
        self._weights[datatype] = weight

    def _with_fitted_default(self, node: Node) -> DataType:
        """A form shows an argument's default, and sends it back as if it were typed."""
        datatype = self._build(node)
        if datatype.initial is None or space_of(node) is not Space.ARGUMENT_TYPE:
            return datatype
        initial = fitted(datatype, datatype.initial)
        return datatype if initial == datatype.initial else self._copy(datatype, initial=initial)

    def _build(self, node: Node) -> DataType:
        node = resolved(self.index, node)
        initial, space = node.get("initialValue"), space_of(node)
        datatype: DataType
        if kind := kind_of(node):
            return self._scalar(node, kind)
        if family(node) == "Array":
            array = Array(self.read(self.index.find(space, node, "arrayTypeRef")), (), initial)
            self.needs[array] = self.needs[array.element]
            datatype = self.with_dimensions(array, node)
        elif family(node) == "Aggregate":
            members = {}
            for member in node.all("MemberList", "Member"):
                if (name := member.string("name")) in members:
                    raise member.unusable("another member has this name")
                members[name] = self._member(member, self.index.find(space, member, "typeRef"))
            datatype = Aggregate(members, initial)
            self.needs[datatype] = reduce(
                Needs.plus, (self.needs[m] for m in members.values()), Needs()
            )
            self._weigh(node, datatype, sum(map(self.weight, members.values())) or 1)
        else:
            raise node.unusable()
        node.all("UnitSet", "Unit")
        node.check_read()
        return datatype

    def _member(self, member: Node, definition: Node) -> DataType:
        datatype = self.read(definition)
        # Yamcs allows these here. They change nothing, unless they have content.
        for properties in member.all("ParameterProperties"):
            self.index.notes += [part.note("it is not applied") for part in properties.unread()]
            properties.skip()
        initial, doubt = initial_of(self.index, member, datatype)
        if initial is None:
            return datatype
        if doubt and isinstance(datatype, Scalar):
            datatype = self._copy(datatype, ambiguities=datatype.ambiguities | doubt)
        datatype = self.for_default_of(member, datatype)
        return self._copy(datatype, initial=fitted(datatype, initial))

    def _scalar(self, node: Node, kind: Kind) -> Scalar:
        criteria, sending = self.criteria, space_of(node) is Space.ARGUMENT_TYPE
        alarms = read_alarms(node, criteria)
        start = len(criteria.refs)
        encoded = encoding_node(node)
        doubts: set[Ambiguity] = set()
        sized = read_size(encoded, criteria, sending, doubts) if encoded else None
        initial, doubt = initial_of(self.index, node, kind)
        facts: dict[str, Any] = {"kind": kind, "encoding": sized, "initial": initial}
        sizing = len(criteria.refs)
        doubts |= doubt
        # From here on we know its size, so an error loses only this value and not the packet.
        with self.index.noting() as caught:
            facts["unit"] = _unit(node)
            if encoded and sized:
                self._read_encoding(node, encoded, facts, doubts)
            facts["enumerations"] = listed = enumerations(node)
            # Of two labels for one value, Yamcs shows the last.
            ordered = listed if self.index.dialect is Dialect.YAMCS else reversed(listed)
            facts["labels"] = {entry.value: entry.label for entry in ordered}
            facts |= _valid_ranges(node, kind)
            if encoded and isinstance(sized, TimeCodeEncoding):
                facts |= self._time_code(node, encoded, sending)
            elif kind in (Kind.ABSOLUTE_TIME, Kind.RELATIVE_TIME):
                facts |= self._time(node, kind)
            self._read_guards(node, facts, sending)
            if self.index.dialect is Dialect.YAMCS and not sending:
                facts |= self._as_yamcs_shows_it(node, facts)
            node.check_read()
        scalar = Scalar(
            alarms=alarms,
            contextual=len(criteria.refs) > sizing,
            unusable=caught[0] if caught else None,
            ambiguities=frozenset(doubts) or _NO_DOUBT,
            dialect=self.index.dialect,
            hex_defaults=hex_defaults_of(self.index, node, kind),
            **facts,
        )
        refs = criteria.refs
        needs = refs[start:] and Needs(frozenset(refs[start:sizing]), frozenset(refs[sizing:]))
        self.needs[scalar] = needs or _NO_NEEDS
        return scalar

    def _read_encoding(
        self, node: Node, encoded: Node, facts: dict[str, Any], doubts: set[Ambiguity]
    ) -> None:
        index, kind, sized = self.index, facts["kind"], facts["encoding"]
        as_number = encoded.tag == "BinaryDataEncoding" and _is_a_number(node, kind, sized)
        encoding = read_format(encoded, sized, index, node, doubts, as_number)
        self.has_little_endian |= isinstance(encoding, NumberEncoding) and encoding.little_endian
        sending = space_of(node) is Space.ARGUMENT_TYPE
        to_raw = sending and index.dialect is not Dialect.SCHEMA
        facts["encoding"] = encoding
        facts["calibration"] = read_calibration(encoded, self.criteria, to_raw)
        if facts["calibration"] and sending:
            doubts |= index.ambiguous(encoded, Ambiguity.CALIBRATOR)
        _check_pairing(encoded, kind, facts)
        facts["checksum"] = read_checksum(encoded, facts["encoding"], index)

    def _read_guards(self, node: Node, facts: dict[str, Any], sending: bool) -> None:
        """Sign and pattern. An argument needs them; a parameter stays usable without them."""
        encoding, kind = facts["encoding"], facts["kind"]
        if kind is Kind.INTEGER and not node.flag("signed", True):
            has_sign = encoding and not (
                isinstance(encoding, NumberEncoding) and encoding.span[0] == 0
            )
            if sending:
                facts["signed"] = False
            elif has_sign:  # to call a negative value invalid would silence its alarms
                self.index.notes.append(
                    node.note("it is not signed, but its encoding is; the sign is kept")
                )
        if kind is Kind.STRING and (text := node.get("restrictionPattern")):
            try:
                facts["pattern"] = Pattern(text)
            except ValueError:
                error = node.unusable("its restrictionPattern is not one that we can check")
                if sending:
                    raise error from None
                self.index.notes.append(error.note)

    def _as_yamcs_shows_it(self, node: Node, facts: dict[str, Any]) -> dict[str, Any]:
        if facts["kind"] is Kind.ENUMERATED:
            return {"other_label": "UNDEF"}
        if not (bits := signed_variable_bits(node)):
            return {}
        self.index.notes.append(
            node.note(
                "values in the upper half of its range are read as negative, as in Yamcs, because "
                'it lacks signed="false"'
            )
        )
        return {"wraps_at": 1 << bits - 1}

    def _time_code(self, node: Node, encoded: Node, sending: bool) -> dict[str, Any]:
        holder = node.find("Encoding") or node
        if holder.number("scale", 1) != 1 or holder.number("offset", 0):
            raise holder.unusable("a time code cannot have a scale or an offset")
        if epoch := time_code_epoch(encoded, sending):
            facts = {"since": epoch}
        elif node.find("ReferenceTime"):
            facts = self._time(node, Kind.ABSOLUTE_TIME)
        else:
            self.index.notes.append(
                node.note(
                    "the dictionary gives no epoch for it, so its value is the on-board clock's "
                    "seconds"
                )
            )
            return {"kind": Kind.RELATIVE_TIME, "unit": "s"}
        self.index.notes.append(
            node.note("it counts from the epoch that it names; Yamcs 5.12 would count from 1970")
        )
        node.all("ReferenceTime", "Epoch")
        return facts

    def _time(self, node: Node, kind: Kind) -> dict[str, Any]:
        holder = node.find("Encoding") or node
        unit = holder.choice("units", SECONDS, 1)
        facts = {
            "scale": holder.number("scale", 1) * unit,
            "offset": holder.number("offset", 0) * unit,
        }
        if kind is Kind.RELATIVE_TIME:
            return facts | {"unit": "s"}
        reference = node.need("ReferenceTime")
        if source := reference.find("OffsetFrom"):
            ref, definition = self.criteria.typed_ref(source)
            if kind_of(definition) is not Kind.ABSOLUTE_TIME:
                raise source.unusable("the parameter %(name)s is not an absolute time", name=ref)
            if not ref.calibrated:
                self.index.notes.append(source.note("it counts from that time, not its raw value"))
            return facts | {"since": ref._replace(calibrated=True)}
        epoch = reference.need("Epoch")
        try:
            return facts | {
                "since": EPOCHS.get(epoch.text.upper()) or Epoch(parse_time(epoch.text))
            }
        except ValueError:
            raise epoch.unusable(
                "the text %(text)r is no date or known epoch", text=epoch.text[:40]
            ) from None


def _is_a_number(node: Node, kind: Kind, sized: Encoding) -> bool:
    """Whether a binary encoding can only mean an unsigned number for this type."""
    if sized != BinaryEncoding(bits := sized.bits) or not isinstance(bits, int):
        return False
    if kind is Kind.INTEGER:
        return not node.flag("signed", True)
    return kind is Kind.ENUMERATED or (kind is Kind.BOOLEAN and bits <= 8)


def _check_pairing(encoded: Node, kind: Kind, facts: dict[str, Any]) -> None:
    encoding = facts["encoding"]
    is_number = isinstance(encoding, NumberEncoding)
    is_swapped = is_number and (
        encoding.byte_order or (encoding.little_endian and encoding.bits > 8)
    )
    is_plain = isinstance(encoding, BinaryEncoding) and not encoding.reversed_bytes
    if kind is Kind.BINARY and is_number and not is_swapped:
        facts["encoding"] = BinaryEncoding(encoding.bits)
    elif kind is Kind.STRING and is_plain and (encoding.bits or encoding.leading_bits):
        facts["encoding"] = StringEncoding("utf-8", encoding.bits, b"", encoding.leading_bits)
    elif (kind is Kind.BINARY) != isinstance(encoding, BinaryEncoding) or (
        isinstance(encoding, TimeCodeEncoding) and kind is not Kind.ABSOLUTE_TIME
    ):
        raise encoded.unusable("it gives no value of the type %(kind)s", kind=kind)
    if facts["calibration"] and kind in (Kind.ENUMERATED, Kind.BOOLEAN, Kind.BINARY):
        raise encoded.unusable("a calibrator means nothing for the type %(kind)s", kind=kind)


def _unit(node: Node) -> str:
    texts = []
    for unit in node.all("UnitSet", "Unit"):
        if unit.text and (unit.get("form") or "calibrated").strip().lower() == "calibrated":
            factor, power = ((unit.get(name) or "1").strip() for name in ("factor", "power"))
            text = unit.text if power in ("1", "1.0") else f"{unit.text}^{power}"
            texts.append(text if factor in ("1", "1.0") else f"{factor} {text}")
    return " ".join(texts)


def _valid_ranges(node: Node, kind: Kind) -> dict[str, Any]:
    ranges = node.all("ValidRange") + node.all("ValidRangeSet", "ValidRange")
    calibrated = all(
        holder.flag(name, True)
        for holder in (node, *node.all("ValidRangeSet"), *ranges)
        for name in ("validRangeAppliesToCalibrated", "rangeAppliesToCalibrated")
    )
    # A string's range is of its length.
    ranges += node.all("SizeRangeInCharacters")
    found = tuple(map(read_range, ranges))
    # Yamcs and PyMDB keep the limits of a binary's length in its ancillary data.
    ancillary = node.all("AncillaryDataSet", "AncillaryData") if kind is Kind.BINARY else []
    texts = [one.text for one in ancillary if one.get("name") == "Yamcs"]
    if limits := {end: int(n) for text in texts for end, n in _LENGTH_LIMIT.findall(text)}:
        found = (Range(limits.get("min", 0), limits.get("max", inf)),)
    return {"valid_ranges": found, "ranges_are_raw": not calibrated}
