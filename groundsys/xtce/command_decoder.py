"""Recognises a command in its bytes, and reads its arguments: the inverse of the encoder."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

from groundsys.common.errors import ProtocolError

from .commands import MetaCommand
from .containers import Anchor, Container, Field, FixedValue
from .criteria import evaluate
from .datatypes import Aggregate, Array, DataType, Scalar
from .encoder import encode_values
from .errors import NoValue
from .fields import read
from .inversion import value_for
from .model import Dictionary
from .record import Known, Record

# The sequence count and the length in a CCSDS primary header, which a sender may have filled in.
_COUNT_AND_LENGTH = slice(2, 6)


def decode_command(dictionary: Dictionary, command: MetaCommand, data: bytes) -> Known | None:
    """Return the raw and engineering value of each argument, if `data` starts with `command`.

    Returns None for any other bytes. Valid ranges are not checked. An engineering value that
    cannot be calculated is None.
    """
    assert command.container
    record = Record(data, dictionary.constants, {})
    try:
        _read_container(command.container, record)
        arguments = {name: record.last(name) for name in command.arguments if name in record.raw}
        encoded = encode_values(dictionary, command, arguments)
        if data.startswith(encoded.data):
            return arguments
        if _is_space_packet(data):
            expected = bytearray(encoded.data)
            expected[_COUNT_AND_LENGTH] = data[_COUNT_AND_LENGTH]
            if data.startswith(encoded.rechecked(bytes(expected))):
                return arguments
    except ProtocolError, NoValue:
        pass
    return None


def _is_space_packet(data: bytes) -> bool:
    """Whether `data` has CCSDS version 0, and a length field that is 0 or matches its size."""
    return len(data) > 6 and data[0] >> 5 == 0 and int.from_bytes(data[4:6]) in (0, len(data) - 7)


def _read_container(container: Container, record: Record) -> None:
    start, outer_end = record.position, record.end
    record.end = start
    for part in container.lineage:
        for entry in part.entries:
            if entry.condition and not entry.condition.holds(record.own):
                continue
            origin = start if entry.anchor is Anchor.CONTAINER_START else record.position
            record.move_to(origin + evaluate(entry.location, record.own))
            count = 1 if entry.count is None else evaluate(entry.count, record.own)
            for index in range(record.spend(count)):
                if index:
                    record.move_to(record.position + evaluate(entry.spacing, record.own))
                _read_entry_content(entry.content, record)
                record.end = max(record.end, record.position)
        if not part.leaves_cursor or part is container:
            record.position = record.end
    record.end = max(record.end, outer_end)


def _read_entry_content(content: object, record: Record) -> None:
    match content:
        case FixedValue():
            record.take(content.bits)  # the comparison with the encoder's bytes checks its value
        case Field():
            record.raw[content.name] = raw = read(content.type, record)
            record.calibrated[content.name] = _calibrate_value(content.type, raw, record)
        case Container():
            start = record.position
            _read_container(content, record)
            if content.bits is not None:
                record.move_to(start + content.bits)
        case _:
            raise NoValue(str(content))


def _calibrate_value(datatype: DataType, raw: Any, record: Record) -> Any:
    if isinstance(datatype, Aggregate):
        members = datatype.members.items()
        return {name: _calibrate_value(member, raw[name], record) for name, member in members}
    if isinstance(raw, list):
        element = datatype.element if isinstance(datatype, Array) else datatype
        return [_calibrate_value(element, item, record) for item in raw]
    assert isinstance(datatype, Scalar)
    for estimate in 0, 2**30:  # an inverted calibrator is searched near the estimate
        with suppress(NoValue, ValueError):
            return value_for(datatype, raw, Fraction(estimate), record.own)
    return None
