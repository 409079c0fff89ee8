"""The newest samples that short messages have brought, for many satellites at once.

Imported samples are left out, since alarms and command constraints do not rest on them.
"""

from collections.abc import Collection, Mapping

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.database.statements import execute
from groundsys.xtce.criteria import follow

from ..archiving.layouts import stored_layout
from ..archiving.memory import Memory
from ..archiving.packing import unpack_values
from ..derived import history as derived
from ..derived.formulas import Formulas
from .names import Leaf, leaf_in
from .values import Sample

_NEWEST = """
    SELECT satellite, layout, time, id, "values"
    FROM unnest(%s::bigint[], %s::bigint[]) AS wanted(satellite, layout), LATERAL (
        SELECT time, id, "values" FROM telemetry_archivedrecord
        WHERE satellite_id = satellite AND layout_id = layout ORDER BY time DESC, id DESC LIMIT 1
    ) AS newest
"""


def newest_samples(
    wanted: Collection[tuple[int, str]], memories: Mapping[int, Memory]
) -> dict[tuple[int, str], Sample]:
    """By the satellite's id and the name. One query finds all that are not derived."""
    places: dict[tuple[int, int], list[tuple[str, Leaf]]] = {}
    for id, name in wanted:
        newest = memories[id].newest
        for layout in map(stored_layout, sorted(newest, key=newest.__getitem__, reverse=True)):
            leaf = leaf_in(load(layout.dictionary_id), name)
            if leaf and leaf.parameter.name in layout.names:
                places.setdefault((id, layout.id), []).append((name, leaf))
                break
    found = {}
    rows = execute(_NEWEST, list(map(list, zip(*places, strict=True)))) if places else []
    for id, layout_id, time, record_id, packed in rows:
        layout, (raws, values, marks) = stored_layout(layout_id), unpack_values(packed)
        origin = record_id, layout.dictionary_id
        for name, (parameter, path, datatype) in places[id, layout_id]:
            index = layout.names.index(parameter.name)
            if (raw := follow(raws[index], path)) is not None:
                value, mark = follow(values[index], path), marks.get(name, 0)
                found[id, name] = Sample(
                    name, time, raw, value, mark, datatype, *origin, parameter.name
                )
    for id, name in wanted:
        if name in memories[id].derived:
            for formula in Formulas(Satellite.objects.get(id=id)).usable([name]):
                for sample in derived.newest_live(formula):
                    found[id, name] = sample
    return found
