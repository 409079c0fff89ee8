"""Reads the raw value of one type at a record's cursor."""

from typing import Any

from groundsys.common.errors import ProtocolError

from .checksums import Checksum
from .criteria import evaluate
from .datatypes import Aggregate, Array, DataType
from .encodings import (
    SPLIT_NUMBER,
    BitFill,
    Encoding,
    NumberEncoding,
    StringEncoding,
    TimeCodeEncoding,
    time_code_sizes,
)
from .errors import NoValue
from .record import Record


def read(datatype: DataType, record: Record) -> Any:
    if isinstance(datatype, Aggregate):
        return {name: read(member, record) for name, member in datatype.members.items()}
    if isinstance(datatype, Array):
        if not datatype.dimensions:
            raise NoValue("an array has no dimensions")
        lengths = [
            evaluate(b, record.own) - evaluate(a, record.own) + 1 for a, b in datatype.dimensions
        ]
        return _read_array(datatype.element, lengths, record)
    encoding, start = datatype.encoding, record.position
    assert encoding is not None
    raw = _read_scalar(encoding, record)
    if isinstance(datatype.checksum, Checksum):
        found = int.from_bytes(raw) if isinstance(raw, bytes) else raw
        bits = record.position - start
        record.checksums += ((datatype.checksum, record.start, start, bits, found),)
        record.spend(1000)  # each costs a pass over the packet
    return raw


def _read_scalar(encoding: Encoding, record: Record) -> Any:
    if isinstance(encoding, NumberEncoding):
        if encoding.bit_fill is BitFill.LOW:
            return encoding.decode(record.take_low_bit_first(encoding.bits))
        if encoding.bit_fill and not encoding.fits_at(record.position):
            raise NoValue(SPLIT_NUMBER)
        return encoding.decode(record.take(encoding.bits))
    if isinstance(encoding, StringEncoding):
        return encoding.decode(_string_bytes(encoding, record))
    if isinstance(encoding, TimeCodeEncoding):
        return _time_code(encoding, record)
    if encoding.bits is not None:
        bits = evaluate(encoding.bits, record.own)
    elif encoding.leading_bits:
        bits = 8 * record.take(encoding.leading_bits)
    else:
        bits = _rest(record, encoding.spare_bits)
    content = record.take_bytes(bits)
    return content[::-1] if encoding.reversed_bytes else content


def _rest(record: Record, spare_bits: int) -> int:
    """How many bits remain, rounded down to whole bytes."""
    if record.position + spare_bits > record.bits:
        raise record.short(record.position + spare_bits)
    return record.bits - spare_bits - record.position & ~7


def _time_code(encoding: TimeCodeEncoding, record: Record) -> float:
    if (preamble := encoding.preamble) is None or encoding.sends_preamble:
        preamble = record.take_bytes(8)
        preamble += record.take_bytes(8) if preamble[0] & 0x80 else b""
    whole, fraction = time_code_sizes(preamble)
    return record.take(8 * (whole + fraction)) / (1 << 8 * fraction)


def _read_array(element: DataType, lengths: list[int], record: Record) -> list[Any]:
    count = range(record.spend(lengths[0]))
    if len(lengths) == 1:
        return [read(element, record) for _ in count]
    return [_read_array(element, lengths[1:], record) for _ in count]


def _string_bytes(encoding: StringEncoding, record: Record) -> bytes:
    start, leading = record.position, encoding.leading_bits
    bits = None if encoding.bits is None else evaluate(encoding.bits, record.own)
    if encoding.spare_bits is not None:
        bits = _rest(record, encoding.spare_bits)
    most = bits if bits is not None else encoding.max_bits or record.bits
    if bits is not None and (bits % 8 or bits > (encoding.max_bits or bits)):
        raise _bad_string()
    if leading:
        length = 8 * record.take(leading)
        if leading + length > most:
            raise _bad_string()
        content = record.take_bytes(length)
    else:
        content = record.take_bytes(
            bits if bits is not None else min(most, record.bits - start) & ~7
        )
        end = encoding.end_of(content) if encoding.terminator else -1
        if end >= 0:
            content = content[:end]
            record.position = start + 8 * (end + max(encoding.unit, len(encoding.terminator)))
        elif bits is None:
            raise _bad_string()
    if bits is not None:
        record.move_to(start + bits)
    return content


def _bad_string() -> ProtocolError:
    return ProtocolError("layout", "a string does not end within its size")
