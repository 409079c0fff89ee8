"""Alarm definitions: which values are of concern, and how much."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import IntEnum
from math import inf, isclose
from typing import Any

from groundsys.common.wording import Wording, gettext_noop

from .criteria import Criteria, Lookup, Rounding
from .errors import NoValue, worded
from .trends import ChangeMeasure

# By whether the low and the high end are inclusive. None is for no such end.
_RANGE_TEXTS = {
    (True, True): gettext_noop("%(low)g to %(high)g"),
    (True, False): gettext_noop("at least %(low)g and below %(high)g"),
    (True, None): gettext_noop("at least %(low)g"),
    (False, True): gettext_noop("above %(low)g and at most %(high)g"),
    (False, False): gettext_noop("above %(low)g and below %(high)g"),
    (False, None): gettext_noop("above %(low)g"),
    (None, True): gettext_noop("at most %(high)g"),
    (None, False): gettext_noop("below %(high)g"),
    (None, None): gettext_noop("any"),
}


class Level(IntEnum):
    """The degree of concern that an alarm expresses, from normal to severe."""

    NORMAL = 0
    WATCH = 1
    WARNING = 2
    DISTRESS = 3
    CRITICAL = 4
    SEVERE = 5

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, slots=True)
class Range:
    """An interval of numbers, either end of which may be excluded or infinite."""

    low: float = -inf
    high: float = inf
    low_inclusive: bool = True
    high_inclusive: bool = True

    def __contains__(self, value: float) -> bool:
        above = value >= self.low if self.low_inclusive else value > self.low
        return above and (value <= self.high if self.high_inclusive else value < self.high)

    def holds(self, value: float, rounding: Rounding | None) -> bool:
        """Like `in`, but the 32-bit or 16-bit float nearest to 0.1 counts as on a bound of 0.1."""
        if rounding and (_is_near(value, self.low) or _is_near(value, self.high)):
            rounded = replace(self, low=rounding(self.low), high=rounding(self.high))
            return rounding(value) in rounded
        return value in self

    def within(self, low: float, high: float) -> Range:
        low_inclusive, high_inclusive = (
            self.low_inclusive or low > self.low,
            self.high_inclusive or high < self.high,
        )
        return Range(max(low, self.low), min(high, self.high), low_inclusive, high_inclusive)

    def __str__(self) -> str:
        low = None if self.low == -inf else self.low_inclusive
        high = None if self.high == inf else self.high_inclusive
        return worded(_RANGE_TEXTS[low, high], low=self.low, high=self.high)


def _is_near(value: float, bound: float) -> bool:
    """Whether it is within one step of a 16-bit float. Only then is the slow rounding needed."""
    return isclose(value, bound, rel_tol=2**-9, abs_tol=2**-23)


def any_of(ranges: Sequence[Range]) -> str:
    """The ranges in words.

    Each template starts with a fixed word. Otherwise any text with "or" in it would match it.
    """
    if len(ranges) < 2:
        return str(ranges[0]) if ranges else Wording("")
    first, *between, last = ranges
    rest = gettext_noop("or %(range_phrase)s") % {"range_phrase": last}
    for one in reversed(between):
        template = gettext_noop("or %(range_phrase)s, %(rest_phrase)s")
        rest = template % {"range_phrase": one, "rest_phrase": rest}
    template = gettext_noop("either %(range_phrase)s, %(rest_phrase)s")
    return template % {"range_phrase": first, "rest_phrase": rest}


@dataclass(frozen=True, slots=True)
class AlarmRange:
    """A limit on a number: an interval, and the level of concern for a value that leaves it."""

    level: Level
    range: Range
    inside: bool = False  # by default, values outside the range raise the alarm


@dataclass(frozen=True, slots=True)
class ChangeAlarm:
    """A set of limits on how fast a value moves."""

    measure: ChangeMeasure
    ranges: tuple[AlarmRange, ...]

    def level(self, change: float) -> Level:
        """A range applies to the absolute change, or with a negative bound to the signed one."""
        level = Level.NORMAL
        for limit in self.ranges:
            signed = -inf < limit.range.low < 0 or limit.range.high < 0
            if ((change if signed else abs(change)) in limit.range) == limit.inside:
                level = max(level, limit.level)
        return level


@dataclass(frozen=True, slots=True)
class Alarm:
    """A rule that gives a value its level of concern, by limits, labels or conditions."""

    ranges: tuple[AlarmRange, ...] = ()
    labels: Mapping[str, Level] = field(default_factory=dict)
    other_labels: Level = Level.NORMAL
    conditions: tuple[tuple[Level, Criteria], ...] = ()
    min_violations: int = 1
    min_conformance: int = 1
    change: ChangeAlarm | None = None

    def level(self, value: Any, lookup: Lookup, rounding: Rounding | None = None) -> Level:
        level = Level.NORMAL
        if isinstance(value, str):
            level = self.labels.get(value, self.other_labels)
        elif isinstance(value, int | float):
            for limit in self.ranges:
                if limit.level > level and limit.range.holds(value, rounding) == limit.inside:
                    level = limit.level
        for concern, criteria in self.conditions:
            with suppress(NoValue):
                if concern > level and criteria.holds(lookup):
                    level = concern
        return level


@dataclass(frozen=True, slots=True)
class Alarms:
    """All the alarm rules of one type: a default, and others that replace it under a condition."""

    default: Alarm | None
    contexts: tuple[tuple[Criteria, Alarm], ...] = ()

    def choose(self, lookup: Lookup) -> Alarm | None:
        for match, alarm in self.contexts:
            with suppress(NoValue):  # while the context is unknown, the default still watches
                if match.holds(lookup):
                    return alarm
        return self.default
