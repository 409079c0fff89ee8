"""Works out what a recorder has put around each space packet, from the start of its file."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from .framing import SYNC, crc
from .packet_scanner import CADU, CHAIN, NEIGHBOURS, Wrapping, header_at
from .space_packet import COUNTS, IDLE_APID, Flags

MAX_GUESSED_PREFIX_BYTES = 64
_GUESSING_BYTES = 2**15


def guess_wrapping(data: bytes, is_defined: Callable[[bytes], bool]) -> Wrapping:
    """The wrapping that best fits the first space packets.

    One fits if the dictionary defines it, or if its sequence count follows the one before.
    """
    if _has_cadus(data):
        return CADU
    if _score(data, 0, 0, is_defined) >= 2 * NEIGHBOURS:
        return Wrapping()
    # The recording may begin with damage, so several beginnings are tried.
    scores = [0] * (MAX_GUESSED_PREFIX_BYTES + 1)
    for first in _beginnings(data, is_defined):
        for prefix, best in enumerate(scores):
            found = _score(data, prefix if first is None else first, prefix, is_defined)
            scores[prefix] = max(best, found)
    # The shortest that does well, since a long one may just be passing over whole packets.
    enough = max(CHAIN, max(scores) / 2)
    return Wrapping(next((n for n, score in enumerate(scores) if score >= enough), 0))


def _beginnings(data: bytes, is_defined: Callable[[bytes], bool]) -> Iterator[int | None]:
    """None for the first byte, and then the first few packets that the dictionary knows."""
    yield None
    sizes = ((at, header_at(data, at)) for at in range(min(len(data), _GUESSING_BYTES)))
    sane = ((at, one.size) for at, one in sizes if not one.version and one.flags == Flags.WHOLE)
    yield from islice((at for at, size in sane if is_defined(data[at : at + size])), NEIGHBOURS)


def _has_cadus(data: bytes) -> bool:
    """Any of the first few will do, since a recording may begin within one."""
    for sync in islice(re.finditer(re.escape(SYNC), data[: 4 * _GUESSING_BYTES]), NEIGHBOURS):
        end = sync.start() + CADU.prefix + header_at(data, sync.start() + CADU.prefix).size
        if crc(data[sync.end() : end]) == data[end : end + CADU.suffix]:
            return True
    return False


def _score(data: bytes, at: int, prefix: int, is_defined: Callable[[bytes], bool]) -> int:
    score, counts = 0, dict[int, int]()
    for _ in range(2 * NEIGHBOURS):
        header = header_at(data, at)
        if (
            header.version
            or at + header.size > len(data)
            or not any(data[at : at + 2] + data[at + 4 : at + 6])
        ):
            break
        goes_on = counts.get(header.apid) == (header.sequence_count - 1) % COUNTS
        score += goes_on or header.apid == IDLE_APID or is_defined(data[at : at + header.size])
        counts[header.apid] = header.sequence_count
        if at + header.size == len(data):  # a short recording has few packets to show
            return score and score + CHAIN
        at += header.size + prefix
        if _opens_with_a_packet(data[at - prefix : at], is_defined):
            return 0
    return score


def _opens_with_a_packet(skipped: bytes, is_defined: Callable[[bytes], bool]) -> bool:
    """Such bytes are no prefix. Skipping them would lose a space packet, and report nothing."""
    header = header_at(skipped, 0)
    if header.version or header.flags != Flags.WHOLE or header.size > len(skipped):
        return False
    return header.size == len(skipped) or is_defined(skipped[: header.size])
