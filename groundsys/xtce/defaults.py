"""The values that a dictionary itself gives to a command: defaults, and those of parameters."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from groundsys.common import hex_text
from groundsys.common.errors import ProtocolError

from .arguments import Nearest, Pair, exact_number, naming, parts_of, read_scalar, read_value
from .criteria import Lookup, Ref, leaf_name
from .datatypes import Array, DataType, Kind, Scalar
from .encodings import BinaryEncoding, NumberEncoding
from .errors import NoValue
from .record import lookup_in

NOTHING_KNOWN: Lookup = partial(lookup_in, {})


def fitted(datatype: DataType, default: str | None) -> str | None:
    """As its field holds it: a float is rounded, and too few bytes get zeros after them.

    An operator would be asked to type it exactly, but a dictionary cannot be asked.
    """
    found = _fitted(datatype, default)
    return found if isinstance(found, str | None) else json.dumps(found, ensure_ascii=False)


def preset(
    datatype: DataType, ref: Ref, initial: Any, header: Mapping[Ref, Any], lookup: Lookup
) -> Pair:
    """What a parameter in a command holds: what the restrictions in `header` set, or `initial`."""
    if isinstance(datatype, Scalar):
        if (raw := header.get(ref._replace(calibrated=False))) is not None:
            return raw, datatype.engineering(raw, lookup)
        given = header[ref] if ref in header else _fitted(datatype, initial)
        return read_value(datatype, given, lookup, ref.name, ref.path)
    pairs = {
        one.path[-1]: preset(part, one, given, header, lookup)
        for part, one, given in preset_parts(datatype, ref, initial)
    }
    raws, values = ({step: pair[side] for step, pair in pairs.items()} for side in (0, 1))
    if isinstance(datatype, Array):
        return list(raws.values()), list(values.values())
    return raws, values


def preset_parts(datatype: DataType, ref: Ref, initial: Any) -> list[tuple[DataType, Ref, Any]]:
    """Each member or element, with its share of `initial`, or else its own initial value."""
    assert not isinstance(datatype, Scalar)
    with naming(leaf_name(ref.name, ref.path)):
        parts = parts_of(datatype, initial)
    return [
        (part, ref._replace(path=(*ref.path, step)), part.initial if given is None else given)
        for step, (part, given) in parts.items()
    ]


def _fitted(datatype: DataType, given: Any) -> Any:
    """Returns `given` itself if it needs no change, or if it cannot be made to fit."""
    if given is None:
        return None
    with suppress(ProtocolError, NoValue, ValueError, ArithmeticError):
        if isinstance(datatype, Scalar):
            return _fitted_scalar(datatype, given) if isinstance(given, str) else given
        parts = parts_of(datatype, given)
        found = {step: _fitted(*part) for step, part in parts.items()}
        if any(found[step] is not part for step, (_, part) in parts.items()):
            return list(found.values()) if isinstance(datatype, Array) else found
    return given


def _fitted_scalar(scalar: Scalar, text: str) -> str:
    encoding = scalar.encoding
    if isinstance(encoding, BinaryEncoding) and isinstance(bits := encoding.bits, int):
        content = hex_text.parse(text) if text.strip() else b""
        is_short = 8 * len(content) < bits <= 8 * 2**16 and not bits % 8
        return content.ljust(bits // 8, b"\0").hex() if is_short else text
    if not (scalar.kind is Kind.FLOAT and isinstance(encoding, NumberEncoding)):
        return text
    if not encoding.is_float or _is_accepted(scalar, text):
        return text
    number = float(exact_number(text))
    _, held = read_scalar(replace(scalar, valid_ranges=()), Nearest(number), NOTHING_KNOWN)
    if not math.isclose(held, number, rel_tol=2**-10):  # too small for its float
        return text
    nearest = f"{held:.9g}", f"{held:.15g}"
    return next((one for one in nearest if _is_accepted(scalar, one)), text)


def _is_accepted(scalar: Scalar, text: str) -> bool:
    with suppress(ProtocolError):
        read_scalar(scalar, text, NOTHING_KNOWN)
        return True
    return False
