"""How a raw value lies in the bits."""

import math
import struct
import sys
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from typing import Any

from groundsys.common.wording import gettext_noop

from .criteria import IntegerValue

SPLIT_NUMBER = gettext_noop(
    "a little-endian number starts within a byte, which is not supported in this dialect"
)
IEEE_CODES = {16: "e", 32: "f", 64: "d"}
_IEEE_MOST = {16: 65_504.0, 32: (2 - 2**-23) * 2.0**127, 64: sys.float_info.max}


class NumberFormat(StrEnum):
    """The way in which bits stand for a number, such as two's complement."""

    UNSIGNED = "unsigned"
    TWOS_COMPLEMENT = "twosComplement"
    ONES_COMPLEMENT = "onesComplement"
    SIGN_MAGNITUDE = "signMagnitude"
    BCD = "BCD"
    PACKED_BCD = "packedBCD"
    IEEE = "IEEE754"
    MIL_1750A = "MILSTD_1750A"


class BitFill(StrEnum):
    """The way in which a little-endian number lies in bytes that it shares with others."""

    HIGH = "high"  # from the high bit on, as every other number does
    LOW = "low"  # from the low bit on, as in Yamcs
    UNSHARED = "unshared"  # not known, so it must lie within one byte or fill whole ones


@dataclass(frozen=True, slots=True)
class NumberEncoding:
    """The form in which an integer or a float travels: its format, size and byte order."""

    format: NumberFormat
    bits: int
    # The significance of each byte in turn, 0 being the least. None is big-endian.
    byte_order: tuple[int, ...] | None = None
    reversed_bits: bool = False
    # Set if it is little-endian. With LOW, the filling itself gives the order of the bytes.
    bit_fill: BitFill | None = None

    @property
    def little_endian(self) -> bool:
        return self.bit_fill is not None

    def fits_at(self, position: int) -> bool:
        """Whether this dialect defines its bit layout when it starts at `position`."""
        within = position % 8 + self.bits <= 8 or not position % 8
        return within or self.bit_fill is not BitFill.UNSHARED

    def rounded(self, number: Any) -> Any:
        """The float that it would hold in place of `number`. All else stays as it is."""
        try:
            return self.decode(self.encode(number)) if isinstance(number, int | float) else number
        except ValueError:
            return number

    @property
    def is_float(self) -> bool:
        return self.format in (NumberFormat.IEEE, NumberFormat.MIL_1750A)

    @property
    def is_integer(self) -> bool:
        """Whether every pattern of bits is an integer."""
        return not self.is_float and self.format not in (NumberFormat.BCD, NumberFormat.PACKED_BCD)

    @property
    def span(self) -> tuple[float, float]:
        """The least and the greatest number that it holds."""
        bits, half = self.bits, 1 << self.bits - 1
        match self.format:
            case NumberFormat.UNSIGNED:
                return 0, 2 * half - 1
            case NumberFormat.TWOS_COMPLEMENT:
                return -half, half - 1
            case NumberFormat.BCD | NumberFormat.PACKED_BCD:
                return 0, 10 ** (bits // (8 if self.format is NumberFormat.BCD else 4)) - 1
            case NumberFormat.IEEE:
                return -_IEEE_MOST[bits], _IEEE_MOST[bits]
            case NumberFormat.MIL_1750A:
                return -(2.0**127), math.ldexp((1 << bits - 9) - 1, 127 - (bits - 9))
        return 1 - half, half - 1

    def nearest(self, number: Fraction) -> float:
        if not self.is_float:
            return round(number)
        found = self.decode(self.encode(float(number)))
        assert isinstance(found, float)
        return found

    def encode(self, number: float) -> int:
        """The field as a big-endian number. Raises ValueError if `number` is out of its span."""
        low, high = self.span
        if not low <= number <= high or not (self.is_float or number % 1 == 0):
            raise ValueError(number)
        word = self._word(number) & (1 << self.bits) - 1
        if self.reversed_bits:
            word = int(f"{word:0{self.bits}b}"[::-1], 2)
        if self.byte_order:
            return int.from_bytes(
                [word >> 8 * significance & 0xFF for significance in self.byte_order]
            )
        return word

    def _word(self, number: float) -> int:
        bits = self.bits
        match self.format:
            case NumberFormat.IEEE:
                return int.from_bytes(struct.pack(f">{IEEE_CODES[bits]}", number))
            case NumberFormat.MIL_1750A:
                return _mil_1750a(number, bits - 32)
            case NumberFormat.BCD:
                return int.from_bytes(map(int, str(int(number))))
            case NumberFormat.PACKED_BCD:
                return int(str(int(number)), 16)
            case NumberFormat.ONES_COMPLEMENT if number < 0:
                return int(number) - 1
            case NumberFormat.SIGN_MAGNITUDE if number < 0:
                return 1 << bits - 1 | -int(number)
        return int(number)

    def decode(self, field: int) -> int | float | bytes:
        """From the field as a big-endian number. Bytes, if they are no number of this format."""
        bits, word = self.bits, field
        if self.byte_order:
            placed = zip(field.to_bytes(bits // 8), self.byte_order, strict=True)
            word = sum(byte << 8 * significance for byte, significance in placed)
        if self.reversed_bits:
            word = int(f"{word:0{bits}b}"[::-1], 2)
        negative = word >> bits - 1
        match self.format:
            case NumberFormat.UNSIGNED:
                return word
            case NumberFormat.TWOS_COMPLEMENT:
                return _signed(word, bits)
            case NumberFormat.ONES_COMPLEMENT:
                return _signed(word, bits) + negative
            case NumberFormat.SIGN_MAGNITUDE:
                return (1 << bits - 1) - word if negative else word
            case NumberFormat.IEEE:
                return float(struct.unpack(f">{IEEE_CODES[bits]}", word.to_bytes(bits // 8))[0])
            case NumberFormat.MIL_1750A:
                # 24 bits of mantissa, 8 of exponent, and in the long form 16 more of mantissa.
                more = bits - 32
                mantissa = (word >> more + 8) << more | word & (1 << more) - 1
                exponent = _signed(word >> more & 0xFF, 8)
                return math.ldexp(_signed(mantissa, 24 + more), exponent - 23 - more)
        digits = f"{word:0{bits // 4}x}"
        if self.format is NumberFormat.BCD:
            digits = "" if digits[::2].strip("0") else digits[1::2]
        return int(digits) if digits.isdigit() else field.to_bytes(-(-bits // 8))


@dataclass(frozen=True, slots=True)
class StringEncoding:
    """The form in which a text travels: in a buffer, up to a terminator, or after its length."""

    charset: str  # a codec of Python's
    bits: IntegerValue | None  # of the buffer; None if the text alone decides
    terminator: bytes = b""
    leading_bits: int = 0  # of a count of bytes before the text
    max_bits: int | None = None
    spare_bits: int | None = None  # set if it takes the rest of the packet, but for so many bits

    @property
    def unit(self) -> int:
        """Bytes in a code unit."""
        return {"utf-16": 2, "utf-32": 4}.get(self.charset[:6], 1)

    def end_of(self, buffer: bytes) -> int:
        """Where the terminator stands, or -1."""
        terminator = self.terminator.rjust(self.unit, b"\0")
        at = buffer.find(terminator)
        while at > 0 and at % self.unit:
            at = buffer.find(terminator, at + 1)
        return at

    def encode(self, text: str) -> bytes:
        if self.charset in ("utf-16", "utf-32"):
            return f"\ufeff{text}".encode(f"{self.charset}-be")
        return text.encode(self.charset)

    def decode(self, content: bytes) -> str | bytes:
        charset = self.charset
        if charset in ("utf-16", "utf-32") and not content.startswith(
            ("\ufeff".encode(f"{charset}-be"), "\ufeff".encode(f"{charset}-le"))
        ):
            charset += "-be"  # Unicode's default; Python's is the machine's own order
        try:
            return content.decode(charset)
        except UnicodeError:
            return content


@dataclass(frozen=True, slots=True)
class BinaryEncoding:
    """The form in which plain bytes travel: how many there are, and in which order."""

    bits: IntegerValue | None  # None after a count of bytes, or if it takes all that there is
    leading_bits: int = 0  # of that count
    reversed_bytes: bool = False
    spare_bits: int = 0  # those that it leaves at the end, if it takes all that there is


@dataclass(frozen=True, slots=True)
class TimeCodeEncoding:
    """The form of a time that travels as a CCSDS unsegmented time code (CUC).

    Its raw value is its seconds.
    """

    # Its preamble says how many bytes it has. None if each packet brings its own.
    preamble: bytes | None = None
    sends_preamble: bool = False

    @property
    def bits(self) -> int | None:
        if self.preamble is None:
            return None
        return 8 * (sum(time_code_sizes(self.preamble)) + self.sends_preamble * len(self.preamble))


def time_code_sizes(preamble: bytes) -> tuple[int, int]:
    """The bytes of whole seconds, and those of the fraction."""
    first, second = preamble.ljust(2, b"\0")
    return 1 + (first >> 2 & 3) + (second >> 5 & 3), (first & 3) + (second >> 2 & 7)


Encoding = NumberEncoding | StringEncoding | BinaryEncoding | TimeCodeEncoding


def _signed(word: int, bits: int) -> int:
    return word - (word >> bits - 1 << bits)


def _mil_1750a(number: float, more: int) -> int:
    """Normalised: the mantissa lies from 0.5 to 1, or from -1 to -0.5."""
    fraction, exponent = math.frexp(number)
    one = 1 << 23 + more
    mantissa = round(fraction * one)
    if mantissa == one:
        mantissa, exponent = one // 2, exponent + 1
    elif mantissa == -one // 2:
        mantissa, exponent = -one, exponent - 1
    if exponent < -128:
        return 0
    return (mantissa >> more << 8 | exponent & 0xFF) << more | mantissa & (1 << more) - 1
