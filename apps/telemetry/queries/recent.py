"""The last few samples of many parameters, from one read of their space packets' last records."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.database.statements import execute
from groundsys.xtce.criteria import follow

from ..archiving.layouts import layouts_of
from ..archiving.packing import unpack_values
from ..blocks import finding
from ..blocks.opened import Opened
from ..blocks.times import moment_of
from ..models import Layout
from .names import Leaf, leaf_in
from .parameters import recent_derived
from .values import Sample, way_of

_LAST = """
    SELECT layout, time, id, "values" FROM unnest(%s::bigint[]) AS layout, LATERAL (
        SELECT time, id, "values" FROM telemetry_archivedrecord
        WHERE satellite_id = %s AND layout_id = layout ORDER BY time DESC, id DESC LIMIT %s
    ) AS last ORDER BY time DESC, id DESC
"""


def recent(satellite: Satellite, names: Collection[str], count: int) -> dict[str, list[Sample]]:
    """For each name, such as `Volts` or `Position.x`, up to `count` samples, oldest first.

    A name with no samples has an empty list. A whole array is one sample, whose value is a list.
    """
    found: dict[str, list[Sample]] = {name: [] for name in names}
    layouts = {layout.id: layout for layout in layouts_of(satellite.id)}
    places = {id: held for id, layout in layouts.items() if (held := _places(layout, found))}
    assumed: set[int] = set()  # the ids of the records whose time is assumed
    rows, live = execute(_LAST, [list(places), satellite.id, count]), list(layouts.values())
    for newest in finding.newest(satellite.id):
        held = _places(newest.layout, found)
        if _is_among_last(newest, {name for name, *_ in held}, rows, places, count):
            layouts[newest.layout.id], places[newest.layout.id] = newest.layout, held
            for id in finding.last_blocks(newest, count):
                rows += (imported := _last_imported(satellite.id, id, live, count))
                assumed.update(row[2] for row in imported if not newest.is_dated)
    for layout_id, time, id, packed in sorted(rows, key=lambda row: row[1:3], reverse=True):
        wanted = [place for place in places[layout_id] if len(found[place[0]]) < count]
        if not wanted:
            continue
        raws, values, marks = unpack_values(packed)
        origin, way = (id, layouts[layout_id].dictionary_id), (way_of(id), id in assumed)
        for name, index, (parameter, path, datatype) in wanted:
            if (raw := follow(raws[index], path)) is not None:
                value, mark = follow(values[index], path), marks.get(name, 0)
                found[name].append(
                    Sample(name, time, raw, value, mark, datatype, *origin, parameter.name, *way)
                )
    derived = recent_derived(satellite, names, count)
    return {name: samples[::-1] for name, samples in found.items()} | derived


def _is_among_last(
    newest: finding.Newest,
    names: set[str],
    rows: list[tuple[Any, ...]],
    places: Mapping[int, list[tuple[str, int, Leaf]]],
    count: int,
) -> bool:
    """Whether the block is worth opening. Assumed times never displace live samples."""
    later = Counter(row[0] for row in rows if row[1] > newest.record.time or not newest.is_dated)
    enough = [id for id, found in later.items() if found >= count or not newest.is_dated]
    return bool(names.difference(name for id in enough for name, *_ in places[id]))


def _last_imported(
    satellite_id: int, block_id: int, live: list[Layout], count: int
) -> list[tuple[Any, ...]]:
    if (block := Opened.load(block_id)) is None:
        return []
    last = np.arange(len(block.times))[-2 * count :]
    return [
        (
            block.layout.id,
            moment_of(block.times[row]),
            finding.record_id(block_id, row),
            block.packed_values(row),
        )
        for row in block.not_live(last, satellite_id, live)[-count:].tolist()
    ]


def _places(layout: Layout, names: Collection[str]) -> list[tuple[str, int, Leaf]]:
    """The names that the layout holds, each with its parameter's place in the records."""
    dictionary = load(layout.dictionary_id)
    indices = {name: index for index, name in enumerate(layout.names)}
    leaves = ((name, leaf_in(dictionary, name)) for name in names)
    return [
        (name, indices[leaf.parameter.name], leaf)
        for name, leaf in leaves
        if leaf and leaf.parameter.name in indices
    ]
