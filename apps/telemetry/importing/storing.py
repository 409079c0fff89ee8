"""Saves what a sieve has made."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from apps.fleet.models import Satellite
from groundsys.database.statements import execute
from groundsys.xtce.columns.arrays import Array

from ..blocks.times import micros
from ..derived import summaries
from ..derived.formulas import Formulas
from ..models import Block, Import, Layout
from . import closing
from .building import Builder
from .closing import Filling
from .haul import Haul

_FIELDS = {
    "source_id": "bigint",
    "satellite_id": "bigint",
    "dictionary_id": "bigint",
    "layout_id": "bigint",
    "apid": "smallint",
    "count": "integer",
    "first_time": "timestamptz",
    "last_time": "timestamptz",
    "is_dated": "boolean",
    "problem": "text",
    "repeats_of": "bigint[]",
    "newest": "bytea",
    "content": "bytea",
    "leaves": "text[]",
    "offsets": "integer[]",
    "extremes": "bytea",
}
# Django would send the bytes as text, at twice their size.
_INSERT = "INSERT INTO telemetry_block ({}) VALUES ({})".format(
    ", ".join(_FIELDS), ", ".join(f"%s::{kind}" for kind in _FIELDS.values())
)


def save_layouts(builder: Builder) -> None:
    """Before the blocks' transaction, since live decoding may want to write the same layout."""
    layouts = [builder.layouts[id] for id in sorted(builder.layouts)]
    Layout.objects.bulk_create(layouts, ignore_conflicts=True)


def save_blocks(builder: Builder) -> None:
    for block in builder.blocks:
        execute(_INSERT, [getattr(block, name) for name in _FIELDS])


def note_change(satellite: Satellite, first: datetime, last: datetime) -> None:
    """Call it last in the transaction that adds or removes packets of that period."""
    for formula in Formulas(satellite).usable():
        summaries.forget(formula, micros(first), micros(last))


def note_blocks(satellite: Satellite, blocks: Sequence[Block]) -> None:
    if decoded := [block for block in blocks if block.layout_id]:
        first, last = min(one.first_time for one in decoded), max(one.last_time for one in decoded)
        note_change(satellite, first, last)


def fillings(job: Import, haul: Haul, times: Array, builder: Builder) -> list[Filling]:
    return (
        closing.find(job.satellite_id, haul, times, np.concatenate(builder.whole))
        if builder.whole
        else []
    )
