"""Shares the waiting events among the task workers.

A lane has one consumer at a time: "up" must not overtake the "down" before it, nor a satellite's
batch the one before. Only batches are spread over lanes; each other kind of event has just one.
"""

from collections.abc import Callable
from math import ceil

from groundsys.database.statements import execute
from groundsys.locks import Lock
from groundsys.runtime import processes

from .models import EventKind

# One worker finishes fewer events than this before a second worker could even start.
WORTH_SHARING = 200
# A worker looks for free lanes among the oldest events: enough of them for this many turns.
TURNS_IN_SIGHT = 4

_WAITING = """
    SELECT lane, count(*) FROM (
        SELECT id, lane FROM traffic_event WHERE kind = %s AND NOT handled ORDER BY id LIMIT %s
    ) AS oldest GROUP BY lane ORDER BY min(id)
"""
# The limit stops it from trying any further lock.
_HOLD = """
    SELECT lane FROM unnest(%s::smallint[]) AS lane
    WHERE pg_try_advisory_xact_lock(%s::int, hashtext(%s) # lane) LIMIT %s
"""


def hold(
    kind: EventKind, events_a_turn: int, call_for_help: Callable[[], object] | None = None
) -> list[int]:
    """Lock free lanes in which events wait, the oldest first, until the transaction ends.

    With `call_for_help`, this takes only one worker's share, and calls it if lanes are left.
    """
    waiting = dict(execute(_WAITING, [kind.value, TURNS_IN_SIGHT * events_a_turn]))
    if not (share := len(waiting)):
        return []
    if call_for_help and sum(waiting.values()) >= WORTH_SHARING:
        share = ceil(share / task_workers())
    held = [
        lane for (lane,) in execute(_HOLD, [list(waiting), Lock.EVENTS.value, kind.value, share])
    ]
    if call_for_help and len(held) == share and held[-1] != list(waiting)[-1]:
        call_for_help()
    return held


def task_workers() -> int:
    return sum(one.kind == "tasks" and one.alive for one in processes.connected()) or 1
