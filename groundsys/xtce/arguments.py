"""Reads an argument's value as an operator types it. Nothing is rounded, clipped or cut short."""

import json
import re
import reprlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from groundsys.common import hex_text
from groundsys.common.errors import ProtocolError
from groundsys.common.text_files import FULL_WIDTH
from groundsys.common.times import iso, parse_time
from groundsys.common.wording import gettext_noop

from .allowed import allowed
from .criteria import Lookup, Path, leaf_name
from .datatypes import Aggregate, Array, DataType, Kind, Scalar
from .encodings import NumberEncoding, StringEncoding
from .errors import NoValue, bad
from .inversion import raw_for, value_for
from .sizes import omitted_size, sizing_members

Pair = tuple[Any, Any]  # raw and engineering
_TRUTHS = {"true": 1, "1": 1, "yes": 1, "false": 0, "0": 0, "no": 0}
# A text in JSON, or else a member's name without its quotes, as dictionaries write it.
_NAMES = re.compile(r'("(?:\\.|[^"\\])*+"?)|\b([A-Za-z_]\w*+)(?=\s*+:)')


@dataclass(frozen=True)
class Nearest:
    """A value for an argument that may be rounded to the nearest one that can be sent."""

    value: float | datetime


class BadArguments(ProtocolError):
    """The error for a command whose arguments are missing or not allowed.

    `causes` has one error for each argument, or part of one, by its name.
    """

    def __init__(self, causes: Mapping[str, ProtocolError]) -> None:
        text = " ".join(f"{name}: {cause}" for name, cause in causes.items())
        super().__init__("arguments", text)
        self.causes = causes


@contextmanager
def naming(leaf: str) -> Iterator[None]:
    """Attributes any error in the block to this argument or member."""
    try:
        yield
    except ProtocolError as error:
        raise BadArguments({leaf: error}) from None


def read_value(datatype: DataType, given: Any, lookup: Lookup, name: str, path: Path = ()) -> Pair:
    """`given` is text, or what JSON gives. None takes the type's default."""
    leaf = leaf_name(name, path)
    try:
        given = datatype.initial if given is None else given
        if isinstance(datatype, Scalar):
            return read_scalar(datatype, given, lookup)
        parts = parts_of(datatype, given)
    except ProtocolError as error:
        raise BadArguments({leaf: error}) from None
    except NoValue as error:
        raise BadArguments(
            {leaf: bad("It cannot be worked out: %(cause)s.", cause=error)}
        ) from None
    pairs, causes = dict[Any, Pair](), dict[str, ProtocolError]()
    sizing = sizing_members(datatype) if isinstance(datatype, Aggregate) else {}
    for step in sorted(parts, key=sizing.__contains__):  # sizes come last
        part_type, part = parts[step]
        try:
            if part is None and (sized := sizing.get(step)):
                if sized not in pairs:
                    continue  # that one has its own error
                with naming(leaf_name(name, (*path, sized))):
                    part = omitted_size(parts[sized][0], pairs[sized][0], step, part_type.initial)
            pairs[step] = read_value(part_type, part, lookup, name, (*path, step))
        except BadArguments as error:
            causes |= error.causes
            if isinstance(datatype, Array):
                break  # one is enough to see what is wrong
    if causes:
        raise BadArguments(causes)
    if isinstance(datatype, Array):
        return [raw for raw, _ in pairs.values()], [value for _, value in pairs.values()]
    return tuple({step: pairs[step][side] for step in parts} for side in (0, 1))  # type: ignore[return-value]


def read_scalar(scalar: Scalar, given: Any, lookup: Lookup) -> Pair:
    if given is None:
        raise bad("It is missing. Give %(allowed_phrase)s.", allowed_phrase=allowed(scalar))
    try:
        if isinstance(given, dict | list) and scalar.kind is not Kind.BINARY:
            raise ValueError
        if isinstance(given, Nearest):
            raw, value = _nearest(scalar, given := given.value, lookup)
        else:
            raw, value = _READERS.get(scalar.kind, _number)(scalar, given, lookup)
        if not scalar.is_valid(raw, value):
            raise ValueError
        if isinstance(encoding := scalar.encoding, NumberEncoding):
            encoding.encode(raw)
        return raw, value
    except ProtocolError:
        raise
    except ValueError, ArithmeticError:
        raise _not_allowed(scalar, given) from None


