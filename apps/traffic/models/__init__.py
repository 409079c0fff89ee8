from .batches import (
    AMBIGUITIES,
    BATCH_STATES,
    UPLINK_STATES,
    Batch,
    BatchKind,
    Packet,
    Receipt,
    SeparatePacket,
    Unsealing,
    Uplink,
    WaitingMessage,
)
from .events import Event, EventKind, SetAside, lane_of
from .evidence import (
    MESSAGE_TYPES,
    UNCHECKED,
    Datagram,
    Direction,
    Heartbeat,
    Message,
    Reject,
    SeparateDatagram,
)
from .replays import Replay
from .resets import CounterObservation

__all__ = [
    "AMBIGUITIES",
    "BATCH_STATES",
    "MESSAGE_TYPES",
    "UNCHECKED",
    "UPLINK_STATES",
    "Batch",
    "BatchKind",
    "CounterObservation",
    "Datagram",
    "Direction",
    "Event",
    "EventKind",
    "Heartbeat",
    "Message",
    "Packet",
    "Receipt",
    "Reject",
    "Replay",
    "SeparateDatagram",
    "SeparatePacket",
    "SetAside",
    "Unsealing",
    "Uplink",
    "WaitingMessage",
    "lane_of",
]
