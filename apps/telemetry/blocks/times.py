"""Blocks count time in whole microseconds since 1970, which a float cannot hold exactly."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from groundsys.xtce.columns.arrays import Array

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STEP = timedelta(microseconds=1)
SECOND = 10**6
_MAX_LEAPS = 16


def micros(moment: datetime) -> int:
    return (moment - _EPOCH) // _STEP


def moment_of(count: int) -> datetime:
    return _EPOCH + int(count) * _STEP


def shifted(moment: datetime, seconds: float) -> datetime:
    """Adds the seconds. If that would leave the calendar, it returns the moment unchanged."""
    try:
        return moment + timedelta(seconds=seconds)
    except OverflowError:
        return moment


def spans(times: ArrayLike, gap: float) -> list[tuple[int, int]]:
    """The first and last time of a few groups, which lie more than `gap` microseconds apart.

    With these, one space packet with a wrong clock does not make us read all the years between.
    """
    ordered = np.sort(np.asarray(times, np.int64))
    parts = np.split(ordered, leaps(ordered, gap)) if len(ordered) else []
    return [(int(part[0]), int(part[-1])) for part in parts]


def leaps(ordered: Array, least: float) -> Array:
    """Where to split the times: at the few longest steps that are longer than `least`."""
    steps = np.diff(ordered)
    found = np.flatnonzero(steps > least)
    return np.sort(found[np.argsort(steps[found])[-_MAX_LEAPS:]]) + 1
