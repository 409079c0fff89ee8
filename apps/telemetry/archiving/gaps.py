"""Gaps in the 14-bit count of each APID. Packets may come in any order."""

from collections.abc import Callable
from math import inf

from groundsys.common.times import moment
from groundsys.protocol.space_packet import (
    COUNTS,
    REORDER_WINDOW,
    Header,
    is_overtaken,
    missed_between,
)

from ..models import Gap
from .memory import Memory

# For this long after an apparent restart, the old count may turn out to continue.
DOUBT_S = 3600
# A batch can be overtaken in the air or in a repair, but not by more than this.
OVERTAKEN_S = 300


def follow(
    satellite_id: int,
    memory: Memory,
    header: Header,
    at: float,
    is_reused: Callable[[], bool] = lambda: False,
) -> int:
    """Returns the packet's position: its count, with the wraps and restarts before it.

    `is_reused` says whether another recent packet had this count.
    """
    apid, before = header.apid, memory.positions.get(header.apid)
    if before is not None and at + OVERTAKEN_S < memory.heard.get(apid, -inf):
        missed = missed_between(before % COUNTS, header.sequence_count)
        if missed is None or missed > REORDER_WINDOW:
            return _place_late(satellite_id, memory, header)
    position = _follow(satellite_id, memory, header, at, is_reused)
    if memory.positions[apid] != before:
        memory.heard[apid] = at
    return position


def _place_late(satellite_id: int, memory: Memory, header: Header) -> int:
    """A space packet from a backlog can close a gap, but it does not move the count on."""
    apid, count = header.apid, header.sequence_count
    heads = [memory.positions[apid]]
    if apid in memory.restarts:
        heads.append(memory.restarts[apid][0])
    places = [head - (head - count) % COUNTS for head in heads]
    return next((place for place in places if _fill(satellite_id, apid, place)), places[0])


def _follow(
    satellite_id: int, memory: Memory, header: Header, at: float, is_reused: Callable[[], bool]
) -> int:
    apid, count = header.apid, header.sequence_count
    latest = memory.positions.setdefault(apid, count)
    missed = missed_between(latest % COUNTS, count)
    before, doubt_until = memory.restarts.get(apid, (0, -inf))
    if in_doubt := at < doubt_until:
        # What looked like a restart may have been old packets, sent again. Then the old count
        # goes on, and is the nearer one.
        there = missed_between(before % COUNTS, count)
        if missed != 0 and there is not None and (missed is None or there < missed):
            latest, missed = before, there
            del memory.restarts[apid]
        elif missed != 0 and _fill(satellite_id, apid, old := before - (before - count) % COUNTS):
            return old
    if missed is not None:
        memory.positions[apid] = latest + missed + 1
        if missed:
            Gap.objects.create(
                satellite_id=satellite_id,
                apid=apid,
                first=(latest + 1) % COUNTS,
                missing=missed,
                noticed_at=moment(at),
                position=latest + 1,
            )
        return memory.positions[apid]
    behind = (latest - count) % COUNTS
    filled = behind and _fill(satellite_id, apid, latest - behind)
    # A satellite that restarts early in its count comes back to counts that look overtaken.
    may_restart = count <= REORDER_WINDOW and at > memory.heard.get(apid, inf)
    if filled or (is_overtaken(latest % COUNTS, count) and not (may_restart and is_reused())):
        return latest - behind
    # The count has restarted. The position jumps two full rounds ahead, so that no new count can
    # fall into an old gap.
    memory.positions[apid] = latest - behind + 2 * COUNTS
    if not in_doubt:
        memory.restarts[apid] = latest, at + DOUBT_S
    return memory.positions[apid]


def _fill(satellite_id: int, apid: int, position: int) -> bool:
    gaps = Gap.objects.filter(satellite=satellite_id, apid=apid, position__lte=position)
    gap = gaps.order_by("-position").first()
    if gap is None or position >= (end := gap.position + gap.missing):
        return False
    rest = [(gap.position, position), (position + 1, end)]
    rest = [(start, stop) for start, stop in rest if start < stop]
    if not rest:
        gap.delete()
    for start, stop in rest:
        gap.position, gap.first, gap.missing = start, start % COUNTS, stop - start
        gap.save()
        gap = Gap(
            satellite_id=satellite_id, apid=apid, noticed_at=gap.noticed_at, asked_at=gap.asked_at
        )
    return True
