"""An alarm that nobody acknowledges in time goes to further destinations."""

from datetime import timedelta

from django.db.models import Exists, OuterRef
from django.db.models.functions import Coalesce
from django.utils import timezone

from apps.traffic.set_aside import surviving
from groundsys.common.times import iso
from groundsys.common.wording import gettext_noop
from groundsys.web.language import in_english

from ..alarming import alarms
from ..models import Alarm, Delivery, Destination
from .notifications import content_of

ALARMS_A_TURN = 100


@in_english()
def escalate() -> int:
    """Notifies each destination once for each level. Call it under the watchdog's lock."""
    now, count = timezone.now(), 0
    further = Destination.objects.filter(for_alarms=True, enabled=True, escalate_after_s__gt=0)
    for destination in further:
        told = Delivery.objects.filter(
            destination=destination,
            alarm=OuterRef("id"),
            level__gte=OuterRef("level"),
            created_at__gte=OuterRef("since"),
        )
        overdue = (
            Alarm.objects.unanswered()
            .annotate(since=Coalesce("asked_at", "raised_at"))
            .filter(~Exists(told), level__gte=destination.min_level)
            .filter(since__lte=now - timedelta(seconds=destination.escalate_after_s))
        )
        for alarm in overdue.select_for_update(skip_locked=True)[:ALARMS_A_TURN]:
            with surviving(Alarm, alarm.id):
                _send(alarm, destination)
                count += 1
    return count


def _send(alarm: Alarm, destination: Destination) -> None:
    content = content_of(alarm)
    content["summary"] = f"NOT ACKNOWLEDGED: {content['summary']}"
    content["unacknowledged_since"] = iso(alarm.asked_at or alarm.raised_at)
    Delivery.objects.create(
        destination=destination,
        alarm=alarm,
        level=alarm.level,
        content=content,
        due_at=timezone.now(),
    )
    # Not its address, which only an admin may read.
    comment = gettext_noop("to destination %(id)d") % {"id": destination.id}
    alarms.note(alarm, gettext_noop("escalated"), comment)
