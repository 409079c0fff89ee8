"""The least and the greatest sample in each slice of a block, so that a long plot opens few."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from groundsys.database.fields import restore_wording, with_wordings
from groundsys.database.statements import execute
from groundsys.xtce.columns.arrays import Array
from groundsys.xtce.criteria import Path, leaf_name

from ..archiving.packing import pack, unpack
from .opened import Opened, Reading

SLICE = 512
# A block with few space packets and many leaves stores no extremes, which would take more room than
# the space packets themselves.
LEAST_PACKETS, FEW_LEAVES = 16, 100

# The column is not compressed, so PostgreSQL reads only the pages of one leaf.
_OF_LEAF = """
    SELECT id, leaves IS NOT NULL,
        substring(extremes FROM offsets[place] + 1 FOR offsets[place + 1] - offsets[place])
    FROM telemetry_block, array_position(leaves, %s) AS place WHERE id = ANY(%b::bigint[])
"""


class Extremes(NamedTuple):
    """Some samples of one leaf in one block. It is stored as a list, in this order."""

    rows: list[int]
    offsets: list[int]  # microseconds after the block's first time
    raws: list[Any]
    values: list[Any]
    marks: list[Any]

    def reading(self, index: int) -> Reading:
        mark = self.marks[index]
        mark = restore_wording(mark) if isinstance(mark, dict) else mark
        return self.raws[index], self.values[index], mark


def columns(block: Opened, numbers: Mapping[tuple[str, Path], Array]) -> dict[str, Any]:
    """The `Block` fields that hold the extremes. In `numbers`, NaN means no valid number."""
    if len(block.times) < LEAST_PACKETS and len(numbers) > FEW_LEAVES:
        return {}
    leaves, parts = [], []
    for (name, path), of_leaf in numbers.items():
        if len(rows := _rows(of_leaf)):
            raws, values, marks = zip(*block.readings(name, path, rows), strict=True)
            offsets = (block.times[rows] - block.times[0]).tolist()
            if set(map(type, marks)) != {int}:
                marks = with_wordings(marks)
            leaves.append(leaf_name(name, path))
            parts.append(pack([rows.tolist(), offsets, raws, values, marks]))
    offsets = np.cumsum([0, *map(len, parts)]).tolist()
    return {"leaves": leaves, "offsets": offsets, "extremes": b"".join(parts)}


def of_leaf(block_ids: Sequence[int], leaf: str) -> Iterator[tuple[int, Extremes | None]]:
    """Each block's extremes of the leaf, or None if the block stores no extremes at all.

    A block that has no valid number for the leaf is left out.
    """
    for id, are_stored, packed in execute(_OF_LEAF, [leaf, list(block_ids)]):
        if packed or not are_stored:
            yield id, Extremes._make(unpack(packed)) if packed else None


def _rows(numbers: Array) -> Array:
    slices = np.full((-(-len(numbers) // SLICE), min(SLICE, len(numbers))), np.nan)
    slices.ravel()[: len(numbers)] = numbers
    lacking, firsts = np.isnan(slices), SLICE * np.arange(len(slices))
    least = np.where(lacking, np.inf, slices).argmin(axis=1)
    greatest = np.where(lacking, -np.inf, slices).argmax(axis=1)
    return np.unique(np.stack([firsts + least, firsts + greatest])[:, ~lacking.all(axis=1)])
