"""CCSDS space packets: their header, their segments and their 14-bit count."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from groundsys.common.errors import ProtocolError

HEADER_BYTES = 6
MAX_DATA_BYTES = 65_536
IDLE_APID = 0x7FF
COUNTS = 2**14
# A count this close behind the latest is a packet that was overtaken or repeated.
REORDER_WINDOW = 64
# A count that falls means a restart or a wrap. We assume a restart if a wrap would mean that this
# many times more space packets were lost.
RESTART_ODDS = 8


class Flags(IntEnum):
    """A space packet's sequence flags: whether it is whole, or which segment it is."""

    CONTINUATION = 0
    FIRST = 1
    LAST = 2
    WHOLE = 3


class Header(NamedTuple):
    """The primary header of a CCSDS space packet. `size` is that of the whole packet."""

    version: int
    apid: int
    flags: int
    sequence_count: int
    size: int  # of the whole packet

    @classmethod
    def decode(cls, raw: bytes) -> Header:
        word = int.from_bytes(raw[:HEADER_BYTES])
        size = HEADER_BYTES + (word & 0xFFFF) + 1
        return cls(
            word >> 45, word >> 32 & IDLE_APID, word >> 30 & 3, word >> 16 & COUNTS - 1, size
        )


def with_header(packet: bytes, flags: int, count: int) -> bytes:
    """With these sequence fields, and the length that the packet has."""
    length = len(packet) - HEADER_BYTES
    if not 0 < length <= MAX_DATA_BYTES:
        raise ProtocolError(
            "length",
            "a space packet has 7 to 65,542 bytes, and this one %(size)d",
            size=len(packet),
        )
    fields = (flags << 14 | count % COUNTS) << 16 | length - 1
    return packet[:2] + fields.to_bytes(4) + packet[HEADER_BYTES:]


def group_around(count: int, flags: Mapping[int, int]) -> list[int] | None:
    """The counts from a first segment to a last, if all around `count` are among `flags`."""
    first = last = count
    while flags[first % COUNTS] != Flags.FIRST:
        first -= 1
        if flags.get(first % COUNTS, Flags.LAST) == Flags.LAST or count - first >= COUNTS:
            return None
    while flags[last % COUNTS] != Flags.LAST:
        last += 1
        if flags.get(last % COUNTS, Flags.FIRST) == Flags.FIRST:
            return None
    return [n % COUNTS for n in range(first, last + 1)]


def join(segments: list[bytes], repeated_bytes: int) -> bytes:
    """One whole packet. Each later segment's data opens with `repeated_bytes` that are dropped."""
    rest = b"".join(segment[HEADER_BYTES + repeated_bytes :] for segment in segments[1:])
    return with_header(segments[0] + rest, Flags.WHOLE, Header.decode(segments[0]).sequence_count)


def missed_between(latest: int, count: int) -> int | None:
    """How many packets lie between the two; None if `count` does not come after `latest`."""
    ahead = (count - latest) % COUNTS
    if ahead == 0 or ahead > COUNTS // 2 or is_restart(latest, count):
        return None
    return ahead - 1


def is_restart(latest: int, count: int) -> bool:
    """A low count after a high one is far more often a restart than a long gap across the wrap."""
    to_the_wrap = COUNTS - latest
    return count < latest and to_the_wrap > max(REORDER_WINDOW, RESTART_ODDS * count)


def is_overtaken(latest: int, count: int) -> bool:
    return (latest - count) % COUNTS <= REORDER_WINDOW
