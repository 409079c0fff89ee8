"""Finds the space packets that the archive has already. Two are the same if all their bytes are.

A live record that could not be decoded does not count. It gave no values, and the import may now
give them. If that record is decoded again later, readers hide the imported copy.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from groundsys.protocol.space_packet import COUNTS, HEADER_BYTES
from groundsys.xtce.columns.arrays import Array

from ..blocks import twins
from ..blocks.content import Content
from ..blocks.times import micros, moment_of
from ..models import Block, Import

# A packet with no time of its own is looked for in so many of the newest blocks.
UNDATED_BLOCKS = 64


class Repeats(NamedTuple):
    """The verdict on some space packets of one APID, as indices into them."""

    fresh: Array
    # Those that only other imports have, and the ids of those imports.
    spare: Array
    imports: list[int]


def find(job: Import, apid: int, packets: list[bytes], times: Array, is_dated: bool) -> Repeats:
    """The packets are in the order of their file."""
    unseen = dict(zip(reversed(packets), range(len(packets) - 1, -1, -1), strict=True))
    constant = set() if is_dated else _constant(unseen)
    spare, imports = [], set()
    for raw in _live(job, apid, packets, times, is_dated):
        unseen.pop(raw, None)
    # This import's own blocks come first, since a repeat within one file needs no spare copy.
    for id, source_id in sorted(_blocks(job, apid, times, is_dated), key=lambda b: b[1] != job.id):
        stored = Block.objects.filter(id=id).values_list("content", flat=True)
        held = unseen.keys() & [raw for one in stored if unseen for raw in Content.load(one).rows()]
        found = [unseen.pop(raw) for raw in (held - constant if source_id == job.id else held)]
        if found and source_id != job.id:
            spare += found
            imports.add(source_id)
    fresh, last = list(unseen.values()), {raw: unseen[raw] for raw in constant & unseen.keys()}
    for index, packet in enumerate(packets if last else ()):
        if index - last.get(packet, index) > COUNTS // 2:
            fresh.append(index)
            last[packet] = index
    return Repeats(np.sort(np.array(fresh, np.int64)), np.array(spare, np.int64), sorted(imports))


def _constant(packets: Collection[bytes]) -> set[bytes]:
    """The space packets whose data also appears under another count.

    They hold no time, so a new one has the same bytes again once the count has wrapped around.
    """
    bodies = Counter(packet[HEADER_BYTES:] for packet in packets)
    return {packet for packet in packets if bodies[packet[HEADER_BYTES:]] > 1}


def _live(
    job: Import, apid: int, packets: list[bytes], times: Array, is_dated: bool
) -> Iterator[bytes]:
    if layouts := twins.layouts_of_apid(job.satellite_id, apid):
        yield from twins.redated(job.satellite_id)
        if is_dated:
            yield from twins.near(job.satellite_id, layouts, times, packets)
        if not is_dated or job.time_code:  # the live ones have other times then
            yield from twins.newest(job.satellite_id, layouts)


def _blocks(job: Import, apid: int, times: Array, is_dated: bool) -> set[tuple[int, int]]:
    blocks = Block.objects.filter(satellite=job.satellite_id, apid=apid, repeats_of=None)
    newest = blocks.order_by("-id").values_list("id", "source")
    found = set(newest.filter(is_dated=False).exclude(source=job)[:UNDATED_BLOCKS])
    if not is_dated:
        return found.union(newest[:UNDATED_BLOCKS])
    ordered = np.sort(times)
    blocks = blocks.filter(is_dated=True, last_time__gte=moment_of(ordered[0]))
    blocks = blocks.filter(first_time__lte=moment_of(ordered[-1]))
    for id, source_id, first, last in blocks.values_list("id", "source", "first_time", "last_time"):
        if ordered[np.searchsorted(ordered, micros(first))] <= micros(last):
            found.add((id, source_id))
    return found
