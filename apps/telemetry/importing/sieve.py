"""From space packets to blocks: date them, leave out the repeats, decode, check and compress."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial

import numpy as np
from django.utils import timezone

from apps.fleet.models import Satellite
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.web.text import printable
from groundsys.xtce import columns
from groundsys.xtce.columns import ColumnLayout, Table
from groundsys.xtce.columns.arrays import Array
from groundsys.xtce.record import Record

from ..archiving.clock import MAX_CLOCK_LEAD_S
from ..archiving.layouts import layout_for
from ..archiving.packing import pack_values
from ..archiving.tools import overrides_for_checker, tools
from ..blocks.content import MAX_BYTES, MAX_PACKETS
from ..blocks.times import SECOND, leaps, micros
from ..models import Import, Layout, Problem
from . import repeats
from .bookmark import Bookmark
from .building import Builder, Kind, Locate
from .change_history import ArchivedTrends
from .context import Context
from .dating import NO_TIME, Dating
from .haul import Haul, grouped
from .report import Report

# With fewer space packets of a layout, it is faster to decode them one by one.
LEAST_FOR_COLUMNS = 32
# How many times we look for a layout among the space packets of one APID and length.
MAX_TRIES = 64
# A block that stores its values is slower to open, and so holds fewer packets.
MAX_RECORDS = 1024
LEAP_S = 86_400
_AHEAD = ProtocolError(
    Problem.CLOCK, gettext_noop("its time is in the future, so an assumed time is used")
)


class Sieve:
    """The decoder of one haul of an import's space packets."""

    def __init__(
        self,
        job: Import,
        satellite: Satellite,
        haul: Haul,
        bookmark: Bookmark,
        refused: Mapping[int, ProtocolError],
    ) -> None:
        """`refused` has the rows that must not be decoded, each with the cause."""
        assert satellite.dictionary_id
        self._job, self._satellite, self._haul = job, satellite, haul
        self._bookmark, self._refused = bookmark, refused
        self._version = satellite.dictionary_id, satellite.root_container
        self._decoder, self._checker = tools(satellite.dictionary_id)
        self._decode = partial(self._decoder.decode, root=satellite.root_container)
        self._overrides = overrides_for_checker(satellite.dictionary_id, satellite.limits.all())
        self._dating = Dating(satellite, job, self._checker)
        self.times = self._dating.by_code(haul)
        self._layouts = list(self._find_layouts())
        self._is_loose = np.ones(len(haul), bool)
        for _, rows in self._layouts:
            self._is_loose[rows] = False

    def date(self, assumed: Array | None = None) -> None:
        """`assumed` has a time for each packet, in case it has none of its own."""
        for row in np.flatnonzero(self._is_loose).tolist() if self._dating.uses_values else ():
            with suppress(ProtocolError):
                time = self._dating.of_record(self._decode(self._haul.packet(row)))
                if time is not None and row not in self._refused:
                    self.times[row] = time
        self._is_ahead = self.times > micros(timezone.now()) + MAX_CLOCK_LEAD_S * SECOND
        self.times[self._is_ahead] = NO_TIME
        self._is_dated = self.times != NO_TIME
        if assumed is None:
            assumed = self._dating.assume(self.times, self._bookmark)
        self.times = np.where(self._is_dated, self.times, assumed)

    def keep_times(self, times: Array, is_dated: bool, is_ahead: bool) -> None:
        """In place of `date`, for packets that have been dated before."""
        self.times = times
        self._is_dated, self._is_ahead = (np.full(len(times), one) for one in (is_dated, is_ahead))

    def build(self, report: Report, locate: Locate, may_repeat: bool = True) -> Builder:
        builder = Builder(self._job, self._version, self._haul, self.times, report, locate)
        is_fresh = self._find_fresh(builder) if may_repeat else np.ones(len(self._haul), bool)
        report.count(repeats=len(is_fresh) - int(is_fresh.sum()))
        names = self._decoder.dictionary.context_names
        context = Context(self._satellite, names, int(self.times.max()))
        start_us = int(self.times.min())
        self._bookmark.trends = ArchivedTrends(self._bookmark.trends, self._satellite, start_us)
        for layout, rows in self._layouts:
            rows = self._in_order(rows[is_fresh[rows]])
            for alike in grouped(self._is_dated[rows] + 2 * self._is_ahead[rows], rows):
                self._by_column(builder, layout, alike)
            context.add_table(layout.names, self.times[rows], partial(self._checked, rows))
        self._by_packet(builder, self._in_order(np.flatnonzero(is_fresh & self._is_loose)), context)
        self._bookmark.schedule_redo(builder.blocks, [self._bookmark])
        self._bookmark.add_needs(context.asked)
        return builder

    def build_spare(self, imports: list[int]) -> Builder:
        """Makes spare blocks again, with the times that the space packets have now."""
        builder = Builder(self._job, self._version, self._haul, self.times, Report(), lambda _: {})
        rows = self._in_order(np.arange(len(self._haul)))
        for some in grouped(self._is_dated[rows].astype(int), rows):
            builder.add_spare(self._kind(some[0], None, None), some, imports)
        return builder

    def _find_layouts(self) -> Iterator[tuple[ColumnLayout, Array]]:
        """The packets that can be decoded by column. Those that hold a time get it here."""
        haul = self._haul
        usable = np.delete(np.arange(len(haul)), list(self._refused))
        for rows in grouped((haul.apids << 20 | haul.sizes)[usable], usable):
            for _ in range(MAX_TRIES):
                if len(rows) < LEAST_FOR_COLUMNS:
                    break
                found = ColumnLayout.of(self._decoder, haul.packet(rows[0]), self._version[1])
                if found is None:
                    rows = rows[1:]
                    continue
                layout, mask = found
                bits = haul.planes(rows, len(mask)) & np.frombuffer(mask, np.uint8)[:, None]
                is_alike = (bits == bits[:, :1]).all(axis=0)
                alike, rows = rows[is_alike], rows[~is_alike]
                if len(alike) >= LEAST_FOR_COLUMNS:
                    table = Table(layout, haul.planes(alike, haul.sizes[alike[0]]))
                    is_sound, own = ~table.refused(), self._dating.of_table(table)
                    has_time = is_sound & (own != NO_TIME)
                    self.times[alike[has_time]] = own[has_time]
                    yield layout, alike[is_sound]

    def _find_fresh(self, builder: Builder) -> Array:
        haul, is_fresh = self._haul, np.zeros(len(self._haul), bool)
        for rows in grouped(2 * haul.apids + self._is_dated, np.arange(len(haul))):
            apid, is_dated = int(haul.apids[rows[0]]), bool(self._is_dated[rows[0]])
            found = repeats.find(self._job, apid, haul.packets(rows), self.times[rows], is_dated)
            is_fresh[rows[found.fresh]] = True
            spare = self._in_order(np.sort(rows[found.spare]))
            for some in self._blocks_of(spare, MAX_PACKETS):
                builder.add_spare(Kind(apid, None, "", is_dated), some, found.imports)
        return is_fresh

    def _by_column(self, builder: Builder, layout: ColumnLayout, rows: Array) -> None:
        haul, first = self._haul, int(rows[0])
        problem = _AHEAD if self._is_ahead[first] else None
        problem = problem or self._decode(haul.packet(first)).left_over_notice()
        stored = layout_for(self._version[0], layout.container.name, layout.names)
        kind, trends = self._kind(first, stored, problem), self._bookmark.trends
        for some in self._blocks_of(rows, MAX_PACKETS):
            table = Table(layout, haul.planes(some, haul.sizes[first]))
            # A rate of change cannot be calculated from assumed times.
            times = self.times[some] if kind.is_dated else None
            checked = columns.check(
                table, self._checker, self._decode, self._overrides, trends, times
            )
            builder.add_table(kind, some, table, checked, problem)

    def _by_packet(self, builder: Builder, rows: Array, context: Context) -> None:
        found: dict[Kind, list[int]] = defaultdict(list)
        values, reasons = {}, {}
        for row in rows.tolist():
            context.time, layout = int(self.times[row]), None
            try:
                if row in self._refused:
                    raise self._refused[row]
                record = self._decode(self._haul.packet(row), context=context)
            except ProtocolError as error:
                problem: ProtocolError | None = error
            else:
                problem = record.problem or (_AHEAD if self._is_ahead[row] else None)
                problem = problem or record.left_over_notice()
                layout = layout_for(self._version[0], record.container.name, tuple(record.raws))
                trends = self._bookmark.trends if self._is_dated[row] else None
                broken = self._checker.check(record, self._overrides, trends, context.time / SECOND)
                levels = {leaf: violation.level.value for leaf, violation in broken.items()}
                values[row] = pack_values(record, {**levels, **record.faults})
                context.take(record)
            if problem:
                reasons[row] = printable(str(problem))
            found[self._kind(row, layout, problem)].append(row)
        for kind, of_kind in found.items():
            for some in self._blocks_of(np.array(of_kind), MAX_RECORDS):
                packed = [values[row] for row in some.tolist() if kind.layout]
                why = [reasons[row] for row in some.tolist() if kind.problem]
                builder.add_records(kind, some, packed, why)

    def _checked(self, rows: Array, index: int) -> Record:
        self._checker.check(record := self._decode(self._haul.packet(rows[index])), {})
        return record

    def _kind(self, row: int, layout: Layout | None, problem: ProtocolError | None) -> Kind:
        apid, is_dated = int(self._haul.apids[row]), bool(self._is_dated[row])
        return Kind(apid, layout, problem.code if problem else "", is_dated)

    def _in_order(self, rows: Array) -> Array:
        return rows[np.argsort(self.times[rows], kind="stable")]

    def _blocks_of(self, rows: Array, most: int) -> list[Array]:
        """Splits the rows into even blocks. A large jump in time also starts a new block."""
        if not len(rows):
            return []
        times = self.times[rows]
        usual = np.median(np.diff(times)) if len(rows) > 1 else 0
        blocks = []
        for part in np.split(rows, leaps(times, max(LEAP_S * SECOND, 100 * usual))):
            by_size = -(-int(self._haul.sizes[part].sum()) // MAX_BYTES)
            blocks += np.array_split(part, max(-(-len(part) // most), by_size))
        return blocks
