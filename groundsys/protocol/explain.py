"""A datagram or a short message, field by field."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from . import bitmap, clock_fields, datagram, short_message
from .datagram import LENGTH_OFFSET, Group, Layout
from .segments import Acknowledgement, DownlinkMessage, Heartbeat, MessageType, UplinkMessage
from .short_message import HEADER_BYTES, Header, Kind, Receipt
from .terminals.frames import Dialect

_KIND_NOTES: dict[int, str] = {
    Kind.HANDSHAKE: gettext_noop("handshake"),
    Kind.DOWNLINK: gettext_noop("downlink"),
    Kind.UPLINK: gettext_noop("uplink"),
    Kind.TELEMETRY: gettext_noop("telemetry"),
    Kind.RECEIPT: gettext_noop("receipt"),
}
_TYPE_NOTES: dict[int, str] = {
    MessageType.DOWNLINK: gettext_noop("downlink"),
    MessageType.UPLINK: gettext_noop("uplink"),
    MessageType.ACKNOWLEDGEMENT: gettext_noop("acknowledgement"),
    MessageType.RECEIPT: gettext_noop("receipt"),
    MessageType.HEARTBEAT: gettext_noop("heartbeat"),
}


class Field(NamedTuple):
    """One field of an explained message: its name, its value, its bits and a note."""

    name: str
    value: Any
    bits: str  # as on the wire: hex, or binary for part of a byte
    note: str = ""


@dataclass
class Section:
    """A named part of an explained message, with its fields, inner parts and problems."""

    name: str
    fields: list[Field] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def walk(self, depth: int = 0) -> list[tuple[int, Section]]:
        return [(depth, self), *(row for part in self.sections for row in part.walk(depth + 1))]

    def as_json(self) -> dict[str, Any]:
        result: dict[str, Any] = {item.name: item.value for item in self.fields}
        for part in self.sections:
            if part.name == "group":
                result.setdefault("groups", []).append(part.as_json())
            else:
                result[part.name] = part.as_json()
        if self.problems:
            result["problems"] = self.problems
        return result


def explain(raw: bytes, layout: Layout, first_sequence: int | None = None) -> Section:
    """Explain bytes that may be either a datagram or a bare short message."""
    if datagram.fitting_layout(raw, layout) or _resembles_datagram(raw, layout):
        return explain_datagram(raw, layout, first_sequence)
    return explain_short_message(raw, first_sequence)


def explain_datagram(raw: bytes, layout: Layout, first_sequence: int | None = None) -> Section:
    section = Section("datagram")
    try:
        parsed = datagram.decode(raw, layout)
    except ProtocolError as error:
        section.problems.append(str(error))
        fitting = datagram.fitting_layout(raw, layout)
        if fitting is None:
            section.fields = _header_fields(raw, layout)
            return section
        layout, parsed = fitting, datagram.decode(raw, fitting)
    section.fields = _header_fields(raw, layout)
    section.problems += map(str, parsed.faults)
    section.sections = [
        _group(group, parsed.sending_time, layout, first_sequence) for group in parsed.groups
    ]
    return section


def explain_frame(raw: bytes, dialect: Dialect) -> Section:
    """Of a terminal's serial protocol."""
    try:
        frame = dialect.decode(raw)
    except ProtocolError as error:
        return Section("frame", problems=[str(error)])
    section = Section(
        "frame", [Field("kind", type(frame).__name__ if frame is not None else "", "")]
    )
    for name, value in frame._asdict().items() if frame else ():
        if name == "data":
            section.sections.append(explain_short_message(value))
        else:
            section.fields.append(Field(name, value, ""))
    return section


