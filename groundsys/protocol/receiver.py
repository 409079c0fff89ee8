"""The receiving state machine: packets become batches, and batches earn receipts."""

from collections.abc import Callable, Sequence

from . import bitmap, repeats
from .batch_index import WINDOW, Archive, BatchIndex, distance
from .gap_watch import GapWatch
from .incoming import (
    Ambiguity,
    BatchEnded,
    CounterTooFast,
    Incoming,
    IncomingState,
    LatePacket,
    MovePackets,
    PacketPlaced,
    PacketWaits,
    ReceiptDropped,
    SendReceipt,
    StorePacket,
)
from .joins import JoinVerifier
from .resets import ResetDetected, ResetDetector, ResetEvidence
from .short_message import BATCH_NUMBERS, Kind, Packet, Receipt
from .timing import NEVER, Pace, SatelliteTiming

__all__ = [
    "WINDOW",
    "BatchEnded",
    "CounterTooFast",
    "Incoming",
    "IncomingState",
    "ReceiptDropped",
    "Receiver",
    "ReceiverEffect",
    "SendReceipt",
    "StorePacket",
]

# However long a backlog lasts, nothing waits for it longer than this many `receive_wait_s`.
BACKLOG_WAITS = 20
REVIEW_S = 1

ReceiverEffect = (
    StorePacket
    | BatchEnded
    | SendReceipt
    | ReceiptDropped
    | CounterTooFast
    | PacketWaits
    | PacketPlaced
    | MovePackets
    | ResetDetected
)


