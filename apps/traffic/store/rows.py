"""Which columns hold which state."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from apps.fleet.models import SatelliteStatus
from groundsys.protocol.incoming import Ambiguity
from groundsys.protocol.missing_batches import MissingBatchCounter
from groundsys.protocol.outgoing import Outgoing, Reason
from groundsys.protocol.receiver import Incoming
from groundsys.protocol.station import Station

from ..models import (
    Batch,
    Direction,
    Event,
    Heartbeat,
    Message,
    Receipt,
    Reject,
    SeparateDatagram,
    SeparatePacket,
    Uplink,
    WaitingMessage,
)
from .tables import Columns

# A loss figure follows about this many of the latest packets.
LOSS_WINDOW = 1000


class DatagramRow(NamedTuple):
    """A `Datagram` as a plain tuple, for writing in bulk."""

    id: int
    link_id: int
    direction: str
    at: float
    type: int
    raw: bytes
    message_id: int | None
    more_message_ids: list[int] | None = None
    answers: bytes = b""
    answer_count: int = 0


class MessageRow(NamedTuple):
    """A `Message` as a plain tuple, for writing in bulk."""

    id: int
    link_id: int
    type: int
    number: int
    satellite_number: int
    at: float
    segment: bytes
    sent_at: float | None = None
    checksum: int | None = None
    tries: int | None = None
    retry_at: float | None = None
    dated_at: float | None = None


class RejectRow(NamedTuple):
    """A `Reject` as a plain tuple, for writing in bulk."""

    link_id: int
    at: float
    source: str
    raw: bytes
    code: str
    reason: str
    reason_wording: str  # the same text, which this column stores as its template and values
    datagram_id: int | None
    message_id: int | None = None


class EventRow(NamedTuple):
    """An `Event` as a plain tuple, for writing in bulk."""

    at: float
    kind: str
    state: str
    reason: str
    reason_wording: str
    link_id: int | None
    satellite_id: int | None
    batch_id: int | None
    uplink_id: int | None
    lane: int = 0
    is_fleeting: bool = False


DATAGRAM = Columns(SeparateDatagram, DatagramRow._fields)
MESSAGE = Columns(Message, MessageRow._fields)
RECEIVED_MESSAGE = Columns(Message, [*MessageRow._fields, "envelope", "is_batch"])
REJECT = Columns(Reject, RejectRow._fields)
EVENT = Columns(Event, EventRow._fields)
# These have few columns, so they need no named tuple.
HEARTBEAT = Columns(Heartbeat, "datagram_id link_id direction at")
MESSAGE_RETRY = Columns(Message, "id tries retry_at acknowledged_at")
PACKET = Columns(SeparatePacket, "message_id batch_id position data repeat")
WAITING = Columns(WaitingMessage, "message_id satellite_id is_taken")
RECEIPT = Columns(Receipt, "message_id batch_id total have")

_BATCH_CHANGING = (
    "state have resent payload last_packet_at ended_at receipt_wanted rounds receipt_due_at "
    "give_up_at last_receipt_at began_at last_sent_at again doubted earlier_packets ambiguity"
)
_BATCH_FIXED = "kind number total first_sequence"
BATCH_CHANGE = Columns(Batch, f"id {_BATCH_CHANGING}")
# A new packet that is not late changes only these, and LAST_CONTACT.
BATCH_PROGRESS = Columns(
    Batch, "id have resent last_packet_at receipt_wanted rounds receipt_due_at give_up_at"
)
BATCH_WHOLE = Columns(Batch, f"id {_BATCH_CHANGING} {_BATCH_FIXED}")
BATCH = Columns(Batch, f"id {_BATCH_CHANGING} {_BATCH_FIXED} satellite_id direction")
INCOMING = Columns(
    Batch, f"id {_BATCH_CHANGING.replace('payload', '')} {_BATCH_FIXED} satellite_id"
)

_UPLINK_CHANGING = (
    "state reason batch_id number first_sequence to_send left acknowledged confirmed resent "
    "most_confirmed idle_rounds copies_sent packet_bytes key_row sealed "
    "began_at last_packet_at all_left_at receipt_deadline ended_at copies restored begin_by"
)
_UPLINK_FIXED = "kind payload urgent blind not_before expires_at task critical"
UPLINK_CHANGE = Columns(Uplink, f"id {_UPLINK_CHANGING} handshake_id")
UPLINK = Columns(
    Uplink, f"id {_UPLINK_CHANGING} {_UPLINK_FIXED} handshake_id satellite_id created_at"
)
OUTGOING = Columns(
    Uplink, f"id {_UPLINK_CHANGING} {_UPLINK_FIXED} handshake_id satellite_id checked_under"
)

_CONTACT = "last_contact_at down_packets down_lost up_packets up_lost counter_too_fast_at"
# The fields of ResetDetector: those that ordinary traffic changes, and those that a reset changes.
_CONTINUITY = "peer_receipt_number continuous_since continuous_until"
_RESET = "counter_reset_at last_reset_at last_reset_evidence"
LAST_CONTACT = Columns(SatelliteStatus, "satellite_id last_contact_at")
STATUS = Columns(
    SatelliteStatus,
    f"satellite_id {_CONTACT} last_receipt_at last_sent_at receipt_went_last next_batch_number "
    f"next_receipt_number seal_counter numbers_unknown_until {_CONTINUITY}",
)
RESET = Columns(SatelliteStatus, f"satellite_id {_RESET}")
DETECTOR_NAMES = f"{_RESET} {_CONTINUITY}".split()
STATUS_TO_RESUME = Columns(SatelliteStatus, [*STATUS.names, *_RESET.split()])


@dataclass(slots=True, eq=False)
class TrackedSatellite:
    """A satellite as the loop knows it: its station, and what we have measured of it."""

    satellite_id: int
    number: int
    revision: int
    station: Station
    last_contact_at: float | None
    down_packets: float
    down_lost: float
    up_packets: float
    up_lost: float
    counter_too_fast_at: float | None
    _missing_batches: MissingBatchCounter = field(init=False)

    def __post_init__(self) -> None:
        self._missing_batches = MissingBatchCounter(self.station.receiver)

    def measure_down(self, batch: Incoming, lost: int) -> None:
        """Add a batch with `lost` lost packets. Each missing batch counts as one lost packet."""
        missing_count = self._missing_batches.count_missing(batch)
        packets = batch.total + missing_count
        kept = 1 - packets / LOSS_WINDOW
        self.down_packets = self.down_packets * kept + packets
        self.down_lost = max(0, self.down_lost * kept + lost + missing_count)

    def measure_up(self, packets: int, lost: int) -> None:
        kept = 1 - packets / LOSS_WINDOW
        self.up_packets = self.up_packets * kept + packets
        self.up_lost = self.up_lost * kept + lost


def status_row(tracked: TrackedSatellite) -> tuple[Any, ...]:
    station = tracked.station
    of_station = {
        "last_receipt_at": station.sender.last_receipt_at,
        "last_sent_at": station.last_sent_at,
        "receipt_went_last": station.receipt_went_last,
        "next_batch_number": station.sender.next_number,
        "next_receipt_number": station.receiver.next_receipt_number,
        "seal_counter": station.sender.guard.counter,
        "numbers_unknown_until": station.sender.numbers_unknown_until,
        "peer_receipt_number": station.detector.peer_receipt_number,
        "continuous_since": station.detector.continuous_since,
        "continuous_until": station.detector.continuous_until,
    }
    return _row(STATUS, tracked, of_station)


def build_reset_row(tracked: TrackedSatellite) -> tuple[Any, ...]:
    return _row(RESET, tracked.station.detector, {"satellite_id": tracked.satellite_id})


def incoming_row(batch: Incoming, satellite_id: int) -> tuple[Any, ...]:
    return (*BATCH_WHOLE.of(batch), satellite_id, Direction.DOWN.value)


def mirror_row(batch: Outgoing, satellite_id: int) -> tuple[Any, ...]:
    """The Batch row of an uplink that has begun."""
    values = {name: getattr(batch, name, None) for name in BATCH.names} | {
        "id": batch.batch_id,
        "have": batch.confirmed,
        "payload": batch.on_air,
        "rounds": batch.idle_rounds,
        "ambiguity": Ambiguity.RUN_TWICE if batch.reason == Reason.MAYBE_RUN_TWICE else None,
        "satellite_id": satellite_id,
        "direction": Direction.UP.value,
    }
    return tuple(values.values())


def uplink_row(batch: Outgoing, columns: Columns, **extra: Any) -> tuple[Any, ...]:
    extra["handshake_id"] = batch.handshake.id if batch.handshake else None
    return _row(columns, batch, extra)


def _row(columns: Columns, source: object, others: dict[str, Any]) -> tuple[Any, ...]:
    """Each column from `others`, or else from the attribute of its name."""
    return tuple(
        [others[name] if name in others else getattr(source, name) for name in columns.names]
    )