def explain_short_message(raw: bytes, first_sequence: int | None = None) -> Section:
    """With no `first_sequence`, a sequence that suits either setting passes."""
    section = Section("short_message")
    message = None
    if len(raw) >= HEADER_BYTES:
        header = Header.decode(raw)
        kind = _KIND_NOTES.get(header.kind, gettext_noop("unknown"))
        section.fields = [
            Field("receipt_wanted", header.receipt_wanted, f"'{header.receipt_wanted:b}'B"),
            Field("type", header.kind, f"'{header.kind:03b}'B", kind),
            Field("batch", header.batch, f"'{header.batch:06b}'B"),
            Field("total", header.total, f"'{header.total:07b}'B"),
            Field("sequence", header.sequence, f"'{header.sequence:07b}'B"),
        ]
        if first_sequence is None:
            first_sequence = min(header.sequence, 1)
    try:
        message = short_message.decode(raw, first_sequence or 0)
    except ProtocolError as error:
        section.problems.append(str(error))
    data = raw[HEADER_BYTES:]
    if isinstance(message, Receipt):
        section.fields += [
            _number("batch_answered", data[:1]),
            _number("total_answered", data[1:2]),
            Field("bitmap", bitmap.as_text(message.bitmap, message.total), data[2:].hex(" ")),
        ]
    elif section.fields:
        note = gettext_noop("%(size)d bytes") % {"size": len(data)}
        section.fields.append(Field("data", data.hex(), "", note))
    return section


def _resembles_datagram(raw: bytes, layout: Layout) -> bool:
    """Too long for a short message, or with a date where a datagram has its sending time."""
    return len(raw) > short_message.MAX_BYTES or any(
        _sending_time(raw[4:LENGTH_OFFSET], encoding, layout.time_zone)
        for encoding in datagram.VARIANTS["time_encoding"]
    )


def _header_fields(raw: bytes, layout: Layout) -> list[Field]:
    count_offset = LENGTH_OFFSET + layout.length_bytes
    end = count_offset + layout.count_bytes
    reach = (
        (2, _number("source", raw[:2])),
        (4, _number("destination", raw[2:4])),
        (LENGTH_OFFSET, _time_field(raw[4:LENGTH_OFFSET], layout)),
        (count_offset, _number("length", raw[LENGTH_OFFSET:count_offset])),
        (end, _number("group_count", raw[count_offset:end])),
    )
    return [item for needed, item in reach if len(raw) >= needed]


def _group(group: Group, sent: datetime, layout: Layout, first_sequence: int | None) -> Section:
    raw, segment = group.raw, group.segment
    section = Section("group")
    section.fields = [
        _number("type", group.type.to_bytes(2), _TYPE_NOTES[group.type]),
        _number("length", len(raw).to_bytes(layout.group_length_bytes)),
    ]
    if isinstance(segment, Heartbeat):
        section.fields.append(Field("reserved", raw.hex(), ""))
        return section
    section.fields.append(_number("number", raw[:4]))
    if isinstance(segment, Acknowledgement):
        section.fields += [
            _time_field(segment.sending_time, layout),
            _number("acknowledged_type", raw[11:13]),
            Field("reserved", raw[13:].hex(), ""),
        ]
        return section
    section.fields.append(_number("satellite", raw[4:8]))
    if isinstance(segment, UplinkMessage):
        section.fields += [_number("task", raw[8:12]), _number("batch", raw[12:14])]
    else:
        _add_time_of_day(section, segment, sent)
    section.fields.append(_number("message_length", len(segment.short_message).to_bytes(2)))
    section.sections.append(explain_short_message(segment.short_message, first_sequence))
    return section


def _add_time_of_day(section: Section, segment: DownlinkMessage, sent: datetime) -> None:
    raw, value = segment.time_of_day, None
    try:
        value = _iso(clock_fields.date_time_of_day(raw, sent))
    except ProtocolError as error:
        section.problems.append(str(error))
    note = f"{clock_fields.clock_text(raw)} {sent.tzinfo}"
    section.fields.append(Field("time", value, raw.hex(" "), note))


def _time_field(raw: bytes, layout: Layout) -> Field:
    local = _sending_time(raw, layout.time_encoding, layout.time_zone)
    if local is None:
        return Field("sending_time", None, raw.hex(" "), gettext_noop("not a date"))
    note = f"{local:%Y-%m-%d %H:%M:%S} {layout.time_zone}"
    return Field("sending_time", _iso(local), raw.hex(" "), note)


def _sending_time(raw: bytes, encoding: str, time_zone: str) -> datetime | None:
    try:
        return clock_fields.decode_sending_time(raw, encoding, time_zone) if len(raw) == 7 else None
    except ProtocolError:
        return None


def _number(name: str, raw: bytes, note: str = "") -> Field:
    return Field(name, int.from_bytes(raw), raw.hex(" "), note)


def _iso(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
