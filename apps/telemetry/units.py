"""Scale factors between the units that dictionaries commonly use.

Units with different zero points (K and °C) are not convertible: the offset applies to a
temperature but not to a temperature difference, and a unit does not say which one a value is.
"""

from fractions import Fraction
from functools import cache
from math import pi

# Prefix symbol, prefix name and decimal exponent.
_PREFIXES = [
    ("p", "pico", -12),
    ("n", "nano", -9),
    ("u", "micro", -6),
    ("\u00b5", "micro", -6),
    ("\u03bc", "micro", -6),
    ("m", "milli", -3),
    ("c", "centi", -2),
    ("", "", 0),
    ("k", "kilo", 3),
    ("M", "mega", 6),
    ("G", "giga", 9),
]
# The names of each unit symbol that accepts a prefix.
_BASE_UNITS = {
    "V": ["volt"],
    "A": ["amp", "ampere"],
    "W": ["watt"],
    "J": ["joule"],
    "Hz": ["hertz"],
    "m": ["meter", "metre"],
    "s": ["second"],
    "g": ["gram"],
    "Pa": ["pascal"],
    "T": ["tesla"],
    "N": ["newton"],
    "K": ["kelvin"],
    "\u03a9": ["ohm"],
    "rad": ["radian"],
    "Wh": [],
    "Ah": [],
    "eV": [],
    "bit": [],
    "bps": [],
}
_DEGREE = Fraction(pi) / 180
# Space-separated spellings, the base unit, and the size in that base unit.
_OTHER_UNITS = [
    ("sec", "s", Fraction(1)),
    ("min", "s", Fraction(60)),
    ("h", "s", Fraction(3600)),
    ("d", "s", Fraction(86_400)),
    ("deg degree degrees °", "rad", _DEGREE),
    ("arcmin", "rad", _DEGREE / 60),
    ("arcsec", "rad", _DEGREE / 3600),
    ("hPa mbar", "Pa", Fraction(100)),
    ("bar", "Pa", Fraction(100_000)),
    ("degC °C ℃ celsius Celsius", "degC", Fraction(1)),
    ("% percent", "%", Fraction(1)),
]


def find_factor(source_unit: str, target_unit: str) -> Fraction | None:
    """Return the factor from `source_unit` to `target_unit`, or None if none is known."""
    if source_unit == target_unit:
        return Fraction(1)
    source_bases, source_size = _parse_unit(source_unit)
    target_bases, target_size = _parse_unit(target_unit)
    return source_size / target_size if source_bases == target_bases else None


def scale_number(number: float, factor: Fraction) -> float:
    """Multiply in decimal, so that a limit of 25.1 V becomes exactly 25100 mV."""
    return float(Fraction(repr(number)) * factor)


def _parse_unit(unit: str) -> tuple[list[str], Fraction]:
    """Return the base units of a quotient such as `km/s`, and its size in those base units."""
    terms = [term.strip() for term in unit.split("/")]
    parsed_terms = [_get_unit_table().get(term, (term, Fraction(1))) for term in terms]
    size = parsed_terms[0][1]
    for _base, divisor in parsed_terms[1:]:
        size /= divisor
    return [base for base, _size in parsed_terms], size


@cache
def _get_unit_table() -> dict[str, tuple[str, Fraction]]:
    table = {}
    for symbol, names in _BASE_UNITS.items():
        for prefix, prefix_name, exponent in _PREFIXES:
            spellings = [prefix_name + name + plural for name in names for plural in ("", "s")]
            for spelling in prefix + symbol, *spellings, *map(str.capitalize, spellings):
                table[spelling] = symbol, Fraction(10) ** exponent
    for text, base, size in _OTHER_UNITS:
        table |= dict.fromkeys(text.split(), (base, size))
    return table
