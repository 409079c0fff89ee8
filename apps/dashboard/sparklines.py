"""A key value's latest samples, drawn between its limits in a box of 100 by 100 units."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf, isfinite
from statistics import median_low
from typing import NamedTuple

from groundsys.xtce.alarms import AlarmRange

# The share of the box that stays free above and below.
MARGIN = 0.14
# A zone reaches this far out of the box, so that only its limit is outlined.
BEYOND = 10
# The line breaks where this many of the usual spacings pass without a sample.
BREAK_SPACINGS = 3
# Imported samples have a spacing of their own, which so many neighbours show.
NEIGHBOURS = 5


class Zone(NamedTuple):
    """A band of the box in which a value is beyond a limit."""

    level: str
    path: str


class Sparkline(NamedTuple):
    """The SVG paths of a small plot: its line, a dot on its last sample, and its limits."""

    line: str = ""
    last: str = ""
    zones: tuple[Zone, ...] = ()


def sparkline(
    points: Sequence[tuple[float, float]], limits: Sequence[AlarmRange], spacing_s: float | None
) -> Sparkline:
    """Of times and values, oldest first. The nearest limits are always in view."""
    if not (points := [(at, value) for at, value in points if isfinite(value)]):
        return Sparkline()
    mildest = min(limits, key=lambda limit: limit.level, default=None)
    bounds = [mildest.range.low, mildest.range.high] if mildest else []
    # Halved, since the distance between two floats can be more than a float holds.
    halves = [value / 2 for value in (*(value for _, value in points), *bounds) if isfinite(value)]
    low, height = min(halves), max(halves) - min(halves)
    first, span = points[0][0], points[-1][0] - points[0][0]

    def y_of(value: float) -> float:
        rise = value / 2 - low
        share = rise / height if height else 0.5 if rise == 0 else rise * inf
        return min(100 + BEYOND, max(-BEYOND, 100 * (1 - MARGIN - share * (1 - 2 * MARGIN))))

    line, place = [], ""
    for (at, value), is_joined in zip(points, _joins(points, spacing_s), strict=True):
        place = f"{98 * (at - first) / span if span else 98:.1f} {y_of(value):.1f}"
        line.append(f"L{place}" if is_joined else f"M{place}h0")
    zones = []
    for limit in sorted(limits, key=lambda limit: limit.level):
        top, bottom = y_of(limit.range.high), y_of(limit.range.low)
        bands = [(top, bottom)] if limit.inside else [(-BEYOND, top), (bottom, 100 + BEYOND)]
        across = f"M{-BEYOND} %.1fH{100 + BEYOND}V%.1fH{-BEYOND}z"
        if path := "".join(across % band for band in bands if band[0] < band[1]):
            zones.append(Zone(str(limit.level), path))
    return Sparkline("".join(line), f"M{place}h0", tuple(zones))


def _joins(points: Sequence[tuple[float, float]], spacing_s: float | None) -> Iterator[bool]:
    """For each point, whether a line leads to it. Values with no rhythm have no gaps."""
    gaps = [later - earlier for (earlier, _), (later, _) in pairwise(points)]
    yield False
    for index, gap in enumerate(gaps):
        usual = median_low(gaps[max(0, index - NEIGHBOURS) :][:NEIGHBOURS])
        yield not spacing_s or gap <= BREAK_SPACINGS * max(spacing_s, usual)
