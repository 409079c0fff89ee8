"""The small drawings beside a value. Each is 100 wide and 100 high, and the page stretches it."""

from collections.abc import Sequence
from itertools import pairwise
from math import isfinite
from typing import Any, NamedTuple

from groundsys.xtce.alarms import Alarm, Level
from groundsys.xtce.datatypes import number_of

from ..queries.values import Sample

# An array with more elements is drawn from the least and the greatest of each of so many parts.
ARRAY_PARTS = 250
# Near the greatest float, the difference of two numbers is no longer finite.
_HUGE = 1e300


class Zone(NamedTuple):
    """A stretch of a scale in which all values have one level."""

    start: float
    width: float
    level: str


class Scale(NamedTuple):
    """A value's place among its limits, for a bar or a gauge."""

    low: float
    high: float
    zones: list[Zone]
    bounds: list[tuple[float, float]]  # each limit, and its place
    place: float | None


class Outline(NamedTuple):
    """The line through an array's elements, with the numbers that its axes need."""

    path: str
    length: int
    least: float
    greatest: float


def plotted(sample: Sample) -> float | None:
    """None if it is invalid, or not a number."""
    return None if sample.note else _finite(number_of(sample.raw, sample.value))


def sparkline(samples: Sequence[Sample]) -> str:
    """An SVG path, by time. An invalid sample breaks it, and a label holds until the next."""
    numbers = [plotted(sample) for sample in samples]
    known = [number for number in numbers if number is not None]
    if len(known) < 2 or not (span := (samples[-1].time - samples[0].time).total_seconds()):
        return ""
    least, greatest, first = min(known), max(known), samples[0].time
    if least == greatest and len(known) == len(numbers):
        return "M0,50H100"
    stepped, steps, pen_is_up = isinstance(samples[-1].value, str | bool), [], True
    for sample, number in zip(samples, numbers, strict=True):
        if number is not None:
            x = 100 * (sample.time - first).total_seconds() / span
            y = 100 - _place(number, least, greatest)
            form = "M%.1f,%.0fh0" if pen_is_up else "H%.1fV%.0f" if stepped else "L%.1f,%.0f"
            steps.append(form % (x, y))
        pen_is_up = number is None
    return "".join(steps)


def scale(limits: Alarm | None, samples: Sequence[Sample]) -> Scale | None:
    """It spans the limits and the samples. The last sample is the one that is marked."""
    if not samples or isinstance(samples[-1].value, str | bool):
        return None
    ranges = limits.ranges if limits else ()
    ends = (end for one in ranges for end in (one.range.low, one.range.high))
    bounds = sorted({float(end) for end in ends if _finite(end) is not None})
    numbers = [plotted(sample) for sample in samples]
    if not (spanned := bounds + [number for number in numbers if number is not None]):
        return None
    least, greatest = min(spanned), max(spanned)
    margin = 0.12 * (greatest - least or abs(greatest) or 1)
    low, high = least - margin, greatest + margin
    zones = []
    for start, end in pairwise([low, *bounds, high]):
        middle = (start + end) / 2
        level = max((r.level for r in ranges if (middle in r.range) == r.inside), default=0)
        left, right = _place(start, low, high), _place(end, low, high)
        zones.append(Zone(left, round(right - left, 1), str(Level(level))))
    place = None if numbers[-1] is None else _place(numbers[-1], low, high)
    return Scale(low, high, zones, [(bound, _place(bound, low, high)) for bound in bounds], place)


def outline(elements: Sequence[Any]) -> Outline | None:
    """None unless it holds numbers. No spike is lost, and any other element breaks the line."""
    numbers = [_finite(element) for element in elements]
    if len(known := [number for number in numbers if number is not None]) < 2:
        return None
    least, greatest, size = min(known), max(known), -(-len(numbers) // ARRAY_PARTS)
    steps, pen_is_up = [], True
    for start in range(0, len(numbers), size):
        part = [
            (n, at) for at, n in enumerate(numbers[start : start + size], start) if n is not None
        ]
        for number, at in sorted({min(part), max(part)} if part else (), key=lambda p: p[1]):
            x, y = 100 * at / (len(numbers) - 1), 100 - _place(number, least, greatest)
            steps.append(f"{'M' if pen_is_up else 'L'}{x:.1f},{y:.1f}")
            pen_is_up = False
        pen_is_up = not part
    return Outline("".join(steps), len(numbers), least, greatest)


def _finite(number: Any) -> float | None:
    is_usable = isinstance(number, int | float) and isfinite(number) and abs(number) < _HUGE
    return number if is_usable else None


def _place(number: float, low: float, high: float) -> float:
    return round(100 * (number - low) / (high - low), 1) if high > low else 50
