"""Alarms that come from the traffic, or from its absence."""

from collections.abc import Sequence
from datetime import timedelta

from django.db import transaction
from django.db.models import DurationField, ExpressionWrapper, F, Q
from django.utils import timezone

from apps.fleet.models import Link, Satellite, Weakening
from apps.traffic.events import Taken
from apps.traffic.models import Batch
from apps.traffic.set_aside import surviving
from groundsys.common.wording import gettext_noop
from groundsys.locks import Lock
from groundsys.protocol.hop import LinkState
from groundsys.protocol.receiver import IncomingState
from groundsys.xtce.alarms import Level

from ..deliveries.escalation import escalate
from ..models import Alarm, AlarmKind
from . import alarms, disk_space, protection_alarms, unanswered_links

_SHORT_BATCH = gettext_noop("%(phrase)s %(number)d, %(count)d/%(total)d")
_UNCONFIRMED_BATCH = gettext_noop("%(phrase)s %(number)d, unconfirmed")


def on_link_states(events: Sequence[Taken]) -> None:
    for event in events:
        subject = alarms.subject(AlarmKind.LINK, event.link_id)
        if event.state != LinkState.DOWN:
            alarms.end(subject, event.at)
        elif Link.objects.filter(id=event.link_id).exists():
            alarm = Alarm(kind=AlarmKind.LINK, subject=subject, link_id=event.link_id)
            alarm.level, alarm.began_at = Level.CRITICAL, event.at
            alarms.report(alarm)


def on_batch_states(events: Sequence[Taken]) -> None:
    # These alarms are raised together, since an overloaded link causes thousands.
    if short := [event for event in events if event.state != IncomingState.COMPLETE]:
        batches = Batch.objects.prefetch_related("satellite").in_bulk([e.batch_id for e in short])
        alarms.report_each([_short_batch(event, batches[event.batch_id]) for event in short])
    whole = [event.batch_id for event in events if event.state == IncomingState.COMPLETE]
    ongoing = Alarm.objects.filter(kind=AlarmKind.INCOMPLETE, ended_at=None)
    if whole and ongoing.exists():  # mostly none, which spares sending the long list
        alarms.end_all(ongoing.filter(event__batch__in=whole), timezone.now())


def _short_batch(event: Taken, batch: Batch) -> Alarm:
    template = _UNCONFIRMED_BATCH if event.state == IncomingState.UNCONFIRMED else _SHORT_BATCH
    return Alarm(
        kind=AlarmKind.INCOMPLETE,
        subject=alarms.subject(AlarmKind.INCOMPLETE, batch.satellite_id),
        satellite=batch.satellite,
        event_id=event.id,
        text=template % (vars(batch) | {"phrase": batch.kind, "count": batch.count}),
        level=Level.WARNING,
        began_at=event.at,
    )


@transaction.atomic
def sweep() -> bool:
    """Raises and ends the alarms that depend on the time. Returns whether any has changed."""
    if not Lock.WATCHDOG.try_to_hold():
        return False
    now = timezone.now()
    allowed = ExpressionWrapper(F("silence_s") * timedelta(seconds=1), DurationField())
    silent = Satellite.objects.filter(
        silence_s__gt=0, link__enabled=True, status__last_contact_at__lt=now - allowed
    )
    ongoing = Alarm.objects.filter(kind=AlarmKind.SILENT, ended_at=None)
    # Any message since the alarm began ends it, even if the satellite is silent again.
    heard = Q(satellite__status__last_contact_at__gt=F("began_at")) | ~Q(satellite__in=silent)
    changes = alarms.end_all(ongoing.filter(heard), now)
    # While a link is down, all its satellites are silent, and the link has its own alarm. When the
    # link is up again, each satellite gets its full `silence_s` from that moment.
    outage = Q(ended_at=None) | Q(ended_at__gt=now - timedelta(days=30))
    ends = dict(
        Alarm.objects.filter(outage, kind=AlarmKind.LINK)
        .order_by("id")
        .values_list("link", "ended_at")
    )
    for satellite in silent.exclude(id__in=ongoing.values("satellite")).select_related("status"):
        if satellite.link_id in ends:
            up_at = ends[satellite.link_id]
            if up_at is None or (now - up_at).total_seconds() < satellite.silence_s:
                continue
        subject = alarms.subject(AlarmKind.SILENT, satellite.id)
        alarm = Alarm(kind=AlarmKind.SILENT, subject=subject, satellite=satellite)
        alarm.level, alarm.began_at = Level.WARNING, satellite.status.last_contact_at or now
        with surviving(Satellite, satellite.id):
            alarms.report(alarm)
            changes += 1
    changes += alarms.end_all(Alarm.objects.filter(kind=AlarmKind.LINK, link__enabled=False), now)
    changes += unanswered_links.watch()
    changes += disk_space.update_disk_alarm()
    changes += _weakenings() + protection_alarms.watch_keys() + alarms.return_from_shelf()
    return bool(changes + escalate())


def _weakenings() -> int:
    for event in (events := list(Weakening.objects.select_related("satellite", "actor"))):
        # A subject of its own, so that no shelf can hide it.
        subject = alarms.subject(AlarmKind.APPROVAL, event.id)
        alarm = Alarm(kind=AlarmKind.APPROVAL, subject=subject, satellite=event.satellite)
        alarm.text, alarm.level, alarm.began_at = str(event), Level.WARNING, event.at
        with surviving(Weakening, event.id):
            alarms.report(alarm)
            event.delete()
    return len(events)
