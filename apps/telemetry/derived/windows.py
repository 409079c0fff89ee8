"""Array operations on sliding windows. Window `i` is `numbers[first[i] : first[i] + count[i]]`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Numbers = NDArray[np.float64]

# A gap is tolerated up to this fraction of the window, or up to this multiple of the shortest
# sample interval in the window, whichever is longer.
MAX_GAP_FRACTION = 0.25
MAX_GAP_INTERVALS = 1.5


def reduce_windows(
    operation: np.ufunc, identity: float, numbers: Numbers, first: Integers, count: Integers
) -> Numbers:
    """Reduce each window with `operation`, from blocks of 1, 2, 4, ... of its own numbers.

    With a running total, one huge sample would corrupt all later sums, and the last digits would
    depend on where the reading began.
    """
    results, blocks, block_size = np.full(len(first), identity, np.float64), numbers, 1
    first = first.copy()
    while block_size <= count.max(initial=0):
        indexes = np.flatnonzero(count & block_size)
        results[indexes] = operation(results[indexes], blocks[first[indexes]])
        first[indexes] += block_size
        blocks, block_size = operation(blocks[:-block_size], blocks[block_size:]), 2 * block_size
    return results


def find_partial_windows(
    times: Integers,
    first: Integers,
    count: Integers,
    end_times: Integers,
    duration: int,
    allows_interior_gaps: bool,
) -> NDArray[np.bool_]:
    """Return which windows have a gap that is too long. `times` are the valid samples' times.

    Window `i` spans `duration` up to `end_times[i]`. The result depends only on the samples inside
    each window, so it is the same wherever the reading began.
    """
    first = np.minimum(first, len(times) - 1)
    interval_count = np.maximum(count - 1, 0)
    last = first + interval_count
    intervals = np.diff(times).astype(np.float64)
    longest_gap: Any = np.maximum(times[first] - (end_times - duration), end_times - times[last])
    tolerance = MAX_GAP_FRACTION * duration
    is_partial: NDArray[np.bool_] = longest_gap > tolerance
    if not allows_interior_gaps:
        long_gap_count = np.r_[0, (intervals > tolerance).cumsum()]
        is_partial |= long_gap_count[last] > long_gap_count[first]

    # Sparse but regular samples also cover a window.
    indexes = np.flatnonzero(is_partial & (times[last] > times[first]))
    windows, longest_gap = (first[indexes], interval_count[indexes]), longest_gap[indexes]
    if not allows_interior_gaps:
        longest_gap = np.maximum(longest_gap, reduce_windows(np.maximum, 0, intervals, *windows))
    nonzero_intervals = np.where(intervals > 0, intervals, np.inf)
    shortest_interval = reduce_windows(np.minimum, np.inf, nonzero_intervals, *windows)
    is_partial[indexes] = longest_gap > MAX_GAP_INTERVALS * shortest_interval
    return is_partial
