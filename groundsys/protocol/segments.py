"""The five message types of clause 6.2, each the data segment of one group."""

import struct
from enum import IntEnum
from typing import NamedTuple

from groundsys.common.errors import ProtocolError

from . import short_message

RESERVED = bytes(10)
MESSAGE_NUMBERS = 2**31
TASK_NUMBERS = 2**31
_CARRIER = struct.Struct(">II3sH")
_UPLINK = struct.Struct(">IIIHH")
_ACKNOWLEDGEMENT = struct.Struct(">I7sH10x")


class MessageType(IntEnum):
    """The number that says which of the five kinds of message a group holds."""

    DOWNLINK = 1
    UPLINK = 2
    ACKNOWLEDGEMENT = 3
    RECEIPT = 4
    HEARTBEAT = 5


class DownlinkMessage(NamedTuple):
    """A message of type 1, which brings a satellite's short message to the ground."""

    number: int
    satellite: int
    time_of_day: bytes
    short_message: bytes

    @property
    def type(self) -> MessageType:
        return MessageType.DOWNLINK

    def encode(self) -> bytes:
        return _CARRIER.pack(*self[:3], len(self.short_message)) + self.short_message


class ReceiptMessage(DownlinkMessage):
    """A message of type 4, which takes the ground's receipt to a satellite."""

    __slots__ = ()

    @property
    def type(self) -> MessageType:
        return MessageType.RECEIPT


class UplinkMessage(NamedTuple):
    """A message of type 2, which takes one packet of an uplink to a satellite."""

    number: int
    satellite: int
    task: int
    batch: int
    short_message: bytes

    @property
    def type(self) -> MessageType:
        return MessageType.UPLINK

    def encode(self) -> bytes:
        return _UPLINK.pack(*self[:4], len(self.short_message)) + self.short_message


class Acknowledgement(NamedTuple):
    """A message of type 3, which says that a message has crossed the UDP link."""

    number: int
    sending_time: bytes
    acknowledged_type: int

    @property
    def type(self) -> MessageType:
        return MessageType.ACKNOWLEDGEMENT

    def encode(self) -> bytes:
        return _ACKNOWLEDGEMENT.pack(*self)


class Heartbeat(NamedTuple):
    """A message of type 5, which says only that its sender is alive."""

    reserved: bytes = RESERVED

    @property
    def type(self) -> MessageType:
        return MessageType.HEARTBEAT

    def encode(self) -> bytes:
        return self.reserved


Carrier = DownlinkMessage | UplinkMessage
Segment = Carrier | Acknowledgement | Heartbeat


def decode(code: int, raw: bytes) -> Segment:
    match code:
        case MessageType.DOWNLINK:
            return DownlinkMessage._make(_carried(_CARRIER, code, raw))
        case MessageType.RECEIPT:
            return ReceiptMessage._make(_carried(_CARRIER, code, raw))
        case MessageType.UPLINK:
            return UplinkMessage._make(_carried(_UPLINK, code, raw))
        case MessageType.ACKNOWLEDGEMENT:
            _expect(_ACKNOWLEDGEMENT.size, code, raw)
            return Acknowledgement._make(_ACKNOWLEDGEMENT.unpack(raw))
        case MessageType.HEARTBEAT:
            _expect(len(RESERVED), code, raw)
            return Heartbeat(raw)
    raise ProtocolError("type", "unknown message type %(type)d; the types are 1 to 5", type=code)


def _carried(head: struct.Struct, code: int, raw: bytes) -> tuple[object, ...]:
    """The fields before the length, then the short message."""
    if len(raw) < head.size:
        raise ProtocolError(
            "segment",
            "a type %(type)d segment has %(size)d bytes, less than its %(head)d fixed bytes",
            type=code,
            size=len(raw),
            head=head.size,
        )
    *fields, length = head.unpack_from(raw)
    _expect(head.size + length, code, raw)
    carried = raw[head.size :]
    short_message.check_length(carried)
    return (*fields, carried)


def _expect(size: int, code: int, raw: bytes) -> None:
    if len(raw) != size:
        raise ProtocolError(
            "segment",
            "a type %(type)d segment has a length of %(size)d bytes where %(wanted)d are expected",
            type=code,
            size=len(raw),
            wanted=size,
        )
