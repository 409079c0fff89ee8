"""The first half of a turn: what arrived goes to its state machine, and is acknowledged."""

from collections.abc import Container

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.protocol.datagram import Datagram
from groundsys.protocol.hop import Unacknowledged
from groundsys.protocol.segments import (
    Acknowledgement,
    DownlinkMessage,
)
from groundsys.protocol.timing import FRESH_S

from ..models import EventKind, Message
from . import forwarding, screening
from .context import LinkContext, uplink_of
from .evidence import DOWN, envelope_of
from .transport import ReceivedDatagram

SET_ASIDE = ProtocolError(
    "internal", "set aside: using it failed, and the link worker's log says how. Replay to retry"
)


class Reception:
    """The half of a link's turn that stores, uses and acknowledges what has arrived."""

    def __init__(self, context: LinkContext) -> None:
        self._context = context

    def receive(self, arrivals: list[ReceivedDatagram], set_aside: Container[bytes]) -> None:
        context = self._context
        readable: list[tuple[ReceivedDatagram, Datagram]] = []
        for arrival in arrivals:
            try:
                readable.append(
                    (arrival, screening.read_datagram(arrival, context.link, context.layout))
                )
            except ProtocolError as error:
                context.evidence.reject(arrival, error)
        if not readable:
            return
        self._hear(readable[-1][0].at)
        stored = context.evidence.find_stored((parsed for _, parsed in readable), arrivals[0].at)
        for arrival, parsed in readable:
            self._take_datagram(arrival, parsed, stored, set_aside)

    def receive_forwarded(self, now: float, set_aside: Container[bytes]) -> None:
        """Use the messages that other links received for our satellites.

        This includes the packets that were waiting in a receiver before it was reloaded.
        """
        context = self._context
        messages = forwarding.messages_for(context.link.id)
        for message in messages:
            segment, own_time = message.carrier, message.own_time.timestamp()
            assert isinstance(segment, DownlinkMessage)
            now = context.tick(now)
            context.writer.stop_waiting(message.id)
            dated_at = own_time if now - own_time > FRESH_S else None
            is_suspect = bytes(message.segment) in set_aside
            use = SET_ASIDE if is_suspect else self._use(segment, message.id, now, dated_at)
            if isinstance(use, ProtocolError):
                screening.reject_stored(message, use)
        context.turn.has_forwarded = len(messages) == forwarding.MESSAGES_A_TURN

    def _hear(self, at: float) -> None:
        context = self._context
        if context.hop.on_heard(at):
            context.writer.event(EventKind.LINK_STATE, at, context.hop.state, link=context.link.id)
            for tracked in context.schedule.all():
                context.writer.record(tracked, tracked.station.on_link_up(at))
                context.schedule.touch(tracked)

    def _take_datagram(
        self,
        arrival: ReceivedDatagram,
        parsed: Datagram,
        stored: dict[bytes, int],
        set_aside: Container[bytes],
    ) -> None:
        context = self._context
        evidence = context.evidence
        message_ids: list[int] = []
        answers: list[bytes] = []
        datagram_id = evidence.datagram_id()
        heartbeat = False
        is_alone = len(parsed.groups) == 1
        for code, raw, segment in parsed.groups:
            now = context.tick(arrival.at)
            if isinstance(segment, DownlinkMessage):
                answer = Acknowledgement(segment.number, parsed.sending_time_raw, code)
                if sent_back := context.depart(answer, now):
                    answers.append(sent_back)
                if (id := stored.get(raw)) is None:
                    id = stored[raw] = datagram_id if is_alone else context.writer.new_id(Message)
                    row = evidence.row_for(
                        id, segment, raw, parsed.sending_time, now, parsed.faults, context.link
                    )
                    use = (
                        SET_ASIDE
                        if raw in set_aside
                        else self._use(segment, id, now, row.dated_at, True)
                    )
                    if isinstance(use, ProtocolError):
                        evidence.reject_message(arrival, raw, use, datagram_id, id)
                    envelope = None
                    if is_alone and not parsed.faults:
                        envelope = envelope_of(arrival.raw, raw, sent_back)
                    evidence.keep(row, envelope, is_batch=use is True)
                    if envelope:
                        return
                message_ids.append(id)
            elif isinstance(segment, Acknowledgement):
                if (sent := context.hop.on_acknowledgement(segment)) and sent.id:
                    message_ids.append(sent.id)
                    self._on_acknowledged(sent, now)
            else:
                heartbeat = True
        if parsed.faults and not evidence.reject(
            arrival, screening.summary(parsed.faults), datagram_id
        ):
            arrival = arrival._replace(raw=b"")  # keeps a flood of bad groups off the disk
        evidence.datagram_in(datagram_id, arrival, parsed.groups[0].type, message_ids, answers)
        if heartbeat:
            evidence.heartbeat(DOWN, arrival.at, datagram_id)

    def _use(
        self,
        segment: DownlinkMessage,
        message_id: int,
        now: float,
        dated_at: float | None,
        is_new: bool = False,
    ) -> ProtocolError | bool:
        """Give a message to its satellite's state machines.

        Returns the reason if the message cannot be used. Otherwise returns whether the message's
        row must have `is_batch`. `is_new` says that this row is not yet written.
        """
        context = self._context
        tracked = context.schedule.get(segment.satellite)
        if tracked is None:
            satellite_id, until = context.guests.get(segment.satellite, (0, now))
            if until <= now:
                return screening.unknown_satellite(segment.satellite, context.link)
            context.writer.forward(message_id, satellite_id)
            context.turn.forwarded_for.add(satellite_id)
            return False
        station, at = tracked.station, dated_at or now
        try:
            message = screening.read_short_message(
                segment.short_message, station.timing.first_sequence, station.sender.guard, at
            )
        except ProtocolError as error:
            if station.sender.guard.masks and station.sender.guard.seals:
                why = gettext_noop("message %(id)d: %(cause)s") % {"id": message_id, "cause": error}
                context.writer.event(
                    EventKind.NOT_UNMASKED, now, "", why, satellite=tracked.satellite_id
                )
            return error
        tracked.last_contact_at = max(at, tracked.last_contact_at or at) if dated_at else now
        effects = station.on_message(message, now, dated_at, message_id)
        context.schedule.touch(tracked)
        # The view `Packet` cuts the data from the segment, so it must not be masked there.
        may_be_batch = is_new and not station.sender.guard.masks
        if may_be_batch and context.writer.record_whole_batch(tracked, effects, message_id):
            return True
        context.writer.record(tracked, effects, message_id)
        return False

    def _on_acknowledged(self, sent: Unacknowledged, now: float) -> None:
        context = self._context
        context.evidence.retry_state(sent, acknowledged_at=now)
        tracked = context.schedule.get(sent.message.satellite)
        if tracked and (batch := uplink_of(sent, tracked)):
            context.writer.record(
                tracked, tracked.station.sender.on_acknowledged(batch, sent.position, now)
            )
