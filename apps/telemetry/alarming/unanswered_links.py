"""The alarm for a link that hears its peer, while that peer acknowledges nothing of ours."""

from django.utils import timezone

from apps.fleet.models import LinkKind, LinkStatus
from groundsys.common.wording import gettext_noop
from groundsys.xtce.alarms import Level

from ..models import Alarm, AlarmKind
from . import alarms

_ADVICE = gettext_noop("we hear the peer, but what we send to %(host)s port %(port)d may be lost")


def watch() -> int:
    """Returns how many alarms have changed. Call it under the watchdog's lock."""
    unanswered = LinkStatus.objects.filter(
        unanswered_since__isnull=False, link__enabled=True, link__kind=LinkKind.UDP
    )
    ongoing = Alarm.objects.filter(kind=AlarmKind.UNANSWERED, ended_at=None)
    changes = alarms.end_all(ongoing.exclude(link__in=unanswered.values("link")), timezone.now())
    for status in unanswered.exclude(link__in=ongoing.values("link")).select_related("link"):
        link, subject = status.link, alarms.subject(AlarmKind.UNANSWERED, status.link_id)
        alarm = Alarm(kind=AlarmKind.UNANSWERED, subject=subject, link=link, level=Level.CRITICAL)
        alarm.text = _ADVICE % {"host": link.peer_host, "port": link.peer_port}
        alarm.began_at = status.unanswered_since or timezone.now()
        alarms.report(alarm)
        changes += 1
    return changes
