"""Reads the space packets and values of one block."""

from collections.abc import Collection, Iterator
from datetime import datetime
from functools import cached_property
from math import nan
from typing import Any

import numpy as np

from groundsys.common.wording import gettext_noop
from groundsys.database.statements import execute
from groundsys.protocol.space_packet import Header
from groundsys.xtce.columns import INVALID, ColumnLayout, Table
from groundsys.xtce.columns.arrays import Array, listed
from groundsys.xtce.criteria import Path, follow, leaf_name
from groundsys.xtce.datatypes import number_of

from ..archiving.layouts import stored_layout
from ..archiving.packing import Values, pack_lists, unpack_values
from ..archiving.tools import tools
from ..models import ArchivedRecord, Block, Layout
from . import finding, twins
from .content import Content
from .times import moment_of

_CONTENT = """
    SELECT layout_id, content, created_at, is_dated AND time_code = ''
    FROM telemetry_block AS block JOIN telemetry_import AS source ON source.id = source_id
    WHERE block.id = %s
"""
_WAS_INVALID = gettext_noop("it was invalid when it was imported")
# A raw value, its engineering value, and its level or why it is invalid.
Reading = tuple[Any, Any, int | str]


class Opened:
    """The space packets of one decoded block, with their values."""

    def __init__(
        self, id: int, layout: Layout, content: Content, table: Table | None = None
    ) -> None:
        self.id, self.layout, self.content, self.times = id, layout, content, content.times
        self._unpacked: dict[int, Values] = {}
        # When the block was imported, and whether a live copy of a packet would get the same time.
        self._imported_at: datetime | None = None
        self._is_dated_as_live = True
        if table is not None:
            self._table = table

    @classmethod
    def load(cls, id: int) -> Opened | None:
        """None if it has gone meanwhile, as when its import is undone."""
        for layout_id, packed, imported_at, is_dated_as_live in execute(_CONTENT, [id]):
            block = cls(id, stored_layout(layout_id), Content.load(packed))
            block._imported_at, block._is_dated_as_live = imported_at, is_dated_as_live
            return block
        return None

    def not_live(self, rows: Array, satellite_id: int, layouts: Collection[Layout]) -> Array:
        """The `rows` without the space packets that also came in a short message later."""
        if not (layouts and len(rows)):
            return rows
        packets, layout_ids = self.content.rows(rows), [layout.id for layout in layouts]
        live = twins.near(satellite_id, layout_ids, self.times[rows], packets)
        if self._imported_at:
            live |= twins.find_dated_by_reception(
                satellite_id, layout_ids, packets, self._imported_at, self._is_dated_as_live
            )
        return rows[[packet not in live for packet in packets]] if live else rows

    def values(self, row: int) -> Values:
        if row not in self._unpacked:
            stored = self.content.values
            self._unpacked[row] = unpack_values(stored[row]) if stored else self._decoded(row)
        return self._unpacked[row]

    def packed_values(self, row: int) -> bytes:
        stored = self.content.values
        return stored[row] if stored else pack_lists(*self.values(row))

    def readings(self, name: str, path: Path, rows: Array) -> list[Reading]:
        """The readings of a parameter or of its part. A space packet that lacks it gives None."""
        leaf = leaf_name(name, path)
        if (table := self._table) is None or leaf not in table.layout.places:
            return list(self._one_by_one(name, path, rows))
        column, levels = table.column(leaf), self._levels(leaf)[rows]
        sides = listed(column.raws[rows]), listed(column.values[rows]), levels.tolist()
        found: list[Reading] = list(zip(*sides, strict=True))
        odd = np.flatnonzero(column.lacking[rows] | (levels == INVALID))
        for index, reading in zip(odd, self._one_by_one(name, path, rows[odd]), strict=True):
            found[index] = reading
        return found

    def numbers(self, name: str, path: Path, rows: Array) -> tuple[Array, Array, Array]:
        """Returns the rows that have the leaf, their numbers, and which of those are invalid."""
        leaf = leaf_name(name, path)
        if (table := self._table) is not None and leaf in table.layout.places:
            column, is_invalid = table.column(leaf), self._levels(leaf)[rows] == INVALID
            if not (column.lacking[rows] & ~is_invalid).any():
                return rows, column.numbers[rows], is_invalid
        found = self.readings(name, path, rows)
        has = np.array([raw is not None for raw, _, _ in found], bool)
        numbers = (number_of(raw, value) for raw, value, _ in found)
        floats = np.array([nan if number is None else number for number in numbers], np.float64)
        is_invalid = np.array([isinstance(mark, str) for _, _, mark in found], bool)
        return rows[has], floats[has], is_invalid[has]

    def _one_by_one(self, name: str, path: Path, rows: Array) -> Iterator[Reading]:
        index, leaf = self.layout.names.index(name), leaf_name(name, path)
        for raws, values, marks in map(self.values, rows.tolist()):
            yield follow(raws[index], path), follow(values[index], path), marks.get(leaf, 0)

    def _levels(self, leaf: str) -> Array:
        levels = self.content.levels.get(leaf)
        return np.zeros(len(self.times), np.uint8) if levels is None else levels

    @cached_property
    def _table(self) -> Table | None:
        content = self.content
        if content.values is not None or not isinstance(content.packets, np.ndarray):
            return None
        decoder = tools(self.layout.dictionary_id)[0]
        found = ColumnLayout.of(decoder, content.packet(0), content.root)
        return Table(found[0], content.packets) if found else None

    def _decoded(self, row: int) -> Values:
        decoder, checker = tools(self.layout.dictionary_id)
        record = decoder.decode(self.content.packet(row), self.content.root)
        levels = {leaf: int(one[row]) for leaf, one in self.content.levels.items() if one[row]}
        if INVALID in levels.values():
            checker.check(record, {})
        marks: dict[str, int | str] = {
            leaf: record.faults.get(leaf, _WAS_INVALID) if level == INVALID else level
            for leaf, level in levels.items()
        }
        raws, values = (
            list(map(side.get, self.layout.names)) for side in (record.raws, record.values)
        )
        return Values(raws, values, marks)


def imported_record(id: int) -> tuple[ArchivedRecord, Block] | None:
    """An imported packet as a record that is not saved, and the block that holds it."""
    if not finding.FIRST_IMPORTED_ID <= id < 2**63:
        return None
    block_id, row = finding.place_of(id)
    blocks = Block.objects.filter(id=block_id, count__gt=row, repeats_of=None)
    if (block := blocks.defer("extremes", "leaves").first()) is None:
        return None
    content = Content.load(block.content)
    raw, reasons = content.packet(row), content.reasons or [""]
    record = ArchivedRecord(id=id, satellite=block.satellite, layout=block.layout, raw=raw)
    record.time, record.apid = moment_of(content.times[row]), block.apid
    record.time_is_assumed = not block.is_dated
    record.sequence_count = Header.decode(raw).sequence_count
    record.problem, record.reason = block.problem, reasons[min(row, len(reasons) - 1)]
    if block.layout:
        record.values = Opened(block.id, block.layout, content).packed_values(row)
    return record, block
