"""Reads references, match criteria and integer values."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from groundsys.common.times import parse_time

from ..criteria import (
    OPERATORS,
    Comparison,
    Criteria,
    DiscreteLookup,
    DynamicValue,
    IntegerValue,
    Junction,
    Path,
    Ref,
    Rounding,
)
from ..datatypes import Kind, parse_number
from ..dialects import Dialect
from ..errors import Unusable
from .formats import NUMBER_SIZES, number_format_of, short_float
from .index import Index, Space, refusal, steps_of
from .nodes import Node
from .type_nodes import (
    encoding_node,
    enumerations,
    has_calibrator,
    kind_of,
    part_of,
    resolved,
    signed_variable_bits,
)

MATCH_TAGS = ("Comparison", "ComparisonList", "BooleanExpression", "CustomAlgorithm")
# No size, count or location of a real packet comes near this.
MAX_INTEGER = 2**32
# Yamcs writes this where the schema demands a size that the string itself gives.
_NO_SIZE = "_yamcs_ignore"
# And this where the schema allows only a parameter, but an argument is meant.
_ARGUMENTS = "/yamcs/cmd/arg/"


class CriteriaReader:
    """The part of the reader that turns XML elements into references, conditions and sizes."""

    def __init__(self, index: Index) -> None:
        self.index = index
        self.refs: list[Ref] = []  # every one read, so that callers can see what they depend on
        self.arguments: Mapping[str, Node] = {}

    @contextmanager
    def among(self, arguments: Mapping[str, Node]) -> Iterator[None]:
        """While a command is read: its arguments."""
        outer, self.arguments = self.arguments, arguments
        try:
            yield
        finally:
            self.arguments = outer

    def ref(self, node: Node) -> Ref:
        # A type may name an argument of whichever command comes to use it.
        return self._argument_ref(node) or self.typed_ref(node)[0]

    def typed_ref(self, node: Node, text: str | None = None) -> tuple[Ref, Node]:
        """The reference, and the definition of its type."""
        if ref := self._argument_ref(node):
            whole = self.argument_type(node, ref.name)
            return ref, self._scalar(node, whole, ref.path)
        if node.integer("instance", 0):
            raise node.unusable("only the current instance of a parameter is supported")
        parameter, path = self.index.find_parameter(node, text or node.string("parameterRef"))
        whole = self.index.find(Space.PARAMETER_TYPE, parameter, "parameterTypeRef")
        ref = Ref(self.index.name_of(parameter), path, node.flag("useCalibratedValue", True))
        return self._noted(ref), self._scalar(node, whole, path)

    def argument_type(self, node: Node, name: str) -> Node:
        if name not in self.arguments:
            raise node.unusable("no argument is named %(name)r", name=name)
        return self.index.find(Space.ARGUMENT_TYPE, self.arguments[name], "argumentTypeRef")

    def _argument_ref(self, node: Node) -> Ref | None:
        text = (node.get("parameterRef") or "").strip()
        if node.get("argumentRef") is None and not text.startswith(_ARGUMENTS):
            return None
        text = text.removeprefix(_ARGUMENTS) or node.string("argumentRef")
        name = re.split(r"[./\[]", text)[0]
        calibrated = node.flag("useCalibratedValue", True)
        return self._noted(Ref(name, steps_of(text[len(name) :]), calibrated, argument=True))

    def match(self, parent: Node) -> Criteria:
        """The criteria among the children of `parent`."""
        parts = [self._criteria(node) for tag in MATCH_TAGS for node in parent.all(tag)]
        if not parts:
            raise parent.unusable("it has no criteria that we support")
        return parts[0] if len(parts) == 1 else Junction(True, tuple(parts))

    def integer_value(self, parent: Node) -> IntegerValue:
        if (value := self.optional_integer_value(parent)) is None:
            raise parent.unusable("it gives no value")
        return value

    def optional_integer_value(self, parent: Node) -> IntegerValue | None:
        if node := parent.find("Fixed"):
            return self.optional_integer_value(node)
        if node := parent.find("FixedValue"):
            if abs(value := node.integer()) > MAX_INTEGER:
                raise refusal(node, "%(value)d is absurdly large", value=value)
            return value
        if node := parent.find("DynamicValue"):
            source = node.find("ArgumentInstanceRef") or node.need("ParameterInstanceRef")
            if source.get("parameterRef") == _NO_SIZE:
                return None
            line = node.find("LinearAdjustment") or node
            return DynamicValue(
                self.ref(source), line.number("slope", 1), line.number("intercept", 0)
            )
        if node := parent.find("DiscreteLookupList"):
            choices = [
                (self.match(one), one.integer("value")) for one in node.all("DiscreteLookup")
            ]
            default = node.integer("defaultValue") if node.get("defaultValue") else None
            return DiscreteLookup(tuple(choices), default)
        return None

    def _noted(self, ref: Ref) -> Ref:
        self.refs.append(ref)
        return ref

    def _scalar(self, node: Node, whole: Node, path: Path) -> Node:
        definition = resolved(self.index, whole)
        for step in path:
            if (part := part_of(self.index, definition, step)) is None:
                raise node.unusable(
                    "its type %(name)s has no part %(part)r", name=definition.get("name"), part=step
                )
            definition = resolved(self.index, part)
        if kind_of(definition) is None:
            raise node.unusable("it refers to something that is not a single value")
        return definition

    def _criteria(self, node: Node) -> Criteria:
        match node.tag:
            case "Comparison":
                sign = node.choice("comparisonOperator", {op: op for op in OPERATORS}, "==")
                left = node.find("ArgumentInstanceRef") or node.find("ParameterInstanceRef") or node
                return self._comparison(left, sign, node.string("value"))
            case "Condition":
                sign = node.need("ComparisonOperator").text
                sides = [side for side in node.all("*") if side.tag != "ComparisonOperator"]
                if sign not in OPERATORS or len(sides) != 2:
                    raise node.unusable("it needs two sides and one of == != < <= > >=")
                if sides[1].tag == "Value":
                    return self._comparison(sides[0], sign, sides[1].text)
                rounding = self._rounding(sides[0]) or self._rounding(sides[1])
                return Comparison(self.ref(sides[0]), sign, self.ref(sides[1]), rounding)
            case "ComparisonList" | "BooleanExpression" | "ANDedConditions" | "ORedConditions":
                if not (parts := tuple(self._criteria(part) for part in node.all("*"))):
                    raise node.unusable("it is empty")
                return (
                    parts[0] if len(parts) == 1 else Junction(node.tag != "ORedConditions", parts)
                )
        raise node.unusable()

    def _comparison(self, node: Node, sign: str, text: str) -> Comparison:
        ref, definition = self.typed_ref(node)
        try:
            calibrated, value = literal(definition, text, ref.calibrated, sign in ("==", "!="))
        except ValueError:
            raise node.unusable(
                "the text %(text)r is not a value of %(name)s", text=text[:40], name=ref
            ) from None
        is_yamcs = self.index.dialect is Dialect.YAMCS
        is_label = ref.calibrated and kind_of(definition) is Kind.ENUMERATED
        if is_yamcs and is_label and sign not in ("==", "!="):
            self.index.notes.append(
                node.note("we order labels by their values; Yamcs would order them by the alphabet")
            )
        if is_yamcs and (bits := signed_variable_bits(definition)):
            calibrated &= value < 1 << bits - 1  # a sync word such as 0xDEADBEEF is meant as it is
        rounding = _rounding(definition, calibrated)
        return Comparison(ref._replace(calibrated=calibrated), sign, value, rounding)

    def _rounding(self, side: Node) -> Rounding | None:
        with suppress(Unusable):  # a type may name an argument that is not known yet
            ref, definition = self.typed_ref(side)
            return _rounding(definition, ref.calibrated)
        return None


def _rounding(definition: Node, calibrated: bool) -> Rounding | None:
    """For a value that arrives as a float of under 64 bits, and is compared as it arrives."""
    encoded = encoding_node(definition)
    if encoded is None or encoded.tag != "FloatDataEncoding":
        return None
    if calibrated and (has_calibrator(encoded) or kind_of(definition) is not Kind.FLOAT):
        return None
    number_format, bits = number_format_of(encoded), encoded.integer("sizeInBits", 32)
    is_short = bits < 64 and bits in NUMBER_SIZES[number_format]
    return short_float(number_format, bits).rounded if is_short else None


def literal(
    definition: Node, text: str, calibrated: bool = True, equality: bool = True
) -> tuple[bool, Any]:
    """Whether `text` is to be compared with the engineering value, and the value that it means."""
    kind, encoding = kind_of(definition), encoding_node(definition)
    values: Mapping[str, int] = {entry.label: entry.value for entry in enumerations(definition)}
    if kind is Kind.BINARY:
        return calibrated, bytes.fromhex(text.lower().removeprefix("0x"))
    if not calibrated and encoding and encoding.tag == "StringDataEncoding":
        return False, text
    if kind is Kind.BOOLEAN and calibrated:
        folded = {"true": 1, "false": 0} | {label.lower(): n for label, n in values.items()}
        if (value := values.get(text, folded.get(text.lower()))) is None:
            return True, parse_number(text) != 0
        return True, bool(value)
    if text in values and calibrated and equality:
        return True, text
    if kind in (Kind.ENUMERATED, Kind.BOOLEAN):  # labels have no order, and a number means raw
        with suppress(ValueError):
            if not (calibrated and text in values):
                return False, parse_number(text)
        if text not in values:
            raise ValueError(text)
        return False, values[text]
    if calibrated and kind in (Kind.STRING, Kind.ABSOLUTE_TIME):
        return True, text if kind is Kind.STRING else parse_time(text)
    return calibrated, parse_number(text)
