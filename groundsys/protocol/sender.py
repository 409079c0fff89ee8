"""The sending state machine: handshakes, rounds of packets, and what receipts mean."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from . import bitmap
from .batch_index import WINDOW
from .guard import Guard
from .outgoing import TRANSITIONS, Outgoing, Reason
from .outgoing import OutgoingState as State
from .resend_safety import awaits_continuity, may_have_run_twice
from .resets import ResetDetector
from .short_message import (
    BATCH_NUMBERS,
    HANDSHAKE_DATA,
    Kind,
    Packet,
    Receipt,
    count_packets,
    payload_slice,
)
from .timing import FRESH_S, NEVER, Pace, SatelliteTiming

# A receiver forgets a batch once 32 more have begun, and would then take its resend for a new
# command. So only this many begin while one is open; the margin is for reordering.
MAX_LEAD = 24
# Each batch takes a round trip. So after a backup younger than this, at most 32 have begun.
RECENT_BACKUP_S = 600


class StateChanged(NamedTuple):
    """The sender's report that a batch has entered a new state, and why."""

    batch: Outgoing
    state: State
    reason: str
    at: float


class Progressed(NamedTuple):
    """The sender's report that fields of a batch other than its state have changed."""

    batch: Outgoing


class SendPacket(NamedTuple):
    """The sender's request to transmit one packet of a batch."""

    batch: Outgoing
    packet: Packet
    repeat: bool

    def encode(self) -> bytes:
        return self.packet.encode(self.batch.first_sequence)


class StoreReceipt(NamedTuple):
    """The sender's request to store a receipt that has arrived.

    `batch` is None for a receipt that answers nothing we sent.
    """

    batch: Outgoing | None
    receipt: Receipt


SenderEffect = StateChanged | Progressed | SendPacket | StoreReceipt


