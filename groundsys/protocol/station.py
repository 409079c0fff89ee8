"""One end of the air link: a sender and a receiver that share one paced transmitter."""

from collections.abc import Sequence

from .receiver import Receiver, ReceiverEffect
from .resets import ResetDetected, ResetEvidence
from .sender import Sender, SenderEffect
from .short_message import Packet, Receipt
from .timing import SatelliteTiming

Effect = ReceiverEffect | SenderEffect


class Station:
    """One end of the air link: a sender and a receiver that share one paced transmitter."""

    def __init__(
        self,
        timing: SatelliteTiming,
        receiver: Receiver | None = None,
        sender: Sender | None = None,
        last_sent_at: float | None = None,
        receipt_went_last: bool = False,
    ) -> None:
        self.timing = timing
        self.receiver = receiver or Receiver(timing)
        self.sender = sender or Sender(timing)
        self.detector = self.sender.detector = self.receiver.detector
        self.last_sent_at = last_sent_at
        self.receipt_went_last = receipt_went_last

    def on_message(
        self,
        message: Packet | Receipt,
        now: float,
        sent_at: float | None = None,
        id: int | None = None,
    ) -> Sequence[Effect]:
        """`sent_at` is the message's own time, if it is late; see `Receiver.on_packet`."""
        if isinstance(message, Packet):
            return self._notify_sender(self.receiver.on_packet(message, now, sent_at, id), now)
        previous_at, at = self.sender.last_receipt_at, now if sent_at is None else sent_at
        index = self.receiver.index
        reset = self.detector.check_receipt(message, previous_at, at, index, self.timing)
        effects = self.sender.on_receipt(message, now, sent_at)
        return [*effects, *self._notify_sender(self.receiver.apply_reset(reset, now), now)]

    def on_reset_evidence(
        self, evidence: ResetEvidence, since: float, until: float, now: float
    ) -> Sequence[Effect]:
        """Decoded telemetry shows a reset between the own times `since` and `until`."""
        reset = self.detector.record_reset(evidence, since, until, self.timing)
        return self._notify_sender(self.receiver.apply_reset(reset, now), now)

    def _notify_sender(self, effects: list[ReceiverEffect], now: float) -> Sequence[Effect]:
        """Append the sender's reaction to the resets among `effects`."""
        reset_times = [effect.at for effect in effects if type(effect) is ResetDetected]
        if not reset_times:
            return effects
        return [*effects, *self.sender.on_counter_reset(now, max(reset_times))]

    def on_counter_reset(self, now: float) -> list[Effect]:
        """The peer has rebooted, and has forgotten every batch."""
        self.sender.numbers_unknown_until = None
        return [*self.receiver.on_counter_reset(now), *self.sender.on_counter_reset(now)]

    def on_link_up(self, now: float) -> Sequence[Effect]:
        self.receiver.on_link_up(now)
        return self.sender.on_link_up(now)

    def on_time(self, now: float, link_up: bool = True) -> list[Effect]:
        effects = self._notify_sender(self.receiver.on_time(now), now)
        return [*effects, *self.sender.on_time(now, link_up)]

    def next_deadline(self, link_up: bool = True) -> float:
        return min(self.receiver.next_deadline(), self.sender.next_deadline(link_up))

    def next_send_at(self, now: float) -> float:
        ready_at = min(self.receiver.next_receipt_at(), self.sender.next_packet_at(now))
        if (guard := self.sender.guard).is_mute(now):
            return max(ready_at, guard.ring.next_start(now))
        if self.last_sent_at is None:
            return ready_at
        return max(ready_at, self.last_sent_at + self.timing.interval_s)

    def transmit(self, now: float) -> list[Effect]:
        """Use the slot, if it is free. The last effect is then a SendPacket or a SendReceipt."""
        effects = self.on_time(now)
        if self.next_send_at(now) > now:
            return effects
        self.last_sent_at = now
        if self.sender.has_urgent_packet(now):
            return [*effects, *self.sender.take_packet(now)]
        packet_ready = self.sender.next_packet_at(now) <= now
        receipt_ready = self.receiver.next_receipt_at() <= now
        self.receipt_went_last = receipt_ready and not (packet_ready and self.receipt_went_last)
        if self.receipt_went_last:
            return [*effects, self.receiver.take_receipt(now)]
        return [*effects, *self.sender.take_packet(now)]
