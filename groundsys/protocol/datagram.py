"""The UDP datagram of clause 6.1, in each layout that an interaction system may use."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from . import clock_fields, segments
from .segments import Segment

INTERACTION_SYSTEM_ID = 0x0101
GROUND_SYSTEM_ID = 0xAAAA
LENGTH_OFFSET = 11

VARIANTS: dict[str, tuple[Any, ...]] = {
    "time_encoding": ("binary", "bcd"),
    "length_bytes": (2, 4),
    "count_bytes": (1, 2),
    "group_length_bytes": (2, 4),
    "type_per_group": (True, False),
}


@dataclass(frozen=True, slots=True)
class Layout:
    """The widths and encodings of a datagram's fields on one link.

    They are what the standard's missing Table 5 would settle.
    """

    time_encoding: str = "binary"
    time_zone: str = "Asia/Shanghai"
    length_bytes: int = 2
    count_bytes: int = 1
    group_length_bytes: int = 2
    type_per_group: bool = True

    def changes_from(self, other: Layout) -> str:
        return ", ".join(
            f"{name}={str(getattr(self, name)).lower()}"
            for name in VARIANTS
            if getattr(self, name) != getattr(other, name)
        )


class Group(NamedTuple):
    """One message within a datagram: its type, its bytes, and the segment that they hold."""

    type: int
    raw: bytes
    segment: Segment


class Datagram(NamedTuple):
    """A decoded UDP datagram: its header, its good groups, and the faults of the others."""

    source: int
    destination: int
    sending_time_raw: bytes
    sending_time: datetime
    count: int  # type: ignore[assignment]
    groups: list[Group]
    faults: list[ProtocolError]


def encode(
    source: int, destination: int, now: float, content: Sequence[Segment], layout: Layout
) -> bytes:
    body = len(content).to_bytes(layout.count_bytes)
    for index, segment in enumerate(content):
        if layout.type_per_group or index == 0:
            body += segment.type.to_bytes(2)
        elif segment.type != content[0].type:
            raise ValueError("without type_per_group, all groups of a datagram have one type")
        raw = segment.encode()
        body += len(raw).to_bytes(layout.group_length_bytes) + raw
    return (
        (source << 16 | destination).to_bytes(4)
        + clock_fields.encode_sending_time(int(now), layout.time_encoding, layout.time_zone)
        + len(body).to_bytes(layout.length_bytes)
        + body
    )


def decode(raw: bytes, layout: Layout) -> Datagram:
    """Read a datagram. If it is whole only under another layout, the error says which."""
    try:
        datagram = _read(raw, layout)
    except ProtocolError as error:
        raise _diagnose(raw, layout, error) or error from None
    if datagram.faults and (diagnosis := _diagnose(raw, layout, datagram.faults[0])):
        raise diagnosis
    return datagram


def fitting_layout(raw: bytes, layout: Layout) -> Layout | None:
    """The layout nearest to `layout` under which the datagram is whole."""
    for candidate in _nearest_first(layout):
        # Compared here as well, so that a flood of noise costs no exceptions.
        start = LENGTH_OFFSET + candidate.length_bytes
        if int.from_bytes(raw[LENGTH_OFFSET:start]) != len(raw) - start:
            continue
        try:
            if not _read(raw, candidate, stop_at_fault=True).faults:
                return candidate
        except ProtocolError:
            continue
    return None


def check_addresses(datagram: Datagram, local_id: int, peer_id: int) -> None:
    if datagram.source != peer_id:
        raise ProtocolError(
            "address",
            "misaddressed: the source is 0x%(found)04X (%(number)d), "
            "but the link's peer_id is 0x%(wanted)04X (%(wanted_number)d)",
            **_in_both_bases(datagram.source, peer_id),
        )
    if datagram.destination != local_id:
        raise ProtocolError(
            "address",
            "misaddressed: the destination is 0x%(found)04X (%(number)d), "
            "but the link's local_id is 0x%(wanted)04X (%(wanted_number)d)",
            **_in_both_bases(datagram.destination, local_id),
        )


def _in_both_bases(found: int, wanted: int) -> dict[str, int]:
    """Pages expect the same text wherever a placeholder's name is repeated."""
    return {"found": found, "number": found, "wanted": wanted, "wanted_number": wanted}


def _diagnose(raw: bytes, layout: Layout, error: ProtocolError) -> ProtocolError | None:
    fitting = fitting_layout(raw, layout)
    if fitting is None:
        return None
    return ProtocolError(
        "layout",
        "%(cause)s; it fits %(changes)s",
        cause=error,
        changes=fitting.changes_from(layout),
    )


@lru_cache(maxsize=64)
def _nearest_first(layout: Layout) -> list[Layout]:
    layouts = [
        replace(layout, **dict(zip(VARIANTS, values, strict=True)))
        for values in itertools.product(*VARIANTS.values())
    ]
    return sorted(layouts, key=lambda other: other.changes_from(layout).count("="))


def _read(raw: bytes, layout: Layout, stop_at_fault: bool = False) -> Datagram:
    start = LENGTH_OFFSET + layout.length_bytes
    offset = start + layout.count_bytes
    if len(raw) < offset:
        raise ProtocolError(
            "length",
            "truncated: %(size)d bytes, less than the header's length of %(header)d",
            size=len(raw),
            header=offset,
        )
    length, present = int.from_bytes(raw[LENGTH_OFFSET:start]), len(raw) - start
    if length != present:
        template = (
            gettext_noop(
                "truncated: the length field says %(length)d bytes, but %(present)d follow"
            )
            if length > present
            else gettext_noop(
                "padded: the length field says %(length)d bytes, but %(present)d follow"
            )
        )
        raise ProtocolError("length", template, length=length, present=present)
    time_raw = raw[4:LENGTH_OFFSET]
    datagram = Datagram(
        raw[0] << 8 | raw[1],
        raw[2] << 8 | raw[3],
        time_raw,
        clock_fields.decode_sending_time(time_raw, layout.time_encoding, layout.time_zone),
        int.from_bytes(raw[start:offset]),
        [],
        [],
    )
    if datagram.count == 0:
        raise ProtocolError("groups", "the group count is 0")
    _read_groups(raw, offset, layout, datagram, stop_at_fault)
    return datagram


def _read_groups(
    raw: bytes, offset: int, layout: Layout, into: Datagram, stop_at_fault: bool
) -> None:
    code = 0
    for index in range(1, into.count + 1):
        if layout.type_per_group or index == 1:
            code = int.from_bytes(raw[offset : offset + 2])
            offset += 2
        start = offset + layout.group_length_bytes
        offset = start + int.from_bytes(raw[offset:start])
        if offset > len(raw):
            problem = gettext_noop(
                "truncated: the length of group %(index)d of %(count)d runs past the end"
            )
            into.faults.append(ProtocolError("groups", problem, index=index, count=into.count))
            return
        segment = raw[start:offset]
        try:
            into.groups.append(Group(code, segment, segments.decode(code, segment)))
        except ProtocolError as error:
            problem = gettext_noop("group %(index)d: %(cause)s")
            into.faults.append(ProtocolError(error.code, problem, index=index, cause=error))
            if stop_at_fault:
                return
    if offset < len(raw):
        problem = gettext_noop(
            "padded: %(extra)d bytes follow the %(count)d groups that the count announces"
        )
        into.faults.append(
            ProtocolError("groups", problem, extra=len(raw) - offset, count=into.count)
        )
