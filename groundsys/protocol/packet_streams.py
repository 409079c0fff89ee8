"""The bytes of a file of space packets, a piece at a time: binary or hex, gzipped or not."""

import codecs
import gzip
import io
import re
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import chain
from math import inf
from typing import IO

from groundsys.common import hex_text
from groundsys.common.errors import ProtocolError
from groundsys.common.text_files import FULL_WIDTH
from groundsys.common.wording import gettext_noop

from . import packet_files

PIECE_BYTES = 2**20
MAX_UNPACKED_BYTES = 2**36
_GZIP = b"\x1f\x8b\x08"
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"BZh9": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"7z\xbc\xaf": "7z",
}
# This byte replaces a line that is not hex. No space packet can begin with it.
_HOLE = b"\xff"
_DIGITS = re.compile(r"[0-9a-fA-F]+")


class PacketStream:
    """A window that moves through a file's bytes, once they are unzipped and read as hex.

    Offsets count those bytes from the first.
    """

    def __init__(self, file: IO[bytes]) -> None:
        """`file` must be able to seek."""
        self.window = bytearray()
        self.offset = 0  # of the window
        self.has_ended = False
        self.is_cut = False  # set at the end of a gzip file that stops too early
        self.has_tail = False  # and of one that has other bytes after it
        self._file = file
        self._line_starts: list[int] = []
        self._lines: list[int] = []
        self.holes: list[int] = []  # the offsets at which lines of a hex file could not be read
        self._causes: list[str] = []
        file.seek(0)
        self.is_zipped = file.read(len(_GZIP)) == _GZIP
        pieces = self._unzipped()
        first = next(pieces, b"")
        _refuse_archives(first)
        self.is_hex = packet_files.is_text(first) or packet_files.is_mostly_hex(first)
        self._pieces = chain([first], pieces)
        if self.is_hex:
            self._pieces = chain(self._from_hex(self._pieces, packet_files.charset_of(first)))

    def verify(self) -> None:
        """A damaged gzip file unpacks to wrong bytes that look right, until its CRC is reached."""
        position, was_cut = self._file.tell(), self.is_cut
        for _ in self._unzipped() if self.is_zipped else ():
            pass
        self._file.seek(position)
        self.is_cut = was_cut

    def fill(self, size: int, most_pieces: float = inf) -> None:
        """Read until the window holds `size` bytes, or the file ends."""
        while (
            len(self.window) < size and not self.has_ended and (most_pieces := most_pieces - 1) >= 0
        ):
            piece = next(self._pieces, None)
            self.window += piece or b""
            self.has_ended = piece is None

    def move_to(self, offset: int) -> None:
        while self.offset < offset and (self.window or not self.has_ended):
            self.fill(1)
            step = min(offset - self.offset, len(self.window))
            del self.window[:step]
            self.offset += step
            passed = max(bisect_right(self._line_starts, self.offset) - 1, 0)
            del self._line_starts[:passed], self._lines[:passed]
            passed = bisect_left(self.holes, self.offset)
            del self.holes[:passed], self._causes[:passed]

    def line_at(self, offset: int) -> int | None:
        """In a hex file, the line of a byte in the window."""
        index = bisect_right(self._line_starts, offset) - 1
        return self._lines[index] if index >= 0 else None

    def hole_within(self, start: int, end: int) -> tuple[int, str] | None:
        """The first hole in a stretch, with its cause."""
        index = bisect_left(self.holes, start)
        is_within = index < len(self.holes) and self.holes[index] < end
        return (self.holes[index], self._causes[index]) if is_within else None

    def _unzipped(self) -> Iterator[bytes]:
        self._file.seek(0)
        if not self.is_zipped:
            yield from iter(lambda: self._file.read(PIECE_BYTES), b"")
            return
        source, piece, total = gzip.GzipFile(fileobj=self._file, mode="rb"), b"", 0
        try:
            # In small steps, since the bytes of a read that fails are lost.
            while more := source.read1(PIECE_BYTES):
                if len(piece := piece + more) >= PIECE_BYTES:
                    yield piece
                    piece, total = b"", total + len(piece)
                if total > MAX_UNPACKED_BYTES:
                    raise ProtocolError("file", "The file unpacks to more than 64 GiB. Split it.")
        except EOFError:
            self.is_cut = True
        except (gzip.BadGzipFile, zlib.error) as error:
            if str(error).startswith("Not a gzipped file"):  # all before it had the right CRC
                self.has_tail = True
                yield piece
                return
            raise ProtocolError(
                "file",
                "The gzip file is damaged (%(error)s), so none of its bytes can be trusted.",
                error=str(error),
            ) from None
        yield piece

    def _from_hex(self, pieces: Iterator[bytes], charset: str) -> Iterator[bytes]:
        offset, parts, size = 0, [], 0
        for number, line in _joined(_lines(pieces, charset)):
            try:
                data = _bytes_of(line)
            except ProtocolError as error:
                if not offset and packet_files.has_offsets(line):
                    packet_files.from_hex(line.encode())  # which says so
                data = b"" if self.holes[-1:] == [offset - 1] else _HOLE
                self.holes += [offset] * len(data)
                self._causes += [str(error)] * len(data)
            size += len(line) + 1
            if data:
                self._line_starts.append(offset)
                self._lines.append(number)
                parts.append(data)
                offset += len(data)
            if size >= PIECE_BYTES:
                yield b"".join(parts)
                parts, size = [], 0
        yield b"".join(parts)


def _refuse_archives(start: bytes) -> None:
    kind = next((name for mark, name in _OTHER_ARCHIVES.items() if start.startswith(mark)), None)
    if kind or start[257:262] == b"ustar":
        text = gettext_noop("This is a %(kind)s archive. Unpack it first; only gzip is read.")
        raise ProtocolError("file", text, kind=kind or "tar")


def _bytes_of(line: str) -> bytes:
    if line.startswith("0000") and packet_files.has_offsets(line):
        raise ProtocolError("hex", "The line opens with an offset.")
    try:
        return bytes.fromhex(line)
    except ValueError:
        content = line.translate(FULL_WIDTH).partition("#")[0].rstrip("\x1a\0")
        return hex_text.parse_unlimited(content)


def _lines(pieces: Iterator[bytes], charset: str) -> Iterator[tuple[int, str]]:
    """With their numbers. A very long line comes in several parts."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(charset)("replace"), True)
    number, rest = 1, ""
    for piece in pieces:
        *whole, rest = (rest + decoder.decode(piece)).split("\n")
        yield from enumerate(whole, number)
        number += len(whole)
        if len(rest) > PIECE_BYTES:
            cut = max(map(rest.rfind, (" ", ",", "\\")))
            cut = cut if cut > 0 else len(rest) & ~1
            yield number, rest[:cut]
            rest = rest[cut:]
    yield number, rest + decoder.decode(b"", final=True)


def _joined(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """An editor may have wrapped one run of digits in mid-byte. The first lines show if it has."""
    first = [line for _, line in zip(range(2), lines, strict=False)]
    texts = [text.strip() for _, text in first]
    lines = chain(first, lines)
    if not (len(texts) == 2 and all(map(_DIGITS.fullmatch, texts)) and len(texts[0]) % 2):
        yield from lines
        return
    width, odd = len(texts[0]), ""
    if len(texts[1]) != width and len(texts[1]) % 2 == 0:  # only the first line is faulty
        width = 0
    for number, text in lines:
        text, odd = odd + (own := text.strip()), ""
        if len(own) == width and len(text) % 2:
            text, odd = text[:-1], text[-1]
        yield number, text
    yield number, odd