class Sender:
    """The state machine that sends batches to one peer, and resends what receipts lack."""

    def __init__(
        self,
        timing: SatelliteTiming,
        batches: Iterable[Outgoing] = (),
        next_number: int = 0,
        last_receipt_at: float | None = None,
        held: bool = False,
        guard: Guard | None = None,
        numbers_unknown_until: float | None = None,
    ) -> None:
        """To resume, pass the open batches and the last holder of each number, oldest first."""
        self.timing = timing
        self.next_number = next_number
        self.last_receipt_at = last_receipt_at
        self.held = held  # no packet leaves, whatever its urgency
        self.guard = guard or Guard()
        self.detector = ResetDetector()  # a Station replaces it with its receiver's
        # After a restore, until when the peer may hold any number without our knowing.
        self.numbers_unknown_until = numbers_unknown_until
        batches = list(batches)
        self.open = [batch for batch in batches if batch.is_open]
        self._holders = {
            batch.number: batch
            for batch in sorted(batches, key=lambda batch: batch.began_at or 0)
            if batch.number is not None
        }

    def submit(self, batch: Outgoing, now: float) -> list[SenderEffect]:
        count_packets(batch.payload)
        self.open.append(batch)
        return [StateChanged(batch, State.QUEUED, Reason.NONE, now)]

    def cancel(self, batch: Outgoing, now: float) -> list[SenderEffect]:
        if not batch.is_open:
            return []
        if batch.all_left_at is None:
            return self._end(batch, State.CANCELLED, Reason.CANCELLED, now)
        return self._end(batch, State.UNCONFIRMED, Reason.CANCELLED_LATE, now)

    def on_acknowledged(self, batch: Outgoing, position: int, now: float) -> list[SenderEffect]:
        batch.acknowledged |= bitmap.bit(position)
        if batch.state is State.SENDING and batch.acknowledged == bitmap.full(batch.total):
            return [self._move(batch, State.SENT, Reason.NONE, now)]
        return [Progressed(batch)]

    def on_receipt(
        self, receipt: Receipt, now: float, sent_at: float | None = None
    ) -> list[SenderEffect]:
        """`sent_at` is the receipt's own time, if it is late."""
        at = now if sent_at is None else sent_at
        self.last_receipt_at = at if at == now else max(at, self.last_receipt_at or at)
        batch = self._holders.get(receipt.batch)
        if batch is None or not _answers(receipt, batch, at if at < now else NEVER):
            return [StoreReceipt(None, receipt)]
        effects: list[SenderEffect] = [StoreReceipt(batch, receipt)]
        lacking = bitmap.full(batch.total) & ~receipt.bitmap
        is_doubled = not lacking and may_have_run_twice(batch, at, self.detector, self.timing)
        if is_doubled and batch.state is State.RECEIVED:
            batch.reason = Reason.MAYBE_RUN_TWICE
        if State.RECEIVED not in TRANSITIONS[batch.state]:
            return effects
        if lacking and at < now and at + FRESH_S < (batch.last_packet_at or at):
            return effects  # it knows nothing of what we have sent since
        batch.confirmed = receipt.bitmap
        if not lacking and self._may_be_taken_for_a_repeat(batch):
            if batch.is_open:
                effects += self._end(batch, State.UNCONFIRMED, Reason.MAYBE_REPEAT, now)
            return effects
        if not lacking:
            # Only a receipt that we had waited for in vain is late. A stopped batch awaits none.
            is_late = batch.reason in (Reason.OUT_OF_ROUNDS, Reason.PAST_ONBOARD_HOLD)
            reason = Reason.LATE_RECEIPT if is_late else Reason.NONE
            reason = Reason.MAYBE_RUN_TWICE if is_doubled else reason
            return effects + self._end(batch, State.RECEIVED, reason, now)
        if batch.to_send:
            # During a round, a receipt cannot show the packets that are still in the air. So it
            # starts no new round, and only removes packets from this one.
            batch.to_send &= lacking
            if not batch.to_send:
                batch.receipt_deadline = now + self.timing.receipt_wait_s
        elif batch.is_open:
            effects += self._next_round(batch, lacking, now)
        return effects

    def on_counter_reset(self, now: float, evidence_at: float | None = None) -> list[SenderEffect]:
        """End each command that was sent in full before `evidence_at`, or a declared reset.

        After a reset, the peer would not recognise a resend as a duplicate, and would run the
        command again.
        """
        effects: list[SenderEffect] = []
        for batch in list(self.open):
            if batch.kind is not Kind.UPLINK or batch.all_left_at is None:
                continue
            if evidence_at is None or batch.all_left_at <= evidence_at:
                reason = Reason.RESET if evidence_at is None else Reason.RESET_SUSPECTED
                reason = Reason.MAYBE_RUN_TWICE if batch.is_resent_in_full else reason
                effects += self._end(batch, State.UNCONFIRMED, reason, now)
        return effects

    def on_restore(self, backed_up_at: float, now: float) -> list[SenderEffect]:
        """This state is that of a backup. Whatever was sent after it is unknown."""
        effects: list[SenderEffect] = []
        self.next_number = (self.next_number + WINDOW) % BATCH_NUMBERS
        # Even a recent backup may have been restored before, so any number may have been used.
        self.numbers_unknown_until = now + self.timing.onboard_hold_s + self.timing.delay_s
        is_recent = now - backed_up_at < RECENT_BACKUP_S
        for batch in list(self.open):
            if batch.kind is Kind.HANDSHAKE or (batch.not_before or 0) > now:
                continue
            batch.restored = True
            effects.append(Progressed(batch))
            if batch.number is not None:
                batch.all_left_at = batch.all_left_at or batch.last_packet_at
                if not is_recent:
                    effects += self._end(batch, State.UNCONFIRMED, Reason.RESTORED, now)
        return effects

    def on_link_up(self, now: float) -> list[SenderEffect]:
        """No receipt could reach us while the link was down, so each wait starts again."""
        waiting = [batch for batch in self.open if batch.receipt_deadline is not None]
        for batch in waiting:
            batch.receipt_deadline = now + self.timing.receipt_wait_s
        return [Progressed(batch) for batch in waiting]

    def on_time(self, now: float, link_up: bool = True) -> list[SenderEffect]:
        effects: list[SenderEffect] = []
        for batch in list(self.open):
            if not batch.is_open:
                continue  # ended together with an earlier one
            if _has_expired(batch, now):
                if batch.all_left_at is None:
                    effects += self._end(batch, State.EXPIRED, Reason.EXPIRED, now)
                else:
                    effects += self._end(batch, State.UNCONFIRMED, Reason.EXPIRED_LATE, now)
            elif self.guard.forbids(batch):
                if batch.all_left_at is None:
                    effects += self._end(batch, State.CANCELLED, Reason.UNPROTECTED, now)
                else:
                    effects += self._end(batch, State.UNCONFIRMED, Reason.UNPROTECTED_LATE, now)
            elif batch.to_send and self._past_onboard_hold(batch, now):
                effects += self._end(batch, State.UNCONFIRMED, Reason.PAST_ONBOARD_HOLD, now)
            elif link_up and batch.receipt_deadline is not None and batch.receipt_deadline <= now:
                unconfirmed = bitmap.full(batch.total) & ~batch.confirmed
                packets = batch.to_send or bitmap.bit(bitmap.last(unconfirmed))
                effects += self._next_round(batch, packets, now)
        return effects

    def next_deadline(self, link_up: bool = True) -> float:
        """When `on_time` next has work."""
        times = [batch.expires_at for batch in self.open]
        if link_up:
            times += [batch.receipt_deadline for batch in self.open]
        return min((time for time in times if time is not None), default=NEVER)

    def next_packet_at(self, now: float) -> float:
        if not self.open:
            return max(now, self._warm_at(now))
        if self._choose(now) is not None or self._warm_at(now) <= now:
            return now
        times = [self._warm_at(now), self.numbers_unknown_until or now]
        times += [self._number_free_at(), *(batch.not_before or now for batch in self.open)]
        times.append(self.guard.ring.next_start(now))
        return min((time for time in times if time > now), default=NEVER)

    def has_urgent_packet(self, now: float) -> bool:
        batch = self._choose(now) if self.open else None
        return batch is not None and batch.urgent

    def take_packet(self, now: float) -> list[SenderEffect]:
        """Effects that end with the next packet, if one may go. Call `on_time` first."""
        effects: list[SenderEffect] = []
        if (batch := self._choose(now)) is None:
            if self._warm_at(now) > now:
                return []
            # Urgent, so that no command waits for its answer.
            batch = Outgoing(Kind.HANDSHAKE, HANDSHAKE_DATA, urgent=True)
            effects += self.submit(batch, now)
        if self._needs_handshake(batch, now):
            batch.handshake = Outgoing(Kind.HANDSHAKE, HANDSHAKE_DATA, urgent=batch.urgent)
            effects += [*self.submit(batch.handshake, now), Progressed(batch)]
            batch = batch.handshake
        if batch.number is None:
            effects += self._begin(batch, now)
        return effects + self._leave(batch, now)

    def holder(self, number: int) -> Outgoing | None:
        return self._holders.get(number)

    def may_repeat(self, batch: Outgoing, now: float) -> bool:
        """Whether a packet that went unacknowledged may be offered again."""
        return (
            batch.is_open
            and not (self.held or batch.paused)
            and not self.guard.forbids(batch)
            and not _has_expired(batch, now)
            and not self._past_onboard_hold(batch, now)
        )

    def _choose(self, now: float) -> Outgoing | None:
        if self.held:
            return None
        can_begin = self._number_free_at() <= now
        for batch in self._whose_turn(now):
            if batch.paused or self.guard.lacks_key(batch, now):
                continue
            if awaits_continuity(batch, now, self.detector, self.timing):
                continue
            if batch.number is None and not batch.urgent and self.are_numbers_unknown(now):
                continue
            if self._needs_handshake(batch, now):
                if batch.handshake is not None and batch.handshake.is_open:
                    batch = batch.handshake
            elif batch.number is None and (batch.begin_by or NEVER) <= now:
                continue
            if batch.to_send or (batch.number is None and can_begin):
                return batch
        return None

    def are_numbers_unknown(self, at: float) -> bool:
        return at < (self.numbers_unknown_until or -NEVER)

    def _may_be_taken_for_a_repeat(self, batch: Outgoing) -> bool:
        return batch.kind is not Kind.HANDSHAKE and self.are_numbers_unknown(batch.began_at or 0)

    def _warm_at(self, now: float) -> float:
        """At the fast pace, a handshake leaves early enough that no command must wait for one."""
        timing = self.timing
        if timing.pace != Pace.FAST or not timing.handshake_valid_s or self.held:
            return NEVER
        if self.guard.is_mute(now) or any(batch.number is not None for batch in self.open):
            return NEVER
        # The margin allows for one loss. A satellite that does not answer is asked no more often.
        valid_s = timing.handshake_valid_s
        period_s = max(valid_s / 2, valid_s - timing.receipt_wait_s - 2 * timing.delay_s)
        last = self._holders.get((self.next_number - 1) % BATCH_NUMBERS)
        times = self.last_receipt_at, last.last_packet_at if last else None
        since = max((at for at in times if at is not None), default=-NEVER)
        return max(since + period_s, self._number_free_at())

    def _whose_turn(self, now: float) -> Iterator[Outgoing]:
        """Every urgent batch that is ready, and then the one ordinary batch whose turn it is."""
        handshakes = {batch.handshake for batch in self.open}
        ready = [
            batch
            for batch in self.open
            if batch not in handshakes and (batch.not_before is None or batch.not_before <= now)
        ]
        yield from (batch for batch in ready if batch.urgent)
        ordinary = [batch for batch in ready if not batch.urgent]
        under_way = [b for b in ordinary if b.number is not None or b.handshake is not None]
        yield from (under_way or ordinary)[:1]

    def _needs_handshake(self, batch: Outgoing, now: float) -> bool:
        if batch.blind or batch.kind is Kind.HANDSHAKE or batch.number is not None:
            return False
        timing, heard = self.timing, self.last_receipt_at
        valid_s = timing.handshake_valid_s
        if batch.handshake is not None and batch.handshake.state is State.RECEIVED:
            # Long enough for its batch to get a number and a slot, whatever the setting.
            valid_s = max(valid_s, 2 * timing.receipt_wait_s + timing.interval_s + timing.delay_s)
        return heard is None or max(0, now - heard) >= valid_s

    def _number_free_at(self) -> float:
        for batch in self.open:
            if batch.number is not None:
                lead = (self.next_number - batch.number - 1) % BATCH_NUMBERS
                if lead >= MAX_LEAD:
                    return NEVER
        holder = self._holders.get(self.next_number)
        if holder is None:
            return -NEVER
        return NEVER if holder.ended_at is None else holder.ended_at + self.timing.receipt_wait_s

    def _past_onboard_hold(self, batch: Outgoing, now: float) -> bool:
        # A handshake does nothing on board, so its repeat is always harmless.
        if batch.all_left_at is None or batch.kind is Kind.HANDSHAKE:
            return False
        # The resend must arrive within the hold, and may take the longest way.
        return now + self.timing.delay_s - batch.all_left_at > self.timing.onboard_hold_s

    def _begin(self, batch: Outgoing, now: float) -> list[SenderEffect]:
        self.guard.prepare(batch, now)
        batch.number = self.next_number
        self.next_number = (self.next_number + 1) % BATCH_NUMBERS
        self._holders[batch.number] = batch
        batch.first_sequence = self.timing.first_sequence
        batch.to_send = bitmap.full(batch.total)
        batch.began_at = now
        batch.copies = max(
            batch.copies, self.timing.copies(batch.total) if _is_rushed(batch) else 1
        )
        moved = self._move(batch, State.SENDING, Reason.NONE, now)
        return [*self._drop_handshake(batch, now), moved]

    def _leave(self, batch: Outgoing, now: float) -> list[SenderEffect]:
        assert batch.number is not None
        position = bitmap.first(batch.to_send)
        bit = bitmap.bit(position)
        repeat = bool(batch.left & bit)
        batch.to_send &= ~bit
        batch.resent |= batch.left & bit
        batch.left |= bit
        batch.last_packet_at = now
        if batch.receipt_deadline is not None:
            batch.receipt_deadline = now + self.timing.receipt_wait_s
        effects: list[SenderEffect] = []
        if not batch.to_send:
            if batch.all_left_at is None:
                batch.all_left_at = now
            batch.copies_sent = min(batch.copies_sent + 1, batch.copies)
            if batch.copies_sent < batch.copies:
                batch.to_send = bitmap.full(batch.total) & ~batch.confirmed
            elif batch.receipt_wanted:
                batch.receipt_deadline = now + self.timing.receipt_wait_s
            else:
                effects += self._end(batch, State.SENT, Reason.NONE, now)
        data = payload_slice(batch.on_air, position, batch.packet_bytes)
        packet = Packet(batch.kind, batch.number, batch.total, position, data, batch.receipt_wanted)
        return [*effects, SendPacket(batch, packet, repeat)]

    def _next_round(self, batch: Outgoing, packets: int, now: float) -> list[SenderEffect]:
        confirmed = batch.confirmed.bit_count()
        batch.idle_rounds = 0 if confirmed > batch.most_confirmed else batch.idle_rounds + 1
        batch.most_confirmed = max(batch.most_confirmed, confirmed)
        if batch.idle_rounds >= self.timing.max_rounds:
            is_withheld = awaits_continuity(batch, now, self.detector, self.timing)
            reason = Reason.NO_CONTINUITY if is_withheld else Reason.OUT_OF_ROUNDS
            return self._end(batch, State.UNCONFIRMED, reason, now)
        if self._past_onboard_hold(batch, now):
            return self._end(batch, State.UNCONFIRMED, Reason.PAST_ONBOARD_HOLD, now)
        batch.to_send = packets
        # A round of a critical batch may be withheld, so it has a deadline from its start.
        batch.receipt_deadline = now + self.timing.receipt_wait_s if batch.critical else None
        return [Progressed(batch)]

    def _end(self, batch: Outgoing, state: State, reason: str, now: float) -> list[SenderEffect]:
        if batch.restored and state in (State.CANCELLED, State.EXPIRED, State.FAILED):
            state, reason = State.UNCONFIRMED, Reason.RESTORED
        if batch.is_open:
            self.open.remove(batch)
        batch.ended_at = now
        batch.to_send = 0
        batch.receipt_deadline = None
        effects = [self._move(batch, state, reason, now), *self._drop_handshake(batch, now)]
        if state is not State.RECEIVED:
            for waiting in [other for other in self.open if other.handshake is batch]:
                if self._needs_handshake(waiting, now):
                    effects += self._end(waiting, State.FAILED, Reason.NO_HANDSHAKE, now)
                elif waiting.number is None:
                    waiting.handshake = None  # another recent receipt replaces the handshake
                    effects.append(Progressed(waiting))
        return effects

    def _drop_handshake(self, batch: Outgoing, now: float) -> list[SenderEffect]:
        if batch.handshake is None or not batch.handshake.is_open:
            return []
        return self._end(batch.handshake, State.UNCONFIRMED, Reason.HANDSHAKE_NOT_NEEDED, now)

    def _move(self, batch: Outgoing, state: State, reason: str, now: float) -> SenderEffect:
        if state not in TRANSITIONS[batch.state]:
            raise ValueError(f"a batch cannot go from {batch.state} to {state}")
        batch.state, batch.reason = state, reason
        return StateChanged(batch, state, reason, now)


def _answers(receipt: Receipt, batch: Outgoing, sent_at: float) -> bool:
    """Whether the receipt is for this batch.

    If it confirms a packet that had not been sent by the receipt's own time, it is for an earlier
    batch with the same number.
    """
    is_whole = receipt.bitmap == bitmap.full(batch.total)
    earliest = (is_whole and batch.all_left_at) or batch.began_at or 0
    # After a restore, more of it may have left than we know.
    left = batch.left if batch.all_left_at is None else bitmap.full(batch.total)
    fits = batch.total == receipt.total and not receipt.bitmap & ~left
    return fits and sent_at + 1 > earliest


def _is_rushed(batch: Outgoing) -> bool:
    return batch.urgent and batch.kind is Kind.UPLINK and not batch.critical


def _has_expired(batch: Outgoing, now: float) -> bool:
    return batch.expires_at is not None and batch.expires_at <= now
