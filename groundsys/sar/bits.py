"""Strings of bits, and hex that need not be whole bytes."""

import re
from dataclasses import dataclass

from groundsys.common import hex_text
from groundsys.common.errors import ProtocolError
from groundsys.common.text_files import FULL_WIDTH

MAX_CHARACTERS = 4000
_DIGIT = re.compile(r"(0[xX]|\\x)|([0-9a-fA-F])")


@dataclass(frozen=True)
class Bits:
    """A string of bits, numbered from `first` to `last` as the standards do.

    A slice includes both ends.
    """

    value: int
    last: int
    first: int = 1

    def __getitem__(self, place: int | slice) -> int:
        start, end = (place, place) if isinstance(place, int) else (place.start, place.stop)
        if not self.first <= start <= end <= self.last:
            raise IndexError(place)
        return self.value >> (self.last - end) & ones(end - start + 1)

    def replace(self, start: int, end: int, value: int) -> Bits:
        change = (self[start:end] ^ value) << (self.last - end)
        return Bits(self.value ^ change, self.last, self.first)


def ones(count: int) -> int:
    return (1 << count) - 1


def hex_digits(text: str) -> str:
    """In upper case. IDs and second-generation messages have an odd number of digits."""
    if len(text) > MAX_CHARACTERS:
        raise ProtocolError("hex", "The hex is over %(most)d characters long.", most=MAX_CHARACTERS)
    # Doubled, each digit is a byte to `hex_text`.
    doubled = _DIGIT.sub(lambda found: found[1] or found[2] * 2, text.translate(FULL_WIDTH))
    try:
        return hex_text.parse(doubled).hex()[::2].upper()
    except ProtocolError as error:
        if "byte" not in error.values:
            raise ProtocolError("hex", "A prefix has no hex digits.") from None
        raise ProtocolError(
            "hex",
            "%(character)r is not a hex digit (at digit %(place)d).",
            character=error.values["character"],
            place=error.values["byte"],
        ) from None
