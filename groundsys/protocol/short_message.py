"""The short message of clause 5: a 3-byte header and up to 67 bytes of data."""

from enum import IntEnum
from typing import NamedTuple

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from . import bitmap

HEADER_BYTES = 3
DATA_BYTES = 67
MAX_BYTES = HEADER_BYTES + DATA_BYTES
MAX_PACKETS = 127
MAX_PAYLOAD = MAX_PACKETS * DATA_BYTES
BATCH_NUMBERS = 64
HANDSHAKE_DATA = b"\x5a\x5a"
RECEIPT_DATA_BYTES = 2 + bitmap.BYTES


class Kind(IntEnum):
    """What a short message carries, as the code in its header says."""

    HANDSHAKE = 0
    DOWNLINK = 1
    UPLINK = 2
    TELEMETRY = 3
    RECEIPT = 7


KINDS = {kind.value: kind for kind in Kind}
_NOT_SINGLE = {
    Kind.HANDSHAKE: gettext_noop(
        "the short message is a handshake with total %(total)d and sequence %(sequence)d, "
        "not 1 and 0"
    ),
    Kind.RECEIPT: gettext_noop(
        "the short message is a receipt with total %(total)d and sequence %(sequence)d, not 1 and 0"
    ),
}


class Header(NamedTuple):
    """The three bytes that begin a short message and give its kind and place in a batch."""

    receipt_wanted: bool
    kind: int
    batch: int
    total: int
    sequence: int

    @classmethod
    def decode(cls, raw: bytes) -> Header:
        if len(raw) < HEADER_BYTES:
            raise _malformed(
                "the short message has %(size)d bytes, less than its 3-byte header", size=len(raw)
            )
        word = int.from_bytes(raw[:HEADER_BYTES])
        return cls(word >> 23 == 1, word >> 20 & 7, word >> 14 & 63, word >> 7 & 127, word & 127)

    def encode(self) -> bytes:
        wanted, kind, batch, total, sequence = self
        word = wanted << 23 | kind << 20 | batch << 14 | total << 7 | sequence
        return word.to_bytes(HEADER_BYTES)


class Packet(NamedTuple):
    """One slice of a batch. `position` counts from 0, whatever the satellite's first_sequence."""

    kind: Kind
    batch: int
    total: int
    position: int
    data: bytes
    receipt_wanted: bool = True

    def encode(self, first_sequence: int = 1) -> bytes:
        sequence = 0 if self.kind is Kind.HANDSHAKE else self.position + first_sequence
        header = Header(self.receipt_wanted, self.kind, self.batch, self.total, sequence)
        return header.encode() + self.data


class Receipt(NamedTuple):
    """A short message that says which packets of batch `batch` have arrived.

    `number` is the receipt's own batch number.
    """

    batch: int
    total: int
    bitmap: int
    number: int = 0

    def encode(self) -> bytes:
        header = Header(False, Kind.RECEIPT, self.number, 1, 0).encode()
        return header + bytes((self.batch, self.total)) + self.bitmap.to_bytes(bitmap.BYTES)


def decode(raw: bytes, first_sequence: int = 1) -> Packet | Receipt:
    check_length(raw)
    wanted, code, batch, total, sequence = Header.decode(raw)
    data = raw[HEADER_BYTES:]
    kind = KINDS.get(code)
    if kind is None:
        raise _malformed(
            "the short message has type %(type)d; the types are 0, 1, 2, 3 and 7", type=code
        )
    if kind is Kind.HANDSHAKE or kind is Kind.RECEIPT:
        if (total, sequence) != (1, 0):
            raise _malformed(_NOT_SINGLE[kind], total=total, sequence=sequence)
        if kind is Kind.RECEIPT:
            return _decode_receipt(data, batch)
        if data != HANDSHAKE_DATA:
            raise _malformed(
                "the short message is a handshake with data '%(data)s', not 5a5a", data=data.hex()
            )
        return Packet(kind, batch, 1, 0, data, wanted)
    if total == 0:
        raise _malformed("the short message has a total of 0; a batch has 1 to 127 packets")
    position = sequence - first_sequence
    if not 0 <= position < total:
        raise ProtocolError(
            "sequence",
            "sequence %(sequence)d is outside %(low)d to %(high)d; "
            "check the satellite's first_sequence (now %(low)d)",
            sequence=sequence,
            low=first_sequence,
            high=first_sequence + total - 1,
        )
    return Packet(kind, batch, total, position, data, wanted)


def check_length(raw: bytes) -> None:
    if len(raw) > MAX_BYTES:
        raise _malformed("the short message has %(size)d bytes; the limit is 70", size=len(raw))


def count_packets(payload: bytes) -> int:
    """How many packets a payload takes. Refuses one that no batch can carry."""
    if not payload:
        raise ProtocolError("payload", "The payload is empty.")
    if len(payload) > MAX_PAYLOAD:
        raise ProtocolError(
            "payload",
            "The payload has %(size)s bytes; a batch carries at most 8,509.",
            size=f"{len(payload):,}",
        )
    return -(-len(payload) // DATA_BYTES)


def payload_slice(payload: bytes, position: int, size: int = DATA_BYTES) -> bytes:
    return payload[position * size : (position + 1) * size]


def _decode_receipt(data: bytes, number: int) -> Receipt:
    if len(data) != RECEIPT_DATA_BYTES:
        raise _malformed(
            "the short message is a receipt with %(size)d bytes of data, not 18", size=len(data)
        )
    batch, total = data[0], data[1]
    if batch >= BATCH_NUMBERS or not 1 <= total <= MAX_PACKETS:
        raise _malformed(
            "the short message is a receipt for batch %(batch)d of %(total)d packets; "
            "batches are 0 to 63 and have 1 to 127 packets",
            batch=batch,
            total=total,
        )
    return Receipt(batch, total, int.from_bytes(data[2:]) & bitmap.full(total), number)


def _malformed(template: str, **values: object) -> ProtocolError:
    return ProtocolError("short_message", template, **values)