class Receiver:
    """The state machine that joins one peer's packets into batches, and makes receipts.

    A packet is placed by its own time, and timers run on the time of arrival. A packet that is
    older than BeiDou's longest delay is part of a backlog, which lasts until `receive_wait_s`
    has passed without another.
    """

    def __init__(
        self,
        timing: SatelliteTiming,
        held: Sequence[Incoming] = (),
        next_receipt_number: int = 0,
        reset_at: float | None = None,
        archive: Archive | None = None,
        detector: ResetDetector | None = None,
        has_valid_checksum: Callable[[bytes], bool] | None = None,
    ) -> None:
        """To resume, pass every batch that has had a packet since the 32nd latest began.

        `detector` replaces `reset_at`. `has_valid_checksum` confirms an ambiguous join from the
        joined payload, if the framing has a checksum.
        """
        self.timing = timing
        self.next_receipt_number = next_receipt_number
        self.detector = detector or ResetDetector(reset_at, reset_at)
        self.index = BatchIndex(archive or Archive(), self.detector.boundaries)
        self.backlog_until = -NEVER
        self._joins = JoinVerifier(self.index, self.detector, has_valid_checksum)
        # The batches whose numbers the detector checks once a backlog has filled the gaps before
        # them, each with its time of arrival.
        self._unchecked: list[tuple[float, Incoming]] = []
        self._keep_until = self._unsure_until = -NEVER
        # Those that a live packet may still join; the longest silent comes first.
        self._held: dict[Incoming, None] = {}
        # The few batches with a timer running, so that deadlines need no walk over all.
        self._timed: dict[Incoming, None] = {}
        # The batches of a backlog. Their timers are paused, since only the end of the backlog shows
        # whether newer batches have reused their numbers.
        self._resting: dict[Incoming, None] = {}
        self._waiting: list[LatePacket] = []
        self._review_at = NEVER
        self._gaps: dict[Incoming, GapWatch] = {}
        for batch in sorted(held, key=lambda batch: batch.last_packet_at):
            self.index.add(batch)
            if timing.is_late(batch.last_packet_at - batch.sent_until):
                self._expect_backlog(batch.last_packet_at)
                self._resting[batch] = None
                self._unchecked.append((batch.last_packet_at, batch))
            else:
                self._held[batch] = None
                self._track(batch)

    def on_packet(
        self, packet: Packet, now: float, sent_at: float | None = None, id: int | None = None
    ) -> list[ReceiverEffect]:
        """`sent_at` is the packet's own time. `id` comes back if the packet must wait."""
        at = now if sent_at is None else sent_at
        if self.timing.is_late(now - at):
            self._expect_backlog(now)
            if self._waiting:
                self._review_at = min(self._review_at, now + REVIEW_S)
        # Even a packet that is only a little late may be the first of a backlog.
        may_wait = at < now or now < max(self.backlog_until, self._unsure_until)
        if effects := self._place(packet, at, now, may_wait):
            return effects
        self._expect_backlog(now)
        self._waiting.append(late := LatePacket(packet, at, now, id))
        return [PacketWaits(late)]

    def on_link_up(self, now: float) -> None:
        """After an outage, live packets may come well before the backlog."""
        self._unsure_until = now + self.timing.straggler_wait_s

    def on_time(self, now: float) -> list[ReceiverEffect]:
        effects = self._check_backlog(now) if self._get_backlog_check_time() <= now else []
        if self._next_review_at() <= now:
            effects += self._review(now)
        while self._resting:
            if self._end_of_wait((batch := next(iter(self._resting))).last_packet_at) > now:
                break
            del self._resting[batch]
            if self._is_held(batch, now):
                self._held[batch] = None
                self._track(batch)
            else:
                effects += self._release(batch, now)
        for batch in list(self._timed):
            if not self._is_held(batch, now):
                effects += self._release(batch, now)
            elif batch.give_up_at is not None and batch.give_up_at <= now:
                effects += self._give_up(batch, now)
                self._track(batch)
        return effects

    def on_counter_reset(self, now: float) -> list[ReceiverEffect]:
        """Record a declared reset, and close every batch."""
        self.detector.record_reset(ResetEvidence.DECLARED, now, now, self.timing)
        batches = [*self._held, *self._resting]
        return [effect for batch in batches for effect in self._release(batch, now)]

    def apply_reset(self, reset: ResetDetected | None, now: float) -> list[ReceiverEffect]:
        """Close the batches from before a reset that the detector has recorded, if any."""
        if reset is None:
            return []
        closed = [batch for batch in self._held if not self._is_held(batch, now)]
        return [reset, *(effect for batch in closed for effect in self._release(batch, now))]

    def open_batches(self, now: float) -> list[Incoming]:
        """The batches that can still take a live packet."""
        return [batch for batch in (*self._held, *self._resting) if self._is_held(batch, now)]

    def next_deadline(self) -> float:
        """When `on_time` next has work."""
        deadline = min(self._next_review_at(), self._get_backlog_check_time())
        if self._resting:
            deadline = min(deadline, self._end_of_wait(next(iter(self._resting)).last_packet_at))
        for batch in self._timed:
            deadline = min(deadline, batch.sent_until + self.timing.batch_hold_s)
            if batch.give_up_at is not None:
                deadline = min(deadline, batch.give_up_at)
        return deadline

    def next_receipt_at(self) -> float:
        return min(map(_receipt_due_at, self._timed), default=NEVER)

    def take_receipt(self, now: float) -> SendReceipt:
        """The longest-waiting receipt, as things stand now. Call `on_time` first."""
        batch = min(self._timed, key=_receipt_due_at)
        shown = batch.again if batch.doubted else batch.have
        receipt = Receipt(batch.number, batch.total, shown, self.next_receipt_number)
        self.next_receipt_number = (self.next_receipt_number + 1) % BATCH_NUMBERS
        if not batch.doubted:  # that repeat only asked for this receipt
            batch.again &= ~bitmap.bit(batch.total - 1)
        batch.last_receipt_at = now
        batch.receipt_due_at = None
        if not batch.is_assembled:
            batch.rounds += 1
            if batch.rounds < self.timing.max_rounds:
                batch.receipt_due_at = now + self.timing.receipt_wait_s
            elif batch.pending_state:
                batch.give_up_at = now + self.timing.receipt_wait_s
            if watch := self._gaps.get(batch):
                watch.on_receipt(batch, now)
        self._track(batch)
        return SendReceipt(batch, receipt)

    def _expect_backlog(self, now: float) -> None:
        self.backlog_until = max(self.backlog_until, now + self.timing.receive_wait_s)

    def _end_of_wait(self, arrived_at: float) -> float:
        return min(self.backlog_until, arrived_at + BACKLOG_WAITS * self.timing.receive_wait_s)

    def _next_review_at(self) -> float:
        if not self._waiting:
            return NEVER
        return min(self._review_at, self._last_chance(self._waiting[0].arrived_at))

    def _last_chance(self, arrived_at: float) -> float:
        return max(self._end_of_wait(arrived_at), self._unsure_until)

    def _get_backlog_check_time(self) -> float:
        return self._last_chance(self._unchecked[0][0]) if self._unchecked else NEVER

    def _check_backlog(self, now: float) -> list[ReceiverEffect]:
        effects: list[ReceiverEffect] = []
        unchecked, self._unchecked = self._unchecked, []
        for _, batch in sorted(unchecked, key=lambda entry: entry[1].began_at):
            reset = self.detector.check_batch(batch, self.index, self.timing)
            effects += self.apply_reset(reset, now)
        return effects

    def _check_number(self, batch: Incoming, now: float) -> list[ReceiverEffect]:
        """Pass a new batch to the detector, unless a backlog may still bring its predecessors."""
        is_deferred = now < self.backlog_until
        if not is_deferred and now < self._unsure_until:
            previous = self.index.get_previous(batch)
            link_up_at = self._unsure_until - self.timing.straggler_wait_s
            is_deferred = previous is not None and previous.began_at < link_up_at
        if is_deferred:
            self._unchecked.append((now, batch))
            return []
        return self.apply_reset(self.detector.check_batch(batch, self.index, self.timing), now)

    def _review(self, now: float) -> list[ReceiverEffect]:
        """Place the waiting packets that can now be placed, in the order of their own times."""
        effects: list[ReceiverEffect] = []
        waiting, self._waiting, self._review_at = self._waiting, [], NEVER
        for late in sorted(waiting, key=lambda late: late.sent_at):
            may_wait = now < self._last_chance(late.arrived_at)
            if not (placed := self._place(late.packet, late.sent_at, now, may_wait)):
                self._waiting.append(late)
            effects += [PacketPlaced(late, e) if isinstance(e, StorePacket) else e for e in placed]
        self._waiting.sort(key=lambda late: late.arrived_at)
        return effects

    def _place(self, packet: Packet, at: float, now: float, may_wait: bool) -> list[ReceiverEffect]:
        """Put a packet into its batch, or into a new one.

        Returns no effects if the packet must wait.
        """
        timing, index = self.timing, self.index
        if at < now and index.look_back(at, timing.batch_hold_s):
            self._keep_until = now + timing.receive_wait_s
        for batch in index.around(packet, at):
            if not (batch.agrees_with(packet) and index.reaches(batch, at, timing)):
                continue
            # Batches that have not yet arrived may show that the counter wrapped, or the satellite
            # rebooted, between this batch and the packet.
            if may_wait and distance(batch, at) > self._near_s(now - at):
                return []
            return self._join(batch, packet, at, now)
        effects: list[ReceiverEffect] = []
        batch = self._begin(packet, at, now, effects)
        joined = self._join(batch, packet, at, now, is_new=True)
        if packet.kind is not Kind.UPLINK:  # a satellite's receiver follows the standard alone
            effects += self._check_number(batch, now)
        return effects + joined

    def _near_s(self, age_s: float) -> float:
        """How far from its batch a packet may lie, and still join it without waiting."""
        timing = self.timing
        return min(timing.repair_s, timing.delay_s if timing.is_late(age_s) else NEVER)

    def _begin(
        self, packet: Packet, at: float, now: float, effects: list[ReceiverEffect]
    ) -> Incoming:
        timing, index = self.timing, self.index
        before = next((old for old in index.around(packet, at) if old.began_at <= at), None)
        batch = Incoming(packet.kind, packet.batch, packet.total, timing.first_sequence, at, at)
        index.add(batch)
        if before and index.reaches(before, at, timing):
            effects += self._adopt(batch, before, packet, at)
        elif before and now >= self.backlog_until:
            self._joins.flag_resend(batch, before, packet, timing)
        if before in self._held:
            effects += self._release(before, now)
        while self._held and not self._is_held(oldest := next(iter(self._held)), now):
            crowded_out = index.begun(oldest.sent_until) >= WINDOW
            if crowded_out and at - oldest.sent_until < timing.repair_s:
                effects.append(CounterTooFast(now))
            effects += self._release(oldest, now)
        if now >= max(self.backlog_until, self._keep_until) and not (
            self._waiting or self._unchecked
        ):
            index.forget(lambda old: old in self._held or old in self._resting)
        return batch

    def _join(
        self, batch: Incoming, packet: Packet, at: float, now: float, is_new: bool = False
    ) -> list[ReceiverEffect]:
        effects: list[ReceiverEffect] = []
        repeat, was_assembled = packet.position in batch.slices, batch.is_assembled
        if was_assembled:
            begun_count = self.index.begun(batch.sent_until, at)
            follows_reset = self.detector.has_reset_between(batch.sent_until, at)
            repeats.note(batch, packet, at, begun_count, follows_reset, self.timing)
        elif not is_new and self._joins.is_ambiguous(batch, packet, at, self.timing):
            self._joins.request_confirmation(batch)
            self._gaps.pop(batch, None)
        elif at < batch.began_at and (before := self.index.twin_of(batch)):
            effects += self._adopt(batch, before, packet, at)
        self._date(batch, at, now)
        batch.receipt_wanted |= packet.receipt_wanted
        effects.append(StorePacket(batch, packet, repeat))
        if not repeat:
            batch.add_slice(packet.position, packet.data)
        if batch.earlier_packets:
            self._joins.record_packet(batch, packet.position)
        if not was_assembled and batch.is_assembled:
            effects.append(self._end(batch, self._joins.resolve_resend(batch), now))
        self._set_timers(batch, repeat, now)
        self._held.pop(batch, None)
        if self._resting:
            self._resting.pop(batch, None)
        if self.timing.is_late(now - batch.sent_until):
            self._resting[batch] = None
            self._timed.pop(batch, None)
            self._gaps.pop(batch, None)
        else:
            self._held[batch] = None
            if self.timing.pace == Pace.FAST:
                self._watch_gaps(batch, packet, at, now)
            self._track(batch)
        return effects

    def _adopt(
        self, batch: Incoming, before: Incoming, packet: Packet, at: float
    ) -> list[ReceiverEffect]:
        """Move to `batch` its first packets, which were mistaken for those of `before`."""
        if before.earlier_packets:
            return [*self._joins.split_batch(batch, before, packet, at, self.timing)]
        if not before.is_assembled:
            return []
        opening = repeats.opening_of(before, packet, at, self.timing)
        if not (moved := [position for position in opening if position not in batch.slices]):
            return []
        for position in moved:
            batch.add_slice(position, before.slices[position])
        before.again, before.doubted = 0, False
        if before.ambiguity == Ambiguity.DUPLICATE:
            before.ambiguity = None
        return [MovePackets(batch, before, moved)]

    def _date(self, batch: Incoming, at: float, now: float) -> None:
        if at < now or batch.last_sent_at is not None:
            batch.last_sent_at = max(at, batch.sent_until)
            if at < batch.began_at:
                self.index.remove(batch)
                batch.began_at = at
                self.index.add(batch)
        batch.last_packet_at = now

    def _is_held(self, batch: Incoming, now: float) -> bool:
        return self.index.is_latest(batch) and self.index.reaches(batch, now, self.timing)

    def _set_timers(self, batch: Incoming, repeat: bool, now: float) -> None:
        batch.give_up_at = None
        if not batch.receipt_wanted:
            if batch.pending_state:
                batch.give_up_at = now + self.timing.straggler_wait_s
        elif _receipt_due_at(batch) <= now:
            pass  # a waiting receipt keeps its place
        elif not batch.is_assembled or repeats.may_open_another(batch):
            batch.receipt_due_at = now + self.timing.receive_wait_s
        elif repeat and batch.last_receipt_at is not None:
            batch.receipt_due_at = max(now, batch.last_receipt_at + self.timing.receive_wait_s)
        else:
            batch.receipt_due_at = now

    def _watch_gaps(self, batch: Incoming, packet: Packet, at: float, now: float) -> None:
        if batch.state is not IncomingState.RECEIVING or batch.receipt_due_at is None:
            return
        if batch not in self._gaps and len(batch.slices) == 1:
            self._gaps[batch] = GapWatch(self.timing)
        if watch := self._gaps.get(batch):
            watch.on_packet(packet.position, at)
            batch.receipt_due_at = min(batch.receipt_due_at, max(now, watch.ask_at(batch)))

    def _track(self, batch: Incoming) -> None:
        if batch.receipt_due_at is None and batch.give_up_at is None:
            self._timed.pop(batch, None)
        else:
            self._timed[batch] = None

    def _end(self, batch: Incoming, state: IncomingState, now: float) -> BatchEnded:
        was, batch.state = batch.state, state
        batch.ended_at = now
        batch.give_up_at = None
        self._gaps.pop(batch, None)
        return BatchEnded(batch, state, was, now)

    def _give_up(self, batch: Incoming, now: float) -> list[ReceiverEffect]:
        batch.give_up_at = None
        return [self._end(batch, state, now)] if (state := batch.pending_state) else []

    def _release(self, batch: Incoming, now: float) -> list[ReceiverEffect]:
        """Close a batch. It gets no more receipts, since another batch may now have its number."""
        effects: list[ReceiverEffect] = []
        if batch.receipt_due_at is not None:
            batch.receipt_due_at = None
            effects.append(ReceiptDropped(batch))
        effects += self._give_up(batch, now)
        for batches in self._held, self._timed, self._resting:
            batches.pop(batch, None)
        return effects


def _receipt_due_at(batch: Incoming) -> float:
    return NEVER if batch.receipt_due_at is None else batch.receipt_due_at
