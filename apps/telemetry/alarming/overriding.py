"""An override before it is made: where its form starts, and what it would change."""

from collections.abc import Mapping
from math import isfinite
from typing import Any, NamedTuple

from groundsys.xtce.alarms import Alarm, AlarmRange, Level

from ..models import LimitOverride
from ..models.alarms import stored_range

_SETTABLE = Level.WARNING, Level.CRITICAL


class Change(NamedTuple):
    """One level's limits before and after an override."""

    level: str
    before: list[AlarmRange]
    after: list[AlarmRange]

    @property
    def is_same(self) -> bool:
        return list(map(_meaning, self.before)) == list(map(_meaning, self.after))

    @property
    def is_removal(self) -> bool:
        """Whether a bound that is checked now would no longer be."""
        return _bounds(self.after) < _bounds(self.before)


def starting_values(in_force: Alarm | None) -> dict[str, Any]:
    """The fields of an override that would change nothing."""
    values: dict[str, Any] = {"min_violations": in_force.min_violations if in_force else 1}
    values["other_ranges"] = []
    taken = set()
    for limit in in_force.ranges if in_force else ():
        if limit.level in _SETTABLE and not limit.inside and limit.level not in taken:
            taken.add(limit.level)
            ends = {"low": limit.range.low, "high": limit.range.high}
            values |= {f"{limit.level!s}_{n}": end for n, end in ends.items() if isfinite(end)}
        else:
            values["other_ranges"].append(stored_range(limit))
    return values


def changes(in_force: Alarm | None, values: Mapping[str, Any]) -> list[Change]:
    """One change for each level that has limits before or after, the worst level first."""
    before, after = in_force.ranges if in_force else (), LimitOverride(**values).as_alarm().ranges
    return [
        Change(
            str(level), *([one for one in side if one.level == level] for side in (before, after))
        )
        for level in sorted({one.level for one in (*before, *after)}, reverse=True)
    ]


def fingerprint(in_force: Alarm | None) -> str:
    """A text by which a form can tell whether the limits have changed since it was opened."""
    return repr(in_force and ([*map(stored_range, in_force.ranges)], in_force.min_violations))


def _meaning(limit: AlarmRange) -> tuple[object, ...]:
    span = limit.range
    ends = (span.low, span.low_inclusive), (span.high, span.high_inclusive)
    return limit.inside, *(end if isfinite(end[0]) else None for end in ends)


def _bounds(limits: list[AlarmRange]) -> int:
    return sum(isfinite(end) for one in limits for end in (one.range.low, one.range.high))
