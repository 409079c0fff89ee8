"""Deletes old beacon alerts, return link messages and exports. What is still queued stays."""

from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from groundsys.locks import Lock

from .models import BeaconAlert, Export, ReturnMessage
from .services import QUEUED

ROWS_A_TURN = 500


@transaction.atomic
def turn() -> int:
    """Returns how many rows it has deleted."""
    if not settings.RESCUE_RETENTION_DAYS:
        return 0
    cutoff = timezone.now() - timedelta(days=settings.RESCUE_RETENTION_DAYS)
    Lock.RESCUE_DESK.hold()
    alerts = BeaconAlert.objects.filter(created_at__lt=cutoff)
    alerts = alerts.exclude(acknowledgement__in=ReturnMessage.objects.filter(QUEUED))
    count, _ = BeaconAlert.objects.filter(id__in=_some(alerts)).delete()
    # An export goes with all its messages, once no alert points to any of them.
    exports = Export.objects.filter(created_at__lt=cutoff)
    ids = _some(exports.exclude(messages__in=BeaconAlert.objects.values("acknowledgement")))
    cancelled = ReturnMessage.objects.filter(created_at__lt=cutoff, cancelled=True, alerts=None)
    count += ReturnMessage.objects.filter(id__in=_some(cancelled)).delete()[0]
    count += ReturnMessage.objects.filter(export__in=ids).delete()[0]
    return count + Export.objects.filter(id__in=ids).delete()[0]


def _some(rows: QuerySet) -> list[int]:
    return list(rows.values_list("id", flat=True)[:ROWS_A_TURN])
