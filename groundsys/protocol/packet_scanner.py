"""Finds the space packets in a recording, and finds them again after a damaged stretch.

Space packets have no marker between them. So a header is believed if its id and length were seen
before, if the dictionary defines it, or if several more headers follow it. In this module, "packet"
always means a space packet.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from groundsys.common.wording import gettext_noop

from .framing import SYNC, crc, spacecraft_of
from .space_packet import COUNTS, HEADER_BYTES, MAX_DATA_BYTES, Flags, Header

MAX_PREFIX_BYTES = 1024
CHAIN = 4
# The scan stops this far before the end of a window, so that it can always look ahead.
MARGIN_BYTES = (CHAIN + 3) * (MAX_PREFIX_BYTES + HEADER_BYTES + MAX_DATA_BYTES)
# The last packet before a damaged stretch is compared with this many packets on each side.
NEIGHBOURS = 16
_SEARCH_BYTES = 1024
_LEAST_BYTES = HEADER_BYTES + 1
_signature = struct.Struct(">H2xH").unpack_from  # a header's id, and its length

NO_HEADER = gettext_noop("No space packet begins here.")
CUT_SHORT = gettext_noop("A space packet is cut short.")
RUNS_IN = gettext_noop("A space packet runs into damaged bytes, so its values cannot be trusted.")
BYTES_MISSING = gettext_noop("Some bytes between two space packets are missing.")
WRONG_CRC = gettext_noop("The CRC of a CADU is wrong.")
OTHER_SPACECRAFT = gettext_noop("A CADU has the ID of another spacecraft.")


class Wrapping(NamedTuple):
    """The bytes that a recorder puts before each packet, and for a CADU the CRC after it."""

    prefix: int = 0
    suffix: int = 0


CADU = Wrapping(len(SYNC) + 2, 2)


class Damage(NamedTuple):
    """A stretch of bytes that holds no packet which can be trusted."""

    start: int
    end: int
    cause: str


class Scan(NamedTuple):
    """What a window of a recording holds, up to `end`."""

    starts: list[int]  # of the packets' headers
    damage: list[Damage]
    end: int


class Scanner:
    """The finder of the space packets of one recording."""

    def __init__(
        self, wrapping: Wrapping, is_defined: Callable[[bytes], bool], spacecraft: int | None = None
    ) -> None:
        """`is_defined` says whether the dictionary has a packet, at exactly its length.

        Given a `spacecraft` ID, a CADU with another one counts as damage.
        """
        self._wrapping, self._spacecraft = wrapping, spacecraft
        self._between = sum(wrapping)
        self._is_defined = is_defined
        self._known: set[tuple[int, ...]] = set()
        self._data = b""

    def scan(self, data: bytes, is_last: bool) -> Scan:
        """`data` opens with a prefix. Unless it `is_last`, the scan leaves its end for the next."""
        self._data, known, prefix = data, self._known, self._wrapping.prefix
        limit, step = len(data) - (0 if is_last else MARGIN_BYTES), _LEAST_BYTES + self._between
        starts: list[int] = []
        damage: list[Damage] = []
        at, last_header = prefix, limit - HEADER_BYTES
        if (
            not (known or self._wrapping.suffix)
            and prefix
            and self._is_sane(0)
            and self._is_sure(0)
        ):
            at = 0  # what we took for a prefix comes after each packet
        while True:
            while at < last_header and (signature := _signature(data, at)) in known:
                starts.append(at)
                at += signature[1] + step
            if at - prefix > len(data):
                at = starts.pop()
            elif at - prefix == len(data):
                break
            before = starts[-1] if starts and self._next(starts[-1]) == at else None
            if not self._is_packet(at, before):
                found = self._search(at + 1 if before is None else before + 1, max(limit, at + 1))
                first, cause = self._start_of_damage(starts, before is not None, at, found)
                if found is not None:
                    at = found
                else:
                    at = len(data) + prefix if is_last else max(limit, at + 1)
                if at > first:
                    damage.append(Damage(max(first - prefix, 0), at - prefix, cause))
                elif at < first:  # the next packet begins where its prefix should
                    damage.append(Damage(first - prefix, first - prefix, BYTES_MISSING))
                if found is None:
                    break
            if at >= last_header:
                break
            known.add(_signature(data, at))
        if self._wrapping.suffix:
            starts = [start for start in starts if self._is_our_sound_cadu(start, damage)]
        return Scan(starts, sorted(damage), at - prefix)

    def _start_of_damage(
        self, starts: list[int], follows_packet: bool, at: int, found: int | None
    ) -> tuple[int, str]:
        """Where the damage begins, and its cause.

        There is no header at `at`, and the next header is at `found`. If the last packet is damaged
        too, it is removed from `starts`.
        """
        if follows_packet and found is not None and found < at - self._between:
            return starts.pop(), CUT_SHORT
        if found is None and self._opens_like_a_packet(at):
            return at, CUT_SHORT
        if follows_packet and self._is_spoilt(starts, found):
            return starts.pop(), RUNS_IN
        return at, NO_HEADER

    def _next(self, at: int) -> int:
        return at + int(_signature(self._data, at)[1]) + _LEAST_BYTES + self._between

    def _is_sane(self, at: int) -> bool:
        """Whether a header of version 0 stands there, whose packet ends within the bytes."""
        header = self._data[at : at + HEADER_BYTES]
        if len(header) < HEADER_BYTES or header[0] >> 5 or not any(header):
            return False
        return self._next(at) - self._wrapping.prefix <= len(self._data)

    def _leads_on(self, at: int, hops: int) -> bool:
        for _ in range(hops):
            if (at := self._next(at)) - self._wrapping.prefix == len(self._data):
                return True
            if not self._is_sane(at):
                return False
        return True

    def _is_sure(self, at: int) -> bool:
        if _signature(self._data, at) in self._known:
            return True
        return self._is_defined(self._data[at : self._next(at) - self._between])

    def _is_packet(self, at: int, before: int | None) -> bool:
        if not self._is_sane(at):
            return False
        if self._is_sure(at):
            return True
        # Random bytes can look like a header too, and their length would hide real packets.
        start = at if before is None else before
        if not (self._leads_on(at, CHAIN) or self._meets_sure(at)):
            return False
        end = self._next(at) - self._between
        if (inside := self._search(start + 1, end)) is None:
            return True
        # A real packet may carry copies of others. But those do not go on to its end.
        is_copy = inside > at
        while inside < end and self._is_sane(inside):
            inside = self._next(inside)
        return is_copy and inside < end and self._meets_sure(at)

    def _meets_sure(self, at: int) -> bool:
        return self._is_sane(after := self._next(at)) and self._is_sure(after)

    def _opens_like_a_packet(self, at: int) -> bool:
        start = self._data[at : at + 2]
        return start in (signature[0].to_bytes(2)[: len(start)] for signature in self._known)

    def _search(self, start: int, end: int) -> int | None:
        """The first place from which a packet surely begins."""
        data, size = np.frombuffer(self._data, np.uint8), _SEARCH_BYTES
        known = np.array([id << 16 | length for id, length in self._known], np.int64)
        end = min(end, len(data) - HEADER_BYTES)
        while start < end:
            at = start + np.flatnonzero(data[start : min(start + size, end)] < 32)
            id, length = (data[at + n].astype(np.int64) << 8 | data[at + n + 1] for n in (0, 4))
            following = at + length + _LEAST_BYTES + self._between
            leads_on = data[np.minimum(following, len(data) - 1)] < 32
            leads_on |= following - self._wrapping.prefix == len(data)
            is_whole = data[at + 2] >> 6 == Flags.WHOLE
            is_known = np.isin(id << 16 | length, known)
            wanted = is_known | (leads_on & is_whole)
            for place, seen in zip(at[wanted].tolist(), is_known[wanted].tolist(), strict=True):
                if self._is_sane(place) and (
                    seen or (self._leads_on(place, 2) and self._is_sure(place))
                ):
                    return int(place)
            start, size = start + size, min(4 * size, 2**18)
        return None

    def _is_spoilt(self, starts: list[int], found: int | None) -> bool:
        """Whether the damage seems to begin within the last packet, rather than after it."""
        if self._wrapping.suffix:
            return False  # its CRC will say
        data, last = self._data, starts[-1]
        signature, later = _signature(data, last), list[int]()
        while found is not None and self._is_sane(found) and len(later) < 4 * NEIGHBOURS:
            later.append(found)
            found = self._next(found)
        sides = starts[-2 : -4 * NEIGHBOURS : -1], later
        alike = [[at for at in side if _signature(data, at) == signature] for side in sides]
        others = alike[0][:NEIGHBOURS] + alike[1][:NEIGHBOURS]
        if len(others) < NEIGHBOURS // 2:
            # With nothing to compare it with, it is kept only if no packet of its APID is lost.
            own, *after = (header_at(data, at) for at in (last, *later))
            counts = [one.sequence_count for one in after if one.apid == own.apid][:1]
            return counts not in ([], [(own.sequence_count + 1) % COUNTS])
        body = np.arange(HEADER_BYTES, signature[1] + _LEAST_BYTES)
        rows = np.frombuffer(data, np.uint8)[np.array([last, *others])[:, None] + body].astype(int)
        low, high = rows[1:].min(axis=0), rows[1:].max(axis=0)
        # A byte that hardly moves in its neighbours must not leap. With none after it, a counter
        # may just have taken a step.
        room = np.maximum(high - low, not alike[1])
        return bool(((rows[0] < low - room) | (rows[0] > high + room)).any())

    def _is_our_sound_cadu(self, at: int, damage: list[Damage]) -> bool:
        start, end = at - CADU.prefix, self._next(at) - CADU.prefix
        frame = self._data[start:end]
        if crc(frame[len(SYNC) : -CADU.suffix]) != frame[-CADU.suffix :]:
            damage.append(Damage(start, end, WRONG_CRC))
        elif self._spacecraft is not None and self._spacecraft != spacecraft_of(frame):
            damage.append(Damage(start, end, OTHER_SPACECRAFT))
        else:
            return True
        return False


def header_at(data: bytes, at: int) -> Header:
    return Header.decode(data[at : at + HEADER_BYTES].ljust(HEADER_BYTES, b"\0"))
