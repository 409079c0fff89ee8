"""Makes a parameter's limit alarms agree with a range of recalculated samples."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from django.db.models import Q

from apps.fleet.models import Satellite
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop
from groundsys.xtce.checks import Violation

from ..models import Alarm
from . import alarms
from .excursions import build_limit_alarm, get_limit_subject
from .worst import Worst, worst_with

_CORRECTED = gettext_noop("corrected by late data")


class CheckedSample(NamedTuple):
    """The result of the limit check of one valid sample."""

    timestamp: float
    violation: Violation | None


def reconcile_alarms(satellite: Satellite, name: str, samples: Sequence[CheckedSample]) -> None:
    """Report the excursions in `samples` that have no alarm, and annotate disproved alarms.

    `samples` are consecutive, oldest first.
    """
    if not samples:
        return
    start, end = moment(samples[0].timestamp), moment(samples[-1].timestamp)
    overlapping = Alarm.objects.filter(
        Q(ended_at=None) | Q(ended_at__gte=start),
        subject=get_limit_subject(satellite, name),
        began_at__lte=end,
    )
    existing_alarms = list(overlapping.select_for_update().order_by("id"))
    _annotate_disproved_alarms(existing_alarms, samples)
    for is_violation, run in groupby(samples, key=lambda sample: sample.violation is not None):
        if is_violation:
            violations = [(timestamp, violation) for timestamp, violation in run if violation]
            _report_run(satellite, name, violations, existing_alarms)


def _report_run(
    satellite: Satellite,
    name: str,
    run: list[tuple[float, Violation]],
    existing_alarms: list[Alarm],
) -> None:
    worst: Worst | None = None
    first_index = run[0][1].alarm.min_violations - 1
    for index, (timestamp, violation) in enumerate(run):
        worst = worst_with(worst, violation, timestamp)
        has_alarm = _has_alarm(existing_alarms, timestamp, violation)
        # The last sample is always reported, to update the worst sample of an existing alarm.
        if index >= first_index and (index == len(run) - 1 or not has_alarm):
            alarm = build_limit_alarm(satellite, name, violation, timestamp, worst)
            alarms.report_past(alarm, continues=index > first_index and not has_alarm)
    assert worst
    alarms.take_late_worst(get_limit_subject(satellite, name), moment(worst["at"]), worst)


def _has_alarm(existing_alarms: list[Alarm], timestamp: float, violation: Violation) -> bool:
    time = moment(timestamp)
    return any(
        alarm.level >= violation.level and alarm.began_at <= time <= (alarm.ended_at or time)
        for alarm in existing_alarms
    )


def _annotate_disproved_alarms(
    existing_alarms: list[Alarm], samples: Sequence[CheckedSample]
) -> None:
    """The alarm was raised and may have been notified, so it is annotated and not deleted."""
    times = [moment(sample.timestamp) for sample in samples]
    for alarm in existing_alarms:
        if alarm.ended_at and times[0] <= alarm.began_at and alarm.ended_at <= times[-1]:
            covered = samples[
                bisect_left(times, alarm.began_at) : bisect_right(times, alarm.ended_at)
            ]
            is_annotated = any(entry["step"] == _CORRECTED for entry in alarm.history)
            if not (is_annotated or any(sample.violation for sample in covered)):
                alarms.note(alarm, _CORRECTED, gettext_noop("its samples are now within limits"))
