"""Makes blocks of space packets that belong together, and counts them in the report."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from groundsys.common.errors import ProtocolError
from groundsys.web.text import printable
from groundsys.xtce.columns import INVALID, Checked, Table
from groundsys.xtce.columns.arrays import Array
from groundsys.xtce.criteria import Path, leaf_name

from ..archiving.packing import numbers_in
from ..blocks import extremes
from ..blocks.content import Content
from ..blocks.opened import Opened
from ..blocks.times import moment_of
from ..models import Block, Import, Layout, Problem
from .haul import Haul
from .report import Report

# Where a packet of the haul lies in its file, as the report has it.
Locate = Callable[[int], Mapping[str, Any]]


class Kind(NamedTuple):
    """What all space packets of one block have in common."""

    apid: int
    layout: Layout | None
    problem: str
    is_dated: bool


class Builder:
    """The maker of one haul's blocks. It saves nothing."""

    def __init__(
        self,
        job: Import,
        version: tuple[int, str],
        haul: Haul,
        times: Array,
        report: Report,
        locate: Locate,
    ) -> None:
        """`version` is the dictionary's id, and the root container."""
        self.blocks: list[Block] = []
        self.layouts: dict[int, Layout] = {}
        self.whole: list[Array] = []  # the rows that surely are the packets of their counts
        self._job, (self._dictionary_id, self._root) = job, version
        self._haul, self._times, self._report, self._locate = haul, times, report, locate

    def add_table(
        self,
        kind: Kind,
        rows: Array,
        table: Table,
        checked: Mapping[str, Checked],
        problem: ProtocolError | None,
    ) -> None:
        assert kind.layout
        levels = {leaf: one.levels for leaf, one in checked.items() if one.levels.any()}
        content = Content(self._times[rows], table.planes, self._root, levels)
        content.reasons = [printable(str(problem))] if problem else ()
        places = table.layout.places.items()
        numbers = {(at.parameter.name, at.path): checked[leaf].numbers for leaf, at in places}
        opened = Opened(0, kind.layout, content, table)
        self._add(kind, rows, content, _of_values(opened, numbers))
        self._count_excess(content.times, {leaf: checked[leaf] for leaf in levels})

    def add_records(
        self, kind: Kind, rows: Array, values: Sequence[bytes], reasons: Sequence[str]
    ) -> None:
        """`values` are packed as a record's are, and empty if the packets have none."""
        content = Content(self._times[rows], self._haul.packets(rows), self._root)
        content.reasons = reasons if len(set(reasons)) > 1 else reasons[:1]
        if kind.layout is None:
            return self._add(kind, rows, content, {})
        content.values, opened = values, Opened(0, kind.layout, content)
        numbers: dict[tuple[str, Path], Array] = defaultdict(lambda: np.full(len(rows), np.nan))
        levels: dict[str, Array] = defaultdict(lambda: np.zeros(len(rows), np.uint8))
        for row in range(len(rows)):
            raws, engineering, marks = opened.values(row)
            for name, raw, value in zip(kind.layout.names, raws, engineering, strict=True):
                for path, number in numbers_in(raw, value):
                    numbers[name, path][row] = number
            for leaf, mark in marks.items():
                levels[leaf][row] = INVALID if isinstance(mark, str) else mark
        self._add(kind, rows, content, _of_values(opened, numbers))
        by_leaf = {leaf_name(*key): one for key, one in numbers.items()} if levels else {}
        none = np.full(len(rows), np.nan)
        checked = {leaf: Checked(by_leaf.get(leaf, none), one) for leaf, one in levels.items()}
        self._count_excess(content.times, checked)

    def add_spare(self, kind: Kind, rows: Array, imports: list[int]) -> None:
        content = Content(self._times[rows], self._haul.packets(rows), self._root)
        self._keep(kind, content, {"repeats_of": imports})

    def _add(self, kind: Kind, rows: Array, content: Content, fields: Mapping[str, Any]) -> None:
        self._keep(kind, content, fields)
        self._report.count(added=len(rows), undated=0 if kind.is_dated else len(rows))
        if kind.layout:
            self.layouts[kind.layout.id] = kind.layout
            self._report.add_kind(kind.layout.container, kind.apid, len(rows))
        if kind.problem:
            first = int(rows.argmin())
            reason = content.reasons[min(first, len(content.reasons) - 1)]
            place = self._locate(int(rows[first]))
            self._report.add_flagged(kind.problem, kind.apid, len(rows), reason, place)
        if kind.is_dated and (kind.layout or kind.problem == Problem.UNKNOWN):
            self.whole.append(rows)

    def _keep(self, kind: Kind, content: Content, fields: Mapping[str, Any]) -> None:
        block = Block(
            source=self._job, satellite_id=self._job.satellite_id, **kind._asdict(), **fields
        )
        block.dictionary_id, block.count = self._dictionary_id, len(content.times)
        block.first_time, block.last_time = map(moment_of, content.times[[0, -1]])
        block.content = content.dump()
        self.blocks.append(block)

    def _count_excess(self, times: Array, checked: Mapping[str, Checked]) -> None:
        for leaf, (numbers, levels) in checked.items():
            for level in set(np.unique(levels).tolist()) - {0, INVALID}:
                at, found = times[levels == level], numbers[levels == level]
                found = found[~np.isnan(found)]
                ends = (float(found.min()), float(found.max())) if len(found) else None
                self._report.add_excess(leaf, level, len(at), (at[0], at[-1]), ends)


def _of_values(block: Opened, numbers: Mapping[tuple[str, Path], Array]) -> dict[str, Any]:
    return {"newest": block.packed_values(len(block.times) - 1), **extremes.columns(block, numbers)}
