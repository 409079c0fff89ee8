"""Return link messages (BD 430082 6.3), and their place in a frame's data field.

The standard does not say how messages share the field. It is ASSUMED that they follow each other
from its first bit, that none spans two frames, and that zeros fill the rest.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .bits import Bits, ones

FIELD_BITS = 436
PART_BYTES = 45
MAX_TEXT_BYTES = 180
TYPE_2_BYTES = 12
_HEAD_BITS, _SHORTEST = 64, 70
MOST_IN_A_FRAME = FIELD_BITS // _SHORTEST


class Kind(StrEnum):
    """The type of a return link message: a test, type I, type II or a text (type III)."""

    TEST = "test"
    TYPE_1 = "type_1"
    TYPE_2 = "type_2"
    TEXT = "text"


FIXED_DATA = {Kind.TEST: b"\x00\x00", Kind.TYPE_1: b"\x80\x00"}
_SERVICES = {Kind.TEST: 0b1111, Kind.TYPE_1: 0b0001, Kind.TYPE_2: 0b0010, Kind.TEXT: 0b0011}
_KINDS = {service: kind for kind, service in _SERVICES.items()}


@dataclass(frozen=True)
class Message:
    """One return link message to a beacon, or one part of a text."""

    kind: Kind
    beacon_id: str
    data: bytes
    parts_to_follow: int = 0

    def bits(self) -> Bits:
        value, length = _SERVICES[self.kind] << 60 | int(self.beacon_id, 16), _HEAD_BITS
        if self.kind is Kind.TEXT:
            size = 64 - self.parts_to_follow if self.parts_to_follow else len(self.data)
            value, length = value << 6 | size, length + 6
        count = 8 * len(self.data)
        return Bits(value << count | int.from_bytes(self.data), length + count)


def text_bytes(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeError:
        raise ProtocolError("text", "The text is not valid Unicode.") from None


def compose(kind: Kind, beacon_id: str, data: bytes = b"") -> list[Message]:
    """One message, or the parts of a long text. A test and a type I bring their own data."""
    if kind is Kind.TYPE_2 and len(data) != TYPE_2_BYTES:
        raise ProtocolError(
            "length",
            "A type II carries 12 bytes (24 hex digits), not %(count)d.",
            count=len(data),
        )
    if kind is not Kind.TEXT:
        return [Message(kind, beacon_id, FIXED_DATA.get(kind, data))]
    if not 0 < len(data) <= MAX_TEXT_BYTES:
        raise ProtocolError(
            "length",
            "A text takes 1 to 180 bytes of UTF-8. This takes %(count)d.",
            count=len(data),
        )
    parts = [data[at : at + PART_BYTES] for at in range(0, len(data), PART_BYTES)]
    return [Message(kind, beacon_id, part, len(parts) - n) for n, part in enumerate(parts, 1)]


def pack(messages: Iterable[Message]) -> list[int]:
    """Data fields. The order is kept, so the parts of a text are in consecutive frames."""
    fields: list[int] = []
    room = 0
    for message in messages:
        bits = message.bits()
        if bits.last > room:
            fields.append(0)
            room = FIELD_BITS
        room -= bits.last
        fields[-1] |= bits.value << room
    return fields


def unpack(field: int) -> tuple[list[Message], str]:
    """The messages up to the first that cannot be read, and why any bits are left over."""
    bits, messages = Bits(field, FIELD_BITS - 1, 0), list[Message]()
    at = 0
    while field & ones(FIELD_BITS - at):
        if FIELD_BITS - at < _SHORTEST or not bits[at : at + 3]:
            return messages, gettext_noop("The bits after the last message are not all zero.")
        if not (kind := _KINDS.get(bits[at : at + 3])):
            return messages, gettext_noop("Reading stopped at an unknown service type.")
        start, following = at + _HEAD_BITS, 0
        size = TYPE_2_BYTES if kind is Kind.TYPE_2 else 2
        if kind is Kind.TEXT:
            start, size = start + 6, bits[start : start + 5]
            if size > 60:
                size, following = PART_BYTES, 64 - size
            if size > PART_BYTES:
                return messages, gettext_noop("Reading stopped at a text length of 46 to 60.")
        if (end := start + 8 * size) > FIELD_BITS:
            return messages, gettext_noop("Reading stopped at a message that overruns the frame.")
        data = bits[start : end - 1].to_bytes(size) if size else b""
        messages.append(Message(kind, f"{bits[at + 4 : at + 63]:015X}", data, following))
        at = end
    return messages, ""
