"""Reads the extremes of each swing of a trend's parameter, and remembers them."""

import time
from collections.abc import Iterable

import numpy as np

from apps.telemetry.services import Series, convert_series, history_of, versions_of
from groundsys.common.times import moment

from ..models import DAY_S, Trend
from .drift import WIDEST_GAP, Swing

# A swing with too few samples is read again after this long, since a pass may have filled it.
REREAD_S = 300


def refresh(trend: Trend, period_s: float, meaning: str, now: float, patience_s: float) -> bool:
    """Reads those that are due into `trend.swings`. False if the time ran out before the last.

    What was read under another `meaning` of the parameter's numbers is dropped.
    """
    give_up_at = time.monotonic() + patience_s
    before = trend.swings["read"] if trend.swings.get("key") == [period_s, meaning] else {}
    end = int(now // period_s)
    numbers = range(end - 1, end - 1 - int(trend.window_s // period_s), -1)
    # By each swing's number: when it was read, its least and greatest value, and its gap.
    read = {str(n): before[str(n)] for n in numbers if str(n) in before}
    trend.swings = {"key": [period_s, meaning], "read": read}
    due = [n for n in numbers if _is_due(read.get(str(n)), (n + 1) * period_s, now)]
    has_other_units = bool(due) and any(
        leaf.unit != trend.unit for leaf in versions_of(trend.satellite, trend.parameter)
    )
    for done, number in enumerate(sorted(due, key=lambda n: read.get(str(n), [0])[0])):
        if done and time.monotonic() > give_up_at:
            return False
        start, stop = number * period_s, (number + 1) * period_s
        history = history_of(trend.satellite, trend.parameter, moment(start), moment(stop))
        if has_other_units:
            series = convert_series(history.oldest_first(), history.leaf.unit)
        else:
            series = history.series()
        read[str(number)] = [now, *extremes_of(series, start, period_s)]
    return True


def known(trend: Trend) -> list[Swing]:
    """The swings that have no long gap in their samples, oldest first."""
    period_s = trend.swings["key"][0]
    return sorted(
        Swing((int(number) + 0.5) * period_s, least, greatest, gap)
        for number, (_read_at, least, greatest, gap) in trend.swings["read"].items()
        if gap <= WIDEST_GAP
    )


def extremes_of(
    stretches: Iterable[Series], start: float, period_s: float
) -> tuple[float, float, float]:
    """The least and the greatest valid number, and the longest gap as a share of the period."""
    extremes, first, last, gap = [], None, 0.0, 0.0
    for series in stretches:
        is_valid = np.isfinite(series.numbers)
        if is_valid.any():
            numbers = series.numbers[is_valid]
            shares = (series.times[is_valid] / 1e6 - start) / period_s
            if first is None:
                first = last = float(shares[0])
            extremes += [float(numbers.min()), float(numbers.max())]
            gap, last = max(gap, float(np.diff(shares, prepend=last).max())), float(shares[-1])
    if first is None:
        return 0, 0, 1
    # A swing repeats, so what is missing at its end joins what is missing at its start.
    return min(extremes), max(extremes), max(gap, first + 1 - last)


def _is_due(read: list[float] | None, ended_at: float, now: float) -> bool:
    """Late packets come mostly soon, so an older swing is read again less often."""
    if read is None:
        return True
    rest_s = min((now - ended_at) / 4, REREAD_S if read[3] > WIDEST_GAP else DAY_S)
    return now - read[0] >= rest_s
