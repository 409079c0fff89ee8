"""Each hour's extremes, so that a plot of a year reads 8,760 rows and not every record."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.times import moment
from groundsys.database.statements import execute
from groundsys.xtce.criteria import leaf_name

from ..models import Summary
from .layouts import stored_layout
from .packing import numbers_in, unpack_values

HOUR = timedelta(hours=1)
HOURS_A_TURN = 100
RECORDS_AT_ONCE = 2000
Key = tuple[int, int, float]  # satellite, layout and the start of the hour

# The upsert locks a row even where it changes nothing, and so keeps `refresh` away from it.
_MARK = """
    INSERT INTO telemetry_summary AS summary (satellite_id, layout_id, hour, stale)
    SELECT *, true FROM unnest(%b::bigint[], %b::bigint[], %b::timestamptz[])
    ON CONFLICT (satellite_id, layout_id, hour) DO UPDATE SET stale = true WHERE NOT summary.stale
"""
_SAVE = """
    UPDATE telemetry_summary SET leaves = %s::text[], extremes = %s::float8[], stale = false
    WHERE id = %s
"""
_RECORDS = """
    SELECT id, date_part('epoch', time), "values" FROM telemetry_archivedrecord
    WHERE satellite_id = %s AND layout_id = %s AND time >= %s AND time < %s
"""


def key(satellite_id: int, layout_id: int, at: float) -> Key:
    # Rounded as the record's time is when it is stored.
    return satellite_id, layout_id, round(at, 6) // 3600 * 3600


def mark_stale(keys: Collection[Key]) -> None:
    if keys:
        satellites, layouts, hours = zip(*keys, strict=True)
        execute(_MARK, [list(satellites), list(layouts), list(map(moment, hours))])


@transaction.atomic
def refresh() -> int:
    """Recalculates the stale summaries of some past hours. Returns how many."""
    stale = without_resting(Summary.objects.filter(stale=True, hour__lt=timezone.now() - HOUR))
    stale = stale.defer("leaves", "extremes")
    rows = list(stale.select_for_update(skip_locked=True).order_by("hour")[:HOURS_A_TURN])
    for summary in rows:
        with surviving(Summary, summary.id):
            found = _extremes(summary)
            extremes = [float(n) for low, high in found.values() for n in (*low, *high)]
            execute(_SAVE, [list(found), extremes, summary.id])
    return len(rows)


def _extremes(summary: Summary) -> dict[str, list[tuple[float, float, int]]]:
    names = stored_layout(summary.layout_id).names
    where = summary.satellite_id, summary.layout_id, summary.hour, summary.hour + HOUR
    found: dict[str, list[tuple[float, float, int]]] = {}
    rows = execute(_RECORDS, where)
    for start in range(0, len(rows), RECORDS_AT_ONCE):
        ids, times, packed = zip(*rows[start : start + RECORDS_AT_ONCE], strict=True)
        all_raws, all_values, _ = zip(*map(unpack_values, packed), strict=True)
        columns = zip(*all_raws, strict=True), zip(*all_values, strict=True)
        for name, raws, values in zip(names, *columns, strict=True):
            for row in _candidates(values):
                for path, number in numbers_in(raws[row], values[row]):
                    leaf, sample = leaf_name(name, path), (number, times[row], ids[row])
                    ends = found.setdefault(leaf, [sample, sample])
                    if number < ends[0][0]:
                        ends[0] = sample
                    elif number > ends[1][0]:
                        ends[1] = sample
    return found


def _candidates(values: Sequence[Any]) -> Iterable[int]:
    """The rows that may hold an extreme. For plain numbers, these are just two rows."""
    types = set(map(type, values))
    if types <= {int, float, bool}:
        return values.index(min(values)), values.index(max(values))
    return () if types == {datetime} else range(len(values))
