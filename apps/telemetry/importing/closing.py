"""Takes the counts that an import has brought out of the live gaps, and puts them back."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from groundsys.database.columns import Columns
from groundsys.database.statements import execute
from groundsys.protocol.space_packet import COUNTS
from groundsys.xtce.columns.arrays import Array

from ..archiving.clock import MAX_CLOCK_LEAD_S
from ..blocks import twins
from ..blocks.times import micros, moment_of, shifted
from ..models import ArchivedRecord, Gap, Health, Import
from .haul import Haul, grouped
from .report import Report

# A gap is noticed by a packet's reception, and the clock on board may be ahead of that.
_LEAD = timedelta(seconds=MAX_CLOCK_LEAD_S)
# A gap that was noticed after the last imported space packet may have begun before it. So this many
# later gaps are checked too.
LATER_GAPS = 20
# For each gap, the time of the last live space packet before it. Counts wrap around, so only the
# time can tell which round an imported count belongs to.
_BEFORE = f"""
    SELECT gap.id, max(before.time)
    FROM telemetry_gap AS gap, unnest(%s::bigint[]) AS layout, LATERAL (
        SELECT time FROM (
            SELECT time, apid, sequence_count FROM telemetry_archivedrecord
            WHERE satellite_id = gap.satellite_id AND layout_id = layout
              AND time <= gap.noticed_at + %s ORDER BY time DESC LIMIT {COUNTS}
        ) AS recent
        WHERE apid = gap.apid AND (gap.first - sequence_count + {COUNTS}) %% {COUNTS}
            BETWEEN 1 AND {COUNTS // 2 - 1} LIMIT 1
    ) AS before WHERE gap.id = ANY(%s::bigint[]) GROUP BY 1
"""
# A gap that has changed since we read it is left for `late_gaps` to look at again.
_CLOSE = """
    WITH gone AS (
        DELETE FROM telemetry_gap AS gap
        USING unnest(%(ids)b::bigint[], %(positions)b::bigint[], %(sizes)b::integer[],
            %(afters)b::timestamptz[]) AS seen(id, position, missing, after)
        WHERE (gap.id, gap.position, gap.missing) = (seen.id, seen.position, seen.missing)
        RETURNING gap.*, after
    ), runs AS (
        SELECT satellite_id, apid, noticed_at, asked_at, after, run.* FROM gone JOIN unnest(
            %(run_ids)b::bigint[], %(run_positions)b::bigint[], %(run_sizes)b::integer[],
            %(filled)b::boolean[]) AS run(id, position, missing, is_filled) USING (id)
    ), rests AS (
        INSERT INTO telemetry_gap
            (satellite_id, apid, first, missing, noticed_at, position, asked_at)
        SELECT satellite_id, apid, (position %% 16384 + 16384) %% 16384, missing, noticed_at,
            position, asked_at FROM runs WHERE NOT is_filled
    ), closed AS (
        INSERT INTO telemetry_closedgap (source_id, apid, position, missing, after, noticed_at)
        SELECT %(job)s, apid, position, missing, after, noticed_at FROM runs WHERE is_filled
    ), changed AS (
        UPDATE telemetry_gap SET is_checked = false
        WHERE id = ANY(%(ids)b::bigint[]) AND id NOT IN (SELECT id FROM gone)
    )
    SELECT (SELECT count(*) FROM gone) - count(DISTINCT id) FILTER (WHERE NOT is_filled),
        coalesce(sum(missing) FILTER (WHERE is_filled), 0) FROM runs
"""
_GAP = Columns(Gap, "satellite_id apid first missing noticed_at position")


class Filling(NamedTuple):
    """One gap as it was read, and which of its counts there are space packets for now."""

    gap: Gap
    after: datetime
    is_filled: Array


def find(satellite_id: int, haul: Haul, times: Array, rows: Array) -> list[Filling]:
    """Finds the gaps that these rows fill. It takes no lock, so live decoding does not wait."""
    found = []
    for some in grouped(haul.apids[rows], rows):
        some = some[np.argsort(times[some])]
        # A packet that was joined from segments has used a count for each.
        used = haul.segments[some]
        later = np.arange(used.sum()) - np.repeat(used.cumsum() - used, used)
        some = np.repeat(some, used)
        found += _fillings(
            satellite_id, int(haul.apids[some[0]]), times[some], haul.counts[some] + later
        )
    return found


def close(job: Import, fillings: list[Filling], report: Report) -> None:
    """Call it last in a transaction, since live decoding waits for its lock."""
    if not fillings:
        return
    seen = [(gap.id, gap.position, gap.missing, after) for gap, after, _ in fillings]
    runs = [
        (gap.id, gap.position + start, size, is_set)
        for gap, _, is_filled in fillings
        for start, size, is_set in _runs(is_filled)
    ]
    names = "ids positions sizes afters run_ids run_positions run_sizes filled"
    columns = map(list, [*zip(*seen, strict=True), *zip(*runs, strict=True)])
    values = dict(zip(names.split(), columns, strict=True))
    _lock(job)
    [(gaps, packets)] = execute(_CLOSE, {"job": job.id, **values})
    report.count(gaps_closed=gaps, gap_packets=packets)


def reopen(job: Import) -> None:
    """Reopens the gaps that the import closed, except counts that have since come live."""
    gaps = []
    for apid in set(job.closed_gaps.values_list("apid", flat=True)):
        closed = list(job.closed_gaps.filter(apid=apid))
        period = min(run.after for run in closed), max(run.noticed_at for run in closed) + _LEAD
        records = ArchivedRecord.objects.filter(satellite=job.satellite_id, apid=apid)
        records = records.filter(layout__in=twins.layouts_of_apid(job.satellite_id, apid))
        live = list(
            records.filter(time__range=period)
            .order_by("time")
            .values_list("time", "sequence_count")
        )
        times = [time for time, _ in live]
        for run in closed:
            within = slice(
                bisect_left(times, run.after), bisect_right(times, run.noticed_at + _LEAD)
            )
            counts = np.array([count for _, count in live[within]])
            has_come = np.isin(np.arange(run.position, run.position + run.missing) % COUNTS, counts)
            gaps += [
                (
                    job.satellite_id,
                    apid,
                    (run.position + start) % COUNTS,
                    size,
                    run.noticed_at.timestamp(),
                    run.position + start,
                )
                for start, size, is_set in _runs(has_come)
                if not is_set
            ]
    job.closed_gaps.all().delete()
    if gaps:
        _lock(job)
        _GAP.insert(gaps)


def times_before(satellite_id: int, apid: int, gap_ids: Collection[int]) -> dict[int, datetime]:
    """For each gap, the time of the live packet before it, if there is one."""
    layouts = twins.layouts_of_apid(satellite_id, apid)
    return dict(execute(_BEFORE, [layouts, _LEAD, list(gap_ids)]))


def _fillings(satellite_id: int, apid: int, times: Array, counts: Array) -> list[Filling]:
    first, last = shifted(moment_of(times[0]), -MAX_CLOCK_LEAD_S), moment_of(times[-1])
    of_apid = Gap.objects.filter(satellite=satellite_id, apid=apid).order_by("noticed_at")
    near = [*of_apid.filter(noticed_at__range=(first, last))]
    if not (gaps := {g.id: g for g in [*near, *of_apid.filter(noticed_at__gt=last)[:LATER_GAPS]]}):
        return []
    found = []
    for id, after in times_before(satellite_id, apid, gaps).items():
        gap = gaps[id]
        start, end = np.searchsorted(times, [micros(after), micros(gap.noticed_at + _LEAD)])
        ahead = (counts[start:end] - gap.first) % COUNTS
        if len(ahead := ahead[ahead < gap.missing]):
            found.append(Filling(gap, after, np.bincount(ahead, minlength=gap.missing) > 0))
    return found


def _lock(job: Import) -> None:
    list(Health.objects.select_for_update().filter(satellite=job.satellite_id).only("satellite"))


def _runs(flags: Array) -> Iterator[tuple[int, int, bool]]:
    """The start, the length and the value of each run of equal flags."""
    starts = np.flatnonzero(np.diff(flags, prepend=~flags[0]))
    sizes = np.diff(starts, append=len(flags))
    return zip(starts.tolist(), sizes.tolist(), flags[starts].tolist(), strict=True)
