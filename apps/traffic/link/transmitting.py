"""The second half of a turn: heartbeats, retries, and packets and receipts in free slots."""

from groundsys.protocol import clock_fields
from groundsys.protocol.hop import Unacknowledged
from groundsys.protocol.receiver import SendReceipt
from groundsys.protocol.segments import (
    TASK_NUMBERS,
    Carrier,
    Heartbeat,
    MessageType,
    ReceiptMessage,
    Segment,
    UplinkMessage,
)
from groundsys.protocol.sender import SendPacket
from groundsys.protocol.timing import NEVER

from ..store.rows import TrackedSatellite
from .context import LinkContext, uplink_of
from .evidence import UP


class Transmission:
    """The half of a link's turn that chooses what to send."""

    def __init__(self, context: LinkContext) -> None:
        self._context = context

    def transmit(self, now: float) -> None:
        context = self._context
        hop = context.hop
        if context.transport.socket is None:
            hop.owe_heartbeat()
            return
        context.take_pace()
        if hop.take_heartbeat(now):
            context.evidence.heartbeat(UP, now, self._send(Heartbeat(), None, now))
        again, lost = hop.take_retries(
            now, lambda sent: self._wanted_until(sent, now) > now, context.transport.is_overloaded
        )
        for sent in again:
            self._send(sent.message, sent.id, now, self._wanted_until(sent, now))
        for sent in again + lost:
            context.evidence.retry_state(sent)
        if hop.may_send(now):
            for tracked in context.schedule.ready(now):
                if not hop.may_send(now):
                    break
                self._use_slot(tracked, now)
                context.schedule.touch(tracked)

    def _use_slot(self, tracked: TrackedSatellite, now: float) -> None:
        context = self._context
        effects = tracked.station.transmit(now)
        head = context.hop.next_number, tracked.number
        message: Carrier
        guard, position = tracked.station.sender.guard, 0
        match effects:
            case [*_, SendPacket(batch, packet) as last]:
                message = UplinkMessage(
                    *head, batch.task % TASK_NUMBERS, packet.batch, guard.mask(last.encode(), now)
                )
                not_after, position = batch.expires_at or NEVER, packet.position
            case [*_, SendReceipt(_, receipt)]:
                clock = clock_fields.encode_time_of_day(now, context.layout.time_zone)
                message, not_after = (
                    ReceiptMessage(*head, clock, guard.mask(receipt.encode(), now)),
                    NEVER,
                )
            case _:
                context.writer.record(tracked, effects)
                return
        sent = context.hop.send(message, now)
        sent.position = position
        context.evidence.ours(sent, now)
        sent.batch_id = context.writer.record(tracked, effects, sent.id)
        self._send(message, sent.id, now, not_after)
        context.turn.paced.append(tracked)

    def _wanted_until(self, sent: Unacknowledged, now: float) -> float:
        """Until when an unacknowledged message may leave again; `now` if it may not."""
        tracked = self._context.schedule.get(sent.message.satellite)
        if tracked is None:
            return now
        guard = tracked.station.sender.guard
        if guard.masks and not guard.ring.for_receiving(sent.message.short_message[0], now):
            return now  # its key is revoked, or it was made before the mask was set
        if sent.message.type is MessageType.RECEIPT:
            held = tracked.station.receiver.open_batches(now)
            return NEVER if any(batch.id == sent.batch_id for batch in held) else now
        batch = uplink_of(sent, tracked)
        if batch and tracked.station.sender.may_repeat(batch, now):
            return batch.expires_at or NEVER
        return now

    def _send(
        self, segment: Segment, message_id: int | None, now: float, not_after: float = NEVER
    ) -> int:
        context = self._context
        raw = context.depart(segment, now, not_after)
        context.turn.has_uplink |= isinstance(segment, UplinkMessage)
        return context.evidence.datagram_out(now, segment.type, raw, message_id)
