"""Finds twins: the live records that have the same bytes as some imported space packets."""

from collections.abc import Collection, Sequence
from datetime import datetime

from groundsys.database.statements import execute
from groundsys.xtce.columns.arrays import Array

from ..archiving.layouts import layouts_of
from ..models import Problem
from .times import SECOND, moment_of, shifted, spans

# In a short message, the same packet may have been dated by its reception.
SLACK_S = 3600
# Where times cannot be compared, so many of the newest records are searched.
NEWEST = 50_000
_FEW = 256
# How long before or after its file's import a live copy of a space packet can be received.
RECEPTION_WINDOW_S = 7 * 86_400

_NEAR = """
    SELECT raw FROM telemetry_archivedrecord
    WHERE satellite_id = %s AND layout_id = ANY(%s::bigint[]) AND time BETWEEN %s AND %s
"""
_NEWEST = """
    SELECT raw FROM unnest(%s::bigint[]) AS layout, LATERAL (
        SELECT raw FROM telemetry_archivedrecord WHERE satellite_id = %s AND layout_id = layout
        ORDER BY time DESC LIMIT %s
    ) AS newest
"""
_REDATED = """
    SELECT raw FROM (
        SELECT raw, problem FROM telemetry_archivedrecord WHERE satellite_id = %s AND problem <> ''
        ORDER BY id DESC LIMIT %s
    ) AS flagged WHERE problem = %s
"""
# A record of the framing `raw` has no APID, and may be any packet.
_OF_APID = """
    SELECT layout FROM unnest(%s::bigint[]) AS layout WHERE EXISTS (
        SELECT FROM (
            SELECT apid FROM telemetry_archivedrecord WHERE satellite_id = %s AND layout_id = layout
            ORDER BY time DESC LIMIT 200
        ) AS newest WHERE apid = %s OR apid IS NULL)
"""


def layouts_of_apid(satellite_id: int, apid: int) -> list[int]:
    every = [layout.id for layout in layouts_of(satellite_id)]
    return [id for (id,) in execute(_OF_APID, [every, satellite_id, apid])] if every else []


def near(
    satellite_id: int, layout_ids: Collection[int], times: Array, packets: Sequence[bytes]
) -> set[bytes]:
    """The space packets that are also stored as a live record at about the same time."""
    found: set[bytes] = set()
    # With few space packets, it is cheaper to let PostgreSQL compare them than to fetch all the
    # records of the period.
    only = [list(packets)] if len(packets) <= _FEW else []
    statement = _NEAR + "AND raw = ANY(%s::bytea[])" * len(only)
    for first, last in spans(times, 2 * SLACK_S * SECOND) if layout_ids else ():
        period = shifted(moment_of(first), -SLACK_S), shifted(moment_of(last), SLACK_S)
        rows = execute(statement, [satellite_id, list(layout_ids), *period, *only])
        found |= {raw for (raw,) in rows}.intersection(packets if rows else ())
    return found


def find_dated_by_reception(
    satellite_id: int,
    layout_ids: Collection[int],
    packets: Sequence[bytes],
    imported_at: datetime,
    is_dated_as_live: bool,
) -> set[bytes]:
    """Return the `packets` whose live copy has a time unrelated to that of the imported copy.

    If `is_dated_as_live`, only a record that was flagged for a wrong clock can be such a copy.
    """
    period = [shifted(imported_at, sign * RECEPTION_WINDOW_S) for sign in (-1, 1)]
    parameters: list[object] = [satellite_id, list(layout_ids), *period]
    if is_dated_as_live:
        # The first condition selects the partial index of flagged records.
        statement = f"{_NEAR} AND problem <> '' AND problem = '{Problem.CLOCK.value}'"
    else:
        statement = f"{_NEAR} AND raw = ANY(%s::bytea[])"
        parameters.append(list(packets))
    return {raw for (raw,) in execute(statement, parameters)}.intersection(packets)


def newest(satellite_id: int, layout_ids: Collection[int]) -> list[bytes]:
    return [raw for (raw,) in execute(_NEWEST, [list(layout_ids), satellite_id, NEWEST])]


def redated(satellite_id: int) -> list[bytes]:
    """The newest records whose clock was wrong, so that their reception dates them."""
    return [raw for (raw,) in execute(_REDATED, [satellite_id, NEWEST, Problem.CLOCK.value])]
