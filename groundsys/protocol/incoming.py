"""A batch being received, its states, and what a receiver reports of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from . import bitmap
from .short_message import Kind, Packet, Receipt


class IncomingState(StrEnum):
    """The stage that a batch being received has reached."""

    RECEIVING = "receiving"
    COMPLETE = "complete"
    INCOMPLETE = "incomplete"
    # Every packet has arrived, but the batch's `ambiguity` makes its payload unusable.
    UNCONFIRMED = "unconfirmed"


class Ambiguity(StrEnum):
    """What six-bit batch numbers leave undetermined about a batch. The values are stored."""

    JOIN = "join"  # its packets may be from two batches
    RESEND = "resend"  # it may be a resend of an earlier batch
    DUPLICATE = "duplicate"  # its duplicate packets may have been a new, identical batch
    RUN_TWICE = "run_twice"  # of an uplink: the satellite may have run its resend too


@dataclass(slots=True, eq=False)
class Incoming:
    """A batch being received. Storing these fields is enough to go on after a crash.

    `began_at` and `last_sent_at` are its packets' own times. All others are times of arrival.
    """

    kind: Kind
    number: int
    total: int
    first_sequence: int
    began_at: float
    last_packet_at: float
    receipt_wanted: bool = False
    state: IncomingState = IncomingState.RECEIVING
    slices: dict[int, bytes] = field(default_factory=dict)
    have: int = 0
    resent: int = 0
    rounds: int = 0
    receipt_due_at: float | None = None
    give_up_at: float | None = None
    last_receipt_at: float | None = None
    ended_at: float | None = None
    id: int | None = None  # the caller's
    last_sent_at: float | None = None  # None while none of its packets has come late
    # The packets that came again after the batch was complete, or since an ambiguous join. If
    # `doubted`, they may be from a new batch, so the next receipt shows only these packets.
    again: int = 0
    doubted: bool = False
    # While a join awaits confirmation, the bitmap of the packets from before that join.
    earlier_packets: int = 0
    ambiguity: str | None = None

    @property
    def is_assembled(self) -> bool:
        """Whether every packet has arrived, and no join awaits confirmation."""
        return len(self.slices) == self.total and not self.earlier_packets

    @property
    def pending_state(self) -> IncomingState | None:
        """The state in which the batch ends if no more packets arrive, unless it has ended so."""
        if self.is_assembled:
            return None
        if len(self.slices) < self.total:
            return IncomingState.INCOMPLETE if self.state is IncomingState.RECEIVING else None
        return None if self.state is IncomingState.UNCONFIRMED else IncomingState.UNCONFIRMED

    @property
    def sent_until(self) -> float:
        """The own time of its newest packet."""
        return self.last_packet_at if self.last_sent_at is None else self.last_sent_at

    @property
    def payload(self) -> bytes | None:
        if self.state is not IncomingState.COMPLETE:
            return None
        return self.join_slices()

    def agrees_with(self, packet: Packet) -> bool:
        data = packet.data
        return self.total == packet.total and self.slices.get(packet.position, data) == data

    def add_slice(self, position: int, data: bytes) -> None:
        self.slices[position] = data
        self.have |= bitmap.bit(position)
        if self.last_receipt_at is not None:
            self.resent |= bitmap.bit(position)
        self.rounds = 0

    def join_slices(self) -> bytes:
        return b"".join([self.slices[position] for position in range(self.total)])


class StorePacket(NamedTuple):
    """The receiver's request to store a packet as part of a batch."""

    batch: Incoming
    packet: Packet
    repeat: bool


class BatchEnded(NamedTuple):
    """The receiver's report that a batch is complete, incomplete or unconfirmed.

    A batch is reported at most once in each state. Only `complete` is final.
    """

    batch: Incoming
    state: IncomingState
    was: IncomingState
    at: float


class SendReceipt(NamedTuple):
    """The receiver's request to send a receipt for a batch."""

    batch: Incoming
    receipt: Receipt


class ReceiptDropped(NamedTuple):
    """The receiver's report that a receipt that was due will no longer be sent."""

    batch: Incoming


class CounterTooFast(NamedTuple):
    """The receiver's warning that a satellite uses up its batch numbers too quickly.

    32 batches began within one repair, so a repaired batch may be split or repeated.
    """

    at: float


class LatePacket(NamedTuple):
    """A packet whose batch cannot be told until the rest of a backlog has come."""

    packet: Packet
    sent_at: float
    arrived_at: float
    id: int | None  # the caller's


class PacketWaits(NamedTuple):
    """The receiver's request to keep a packet, and to give it again after a crash."""

    late: LatePacket


class PacketPlaced(NamedTuple):
    """The receiver's request to store a packet that has waited, now that its batch is known."""

    late: LatePacket
    place: StorePacket


class MovePackets(NamedTuple):
    """The receiver's report that packets which it had assigned to `source` belong to `batch`."""

    batch: Incoming
    source: Incoming
    # The latest duplicate at each of these positions moves.
    positions: list[int]
    # Every packet at these positions moves, so `source` lacks them again.
    removed_positions: Sequence[int] = ()
