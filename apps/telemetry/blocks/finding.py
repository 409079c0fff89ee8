"""Finds blocks without opening them, and numbers their space packets as records."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from groundsys.database.statements import execute

from ..archiving.layouts import stored_layout
from ..models import ArchivedRecord, Block, Layout

# An imported packet's record id lies above all live ones, and below what JavaScript would round.
FIRST_IMPORTED_ID = 2**52
IDS_A_BLOCK = 8192

# It steps through the index from layout to layout, rather than reading every block.
_NEWEST = """
    WITH RECURSIVE held(layout) AS (
        SELECT min(layout_id) FROM telemetry_block WHERE satellite_id = %(satellite)s
        UNION ALL SELECT (
            SELECT min(layout_id) FROM telemetry_block
            WHERE satellite_id = %(satellite)s AND layout_id > layout
        ) FROM held WHERE layout IS NOT NULL
    )
    SELECT layout, last.* FROM held, LATERAL (
        SELECT id, count, last_time, is_dated, newest FROM telemetry_block
        WHERE satellite_id = %(satellite)s AND layout_id = layout
        ORDER BY is_dated DESC, last_time DESC, id DESC LIMIT 1
    ) AS last ORDER BY is_dated DESC, last_time DESC
"""
_WITHIN = """
    SELECT id, layout_id, count, first_time, last_time, is_dated FROM telemetry_block
    WHERE satellite_id = %s AND layout_id = ANY(%s::bigint[])
      AND last_time >= %s AND first_time <= %s
"""
_LAST = """
    SELECT id FROM (
        SELECT id, sum(count) OVER (ORDER BY last_time DESC, id DESC) - count AS later FROM (
            SELECT id, count, last_time FROM telemetry_block
            WHERE satellite_id = %s AND layout_id = %s AND is_dated = %s
            ORDER BY last_time DESC, id DESC LIMIT %s
        ) AS last
    ) AS counted WHERE later < %s
"""


class Newest(NamedTuple):
    """The newest imported packet of one layout, as a record that has no bytes and is not saved."""

    layout: Layout
    block_id: int
    record: ArchivedRecord
    is_dated: bool


class Span(NamedTuple):
    """A block's place in time."""

    id: int
    layout_id: int
    packets: int
    first: datetime
    last: datetime
    is_dated: bool


def record_id(block_id: int, row: int) -> int:
    return FIRST_IMPORTED_ID + block_id * IDS_A_BLOCK + row


def place_of(id: int) -> tuple[int, int]:
    """The block and the row of an imported record."""
    return divmod(id - FIRST_IMPORTED_ID, IDS_A_BLOCK)


def with_assumed_time(record_ids: Iterable[int]) -> set[int]:
    """Those of the records that were imported with no time of their own."""
    blocks = {id: place_of(id)[0] for id in record_ids if id >= FIRST_IMPORTED_ID}
    if not blocks:
        return set()
    rows = Block.objects.filter(id__in=set(blocks.values()), is_dated=False)
    undated = set(rows.values_list("id", flat=True))
    return {id for id, block_id in blocks.items() if block_id in undated}


def newest(satellite_id: int) -> Iterator[Newest]:
    """Newest first, and those whose time is only assumed after all others."""
    for layout_id, id, count, time, is_dated, values in execute(
        _NEWEST, {"satellite": satellite_id}
    ):
        record = ArchivedRecord(id=record_id(id, count - 1), satellite_id=satellite_id, time=time)
        record.layout_id, record.values, record.time_is_assumed = layout_id, values, not is_dated
        yield Newest(stored_layout(layout_id), id, record, is_dated)


def spans(
    satellite_id: int, layouts: Collection[Layout], start: datetime, end: datetime
) -> list[Span]:
    ids = [layout.id for layout in layouts]
    return list(map(Span._make, execute(_WITHIN, [satellite_id, ids, start, end]))) if ids else []


def last_blocks(newest: Newest, count: int) -> list[int]:
    """The ids of the last blocks of that layout, just enough to hold `count` space packets."""
    of_kind = newest.record.satellite_id, newest.layout.id, newest.is_dated
    return [id for (id,) in execute(_LAST, [*of_kind, count, count])]
