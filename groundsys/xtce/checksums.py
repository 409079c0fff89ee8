"""Fields that hold a CRC, a checksum or the parity of other bits."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

from .errors import NoValue


def _fletcher16(data: bytes) -> int:
    return sum(accumulate(data)) % 255 << 8 | sum(data) % 255


# By XTCE's name: how many bits it has, and the function that it is the low bits of.
SUMS: dict[str, tuple[int, Callable[[bytes], int]]] = {
    **{f"sum{bits}": (bits, sum) for bits in (8, 16, 24, 32)},
    "fletcher16": (16, _fletcher16),
    "adler32": (32, zlib.adler32),
}


@dataclass(frozen=True, slots=True)
class Crc:
    """A cyclic redundancy check, by the parameters that XTCE gives it."""

    width: int
    polynomial: int
    initial: int = 0
    final_xor: int = 0
    reflect_data: bool = False
    reflect_remainder: bool = False

    def of(self, data: bytes) -> int:
        # A register under 8 bits is kept at the top of a byte, so that one table serves.
        pad = max(8 - self.width, 0)
        size, register = self.width + pad, self.initial << pad
        table, mask = _table(size, self.polynomial << pad), (1 << size) - 1
        for byte in data.translate(_REFLECTED) if self.reflect_data else data:
            register = table[register >> size - 8 ^ byte] ^ register << 8 & mask
        register >>= pad
        if self.reflect_remainder:
            register = _reflected(register, self.width)
        return register ^ self.final_xor


@dataclass(frozen=True, slots=True)
class Parity:
    """A check of one bit, which makes the number of ones even, or odd."""

    odd: bool


@dataclass(frozen=True, slots=True)
class Checksum:
    """A rule for a field whose value is worked out from other bits, to reveal damage.

    The bits run from `first_bit` of the container up to the field. If `first_bit` lies after the
    field, they run to the end of the packet. If that leaves none, as in an included trailer,
    `first_bit` counts from the start of the packet.
    """

    method: Crc | Parity | str  # a name in SUMS
    first_bit: int = 0

    def of(self, data: bytes, container_start: int, field_start: int, field_bits: int) -> int:
        first = container_start + self.first_bit
        last = field_start if first < field_start + field_bits else 8 * len(data)
        if (bits := last - first) <= 0:
            if container_start:
                return self.of(data, 0, field_start, field_bits)
            raise NoValue("a checksum covers no bits")
        word = int.from_bytes(data[first >> 3 : last + 7 >> 3]) >> (-last & 7) & (1 << bits) - 1
        if isinstance(self.method, Parity):
            return word.bit_count() + self.method.odd & 1
        if bits % 8:
            raise NoValue("a checksum covers %(bits)d bits, which are not whole bytes", bits=bits)
        if isinstance(self.method, Crc):
            return self.method.of(word.to_bytes(bits // 8))
        width, function = SUMS[self.method]
        return function(word.to_bytes(bits // 8)) & (1 << width) - 1


def _reflected(word: int, bits: int) -> int:
    return int(f"{word:0{bits}b}"[::-1], 2)


_REFLECTED = bytes(_reflected(byte, 8) for byte in range(256))


@lru_cache(maxsize=64)
def _table(size: int, polynomial: int) -> list[int]:
    table = []
    for byte in range(256):
        register = byte << size - 8
        for _ in range(8):
            register = register << 1 ^ (polynomial | 1 << size if register >> size - 1 else 0)
        table.append(register)
    return table
