"""A parameter's numbers as arrays, for work on many samples at once."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import batched, chain
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundsys.xtce.datatypes import number_of

from ..blocks.times import micros
from ..units import find_factor
from .values import Sample


class Series(NamedTuple):
    """A stretch of one parameter's samples, oldest first, as three arrays of one length."""

    times: NDArray[np.int64]  # microseconds since 1970
    numbers: NDArray[np.float64]  # as a plot shows them; NaN where invalid, or not a number
    record_ids: NDArray[np.int64]

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Series:
        numbers = [None if one.note else number_of(one.raw, one.value) for one in samples]
        return cls(
            np.array([micros(one.time) for one in samples], np.int64),
            np.array([nan if number is None else number for number in numbers], np.float64),
            np.array([one.record_id for one in samples], np.int64),
        )


def convert_series(samples: Iterator[Sample], unit: str) -> Iterator[Series]:
    """Yield `samples` in chunks, converted to `unit`. An inconvertible sample becomes NaN."""
    for chunk in batched(samples, 5000, strict=False):
        factors = {source: find_factor(source, unit) for source in {s.unit for s in chunk}}
        series = Series.of(chunk)
        scales = np.array([float(factors[sample.unit] or nan) for sample in chunk])
        yield series._replace(numbers=series.numbers * scales)


def interleaved(*sources: Iterator[tuple[int, Series]]) -> Iterator[Series]:
    """Stretches that may overlap, put into the order of time and record id.

    Each comes with a time before which neither it nor a later one of its source begins.
    """
    waiting: list[Series] = []
    pieces = heapq.merge(*sources, key=lambda piece: piece[0])
    for safe_before, series in chain(pieces, [(2**63 - 1, Series.of([]))]):
        cuts = [int(one.times.searchsorted(safe_before)) for one in waiting]
        due = [[side[:cut] for side in one] for one, cut in zip(waiting, cuts, strict=True) if cut]
        if len(due) > 1:
            times, numbers, ids = map(np.concatenate, zip(*due, strict=True))
            order = np.lexsort([ids, times])
            due = [[times[order], numbers[order], ids[order]]]
        yield from map(Series._make, due)
        rests = (
            Series._make(side[cut:] for side in one) for one, cut in zip(waiting, cuts, strict=True)
        )
        waiting = [one for one in (*rests, series) if len(one.times)]
