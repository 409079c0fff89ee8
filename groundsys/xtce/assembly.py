"""Joins the pieces of a command into bytes, and fills in its checksums."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from .checksums import Checksum
from .encodings import Encoding, NumberEncoding
from .errors import NoValue


class Piece(NamedTuple):
    """A run of bits in a command, with its position and the argument that it comes from, if any."""

    position: int
    bits: int
    content: int
    low_bit_first: bool = False
    argument: str = ""

    @property
    def span(self) -> slice:
        return slice(self.position >> 3, self.position + self.bits + 7 >> 3)

    def read(self, buffer: bytearray) -> int:
        """What `buffer` holds in this piece's place."""
        return int.from_bytes(buffer[self.span], self._order) >> self._shift & (1 << self.bits) - 1

    def write(self, buffer: bytearray, content: int) -> None:
        old = buffer[self.span]
        word = int.from_bytes(old, self._order) & ~((1 << self.bits) - 1 << self._shift)
        buffer[self.span] = (word | content << self._shift).to_bytes(len(old), self._order)

    @property
    def _order(self) -> Literal["little", "big"]:
        return "little" if self.low_bit_first else "big"

    @property
    def _shift(self) -> int:
        return (self.position if self.low_bit_first else -self.position - self.bits) & 7


class ChecksumPlace(NamedTuple):
    """The place of a checksum in a command, with all that is needed to work it out."""

    piece: Piece
    checksum: Checksum
    encoding: Encoding
    container_start: int

    def value(self, data: bytes | bytearray) -> int:
        piece = self.piece
        return self.checksum.of(bytes(data), self.container_start, piece.position, piece.bits)

    def field(self, data: bytearray) -> int:
        value, encoding = self.value(data), self.encoding
        return encoding.encode(value) if isinstance(encoding, NumberEncoding) else value


def assemble(pieces: Sequence[Piece], size: int) -> bytes:
    """A later piece may lie over an earlier one."""
    buffer = bytearray(size)
    for piece in pieces:
        piece.write(buffer, piece.content)
    return bytes(buffer)


def surviving(pieces: Sequence[Piece], size: int) -> tuple[set[str], set[str]]:
    """The arguments of which some bits remain, and those of which some are overwritten."""
    covered, kept, lost = bytearray(size), set(), set()
    for piece in reversed(pieces):
        hidden, all_bits = piece.read(covered), (1 << piece.bits) - 1
        if hidden != all_bits:
            kept.add(piece.argument)
        if hidden:
            lost.add(piece.argument)
        piece.write(covered, all_bits)
    return kept, lost


def with_checksums(data: bytes, places: Sequence[ChecksumPlace]) -> bytes:
    buffer = bytearray(data)
    # A checksum in a header may cover a later checksum, so repeat until nothing changes.
    for _ in range(len(places) + 1):
        before = bytes(buffer)
        for place in places:
            place.piece.write(buffer, place.field(buffer))
        if buffer == before:
            return before
    raise NoValue("its checksums cover each other")
