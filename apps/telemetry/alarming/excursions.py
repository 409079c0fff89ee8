"""Turns single samples' violations into alarms: one for each excursion."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from django.utils import timezone

from apps.fleet.models import Satellite
from groundsys.common.times import moment
from groundsys.web.text import printable
from groundsys.xtce.alarms import Level
from groundsys.xtce.checks import ChangeViolation, Fault, Violation
from groundsys.xtce.record import Record

from ..archiving.memory import Memory
from ..models import Alarm, AlarmKind
from ..queries.display import shown
from . import alarms
from .worst import Worst, worst_with

# This many records in a row, each this much older than the newest of its kind, raise an alarm.
OLD_RECORDS, OLD_S = 3, 3600
# The order in which a Watch is stored. A new field goes last.
_STORED_FIELDS = (
    "parameter",
    "level",
    "violations",
    "conforming",
    "min_conformance",
    "late_violations",
)


@dataclass
class Watch:
    """The running count for one value that is out of limits, or on its way out or back."""

    parameter: str
    level: int = 0  # of its alarm; 0 while it has none
    violations: int = 0  # in a row
    conforming: int = 0
    min_conformance: int = 1
    late_violations: int = 0

    @classmethod
    def load(cls, stored: list[Any]) -> Watch:
        return cls(**dict(zip(_STORED_FIELDS, stored, strict=False)))

    def dump(self) -> list[Any]:
        return [getattr(self, name) for name in _STORED_FIELDS]


def follow(
    satellite: Satellite,
    memory: Memory,
    record: Record,
    violations: Mapping[str, Violation],
    at: float,
    late: Container[str],
) -> None:
    """`late` names the parameters of which newer values are known."""
    for leaf in dict.fromkeys([*memory.watches, *violations]):
        violation, known = violations.get(leaf), memory.watches.get(leaf)
        watch = Watch.load(known) if known else Watch(violations[leaf].parameter)
        if watch.parameter not in record.raws or leaf in record.faults:
            continue  # this record says nothing of it
        if watch.parameter in late:
            _take_late(satellite, leaf, watch, violation, at)
        elif violation:
            watch.violations, watch.conforming = watch.violations + 1, 0
            watch.min_conformance = violation.alarm.min_conformance
            worst = memory.worsts.get(leaf)
            if worst or not watch.level:  # else it began before the worst was kept
                memory.worsts[leaf] = worst = worst_with(worst, violation, at)
            due = watch.level or watch.violations >= violation.alarm.min_violations
            if due and violation.level != watch.level:
                watch.level = violation.level.value
                alarms.report(build_limit_alarm(satellite, leaf, violation, at, worst))
        else:
            watch.violations, watch.conforming = 0, watch.conforming + 1
            if watch.level and watch.conforming >= watch.min_conformance:
                watch.level = 0
                alarms.end(get_limit_subject(satellite, leaf), moment(at), memory.worsts.get(leaf))
            if not watch.level:
                memory.worsts.pop(leaf, None)
        if watch.level or watch.violations or watch.late_violations:
            memory.watches[leaf] = watch.dump()
        else:
            memory.watches.pop(leaf, None)


def forget_others(satellite: Satellite, memory: Memory, names: Container[str], at: float) -> None:
    """Ends the excursions of all parameters but `names`, since no sample will ever end them."""
    for leaf in [
        leaf for leaf, known in memory.watches.items() if Watch.load(known).parameter not in names
    ]:
        del memory.watches[leaf]
        alarms.end(get_limit_subject(satellite, leaf), moment(at), memory.worsts.pop(leaf, None))


def follow_age(satellite: Satellite, memory: Memory, at: float, newest: float) -> None:
    """Raises `old_data` if all records look late, as they do after a clock has gone back."""
    was_old = memory.old_records >= OLD_RECORDS
    memory.old_records = memory.old_records + 1 if newest - at > OLD_S else 0
    if was_old != (memory.old_records >= OLD_RECORDS):
        subject = alarms.subject(AlarmKind.OLD_DATA, satellite.id)
        if was_old:
            return alarms.end(subject, timezone.now())
        alarm = Alarm(kind=AlarmKind.OLD_DATA, subject=subject, satellite=satellite)
        alarm.level, alarm.began_at = Level.WARNING, timezone.now()
        alarms.report(alarm)


def take_fault(satellite: Satellite, memory: Memory, fault: Fault, at: float) -> None:
    """Reports that give the same unit, code and time are of one fault."""
    subject = alarms.subject(AlarmKind.FAULT, satellite.id, fault.unit, fault.code)
    began_at = fault.time or moment(at)
    earlier = Alarm.objects.filter(subject=subject)
    over_at = memory.faults_over.get(subject, -inf)
    if not fault.level:
        memory.faults_over[subject] = max(over_at, began_at.timestamp())
        if earlier.filter(ended_at=None, began_at__lte=began_at).exists():
            alarms.end(subject, max(began_at, moment(at)))
        return
    text = " ".join(
        filter(None, [shown(fault.unit), shown(fault.code), f"({shown(fault.severity)})"])
    )
    alarm = Alarm(kind=AlarmKind.FAULT, subject=subject, satellite=satellite, text=text)
    alarm.level, alarm.began_at = fault.level, began_at
    if same := earlier.filter(began_at=began_at).order_by("-level").first():
        if same.ended_at and same.level >= fault.level:
            return
    elif over_at > began_at.timestamp() or earlier.filter(began_at__gt=began_at).exists():
        alarm.ended_at = began_at  # overtaken by a later report
    elif fault.time:
        alarms.end(subject, began_at)
    alarms.report(alarm)


def _take_late(
    satellite: Satellite, leaf: str, watch: Watch, violation: Violation | None, at: float
) -> None:
    """A late sample cannot change the present level, but an unseen excursion gets an alarm."""
    watch.late_violations = watch.late_violations + 1 if violation else 0
    if violation is None:
        return
    worst = worst_with(None, violation, at)
    if watch.level:
        alarms.take_late_worst(get_limit_subject(satellite, leaf), moment(at), worst)
    if watch.late_violations >= violation.alarm.min_violations:
        continues = watch.late_violations > violation.alarm.min_violations
        alarms.report_past(build_limit_alarm(satellite, leaf, violation, at, worst), continues)


def get_limit_subject(satellite: Satellite, leaf: str) -> str:
    return alarms.subject(AlarmKind.LIMIT, satellite.id, leaf)


def build_limit_alarm(
    satellite: Satellite, leaf: str, violation: Violation, at: float, worst: Worst | None
) -> Alarm:
    text = f"{leaf} = {shown(violation.value, violation.type)} {violation.type.unit}".rstrip()
    if isinstance(violation, ChangeViolation) and (limits := violation.alarm.change):
        change = f"\u0394 {violation.change:+.4g} {limits.measure.unit(violation.type.unit)}"
        text += f" ({change.rstrip()})"
    return Alarm(
        kind=AlarmKind.LIMIT,
        subject=get_limit_subject(satellite, leaf),
        satellite=satellite,
        parameter=leaf,
        text=printable(text),
        level=violation.level,
        began_at=moment(at),
        worst=worst,
    )
