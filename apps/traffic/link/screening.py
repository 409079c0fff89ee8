"""Sorts what arrives into what can be used and what is rejected, and says why."""

from apps.fleet.models import Link
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.protocol import datagram, short_message
from groundsys.protocol.datagram import Datagram, Group, Layout
from groundsys.protocol.guard import Guard
from groundsys.protocol.segments import MessageType
from groundsys.protocol.short_message import Kind, Packet, Receipt

from ..models import Message, Reject
from . import terminal
from .transport import ReceivedDatagram

_OURS_ONLY = (MessageType.UPLINK, MessageType.RECEIPT)


def read_datagram(arrival: ReceivedDatagram, link: Link, layout: Layout) -> Datagram:
    """The datagram, with at least one good group; those of the wrong direction become faults."""
    if link.is_terminal:
        return terminal.read_frame(arrival, link)
    if not arrival.from_peer:
        raise ProtocolError(
            "host",
            "misaddressed: it came from %(host)s, but the link's peer_host is %(peer)s",
            host=arrival.host,
            peer=link.peer_host,
        )
    parsed = datagram.decode(arrival.raw, layout)
    datagram.check_addresses(parsed, link.local_id, link.peer_id)
    good: list[Group] = []
    for group in parsed.groups:
        if group.type in _OURS_ONLY:
            problem = gettext_noop(
                "a message of type %(type)d goes from the ground system, never to it"
            )
            parsed.faults.append(ProtocolError("type", problem, type=group.type))
        else:
            good.append(group)
    if not good:
        raise summary(parsed.faults)
    parsed.groups[:] = good
    return parsed


def summary(faults: list[ProtocolError]) -> ProtocolError:
    """One reason for one datagram, however many of its groups are bad."""
    *first, last = faults[:3]
    if more := len(faults[3:]):
        last = ProtocolError(last.code, "%(cause)s; and %(n)d more", cause=last, n=more)
    for fault in reversed(first):
        last = ProtocolError(
            fault.code, "%(cause)s; also, %(next_cause)s", cause=fault, next_cause=last
        )
    return last


def read_short_message(
    raw: bytes, first_sequence: int, guard: Guard, at: float
) -> Packet | Receipt:
    message = short_message.decode(guard.unmask(raw, at), first_sequence)
    if isinstance(message, Packet) and message.kind is Kind.UPLINK:
        raise ProtocolError(
            "short_message", "the short message has type 2 (uplink), which satellites do not send"
        )
    return message


def unknown_satellite(number: int, link: Link) -> ProtocolError:
    return ProtocolError(
        "satellite",
        "unknown satellite %(number)d on the link %(link)s: add it or move it there, then replay",
        number=number,
        link=link.name,
    )


def reject_stored(message: Message, error: ProtocolError) -> None:
    """Reject a stored message, when its datagram is no longer in memory."""
    first = {"link_id": message.link_id, "at": message.at, "raw": message.segment}
    why = {"code": error.code, "reason": str(error), "replayed_at": None}
    Reject.objects.update_or_create(message=message, defaults=why, create_defaults=first | why)
