"""Confirms an ambiguous join: a packet that fits a batch, but may belong to another.

The batch's earlier packets are omitted from its receipts, so that the peer sends them again.
Equal bytes confirm the join. Different bytes split the batch.
"""

from collections.abc import Callable

from . import bitmap
from .batch_index import BatchIndex, distance
from .incoming import Ambiguity, Incoming, IncomingState, MovePackets
from .resets import MAX_MISSING_NUMBERS, ResetDetector
from .short_message import Kind, Packet
from .timing import SatelliteTiming

# How far a restarted counter advances while packets from before the reset are still in the air.
MAX_OVERLAPPING_NUMBER = 16
# How many batches from before a reset may be in the air with none of their packets received.
MAX_BATCHES_IN_AIR = 3


class JoinVerifier:
    """Flags and resolves the ambiguities of one receiver's batches."""

    def __init__(
        self,
        index: BatchIndex,
        detector: ResetDetector,
        has_valid_checksum: Callable[[bytes], bool] | None,
    ) -> None:
        self._index = index
        self._detector = detector
        self._has_valid_checksum = has_valid_checksum

    def is_ambiguous(
        self, batch: Incoming, packet: Packet, at: float, timing: SatelliteTiming
    ) -> bool:
        """Whether `packet`, with the own time `at`, may be from another batch with this number."""
        if packet.kind is Kind.UPLINK:  # a satellite's receiver follows the standard alone
            return False
        start, end = (at, batch.began_at) if at < batch.began_at else (batch.sent_until, at)
        reset_at = self._detector.get_latest_reset(end)
        is_after_pause = end - start > timing.delay_s
        if reset_at > start:
            # A packet that was in the air at the reset has a number that is not yet reused.
            numbers = [other.number for other in self._index.get_between(reset_at, end)]
            return is_after_pause or batch.number <= max(numbers, default=0) + MAX_MISSING_NUMBERS
        if self._may_overlap_earlier_boot(batch, start, reset_at, timing):
            return True
        if not is_after_pause:
            return False
        # The batch may consist of packets that were in the air at the reset.
        if start - reset_at <= timing.delay_s and any(
            other.number < batch.number for other in self._index.get_between(start, end)
        ):
            return True
        return not _is_expected(batch, packet, at, timing)

    def _may_overlap_earlier_boot(
        self, batch: Incoming, at: float, reset_at: float, timing: SatelliteTiming
    ) -> bool:
        """Whether packets of two boots with the batch's number may be in the air at `at`."""
        if at - reset_at > timing.delay_s or batch.number > MAX_OVERLAPPING_NUMBER:
            return False
        return any(
            other.began_at < reset_at <= other.sent_until + timing.delay_s
            and 0 <= batch.number - other.number <= MAX_BATCHES_IN_AIR
            for other in self._index.get_between(reset_at - timing.repair_s, reset_at)
        )

    def request_confirmation(self, batch: Incoming) -> None:
        batch.earlier_packets, batch.again, batch.doubted = batch.have, 0, True
        batch.ambiguity = batch.ambiguity or Ambiguity.JOIN

    def record_packet(self, batch: Incoming, position: int) -> None:
        """Record a packet that agrees with a batch whose join awaits confirmation."""
        bit = bitmap.bit(position)
        if not batch.again & bit:
            batch.again |= bit
            batch.resent |= bit & batch.earlier_packets
            batch.rounds = 0
        if batch.again == batch.have or (
            self._has_valid_checksum
            and len(batch.slices) == batch.total
            and self._has_valid_checksum(batch.join_slices())
        ):
            _end_confirmation(batch)

    def split_batch(
        self, batch: Incoming, source: Incoming, packet: Packet, at: float, timing: SatelliteTiming
    ) -> list[MovePackets]:
        """Move the packets since the ambiguous join of `source` to `batch`, which `packet` begins.

        Nothing moves unless `packet` contradicts only the earlier packets of `source`.
        """
        if (
            batch.slices
            or source.state is IncomingState.UNCONFIRMED
            or source.total != packet.total
            or source.again & bitmap.bit(packet.position)
        ):
            return []
        # The moved packets need a confirmation too if they may be from the earlier boot.
        is_still_ambiguous = self.is_ambiguous(source, packet, at, timing)
        duplicated, removed = [], []
        for position in sorted(source.slices):
            if source.again & bitmap.bit(position):
                batch.add_slice(position, source.slices[position])
                if source.earlier_packets & bitmap.bit(position):
                    duplicated.append(position)
                else:
                    removed.append(position)
                    del source.slices[position]
        source.have = source.earlier_packets
        source.resent &= source.have
        _end_confirmation(source)
        # After several ambiguous joins, the remaining packets may themselves be from two boots.
        spans_reset = self._detector.has_reset_between(source.began_at, source.sent_until)
        if spans_reset and len(source.slices) > 1:
            source.ambiguity = Ambiguity.JOIN
        if is_still_ambiguous:
            self.request_confirmation(batch)
        return [MovePackets(batch, source, duplicated, removed)]

    def flag_resend(
        self, batch: Incoming, closed: Incoming, packet: Packet, timing: SatelliteTiming
    ) -> None:
        """Flag a new batch that may continue the `closed` batch with the same number."""
        if (
            packet.kind in (Kind.DOWNLINK, Kind.TELEMETRY)
            and closed.agrees_with(packet)
            and closed.first_sequence == batch.first_sequence
            and batch.began_at - closed.sent_until < timing.batch_hold_s
            and not self._detector.is_in_sequence(batch, self._index)
        ):
            batch.ambiguity = Ambiguity.RESEND

    def resolve_resend(self, batch: Incoming) -> IncomingState:
        """Return the state of an assembled batch: unconfirmed if it may be delivered already."""
        if batch.ambiguity == Ambiguity.RESEND:
            closed = self._index.get_previous_with_same_number(batch)
            if closed is None or closed.payload == batch.join_slices():
                return IncomingState.UNCONFIRMED
            batch.ambiguity = None
        return IncomingState.COMPLETE


def _is_expected(batch: Incoming, packet: Packet, at: float, timing: SatelliteTiming) -> bool:
    """Whether the batch's sender had a reason to send this packet after a pause."""
    bit, pause_s = bitmap.bit(packet.position), distance(batch, at)
    if batch.receipt_wanted and packet.position == batch.total - 1:
        if pause_s <= timing.retry_span_s:
            return True  # a sender that gets no receipt repeats its last packet
    elif bit & batch.have & ~batch.resent & ~batch.earlier_packets:
        return False  # no receipt has requested this duplicate
    if batch.last_receipt_at is not None and batch.last_receipt_at <= at:
        pause_s = min(pause_s, at - batch.last_receipt_at)
    return pause_s <= timing.repair_s


def _end_confirmation(batch: Incoming) -> None:
    batch.earlier_packets, batch.again, batch.doubted = 0, 0, False
    if batch.ambiguity == Ambiguity.JOIN:
        batch.ambiguity = None
