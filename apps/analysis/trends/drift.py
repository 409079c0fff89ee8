"""Finds a drift beneath a swing, from the greatest (or the least) value of each swing.

It is these extremes that reach a limit first. They stand still under any swing that repeats,
whatever its shape, and even if its period is known only roughly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LEAST_SWINGS, MOST_SWINGS = 8, 500
# A swing counts only if no stretch of it that is longer than this share has no sample.
WIDEST_GAP = 0.25
# By how many standard deviations the extremes must rise more often than they fall.
LEAST_SCORE = 3
# A total change below this share of a swing's height is taken as normal.
LEAST_SHARE = 0.05

Numbers = NDArray[np.float64]


class Swing(NamedTuple):
    """One period of a parameter's samples."""

    middle: float  # in Unix seconds
    least: float
    greatest: float
    gap: float  # the longest stretch with no sample, as a share of the period


class Drift(NamedTuple):
    """A straight line through the recent extremes on one side."""

    per_s: float
    at: float
    value: float  # of the line, at that time
    reached: float  # the extreme that both the line and the last swing have come to

    def time_of(self, limit: float) -> float:
        return self.at + (limit - self.value) / self.per_s


def drifts(swings: Sequence[Swing]) -> list[Drift]:
    """The drifts that were found: a rise of the greatest values, a fall of the least, or both."""
    times, least, greatest, gaps = np.array(swings).T
    # Sparse samples miss the true extreme by an amount that wanders, which looks like a drift.
    ordinary = float(np.median(greatest - least) * max(LEAST_SHARE, 2 * np.median(gaps)))
    found = []
    for sign, extremes in (1, greatest), (-1, -least):
        if rise := _rise(times, extremes, ordinary):
            found.append(Drift(sign * rise.per_s, rise.at, sign * rise.value, sign * rise.reached))
    return found


def _rise(times: Numbers, values: Numbers, ordinary: float) -> Drift | None:
    """A rise must show over all swings and in their newer half, which a single step does not."""
    if _score(values) < LEAST_SCORE:
        return None
    times, last, half = times - times[-1], float(times[-1]), len(times) // 2
    for first in 0, half:
        slope, value, scatter = _line(times[first:], values[first:])
        if slope * -times[0] <= max(ordinary, 4 * scatter):
            return None
    return Drift(slope, last, value, min(value, float(values[-1])))


def _line(times: Numbers, values: Numbers) -> tuple[float, float, float]:
    """A Theil-Sen line, which spikes do not tilt: its slope, its value at 0, and the scatter."""
    earlier, later = np.triu_indices(len(times), 1)
    slope = np.median((values[later] - values[earlier]) / (times[later] - times[earlier]))
    value = np.median(rest := values - slope * times)
    return float(slope), float(value), float(1.48 * np.median(np.abs(rest - value)))


def _score(values: Numbers) -> float:
    """Mann and Kendall's test for a trend."""
    count = len(values)
    earlier, later = np.triu_indices(count, 1)
    deviation = np.sqrt(count * (count - 1) * (2 * count + 5) / 18)
    return float(np.sign(values[later] - values[earlier]).sum() / deviation)
