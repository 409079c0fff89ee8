"""Arguments that a command accepts, to show its bytes by example."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from math import isfinite
from typing import Any

from groundsys.common.errors import ProtocolError

from .arguments import as_given, read_scalar, read_value
from .commands import MetaCommand
from .datatypes import Aggregate, Array, DataType, Kind, Scalar
from .defaults import NOTHING_KNOWN
from .errors import NoValue
from .inversion import value_for
from .sizes import size_for, sizing_members

MAX_ELEMENTS = 10_000


def example_arguments(command: MetaCommand, variant: int = 0) -> dict[str, Any]:
    """Variant 0 keeps the defaults. Arguments differ from each other, so that a swap shows."""
    found = {
        one.name: value
        for place, one in enumerate(command.open_arguments)
        if not one.size_of and (variant or one.default is None)
        if (value := _example(one.type, 1 + place + 7 * variant)) is not None
    }
    for one in command.open_arguments:
        if one.size_of in found and one.default is not None:
            found[one.name] = _size(command.arguments[one.size_of].type, found[one.size_of])
    return found


def _size(datatype: DataType, example: Any) -> str | None:
    """For a size whose default would not suit the example."""
    with suppress(ProtocolError):
        return size_for(datatype, read_value(datatype, example, NOTHING_KNOWN, "")[0])
    return None


def _example(datatype: DataType, seed: int) -> Any:
    if isinstance(datatype, Aggregate):
        sizing = sizing_members(datatype)
        members = enumerate(datatype.members.items())
        found = {name: _example(one, seed + n) for n, (name, one) in members if name not in sizing}
        return found | {
            name: _size(datatype.members[sized], found.get(sized))
            for name, sized in sizing.items()
            if datatype.members[name].initial is not None
        }
    if isinstance(datatype, Array):
        value = _example(datatype.element, seed)
        for first, last in reversed(datatype.dimensions):
            is_fixed = isinstance(first, int) and isinstance(last, int)
            value = [value] * (min(last - first + 1, MAX_ELEMENTS) if is_fixed else 2)  # type: ignore[operator]
        return value
    for candidate in _candidates(datatype, seed):
        with suppress(ProtocolError, NoValue):
            read_scalar(datatype, candidate, NOTHING_KNOWN)
            return candidate
    return None


def _candidates(scalar: Scalar, seed: int) -> Iterator[Any]:
    bits = scalar.encoding.bits if scalar.encoding else None
    least = int(max((one.low for one in scalar.valid_ranges if isfinite(one.low)), default=1))
    if listed := scalar.enumerations:
        yield listed[seed % len(listed)].label
    elif scalar.kind is Kind.STRING:
        yield chr(ord("a") + seed % 26) * min(max(least, 1), MAX_ELEMENTS)
    elif scalar.kind is Kind.BINARY:
        size = -(-bits // 8) if isinstance(bits, int) else max(least, 1)
        yield bytes([seed % 256]).rjust(min(size, MAX_ELEMENTS), b"\0").hex()
    else:
        for raw in seed, 1, 0:
            with suppress(NoValue):
                value = as_given(scalar, value_for(scalar, raw, Fraction(raw), NOTHING_KNOWN))
                yield f"{value:.12g}" if isinstance(value, float) else value
        ends = (end for one in scalar.valid_ranges for end in (one.high, one.low, one.low + 1))
        yield from filter(isfinite, ends)
    yield scalar.initial
