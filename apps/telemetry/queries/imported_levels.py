"""The worst of each satellite's latest values that came from an import, which raises no alarm."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.database.statements import execute

from ..archiving.layouts import stored_layout
from ..archiving.memory import Memory
from ..archiving.packing import unpack_values
from ..derived import history as derived
from ..derived.formulas import Formulas
from ..models import ArchivedRecord
from .values import TIE_S, Sample, samples_of

# The last space packet of each satellite and layout. The recursion skips through the index, so
# the cost does not depend on the number of blocks.
_NEWEST_IMPORTED = """
    WITH RECURSIVE held(satellite, layout) AS (
        SELECT satellite, (
            SELECT min(layout_id) FROM telemetry_block WHERE satellite_id = satellite
        ) FROM unnest(%s::bigint[]) AS satellite
        UNION ALL SELECT satellite, (
            SELECT min(layout_id) FROM telemetry_block
            WHERE satellite_id = satellite AND layout_id > layout
        ) FROM held WHERE layout IS NOT NULL
    )
    SELECT satellite, layout, last.* FROM held, LATERAL (
        SELECT last_time, is_dated, newest FROM telemetry_block
        WHERE satellite_id = satellite AND layout_id = layout
        ORDER BY is_dated DESC, last_time DESC, id DESC LIMIT 1
    ) AS last ORDER BY is_dated DESC, last_time DESC
"""


def find_worst_imported(
    dictionary_ids: Mapping[int, int], memories: Mapping[int, Memory]
) -> dict[int, Sample]:
    """Return by satellite id the worst such value that is out of limits.

    `dictionary_ids` maps each satellite id to its dictionary. Only a satellite with derived
    parameters and a newer imported value costs queries of its own.
    """
    records: dict[int, list[ArchivedRecord]] = defaultdict(list)
    rows = execute(_NEWEST_IMPORTED, [list(dictionary_ids)]) if dictionary_ids else []
    for satellite_id, layout_id, time, is_dated, values in rows:
        record = ArchivedRecord(id=0, time=time, layout_id=layout_id, values=values)
        record.time_is_assumed = not is_dated
        records[satellite_id].append(record)
    worst_samples = {}
    for id, newest_records in records.items():
        latest = list(_select_latest_names(newest_records, memories[id], dictionary_ids[id]))
        samples = [sample for record, names in latest for sample in _read_marked(record, names)]
        if latest and memories[id].derived:
            imported_names = set(chain.from_iterable(names for _record, names in latest))
            samples += _read_latest_derived(id, imported_names)
        if violations := [sample for sample in samples if sample.mark and not sample.note]:
            worst_samples[id] = max(violations, key=lambda sample: int(sample.mark))
    return worst_samples


def _select_latest_names(
    records: list[ArchivedRecord], memory: Memory, dictionary_id: int
) -> Iterator[tuple[ArchivedRecord, set[str]]]:
    """Yield each of `records`, newest first, with the parameters whose latest value it holds."""
    parameters, seen_names = load(dictionary_id).parameters, set[str]()
    for record in records:
        assert record.layout_id
        for layout_id, timestamp in memory.newest.items():
            if record.time_is_assumed or timestamp + TIE_S > record.time.timestamp():
                seen_names.update(stored_layout(layout_id).names)
        layout_names = stored_layout(record.layout_id).names
        if names := {name for name in layout_names if name in parameters} - seen_names:
            seen_names |= names
            yield record, names


def _read_marked(record: ArchivedRecord, names: set[str]) -> Iterator[Sample]:
    """Building the samples is the costly step, and most records have no mark."""
    if record.values and unpack_values(record.values).marks:
        yield from samples_of(record, names)


def _read_latest_derived(satellite_id: int, imported_names: set[str]) -> Iterator[Sample]:
    for satellite in Satellite.objects.filter(id=satellite_id):
        formulas = Formulas(satellite)
        for formula in formulas.usable():
            leaves = filter(None, map(formulas.in_dictionary, formula.inputs))
            is_affected = any(leaf.parameter.name in imported_names for leaf in leaves)
            if is_affected and formula.alarm.ranges:
                yield from derived.last_samples(formula, 1)
