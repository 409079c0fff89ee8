"""How far a batch or an uplink has come, as people are told it."""

from enum import StrEnum

from django.utils import timezone
from django.utils.translation import gettext as _

from apps.fleet.keys import lacks_key
from groundsys.protocol import bitmap
from groundsys.protocol.hop import LinkState
from groundsys.protocol.outgoing import OutgoingState
from groundsys.protocol.receiver import IncomingState

from .models import Batch, BatchKind, Direction, Uplink


class Cell(StrEnum):
    """The state of one packet, as a batch's strip of packets shows it."""

    HAVE = "have"
    RESENT = "resent"
    MISSING = "missing"
    IN_AIR = "in_air"
    NOT_DUE = "not_due"


def cells(item: Batch | Uplink) -> list[Cell]:
    """One cell for each packet."""
    if isinstance(item, Batch) and item.direction == Direction.UP:
        item = item.uplink
    if isinstance(item, Uplink):
        have, in_air = item.confirmed, item.left
        missing = item.left & item.to_send if item.ended_at is None else 0
    else:
        have, in_air = item.have, 0
        # A gap is missing once a later packet has come, or once we have asked for it.
        overdue = item.state != IncomingState.RECEIVING or item.last_receipt_at is not None
        missing = bitmap.full(item.total if overdue else bitmap.last(have))
    layers = (
        (have & item.resent, Cell.RESENT),
        (have, Cell.HAVE),
        (missing, Cell.MISSING),
        (in_air, Cell.IN_AIR),
    )
    return [
        next((cell for mask, cell in layers if mask & bitmap.bit(position)), Cell.NOT_DUE)
        for position in range(item.total)
    ]


def reason(uplink: Uplink) -> str:
    """Why it ended, or what it waits for."""
    if uplink.ended_at is not None:
        return _(uplink.reason) if uplink.reason else ""
    link = uplink.satellite.serving_link
    if uplink.satellite.held and (uplink.to_send or uplink.state == OutgoingState.QUEUED):
        return _("Waiting: an operator holds all uplink to this satellite.")
    to_seal = uplink.began_at is None and uplink.kind != BatchKind.HANDSHAKE
    if (to_seal or uplink.satellite.mask) and lacks_key(uplink.satellite):
        return _("Waiting: the satellite has no valid key.")
    if uplink.not_before is not None and uplink.not_before > timezone.now():
        return _("Waiting for its time.")
    if not link.enabled or link.status.current_state != LinkState.UP:
        return _("Waiting for the link %(link)s to come up.") % {"link": link}
    if uplink.state == OutgoingState.QUEUED:
        until = uplink.satellite.status.numbers_unknown_until
        if until and until > timezone.now() and not uplink.urgent:
            text = _(
                "Waiting until %(time)s UTC, when the satellite has forgotten the batch numbers "
                "that were used after the restored backup."
            )
            return text % {"time": f"{until:%H:%M:%S}"}
        if uplink.handshake and uplink.handshake.ended_at is None:
            return _("Waiting for the satellite to answer the handshake.")
        if uplink.begin_by and uplink.begin_by < timezone.now():
            return _("Waiting for a last check before it is sent.")
        return _("Waiting for its turn.")
    if uplink.to_send and 0 < uplink.copies_sent < uplink.copies:
        return _("Sending copy %(n)d of %(all)d.") % {
            "n": uplink.copies_sent + 1,
            "all": uplink.copies,
        }
    if uplink.to_send & uplink.left:
        return _("Resending what the satellite has not confirmed.")
    return "" if uplink.to_send else _("Waiting for the satellite's receipt.")
