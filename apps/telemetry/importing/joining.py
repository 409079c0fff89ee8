"""Joins the segments of space packets that follow each other in a file."""

from typing import NamedTuple

import numpy as np

from apps.fleet.models import Satellite
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.protocol import space_packet
from groundsys.protocol.framing import TIME_CODE_BYTES, DownlinkFraming
from groundsys.protocol.space_packet import COUNTS, MAX_DATA_BYTES, Flags, Header
from groundsys.xtce.columns.arrays import Array

from ..models import Problem
from .haul import Haul

_ALONE = ProtocolError(
    Problem.SHORT,
    gettext_noop("it is one segment of a space packet, and the other segments are missing"),
)


class Joined(NamedTuple):
    """A haul whose segments have become space packets, and for each the row that completed it."""

    haul: Haul
    origins: Array


def join(
    satellite: Satellite, haul: Haul, waiting: dict[int, list[bytes]], is_last: bool
) -> Joined:
    """`waiting` carries unfinished packets to the next haul. A lone segment stays as it is."""
    rows = np.flatnonzero(haul.flags != Flags.WHOLE)
    if satellite.downlink_framing == DownlinkFraming.RAW or not (len(rows) or waiting):
        return Joined(haul, np.arange(len(haul)))
    repeated = get_repeated_byte_count(satellite)
    ended: list[tuple[int, bytes]] = []
    lengths: dict[int, int] = {}  # by place in `ended`
    for row, segment in zip(rows.tolist(), haul.packets(rows), strict=True):
        header = Header.decode(segment)
        parts = waiting.pop(header.apid, [])
        if parts and (header.flags == Flags.FIRST or not _follows(parts, header)):
            ended, parts = ended + [(row, part) for part in parts], []
        if not parts and header.flags != Flags.FIRST:
            ended.append((row, segment))
        elif header.flags != Flags.LAST:
            waiting[header.apid] = [*parts, segment]
        else:
            try:
                ended.append((row, space_packet.join([*parts, segment], repeated)))
                lengths[len(ended) - 1] = len(parts) + 1
            except ProtocolError:
                ended += [(row, part) for part in (*parts, segment)]
    while is_last and waiting:
        ended += [(len(haul) - 1, part) for part in waiting.popitem()[1]]
    more, whole = (
        Haul.of([packet for _, packet in ended]),
        np.flatnonzero(haul.flags == Flags.WHOLE),
    )
    origins = np.concatenate([whole, np.array([row for row, _ in ended], np.int64)])
    starts = np.concatenate([haul.starts[whole], len(haul.data) + more.starts])
    order = np.argsort(origins, kind="stable")
    joined = Haul(haul.data + more.data, starts[order])
    joined.segments[np.argsort(order)[len(whole) + np.array(list(lengths), np.int64)]] = list(
        lengths.values()
    )
    return Joined(joined, origins[order])


def get_repeated_byte_count(satellite: Satellite) -> int:
    """Return how many bytes after its header each later segment repeats from the first."""
    is_cadu = satellite.downlink_framing == DownlinkFraming.CADU
    return TIME_CODE_BYTES if is_cadu else satellite.segment_header_bytes


def lone_segments(satellite: Satellite, haul: Haul) -> dict[int, ProtocolError]:
    """The segments that could not be joined. Decoding them would give wrong values."""
    if satellite.downlink_framing == DownlinkFraming.RAW:
        return {}
    return dict.fromkeys(np.flatnonzero(haul.flags != Flags.WHOLE).tolist(), _ALONE)


def _follows(parts: list[bytes], header: Header) -> bool:
    is_next = header.sequence_count == (Header.decode(parts[-1]).sequence_count + 1) % COUNTS
    return is_next and sum(map(len, parts)) < 2 * MAX_DATA_BYTES
