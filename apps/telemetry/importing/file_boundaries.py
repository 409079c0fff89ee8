"""Joins a space packet whose segments lie at the end of one file and the start of the next."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile

import numpy as np

from apps.fleet.models import Satellite
from groundsys.common.errors import ProtocolError
from groundsys.protocol import space_packet
from groundsys.protocol.space_packet import Header
from groundsys.xtce.columns.arrays import Array

from ..archiving.segments import WINDOW
from ..blocks.times import SECOND
from .bookmark import Bookmark
from .haul import Haul
from .joining import Joined, get_repeated_byte_count, lone_segments

_WINDOW_US = WINDOW.total_seconds() * SECOND


def find_boundary_rows(
    satellite: Satellite, haul: Haul, bookmark: Bookmark, is_last: bool
) -> list[int]:
    """Return the rows of the unjoined segments that begin or end the file for their APID.

    Unjoined segments elsewhere are excluded: the count may have wrapped between any two of them.
    """
    unjoined = lone_segments(satellite, haul).keys()
    boundary_rows: set[int] = set()
    for apid in {int(haul.apids[row]) for row in unjoined}:
        rows = np.flatnonzero(haul.apids == apid).tolist()
        if apid not in bookmark.seen_apids:
            boundary_rows.update(takewhile(unjoined.__contains__, rows))
        if is_last:
            boundary_rows.update(takewhile(unjoined.__contains__, reversed(rows)))
    present_apids = np.flatnonzero(np.bincount(haul.apids)).tolist()
    bookmark.seen_apids = sorted({*bookmark.seen_apids, *present_apids})
    return sorted(boundary_rows)


def join_with_other_files(
    satellite: Satellite,
    joined: Joined,
    boundary_rows: list[int],
    times: Array,
    other_imports: Iterable[Bookmark],
) -> Joined | None:
    """Replace `boundary_rows` by the space packets that they complete. Return None if none do."""
    haul = joined.haul
    foreign = [entry for bookmark in other_imports for entry in bookmark.boundary_segments]
    is_retained = np.ones(len(haul), bool)
    starts, segment_counts, data = haul.starts.copy(), haul.segments.copy(), haul.data
    for row in boundary_rows:
        if not is_retained[row]:
            continue
        apid, timestamp = haul.apids[row], int(times[row])
        # If two segments have the same count, the nearer in time is sorted last, and so wins.
        segments = {
            header.sequence_count: segment
            for time, segment in sorted(foreign, key=lambda entry: -abs(entry[0] - timestamp))
            if abs(time - timestamp) <= _WINDOW_US
            and (header := Header.decode(segment)).apid == apid
        }
        local_rows = {int(haul.counts[n]): n for n in boundary_rows if haul.apids[n] == apid}
        segments |= {count: haul.packet(n) for count, n in local_rows.items()}
        flags = {count: int(Header.decode(segment).flags) for count, segment in segments.items()}
        counts = space_packet.group_around(int(haul.counts[row]), flags) or []
        if local_rows.keys() >= set(counts):
            continue
        with suppress(ProtocolError):
            parts = [segments[count] for count in counts]
            packet = space_packet.join(parts, get_repeated_byte_count(satellite))
            is_retained[[local_rows[count] for count in counts if count in local_rows]] = False
            is_retained[row], starts[row], segment_counts[row] = True, len(data), len(counts)
            data += packet
    if data is haul.data:
        return None
    result = Haul(data, starts[is_retained])
    result.segments = segment_counts[is_retained]
    return Joined(result, joined.origins[is_retained])
