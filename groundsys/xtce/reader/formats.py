"""The formats of numbers, as generators spell them."""

import re
from collections.abc import Container
from functools import cache

from ..encodings import IEEE_CODES, NumberEncoding, NumberFormat
from .nodes import Node

_F = NumberFormat
# In lower case, and without the hyphens and underscores in which generators differ.
_INTEGER_FORMATS = {
    **{f.value.lower(): f for f in NumberFormat if f not in (_F.IEEE, _F.MIL_1750A)},
    # As XTCE 1.1 spells them, and as some generators write the first.
    "twoscompliment": _F.TWOS_COMPLEMENT,
    "onescompliment": _F.ONES_COMPLEMENT,
    "signed": _F.TWOS_COMPLEMENT,
}
_FLOAT_FORMATS = {
    **dict.fromkeys(["ieee754", "ieee7541985", "ieee7542008"], _F.IEEE),
    **dict.fromkeys(["milstd1750a", "mil1750a"], _F.MIL_1750A),
}
NUMBER_SIZES: dict[NumberFormat, Container[int]] = {
    **dict.fromkeys(NumberFormat, range(1, 65)),
    _F.IEEE: IEEE_CODES,
    _F.MIL_1750A: (32, 48),
    _F.BCD: range(8, 153, 8),
    _F.PACKED_BCD: range(4, 77, 4),
}


def number_format_of(encoded: Node) -> NumberFormat:
    is_float = encoded.tag == "FloatDataEncoding"
    if (text := encoded.get("encoding")) is None:
        return _F.IEEE if is_float else _F.UNSIGNED
    formats = _FLOAT_FORMATS if is_float else _INTEGER_FORMATS
    return formats.get(re.sub(r"[-_\s]", "", text.lower())) or encoded.choice(
        "encoding", formats, _F.UNSIGNED
    )


@cache
def short_float(number_format: NumberFormat, bits: int) -> NumberEncoding:
    """One for each format, so that two comparisons that round alike are equal."""
    return NumberEncoding(number_format, bits)
