"""Finds every interval in which a function of time is positive, however short."""

from collections.abc import Callable

import numpy as np

from .sampling import Array, Interval, positive

RESOLUTION_S = 1
# Each unresolved interval between two samples is divided into this many.
SUBDIVISION_COUNT = 8


def find_positive_intervals(
    evaluate: Callable[[Array], Array], seconds: Array, values: Array, max_rate: float
) -> list[Interval]:
    """Return the intervals in which `evaluate` is positive, to `RESOLUTION_S`.

    `values` is `evaluate(seconds)`, and `max_rate` bounds its change per second. Samples are added
    wherever that rate allows a zero between two neighbours.
    """
    fractions = np.arange(1, SUBDIVISION_COUNT) / SUBDIVISION_COUNT
    while True:
        durations = np.diff(seconds)
        may_cross = np.abs(values[:-1] + values[1:]) <= max_rate * durations
        if not (unresolved := np.flatnonzero(may_cross & (durations > RESOLUTION_S))).size:
            return positive(seconds, values)
        new_seconds = (seconds[unresolved, None] + durations[unresolved, None] * fractions).ravel()
        indexes = np.repeat(unresolved + 1, len(fractions))
        seconds = np.insert(seconds, indexes, new_seconds)
        values = np.insert(values, indexes, evaluate(new_seconds))
