"""Passes a satellite's messages from the link that brought them to the link that serves it.

Only the serving link runs the satellite's state machines, so what comes by both counts once.
Neither link ever waits for the other's lock.
"""

from collections.abc import Collection

from django.db.models.functions import Coalesce

from apps.fleet.models import FormerLink, Satellite
from apps.fleet.models.former_link import FORMER_LINK_SPAN
from apps.fleet.services import wake_channel
from groundsys.database.statements import execute
from groundsys.protocol.timing import NEVER

from ..models import Message, WaitingMessage

MESSAGES_A_TURN = 2000
# For the statement that locks a link's row: whether messages wait for that link.
ANY_FOR_LINK = """EXISTS (
    SELECT FROM traffic_waitingmessage JOIN fleet_satellite ON fleet_satellite.id = satellite_id
    WHERE NOT is_taken
        AND CASE WHEN on_backup THEN backup_link_id ELSE link_id END = fleet_link.id
)"""


def guests_of(link_id: int) -> dict[int, tuple[int, float]]:
    """By number, the id of each satellite that this link may hear, and until when."""
    left = FormerLink.objects.filter(link=link_id)
    guests = {
        number: (id, (left_at + FORMER_LINK_SPAN).timestamp())
        for number, id, left_at in left.values_list("satellite__number", "satellite", "left_at")
    }
    paired = Satellite.objects.filter(backup_link__isnull=False)
    for rows in paired.filter(link=link_id), paired.filter(backup_link=link_id):
        guests |= {number: (id, NEVER) for number, id in rows.values_list("number", "id")}
    return guests


def wake_serving_links(satellite_ids: Collection[int]) -> None:
    satellites = Satellite.objects.filter(id__in=satellite_ids)
    for link_id in {
        one.serving_link_id for one in satellites.only("link", "backup_link", "on_backup")
    }:
        execute("SELECT pg_notify(%s, '')::text", [wake_channel(link_id)])


def messages_for(link_id: int) -> list[Message]:
    """In the order of their own times."""
    waiting = Message.objects.filter(
        waitingmessage__is_taken=False,
        waitingmessage__satellite__in=Satellite.objects.served_by(link_id),
    )
    return list(waiting.order_by(Coalesce("dated_at", "at"), "id")[:MESSAGES_A_TURN])


def offer_again(satellite_ids: Collection[int]) -> bool:
    """Mark waiting packets as not taken, since a reloaded receiver has forgotten them."""
    rows = WaitingMessage.objects.filter(satellite__in=satellite_ids, is_taken=True)
    return bool(rows.update(is_taken=False))
