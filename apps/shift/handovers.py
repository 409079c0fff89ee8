"""Handing a shift over. One operator leaves a note, and the next one reads and signs."""

from datetime import datetime

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.telemetry.models import Alarm
from groundsys.locks import Lock
from groundsys.xtce.alarms import Level

from . import logbook, open_items
from .models import Handover, Note

HANDOVERS = (
    Handover.objects.select_related("signed_by")
    .prefetch_related("notes__author")
    .defer("open_items")
    .order_by("-id")
)


def last() -> Handover | None:
    return HANDOVERS.first()


def waiting_notes() -> QuerySet[Note]:
    """The handover notes that nobody has signed yet."""
    return logbook.NOTES.filter(hands_over=True, handover=None)


@transaction.atomic
def sign(actor: User, read_at: datetime | None = None) -> Handover:
    """`read_at` is when the signer's page was made. What came later goes to the next handover.

    It needs no note, since the operator before may have left without one.
    """
    Lock.HANDOVER.hold()
    now, before = timezone.now(), last()
    # Without `read_at`, nothing shows that the signer saw any alarm since the last handover.
    alarms_seen_until = read_at or (before.read_at if before else None)
    read_at = min(read_at or now, now)
    if before and before.signed_at > read_at:
        if before.signed_by == actor:
            return before  # a double click
        cause = _("%(name)s has signed since you read it. Read it again.")
        raise ValidationError({"read_at": cause % {"name": before.signed_by}})
    authors = dict(waiting_notes().values_list("id", "author"))
    if actor.id in authors.values():
        raise PermissionDenied(_("Nobody signs their own handover. The next operator does."))
    notes = Note.objects.filter(id__in=authors)
    if notes.filter(Q(created_at__gt=read_at) | Q(amendments__at__gt=read_at)).exists():
        cause = _("The handover note is newer than what you read. Read the page again.")
        raise ValidationError({"read_at": cause})
    if alarm := _find_unseen_critical_alarm(alarms_seen_until):
        message = _("A critical alarm is newer than what you read: %(name)s. Read the page again.")
        raise ValidationError({"read_at": message % {"name": alarm.headline}})
    handover = Handover.objects.create(
        signed_by=actor,
        signed_at=now,
        since=before.read_at if before else None,
        read_at=read_at,
        open_items=open_items.to_store(),
    )
    notes.update(handover=handover)
    audit.record(actor, "handover.sign", handover)
    return handover


def _find_unseen_critical_alarm(seen_until: datetime | None) -> Alarm | None:
    """Return an open critical alarm that was raised, escalated or unshelved after `seen_until`."""
    alarms = Alarm.objects.filter(Q(cleared_at=None) | Q(ended_at=None), level__gte=Level.CRITICAL)
    for alarm in alarms.order_by("-id"):
        escalations = [entry["time"] for entry in alarm.history if entry["step"] == "worsened"]
        timestamps = [alarm.asked_at or alarm.raised_at, *map(datetime.fromisoformat, escalations)]
        if seen_until is None or max(timestamps) > seen_until:
            return alarm
    return None