def read_literal(scalar: Scalar, text: str, equality: bool) -> tuple[bool, Any]:
    """Reads the constant of a comparison.

    Returns whether to compare it with the engineering value (or else the raw one), and its value.
    """
    try:
        if scalar.enumerations:
            raw, value = _label(scalar, text)
            return (True, value) if equality else (False, raw)
        if scalar.kind is Kind.ABSOLUTE_TIME:
            return True, parse_time(text)
        if scalar.kind in (Kind.STRING, Kind.BINARY):
            return True, text.strip("\"'") if scalar.kind is Kind.STRING else hex_text.parse(text)
        number = exact_number(text)
        encoding = scalar.encoding
        if scalar.is_plain and isinstance(encoding, NumberEncoding) and encoding.is_float:
            return True, encoding.rounded(float(number))
        return True, int(number) if number == int(number) else float(number)
    except ValueError, ArithmeticError:
        raise _not_allowed(scalar, text) from None


def _not_allowed(scalar: Scalar, given: Any) -> ProtocolError:
    cause = gettext_noop("%(given)s is not allowed. Give %(allowed_phrase)s.")
    return bad(cause, given=_quoted(given), allowed_phrase=allowed(scalar))


def as_given(datatype: DataType, value: Any) -> Any:
    """An engineering value as JSON that reads back to the same."""
    if isinstance(value, list):
        element = datatype.element if isinstance(datatype, Array) else datatype
        return [as_given(element, part) for part in value]
    if isinstance(datatype, Aggregate):
        return {name: as_given(member, value[name]) for name, member in datatype.members.items()}
    if isinstance(value, bool) and isinstance(datatype, Scalar):
        return datatype.labels[value]
    if isinstance(value, datetime):
        return iso(value)
    return value.hex() if isinstance(value, bytes) else value


def exact_number(given: Any) -> Decimal:
    """Decimal, 0x or 0b, in full-width digits too, with spaces around it or after its sign."""
    if isinstance(given, bool) or (
        isinstance(given, float) and given % 1 == 0 and 2**53 <= abs(given) < 2**64
    ):
        raise ValueError  # such a float may already be another integer than the one meant
    text = _plain(given).lower().replace("\u2212", "-").replace("\u3002", ".")
    sign, digits = (text[0], text[1:].lstrip()) if text[:1] in tuple("+-") else ("", text)
    if len(text) > 400 or "_" in text or not text.isascii():
        raise ValueError
    if digits.startswith(("0x", "0b", "0o")):
        return Decimal(int(sign + digits, 0))
    number = Decimal(sign + digits)
    if not number.is_finite() or abs(number.adjusted()) > 400:
        raise ValueError
    return number


def _plain(given: Any) -> str:
    return str(given).translate(FULL_WIDTH | {0x200B: None, 0xFEFF: None}).strip()


def _quoted(given: Any) -> str:
    if isinstance(given, dict | list):
        return reprlib.repr(given)
    return (
        repr(given)[:60]
        if not isinstance(given, str) or not given.strip().isprintable()
        else given.strip()[:60] or "''"
    )


def parts_of(datatype: Aggregate | Array, given: Any) -> dict[Any, tuple[DataType, Any]]:
    """Each member or element, with its type and what is given for it."""
    if isinstance(given, str):
        given = given.strip()
        if given[:1] in tuple("[{"):
            try:  # numbers stay text, so that they stay exact
                quoted = _NAMES.sub(lambda found: found[1] or f'"{found[2]}"', given)
                given = json.loads(quoted, parse_float=str, parse_int=str)
            except ValueError, RecursionError:
                given = given.removeprefix("[").removesuffix("]")
        if isinstance(given, str) and isinstance(datatype, Array):
            parts = re.split("[,\uff0c]", given)
            given = [part.strip() for part in parts] if parts[1:] else given.split()
    if isinstance(datatype, Array) and isinstance(given, list):
        rest = datatype.dimensions[1:]
        element = Array(datatype.element, rest) if rest else datatype.element
        return {index: (element, part) for index, part in enumerate(given)}
    if isinstance(datatype, Aggregate) and isinstance(given, dict | None):
        if unknown := (given or {}).keys() - datatype.members:
            cause = gettext_noop("It has no member %(name)s. Give %(allowed_phrase)s.")
            raise bad(cause, name=_quoted(min(unknown)), allowed_phrase=allowed(datatype))
        return {name: (part, (given or {}).get(name)) for name, part in datatype.members.items()}
    raise bad("Give %(allowed_phrase)s.", allowed_phrase=allowed(datatype))


