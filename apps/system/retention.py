"""Deletes old raw traffic. Batches, values, commands and the audit trail always stay."""

from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from apps.fleet.models import Satellite
from apps.traffic.models import Datagram
from groundsys.common.times import moment
from groundsys.database.statements import execute

from .models import Pruning

DATAGRAMS_A_TURN = 5000

# Only a message whose content lives on in a whole downlink batch. So all that concerns a command
# stays, and so does the only copy of an incomplete batch or of a reject. With its row go
# the datagram and the packet that it holds.
_MESSAGES = """
    WITH gone AS (
        DELETE FROM traffic_message AS message
        WHERE at > %(start)s AND at <= %(end)s AND retry_at IS NULL AND (
            SELECT state = 'complete' AND last_packet_at <= %(cutoff)s FROM traffic_batch
            WHERE id = coalesce(
                (SELECT batch_id FROM traffic_packet WHERE message_id = message.id),
                (SELECT batch_id FROM traffic_receipt WHERE message_id = message.id))
        ) RETURNING id
    ),
    packets AS (DELETE FROM traffic_separatepacket WHERE message_id = ANY(ARRAY(TABLE gone))),
    receipts AS (DELETE FROM traffic_receipt WHERE message_id = ANY(ARRAY(TABLE gone)))
    DELETE FROM traffic_reject WHERE message_id = ANY(ARRAY(TABLE gone))
"""
_DATAGRAMS = """
    WITH gone AS (
        DELETE FROM traffic_separatedatagram AS datagram
        WHERE at > %(start)s AND at <= %(end)s AND NOT EXISTS (
            SELECT FROM traffic_message
            WHERE id = ANY(datagram.more_message_ids || datagram.message_id) OFFSET 0
        ) AND NOT EXISTS (SELECT FROM traffic_reject WHERE datagram_id = datagram.id)
        RETURNING id
    )
    DELETE FROM traffic_heartbeat WHERE datagram_id = ANY(ARRAY(TABLE gone))
"""


@transaction.atomic
def turn() -> bool:
    """False if there was nothing to do."""
    if not settings.RETENTION_DAYS:
        return False
    # A batch that is still held needs its packets, to tell a repeat from a new batch.
    hold_s = Satellite.objects.aggregate(most=Max("batch_hold_s"))["most"] or 0
    age = max(timedelta(days=settings.RETENTION_DAYS), timedelta(seconds=hold_s))
    cutoff = timezone.now() - age
    progress, _ = Pruning.objects.select_for_update().get_or_create(
        id=1, defaults={"until": moment(0)}
    )
    # Behind the cutoff, so that a batch under repair has ended before its packets are judged.
    due = Datagram.objects.filter(at__gt=progress.until, at__lte=cutoff - timedelta(hours=1))
    if not (times := list(due.order_by("at").values_list("at", flat=True)[:DATAGRAMS_A_TURN])):
        return False
    span = {"start": progress.until, "end": times[-1], "cutoff": cutoff}
    # A message is dated up to a moment after the datagram that brought it.
    execute(_MESSAGES, span | {"end": times[-1] + timedelta(seconds=1)})
    execute(_DATAGRAMS, span)
    progress.until = times[-1]
    progress.save()
    return True
