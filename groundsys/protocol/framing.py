"""What a whole batch's payload holds: one record, space packets, or a CADU."""

from binascii import crc_hqx
from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import NamedTuple

from groundsys.common.errors import ProtocolError

from .space_packet import HEADER_BYTES, IDLE_APID, Flags, Header

SYNC = bytes.fromhex("1ACFFC1D")
TIME_CODE_BYTES = 6
_CADU_HEAD = len(SYNC) + 2
_CRC_BYTES = 2


class DownlinkFraming(StrEnum):
    """The way in which a downlink's payload holds its records."""

    RAW = "raw"
    CCSDS = "ccsds"
    CADU = "cadu"


class Frame(NamedTuple):
    """One record cut from a payload, or with a `problem` the bytes that could not be one."""

    raw: bytes
    header: Header | None = None
    seconds: float | None = None  # the time code, from the satellite's epoch
    problem: ProtocolError | None = None


def crc(data: bytes) -> bytes:
    """CRC-16/CCITT-FALSE."""
    return crc_hqx(data, 0xFFFF).to_bytes(_CRC_BYTES)


def unframe(payload: bytes, framing: str, spacecraft: int | None = None) -> list[Frame]:
    """Given a `spacecraft` ID, a CADU with another one has a problem."""
    if framing == DownlinkFraming.RAW:
        return [Frame(payload)]
    try:
        is_cadu = framing == DownlinkFraming.CADU
        frames = [_cadu(payload, spacecraft)] if is_cadu else space_packets(payload)
        return [f for f in frames if f.problem or (f.header and f.header.apid != IDLE_APID)]
    except ProtocolError as error:
        return [Frame(payload, problem=error)]


def get_checksum_validator(framing: str) -> Callable[[bytes], bool] | None:
    """Return the function that validates a payload's checksum, if the framing has one."""
    return _has_valid_cadu_crc if framing == DownlinkFraming.CADU else None


def _has_valid_cadu_crc(payload: bytes) -> bool:
    is_crc_valid = crc(payload[len(SYNC) : -_CRC_BYTES]) == payload[-_CRC_BYTES:]
    return is_crc_valid and payload.startswith(SYNC)


def misfit(payload: bytes) -> ProtocolError | None:
    """For a `raw` payload that its dictionary did not use up: the framing that it plainly has."""
    for framing, least in (DownlinkFraming.CADU, 1), (DownlinkFraming.CCSDS, 2):
        frames = unframe(payload, framing)
        if len(frames) >= least and not any(frame.problem for frame in frames):
            return ProtocolError(
                "framing",
                "it fits downlink_framing=%(framing)s; set that, and decode again",
                framing=framing.value,
            )
    return None


def leading_records(start: bytes, framing: str, spacecraft: int | None = None) -> list[bytes]:
    """The records in the first bytes of a payload; the last is cut. No CRC can be checked yet."""
    if framing == DownlinkFraming.RAW:
        return [start]
    if framing == DownlinkFraming.CADU:
        is_ours = start.startswith(SYNC) and spacecraft in (None, spacecraft_of(start))
        start = start[_CADU_HEAD:] if is_ours else b""
    headed = [(Header.decode(f.raw), f.raw) for f in space_packets(start) if f.raw[HEADER_BYTES:]]
    whole = [raw for header, raw in headed if header.version == 0 and header.flags == Flags.WHOLE]
    return whole[:1] if framing == DownlinkFraming.CADU else whole


def space_packets(data: bytes, skip_bytes: int = 0) -> Iterator[Frame]:
    """After a bad header nothing says where the next packet starts, so the rest is one frame.

    `skip_bytes` precede each packet, as a recorder's own header does.
    """
    start = 0
    while start < len(data):
        start += skip_bytes
        try:
            header = _header(data[start : start + HEADER_BYTES], max(len(data) - start, 0))
        except ProtocolError as error:
            yield Frame(data[start - skip_bytes :], problem=error)
            return
        yield Frame(data[start : start + header.size], header)
        start += header.size


def time_code(seconds: float) -> bytes:
    return int(seconds * 2**16).to_bytes(TIME_CODE_BYTES)


def make_cadu(packet: bytes, spacecraft: int, channel: int = 0) -> bytes:
    body = (1 << 14 | spacecraft % 256 << 6 | channel).to_bytes(2) + packet
    return SYNC + body + crc(body)


def spacecraft_of(cadu: bytes) -> int:
    return int.from_bytes(cadu[len(SYNC) : _CADU_HEAD]) >> 6 & 0xFF


def _header(raw: bytes, available: int) -> Header:
    header = Header.decode(raw.ljust(HEADER_BYTES, b"\0"))
    if header.version:
        raise ProtocolError(
            "framing",
            "not a space packet: its version is %(version)d; check downlink_framing",
            version=header.version,
        )
    if header.size > available:
        raise ProtocolError(
            "short",
            "the space packet needs %(need)d bytes, and has %(have)d",
            need=header.size,
            have=available,
        )
    return header


def _cadu(payload: bytes, spacecraft: int | None) -> Frame:
    if not payload.startswith(SYNC):
        raise ProtocolError("framing", "it does not open with 1A CF FC 1D; check downlink_framing")
    packet = payload[_CADU_HEAD:-_CRC_BYTES]
    if len(packet) < HEADER_BYTES + TIME_CODE_BYTES:
        raise ProtocolError("short", "a CADU has at least 20 bytes, and this %(n)d", n=len(payload))
    if (right := crc(payload[len(SYNC) : -_CRC_BYTES])) != payload[-_CRC_BYTES:]:
        raise ProtocolError(
            "crc",
            "the CRC is %(found)s, but the bytes give %(right)s",
            found=payload[-_CRC_BYTES:].hex(),
            right=right.hex(),
        )
    if payload[len(SYNC)] >> 6 != 1:
        raise ProtocolError("framing", "the CADU's version bits are not 01")
    if spacecraft is not None and spacecraft != spacecraft_of(payload):
        raise ProtocolError(
            "spacecraft",
            "the CADU's spacecraft ID is %(found)d, but the satellite's spacecraft_id is %(set)d",
            found=spacecraft_of(payload),
            set=spacecraft,
        )
    header = _header(packet[:HEADER_BYTES], len(packet))
    if header.size < len(packet):
        raise ProtocolError(
            "framing",
            "the CADU has %(n)d bytes after its space packet",
            n=len(packet) - header.size,
        )
    code = packet[HEADER_BYTES : HEADER_BYTES + TIME_CODE_BYTES]
    return Frame(packet, header, int.from_bytes(code) / 2**16)
