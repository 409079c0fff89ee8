"""The limits that applied to a parameter through the period of a plot."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from math import isfinite
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.utils import timezone

from apps.fleet.models import Satellite
from groundsys.xtce.alarms import AlarmRange
from groundsys.xtce.criteria import Ref
from groundsys.xtce.datatypes import DataType, Scalar
from groundsys.xtce.record import lookup_in

from ..models import LimitPeriod
from ..models.alarms import load_range
from ..queries.history import History
from ..queries.names import Leaf
from ..queries.values import Sample
from ..units import find_factor, scale_number
from .limit_history import build_override_period
from .limits import strip_indices

# The context of a context alarm is read at this resolution, which exceeds a screen's.
MAX_CONTEXT_SAMPLES = 4000


class AppliedLimits(NamedTuple):
    """Limits that applied from `start` until `end`. None means an open end."""

    start: datetime | None
    end: datetime | None
    ranges: tuple[AlarmRange, ...]


def list_applied_limits(
    satellite: Satellite, leaf: Leaf, samples: Sequence[Sample], end: datetime | None
) -> list[AppliedLimits]:
    """Return consecutive periods from the first of `samples` (oldest first) until `end`.

    Bounds are converted to the unit of `leaf` where a factor is known, as a plot's samples are.
    """
    periods = _load_periods(satellite, str(leaf))
    times = [sample.time for sample in samples]
    context = _ContextHistory(satellite, times[0] if times else None, end)

    def get_ranges(time: datetime) -> tuple[AlarmRange, ...]:
        index = bisect_right(times, time) - 1
        datatype = samples[index].type if index >= 0 else leaf.type
        return _select_ranges(datatype, time, periods, context, leaf.unit)

    if not times:
        return [AppliedLimits(None, None, get_ranges(end or timezone.now()))]
    # Reading the samples' limits first also loads the contexts, whose changes are boundaries.
    ranges_by_time = {time: get_ranges(time) for time in times}
    boundaries = [time for period in periods for time in (period.start, period.end) if time]
    for time in boundaries + context.list_change_times():
        if times[0] < time and (end is None or time < end):
            ranges_by_time[time] = get_ranges(time)
    applied: list[AppliedLimits] = []
    for time, ranges in sorted(ranges_by_time.items()):
        if not applied:
            applied.append(AppliedLimits(None, None, ranges))
        elif ranges != applied[-1].ranges:
            applied[-1] = applied[-1]._replace(end=time)
            applied.append(AppliedLimits(time, None, ranges))
    return applied


class _ContextHistory:
    """The values that select a context alarm, such as the mode. Each is read on first use."""

    def __init__(self, satellite: Satellite, start: datetime | None, end: datetime | None) -> None:
        self._satellite, self._start, self._end = satellite, start, end
        self._samples: dict[str, list[Sample]] = {}

    def get_value(self, time: datetime, ref: Ref) -> Any:
        """Return the value of `ref` at `time`. Raises NoValue if it is unknown."""
        name = str(ref)
        if name not in self._samples:
            self._samples[name] = self._read_samples(name)
        samples = self._samples[name]
        index = bisect_right(samples, time, key=lambda sample: sample.time) - 1
        is_known = index >= 0 and not samples[index].note
        known = {name: (samples[index].raw, samples[index].value)} if is_known else {}
        return lookup_in(known, Ref(name, calibrated=ref.calibrated))

    def list_change_times(self) -> list[datetime]:
        return [sample.time for samples in self._samples.values() for sample in samples]

    def _read_samples(self, name: str) -> list[Sample]:
        samples = []
        with suppress(ValidationError):  # no stored dictionary has the name
            if self._start:
                history = History(self._satellite, name, self._start, self._end)
                samples = history.reduced(MAX_CONTEXT_SAMPLES)
            samples += History(self._satellite, name, None, self._start or self._end).newest_first(
                1
            )
        return samples[::-1]


def _load_periods(satellite: Satellite, name: str) -> list[LimitPeriod]:
    """Return the past periods and the current overrides, in order of precedence."""
    names = {name, strip_indices(name)}
    periods = list(LimitPeriod.objects.filter(satellite=satellite, parameter__in=names))
    periods.sort(key=lambda period: period.end)
    periods += map(build_override_period, satellite.limits.filter(parameter__in=names))
    return sorted(periods, key=lambda period: (not period.is_override, period.parameter != name))


def _select_ranges(
    datatype: DataType | None,
    time: datetime,
    periods: list[LimitPeriod],
    context: _ContextHistory,
    target_unit: str,
) -> tuple[AlarmRange, ...]:
    if not isinstance(datatype, Scalar):
        return ()
    for period in periods:
        is_active = (period.start or time) <= time and (period.end is None or time < period.end)
        if is_active and period.unit == datatype.unit:
            ranges = tuple(map(load_range, period.ranges))
            break
    else:
        alarms = datatype.alarms
        alarm = alarms.choose(lambda ref: context.get_value(time, ref)) if alarms else None
        ranges = alarm.ranges if alarm else ()
    if datatype.unit != target_unit and (factor := find_factor(datatype.unit, target_unit)):
        return tuple(_scale_range(limit, factor) for limit in ranges)
    return ranges


def _scale_range(limit: AlarmRange, factor: Fraction) -> AlarmRange:
    low, high = (
        scale_number(bound, factor) if isfinite(bound) else bound
        for bound in (limit.range.low, limit.range.high)
    )
    return replace(limit, range=replace(limit.range, low=low, high=high))
