"""The worst sample of an excursion, and the limit that it broke."""

from collections.abc import Iterable, Mapping
from math import isfinite
from typing import Any

from groundsys.web.text import printable
from groundsys.xtce.alarms import AlarmRange
from groundsys.xtce.checks import ChangeViolation, Violation
from groundsys.xtce.plain import as_json

from ..queries.display import shown

# It is stored in decoding's memory and in an alarm's row, so a key keeps its name:
#   level, excess   how bad it is: its level, and how far it lies beyond that level's limit
#   at              its time, in seconds since 1970
#   value, text     as the API gives it, and as people read it
#   limit, limit_text   the same of the bound, which a label or a condition lacks
Worst = Mapping[str, Any]


def worse(one: Worst | None, other: Worst | None) -> Worst | None:
    """The worse sample. If both are equally bad, the first."""
    return other if one is None or (other is not None and _rank(other) > _rank(one)) else one


def worst_with(known: Worst | None, violation: Violation, at: float) -> Worst:
    unit, value = violation.type.unit, violation.value
    measured, ranges, limit_form = value, violation.alarm.ranges, f"%s {unit.replace('%', '%%')}"
    text_end = ""
    if isinstance(violation, ChangeViolation) and (change := violation.alarm.change):
        change_unit = change.measure.unit(unit)
        signed = any(_is_signed(limit) for limit in change.ranges)
        measured, ranges = violation.change if signed else abs(violation.change), change.ranges
        limit_form = f"\u0394 %s {change_unit.replace('%', '%%')}"
        text_end = f" (\u0394 {violation.change:+.4g} {change_unit}".rstrip() + ")"
    bound = _bound_broken(measured, (one for one in ranges if one.level == violation.level))
    excess = 0.0 if bound is None else float(abs(measured - bound))
    excess = excess if isfinite(excess) else 0.0
    if known and _rank(known) >= (violation.level, excess):
        return known
    text = shown(value, violation.type)
    return {
        "level": violation.level.value,
        "excess": excess,
        "at": at,
        "value": as_json(value) if isinstance(value, int | float) else text,
        "text": printable(f"{text} {unit}".rstrip() + text_end),
        "limit": bound,
        "limit_text": "" if bound is None else printable(limit_form % f"{bound:.15g}").rstrip(),
    }


def _rank(worst: Worst) -> tuple[int, float]:
    return worst["level"], worst["excess"]


def _is_signed(limit: AlarmRange) -> bool:
    return any(isfinite(end) and end < 0 for end in (limit.range.low, limit.range.high))


def _bound_broken(measured: Any, ranges: Iterable[AlarmRange]) -> float | None:
    if not isinstance(measured, int | float):
        return None
    ends = [
        float(end)
        for limit in ranges
        if (measured in limit.range) == limit.inside
        for end in (limit.range.low, limit.range.high)
        if isfinite(end)
    ]
    return min(ends, key=lambda end: abs(measured - end), default=None)
