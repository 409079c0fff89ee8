"""Advances every sequence after a restore, so that no id from after the backup is used again.

Subscribers keep ids as cursors, and scripts as the names of what they wait for.
"""

from datetime import UTC, datetime, timedelta

from django.utils import timezone

from apps.science.id_fields import can_carry_id
from groundsys.database.statements import execute

# A sequence advances to its rate times the seconds since `START`. No installation uses ids that
# fast, so the result is above every id used so far, even if one backup is restored twice.
START = datetime(2026, 1, 1, tzinfo=UTC)
MAX_INT32 = 2**31 - 1
DEFAULT_RATE = 10
# Ids per second, by table or else by app. A rate of 1 keeps an id within 32 bits until 2094.
RATES = {
    "fleet": 1,  # a link's id is the 32-bit key of its advisory locks
    "traffic": 100_000,
    "telemetry": 100_000,
    "telemetry_alarm": 100,
    "telemetry_block": 100,  # the ids of its records must stay below 2**53
    "telemetry_import": 10,
    "science_alert": 1,  # a VOEvent's TrigID has 32 bits
    "science_toorequest": 1,
    "science_slot": 1,
}
# Commands carry these ids to the satellite. If a field there is narrower than 32 bits, they skip
# only MIN_NARROW_SKIP, plus 10 for each hour since the backup.
ON_BOARD_TABLES = "science_toorequest", "science_slot"
MIN_NARROW_SKIP, MAX_NARROW_SKIP = 256, 4096

_SEQUENCES = """
    SELECT seqrelid::bigint, refobjid::regclass::text, seqmax,
        coalesce(pg_sequence_last_value(seqrelid), 0)
    FROM pg_sequence JOIN pg_depend ON objid = seqrelid AND classid = 'pg_class'::regclass
    WHERE refclassid = 'pg_class'::regclass AND deptype IN ('a', 'i')
        AND pg_table_is_visible(seqrelid)
"""


def skip(backed_up_at: datetime) -> None:
    now = timezone.now()
    elapsed_s = (now - START).total_seconds()
    narrow_skip = MIN_NARROW_SKIP + max(0, (now - backed_up_at) // timedelta(minutes=6))
    has_wide_fields = can_carry_id(MAX_INT32)
    for sequence, table, max_id, last_id in execute(_SEQUENCES):
        if table in ON_BOARD_TABLES and not has_wide_fields:
            new_id = last_id + min(narrow_skip, MAX_NARROW_SKIP)
        else:
            new_id = int(elapsed_s * (_get_rate(table) if max_id > MAX_INT32 else 1))
        if new_id > last_id:
            execute("SELECT setval(%s::bigint::regclass, %s)", [sequence, new_id])


def _get_rate(table: str) -> int:
    return RATES.get(table) or RATES.get(table.partition("_")[0], DEFAULT_RATE)
