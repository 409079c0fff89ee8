"""All that happened to one batch, in order."""

from datetime import datetime
from typing import NamedTuple

from django.utils.translation import gettext as _

from groundsys.protocol.receiver import IncomingState

from .models import Batch, Direction, EventKind, Message, Packet, Receipt


class Entry(NamedTuple):
    """One line of a batch's timeline: a packet, a receipt or a change of state."""

    at: datetime
    text: str = ""
    state: str = ""
    message: Message | None = None
    receipt: Receipt | None = None
    packet: Packet | None = None


def timeline(batch: Batch) -> list[Entry]:
    down = batch.direction == Direction.DOWN
    entries = []
    for packet in batch.packets.select_related("message"):
        if down:
            text = _("Packet %(n)d arrived again") if packet.repeat else _("Packet %(n)d arrived")
        else:
            text = _("Packet %(n)d was resent") if packet.repeat else _("Packet %(n)d was sent")
        message = packet.message
        entries.append(
            Entry(message.at, text % {"n": packet.position + 1}, message=message, packet=packet)
        )
    for receipt in batch.receipts.select_related("message"):
        text = _("Our receipt was sent") if down else _("The satellite's receipt arrived")
        entries.append(Entry(receipt.message.at, text, message=receipt.message, receipt=receipt))
    for event in batch.events.all() if down else batch.uplink.events.all():
        if event.kind == EventKind.BATCH_REBUILT:
            entries.append(Entry(event.at, _("Rebuilt by a replay")))
        else:
            entries.append(Entry(event.at, _(event.reason) if event.reason else "", event.state))
    is_whole = batch.state == IncomingState.COMPLETE
    if is_whole and batch.ended_at and not any(one.state == batch.state for one in entries):
        entries.append(Entry(batch.ended_at, state=batch.state))  # its event was fleeting
    return sorted(entries, key=lambda entry: entry.at)
