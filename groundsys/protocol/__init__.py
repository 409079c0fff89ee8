"""Q/NSSC 014-2025 without I/O: bytes and `now` (Unix seconds) go in, effects come out."""

lazy from .datagram import Datagram, Layout
lazy from .guard import Guard
lazy from .hop import Hop
lazy from .outgoing import Outgoing
lazy from .receiver import Incoming, Receiver
lazy from .sender import Sender
lazy from .short_message import Kind, Packet, Receipt
lazy from .station import Station
lazy from .timing import LinkTiming, SatelliteTiming

__all__ = [
    "Datagram",
    "Guard",
    "Hop",
    "Incoming",
    "Kind",
    "Layout",
    "LinkTiming",
    "Outgoing",
    "Packet",
    "Receipt",
    "Receiver",
    "SatelliteTiming",
    "Sender",
    "Station",
]
