"""Protocol 4.0: `$`, four letters, length, own address, body and checksum."""

import re
import struct
from functools import reduce
from operator import xor

from groundsys.common.wording import gettext_noop

from . import frames
from .frames import Card, Feedback, Frame, ReadCard, Received, Send

_START = re.compile(rb"\$(?:TXSQ|TXXX|FKXX|ICJC|ICXX)")
_HEAD_BYTES, _MAX_FRAME = 10, 512
_SEND, _RECEIVED = struct.Struct(">B3sHx"), struct.Struct(">B3s2xH")
_CARD = struct.Struct(">x3xxHBx2x")
_SEND_BINARY, _RECEIVED_BINARY = 0x02, 0x20
_REFUSALS = [
    "",
    frames.FAILED,
    frames.NO_LOCK,
    gettext_noop("battery or inhibited"),
    frames.TOO_SOON,
    gettext_noop("crypto error"),
    gettext_noop("CRC error"),
    frames.INHIBITED,
]


class Binary40:
    """The reader and writer of the binary frames of terminal protocol 4.0."""

    def split(self, buffer: bytes, stalled: bool = False) -> tuple[list[bytes], bytes]:
        found: list[bytes] = []
        at = 0
        while start := _START.search(buffer, at):
            size = _size(rest := buffer[start.start() :][: 2 * _MAX_FRAME])
            later = [rest[other.start() :] for other in _START.finditer(rest, 1)]
            # A frame that was cut can pass its checksum by chance, on the next one's first bytes.
            across = [
                other for other in later if 0 < size - (len(rest) - len(other)) < _size(other)
            ]
            if _is_short(rest):
                # Wait for the rest, unless the line is quiet and a good frame follows this one.
                if not (stalled and any(map(_begins_well, later))):
                    return found, buffer[start.start() :]
            elif not stalled and any(map(_is_short, across)):
                return found, buffer[start.start() :]
            elif _begins_well(rest) and not any(map(_begins_well, across)):
                found.append(rest[:size])
                at = start.start() + size
                continue
            found.append(
                rest[: min(len(rest) - len(later[0]) if later else max(size, 7), _MAX_FRAME)]
            )
            at = start.end()
        return found, buffer[max(at, len(buffer) - 4) :]

    def decode(self, raw: bytes) -> Frame | None:
        if not _checks(raw):
            raise frames.malformed("the terminal's frame is cut, or has a bad checksum")
        body = raw[_HEAD_BYTES:-1]
        try:
            match raw[1:5]:
                case b"TXSQ":
                    kind, to, bits = _SEND.unpack_from(body)
                    data = _data(body[_SEND.size :], bits)
                    return Send(int.from_bytes(to), data, bool(kind & _SEND_BINARY))
                case b"TXXX":
                    kind, sender, bits = _RECEIVED.unpack_from(body)
                    data, binary = _data(body[_RECEIVED.size : -1], bits), kind & _RECEIVED_BINARY
                    return Received(int.from_bytes(sender), data, bool(binary), body[-1] == 0)
                case b"FKXX":
                    return _feedback(*struct.unpack("B4s", body))
                case b"ICXX" if body[:1] == b"\0":  # later frames list subordinates
                    interval_s, level = _CARD.unpack(body)
                    own = int.from_bytes(raw[7:_HEAD_BYTES])
                    return frames.card_of(own, interval_s, level, frames.size_problem(level))
                case b"ICJC":
                    return ReadCard()
        except struct.error:
            raise frames.malformed("the terminal's frame has the wrong size for its kind") from None
        return None

    def encode(self, frame: Frame, own_address: int) -> bytes:
        match frame:
            case ReadCard():
                name, body, own_address = b"ICJC", b"\0", 0
            case Card(_, interval_s, level):
                name, body = b"ICXX", _CARD.pack(interval_s, level)
            case Send(to, data):
                name, body = b"TXSQ", _SEND.pack(0x46, to.to_bytes(3), 8 * len(data)) + data
            case Received(sender, data):
                head = _RECEIVED.pack(0x60, sender.to_bytes(3), 8 * len(data))
                name, body = b"TXXX", head + data + b"\0"
            case Feedback(refusal, wait_s):
                extra = wait_s.to_bytes(4) if refusal == frames.TOO_SOON else b"TXSQ"
                name, body = b"FKXX", bytes([_REFUSALS.index(refusal)]) + extra
        size = _HEAD_BYTES + len(body) + 1
        raw = b"$" + name + size.to_bytes(2) + own_address.to_bytes(3) + body
        return raw + bytes([reduce(xor, raw)])


def _size(start: bytes) -> int:
    return int.from_bytes(start[5:7]) if len(start) >= 7 else _MAX_FRAME


def _is_short(start: bytes) -> bool:
    return len(start) < _size(start) <= _MAX_FRAME


def _begins_well(start: bytes) -> bool:
    return _size(start) <= _MAX_FRAME and _checks(start[: _size(start)])


def _checks(raw: bytes) -> bool:
    return _HEAD_BYTES < len(raw) == int.from_bytes(raw[5:7]) and reduce(xor, raw) == 0


def _data(data: bytes, bits: int) -> bytes:
    if len(data) != (bits + 7) // 8:
        raise frames.malformed(
            "the terminal's frame announces %(bits)d bits, and has %(size)d bytes",
            bits=bits,
            size=len(data),
        )
    return data


def _feedback(flag: int, extra: bytes) -> Feedback | None:
    names_a_command = extra.isalpha()
    if flag >= len(_REFUSALS) or (names_a_command and extra != b"TXSQ"):
        return None
    if _REFUSALS[flag] != frames.TOO_SOON or names_a_command:
        return Feedback(_REFUSALS[flag])
    # Makers differ on whether the seconds stand first or last.
    return Feedback(frames.TOO_SOON, extra[0] or int.from_bytes(extra))
