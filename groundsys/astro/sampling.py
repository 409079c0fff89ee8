"""Functions of time, sampled at Unix times."""

from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from groundsys.common.times import moment

Array = NDArray[np.float64]
Interval = tuple[datetime, datetime]


def steps(start: datetime, end: datetime, longest_s: float) -> Array:
    count = int((end - start).total_seconds() // longest_s) + 2
    return np.linspace(start.timestamp(), end.timestamp(), count)


def positive(seconds: Array, margin: Array) -> list[Interval]:
    """The intervals in which `margin` is above zero. Edges are interpolated to the second."""
    above = margin > 0
    before = np.flatnonzero(above[1:] != above[:-1])
    share = margin[before] / (margin[before] - margin[before + 1])
    crossings = np.round(seconds[before] + share * (seconds[before + 1] - seconds[before]))
    crossings = np.clip(crossings, seconds[0], seconds[-1])
    edges = [*seconds[:1][above[:1]], *crossings, *seconds[-1:][above[-1:]]]
    times = list(map(moment, edges))
    return [(start, end) for start, end in zip(times[::2], times[1::2], strict=True) if start < end]
