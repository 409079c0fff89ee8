"""Deletes old events with their notices. Those that led to a request stay."""

from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from groundsys.locks import Lock

from .models import FollowUp, Notice, SkyEvent, Verdict
from .models.rules import MONTH_S

ROWS_A_TURN = 200


@transaction.atomic
def turn() -> int:
    """Returns how many rows it has deleted."""
    if not settings.NOTICE_RETENTION_DAYS:
        return 0
    # A deleted notice would count as new if it came again, so keep it until no rule could match it.
    age = max(timedelta(days=settings.NOTICE_RETENTION_DAYS), timedelta(seconds=MONTH_S))
    is_spent = Q(received_at__lt=timezone.now() - age, is_handled=True)
    Lock.NOTICES.hold()
    requested = Verdict.objects.filter(notice__event=OuterRef("id"), request__isnull=False)
    events = SkyEvent.objects.filter(
        ~Exists(Notice.objects.filter(~is_spent, event=OuterRef("id"))),
        ~Exists(FollowUp.objects.filter(event=OuterRef("id"))),
        ~Exists(requested),
    ).exclude(retracted=True, test=False)  # or a request could be made for it again
    ids = list(events.values_list("id", flat=True)[:ROWS_A_TURN])
    unreadable = Notice.objects.filter(is_spent, event=None).values("id")[:ROWS_A_TURN]
    count, _ = Notice.objects.filter(Q(event__in=ids) | Q(id__in=unreadable)).delete()
    return count + SkyEvent.objects.filter(id__in=ids).delete()[0]