def _label(scalar: Scalar, given: Any, lookup: Lookup | None = None) -> Pair:
    text, entries = _plain(given), scalar.enumerations
    found = [entry for entry in entries if entry.label in (given, text)][:1]
    found = found or [entry for entry in entries if entry.label.casefold() == text.casefold()]
    if not found and scalar.kind is Kind.BOOLEAN and text.lower() in _TRUTHS:
        found = [entries[_TRUTHS[text.lower()]]]
    elif not found:
        number = exact_number(given)
        found = [entry for entry in entries if entry.value == number][:1]
    [entry] = found
    raw: int | str = entry.value
    if isinstance(scalar.encoding, StringEncoding):
        raw = str(entry.value) if scalar.spells_number else entry.label
    return raw, bool(entry.value) if scalar.kind is Kind.BOOLEAN else entry.label


def _string(scalar: Scalar, given: Any, lookup: Lookup) -> Pair:
    if not isinstance(given, str):
        raise ValueError
    if isinstance(scalar.encoding, NumberEncoding):
        return _number(scalar, given, lookup)[0], given
    if given in scalar.hex_defaults:
        return hex_text.parse(given), given
    return given, given


def _binary(scalar: Scalar, given: Any, lookup: Lookup) -> Pair:
    given = given.get("hex") if isinstance(given, dict) else given
    if not isinstance(given, str | bytes):
        raise ValueError
    raw = hex_text.parse(given) if isinstance(given, str) else given
    return raw, raw


def _time(scalar: Scalar, given: Any, lookup: Lookup) -> Pair:
    moment = (
        given
        if isinstance(given, datetime)
        else parse_time(_plain(given).upper().removesuffix("UTC"))
    )
    return raw_for(scalar, _seconds(scalar, moment, lookup), lookup), moment


def _seconds(scalar: Scalar, moment: datetime, lookup: Lookup) -> Fraction:
    if (epoch := scalar.epoch(lookup)) is None:
        raise ValueError
    return Fraction(epoch.elapsed(moment) // timedelta(microseconds=1), 10**6)


def _nearest(scalar: Scalar, given: float | datetime, lookup: Lookup) -> Pair:
    if isinstance(given, datetime):
        number = _seconds(scalar, given, lookup)
    elif scalar.kind in (Kind.INTEGER, Kind.FLOAT, Kind.RELATIVE_TIME):
        number = Fraction(str(given))
    else:
        raise ValueError
    value = value_for(scalar, raw := raw_for(scalar, number, lookup, exact=False), number, lookup)
    return raw, float(f"{value:.15g}") if isinstance(value, float) else value


def _number(scalar: Scalar, given: Any, lookup: Lookup) -> Pair:
    number = Fraction(exact_number(given))
    whole = number.denominator == 1
    if scalar.kind is Kind.INTEGER and not whole and not scalar.calibration:
        raise ValueError
    value = int(number) if whole and abs(number) < 2**64 else float(number)
    if (
        not scalar.ranges_are_raw
        and scalar.kind is not Kind.STRING
        and not scalar.is_valid(None, value)
    ):
        raise ValueError  # check first, or the error would suggest values that are out of range
    return raw_for(scalar, number, lookup), value


_READERS: dict[Kind, Callable[[Scalar, Any, Lookup], Pair]] = {
    Kind.ENUMERATED: _label,
    Kind.BOOLEAN: _label,
    Kind.STRING: _string,
    Kind.BINARY: _binary,
    Kind.ABSOLUTE_TIME: _time,
}
