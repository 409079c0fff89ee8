"""Raises an alarm for a feed that is silent, or that cannot publish."""

from datetime import datetime

from django.db import transaction
from django.utils import timezone

from apps.science.models import Revision
from apps.telemetry import services as telemetry
from apps.telemetry.models import Alarm, AlarmKind
from groundsys.common.wording import gettext_noop
from groundsys.locks import Lock
from groundsys.xtce.alarms import Level

from ..models import Feed, FeedKind

_SILENT = gettext_noop("%(name)s has brought no message, so notices may be missed")
_LACKING = gettext_noop("%(name)s cannot read one of its topics, so notices may be missed")
_STUCK = gettext_noop("%(name)s has not accepted an alert that we are trying to publish")


def stalled_since(feed: Feed) -> datetime | None:
    """Since when the feed has been stalled. None if it works, or if it is not watched."""
    if feed.enabled and feed.lacks_topic:
        return feed.changed_at
    since: datetime | None = feed.heard_at or feed.changed_at
    if feed.kind != FeedKind.NOTICES:
        waiting = Revision.objects.filter(id__gt=feed.published)
        since = waiting.values_list("published_at", flat=True).first()
    if not (since and feed.enabled and feed.silence_s):
        return None
    since = max(since, feed.changed_at)
    return since if (timezone.now() - since).total_seconds() > feed.silence_s else None


@transaction.atomic
def turn() -> int:
    """Returns how many alarms have changed."""
    if not Lock.FEED.try_to_hold("alarms"):
        return 0
    ongoing = Alarm.objects.filter(kind=AlarmKind.FEED, ended_at=None)
    raised, stalled = set(ongoing.values_list("subject", flat=True)), set()
    for feed in Feed.objects.filter(enabled=True):
        if since := stalled_since(feed):
            stalled.add(subject := telemetry.alarm_subject(AlarmKind.FEED, feed.id))
            if subject not in raised:
                cause = _SILENT if feed.kind == FeedKind.NOTICES else _STUCK
                text = (_LACKING if feed.lacks_topic else cause) % {"name": feed.name}
                alarm = Alarm(kind=AlarmKind.FEED, subject=subject, text=text, began_at=since)
                alarm.level = Level.WARNING
                telemetry.report_alarm(alarm)
    if raised - stalled:
        telemetry.end_alarms(ongoing.exclude(subject__in=stalled), timezone.now())
    return len(raised ^ stalled)
