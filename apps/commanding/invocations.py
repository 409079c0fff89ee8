"""Finds a dictionary command in what a `Command` sends, also in raw bytes and inside time tags."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from apps.telemetry.services import unpack
from groundsys.common.errors import ProtocolError
from groundsys.protocol import space_packet
from groundsys.protocol.blocks import COMMAND_BLOCK
from groundsys.xtce.command_decoder import decode_command
from groundsys.xtce.criteria import follow
from groundsys.xtce.encoder import find_command
from groundsys.xtce.lines import parse_line
from groundsys.xtce.record import Known

from .models import Command


class Invocation(NamedTuple):
    """One use of a dictionary command, as the satellite will read it."""

    # The engineering value for each `{placeholder}` of the pattern; None if it is unknown.
    values: dict[str, Any]
    execute_at: datetime | None  # the latest enclosing time tag; None if it runs on arrival


class _Fragment(NamedTuple):
    data: bytes
    execute_at: datetime | None
    # Set if the composer encoded `data` with the satellite's current dictionary.
    command_name: str = ""
    arguments: Known | None = None


def find_invocations(command: Command, satellite: Satellite, pattern: str) -> list[Invocation]:
    """Return each use in `command` of the dictionary command that `pattern` names.

    `pattern` is a setting such as `Observe RA={ra} Dec={dec}`. The blocks of an upload are data,
    and contain no invocation.
    """
    if not (pattern and satellite.dictionary_id) or command.block is not None:
        return []
    return [
        Invocation(values, fragment.execute_at)
        for fragment in _iterate_fragments(command, satellite)
        if (values := _match_pattern(fragment, satellite, pattern)) is not None
    ]


def find_embedded_execute_time(command: Command) -> datetime | None:
    """Return the latest time in the time tags that the author of `command` composed by hand."""
    satellite = command.satellite
    invocations = find_invocations(command, satellite, satellite.time_tag_command)
    times = [invocation.values.get("time") for invocation in invocations]
    return max((time for time in times if isinstance(time, datetime)), default=None)


def _iterate_fragments(command: Command, satellite: Satellite) -> Iterator[_Fragment]:
    data, execute_at = bytes(command.encoded), command.execute_at
    if command.known and command.dictionary_id == satellite.dictionary_id:
        pending = [_Fragment(data, execute_at, command.name, unpack(command.known))]
    else:
        pending = [_Fragment(chunk, execute_at) for chunk in _split_payload(data, satellite)]
    while pending:
        yield (fragment := pending.pop())
        time_tag = _match_pattern(fragment, satellite, satellite.time_tag_command) or {}
        inner = time_tag.get("command")
        if isinstance(inner, bytes) and len(inner) < len(fragment.data):
            times = fragment.execute_at, time_tag.get("time")
            execute_at = max((time for time in times if isinstance(time, datetime)), default=None)
            pending += [_Fragment(chunk, execute_at) for chunk in _split_payload(inner, satellite)]


def _split_payload(data: bytes, satellite: Satellite) -> list[bytes]:
    """Remove any block framing, and split a sequence of complete space packets."""
    try:
        blocks = satellite.block_format.unframe(data)
    except ProtocolError:
        blocks = [(COMMAND_BLOCK, data)]
    return [
        chunk
        for number, content in blocks
        if number == COMMAND_BLOCK
        for chunk in _split_space_packets(content)
    ]


def _split_space_packets(data: bytes) -> list[bytes]:
    """Return `[data]`, unless it consists of complete space packets."""
    packets, offset = [], 0
    while offset + space_packet.HEADER_BYTES < len(data):
        header = space_packet.Header.decode(data[offset : offset + space_packet.HEADER_BYTES])
        packets.append(data[offset : offset + header.size])
        offset += header.size
    if offset != len(data) or len(packets) < 2:
        return [data]
    # A length field that was left at 0 splits one command by accident, so keep `data` too.
    return [data, *packets] if int.from_bytes(data[4:6]) == 0 else packets


def _match_pattern(
    fragment: _Fragment, satellite: Satellite, pattern: str
) -> dict[str, Any] | None:
    """Return the value of each placeholder, or None if `fragment` is another command."""
    assert satellite.dictionary_id
    with suppress(ProtocolError):  # the pattern is empty, or the dictionary lacks its command
        line, dictionary = parse_line(pattern), load(satellite.dictionary_id)
        definition = find_command(dictionary, line.name)
        arguments = fragment.arguments
        if definition.name != fragment.command_name:
            arguments = decode_command(dictionary, definition, fragment.data)
        if arguments is not None:
            return {
                text[1:-1]: _get_argument_value(arguments, name)
                for name, text in line.arguments.items()
                if text.startswith("{") and text.endswith("}")
            }
    return None


def _get_argument_value(arguments: Known, name: str) -> Any:
    """`name` is an argument, or a member of one, as in `Target.ra`."""
    root, *path = [name] if name in arguments else name.split(".")
    return follow(arguments[root][1], tuple(path)) if root in arguments else None
