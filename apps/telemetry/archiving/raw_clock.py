"""Detects a backward step of the on-board clock in raw records, which have no sequence count.

An earlier time may also be recorder playback. A clock that has stepped runs on in real time, so
its lag behind the reception time stays constant, whereas playback changes the lag.
"""

from collections.abc import Callable

from apps.fleet.models import Satellite
from groundsys.protocol.timing import FRESH_S
from groundsys.xtce.record import Record

from . import clock
from .memory import Memory

# A record that is this much older than its predecessor is from a clock reset, not from a recorder.
MAX_PLAYBACK_AGE_S = 30 * 86_400


def resolve_time(
    satellite: Satellite,
    memory: Memory,
    record: Record,
    stated_at: float,
    received_at: float,
    is_duplicate: Callable[[], bool],
) -> float:
    """Return `stated_at`, or a time based on `received_at` if the on-board clock has gone back.

    `is_duplicate` tells whether the archive already has this record.
    """
    kind = clock.kind_of(None, record)
    if not _is_newest(satellite, memory, kind, stated_at, received_at, is_duplicate):
        return stated_at
    memory.clock_candidates.pop(kind, None)
    return clock.follow(satellite, memory, kind, True, stated_at, received_at)


def _is_newest(
    satellite: Satellite,
    memory: Memory,
    kind: int,
    stated_at: float,
    received_at: float,
    is_duplicate: Callable[[], bool],
) -> bool:
    """Whether the record was produced after all earlier records of its `kind`."""
    if kind not in memory.clocks:
        return True
    previous_stated_at, previous_received_at = memory.clocks[kind]
    if received_at < previous_received_at:
        return False
    lag_s = received_at - stated_at
    jitter_s: float = satellite.delay_s + FRESH_S

    def has_same_lag(other: tuple[float, float]) -> bool:
        return abs(lag_s - (other[1] - other[0])) <= jitter_s

    if stated_at > previous_stated_at:
        fault = memory.clock_fault
        if fault is None or lag_s <= fault[0] or has_same_lag(memory.clocks[kind]):
            return True
    elif stated_at >= previous_stated_at - clock.STEP_S:
        return False
    if is_duplicate():
        return False
    if stated_at < previous_stated_at - MAX_PLAYBACK_AGE_S:
        return True
    candidate = memory.clock_candidates.get(kind)
    if candidate is None or not has_same_lag(candidate):
        memory.clock_candidates[kind] = stated_at, received_at
        return False
    # Over twice the jitter, only a rate of 0.5 to 1.5 times real time keeps the lag constant.
    return received_at - candidate[1] >= 2 * jitter_s
