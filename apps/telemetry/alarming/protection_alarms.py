"""Alarms for downlinks that are not authentic, and for keys that run out."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from django.db.models import Q
from django.utils import timezone

from apps.fleet import keys
from apps.fleet.models import Satellite
from apps.fleet.services import lock_satellite
from apps.traffic.events import Taken
from apps.traffic.models import Unsealing
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop
from groundsys.protocol.protection import Protection
from groundsys.xtce.alarms import Level

from ..models import Alarm, AlarmKind
from . import alarms

NOTICE = timedelta(days=14)


def on_refusals(refused: Iterable[Unsealing]) -> None:
    for verdict in refused:
        facts = {"id": verdict.batch_id, "cause": verdict.reason}
        text = gettext_noop("batch %(id)d: %(cause)s") % facts
        _not_authentic(verdict.batch.satellite, text, verdict.batch.began_at)


def on_not_unmasked(events: Sequence[Taken]) -> None:
    for event in {event.satellite_id: event for event in events}.values():
        _not_authentic(Satellite.objects.get(id=event.satellite_id), event.reason, event.at)


def _not_authentic(satellite: Satellite, text: str, at: datetime) -> None:
    """One alarm covers all cases until it is acknowledged, so a flood cannot hide other alarms."""
    subject = alarms.subject(AlarmKind.FORGED, satellite.id)
    alarm = Alarm(kind=AlarmKind.FORGED, subject=subject, satellite=satellite)
    alarm.text, alarm.level, alarm.began_at = text, Level.CRITICAL, at
    alarms.report(alarm)


def watch_keys() -> int:
    """Returns how many alarms have changed."""
    now, changes, short = timezone.now(), 0, []
    ongoing = Alarm.objects.filter(kind=AlarmKind.KEYS, ended_at=None)
    levels = dict(ongoing.values_list("satellite", "current_level"))
    satellites = Satellite.objects.filter(~Q(protection=Protection.NONE) | Q(mask=True)).in_bulk()
    for id, guard in keys.guards_of(satellites.values()).items():
        end = guard.ring.runs_out_at(now.timestamp())
        if levels.get(id) == Level.CRITICAL and end > now.timestamp():
            lock_satellite(id)  # if the master key has come back, the link must read them again
        if end > (now + NOTICE).timestamp():
            continue
        short.append(id)
        level = Level.WARNING if end > now.timestamp() else Level.CRITICAL
        if levels.get(id) != level:
            subject = alarms.subject(AlarmKind.KEYS, id)
            alarm = Alarm(kind=AlarmKind.KEYS, subject=subject, satellite=satellites[id])
            alarm.text = gettext_noop("none from %(time)s UTC") % {
                "time": f"{moment(end):%Y-%m-%d %H:%M}"
            }
            alarm.level, alarm.began_at = level, now
            alarms.report(alarm)
            changes += 1
    return changes + alarms.end_all(ongoing.exclude(satellite__in=short), now)
