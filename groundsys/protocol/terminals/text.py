"""Protocols 2.1 and BDS-3: sentences of fields, with a checksum."""

import re
from dataclasses import dataclass
from functools import reduce
from operator import xor

from groundsys.common.wording import gettext_noop

from . import frames
from .frames import Card, Feedback, Frame, ReadCard, Received, Send

_MAX_SENTENCE = 4096
_SENTENCE = re.compile(rb"\$([^$*\r\n]{5,%d})\*([0-9A-Fa-f]{2})" % _MAX_SENTENCE)
_REFUSALS = [
    frames.FAILED,
    frames.TOO_SOON,
    frames.INHIBITED,
    gettext_noop("silence"),
    frames.NO_LOCK,
    gettext_noop("no card"),
    gettext_noop("no permission"),
]
_NOT_GLOBAL = gettext_noop("the card does not allow the global service")
_NOT_REGIONAL = gettext_noop("the card does not allow the regional service")


class _Text:
    def split(self, buffer: bytes, stalled: bool = False) -> tuple[list[bytes], bytes]:
        found = list(_SENTENCE.finditer(buffer))
        _, mark, rest = buffer[found[-1].end() if found else 0 :].rpartition(b"$")
        keep = mark and len(rest) < _MAX_SENTENCE + 3
        return [sentence[0] for sentence in found], mark + rest if keep else b""

    def decode(self, raw: bytes) -> Frame | None:
        found = _SENTENCE.fullmatch(raw.strip())
        if not found or reduce(xor, found[1]) != int(found[2], 16):
            raise frames.malformed("the terminal's frame is cut, or has a bad checksum")
        fields = found[1].decode("latin-1").split(",")
        try:
            return self._read(fields)
        except ValueError:
            raise frames.malformed("the terminal's frame has a field that cannot be read") from None

    def encode(self, frame: Frame, own_address: int) -> bytes:
        body = self._write(frame, own_address).encode()
        return b"$%s*%02X\r\n" % (body, reduce(xor, body))

    def _read(self, fields: list[str]) -> Frame | None:
        raise NotImplementedError

    def _write(self, frame: Frame, own_address: int) -> str:
        raise NotImplementedError


class Text21(_Text):
    """The reader and writer of the text sentences of terminal protocol 2.1."""

    def _read(self, fields: list[str]) -> Frame | None:
        match fields:
            case ["CCTXA", to, _, mode, data]:
                return Send(_number(to), _data(data, mode == "1"), mode == "1")
            case ["BDTXR", _, sender, mode, _, *data]:
                return Received(_number(sender), _data(",".join(data), mode == "1"), mode == "1")
            case ["BDICI", id, _, _, _, interval_s, level, *_]:
                problem = frames.size_problem(_number(level))
                return frames.card_of(_number(id), _number(interval_s), _number(level), problem)
            case ["CCICA", *_]:
                return ReadCard()
        return _feedback(fields)

    def _write(self, frame: Frame, own_address: int) -> str:
        match frame:
            case ReadCard():
                return "CCICA,0,00"
            case Card(address, interval_s, level):
                return f"BDICI,{address:07},0,0,6,{interval_s},{level},N,0"
            case Send(to, data):
                return f"CCTXA,{to:07},1,1,{data.hex().upper()}"
            case Received(sender, data):
                return f"BDTXR,1,{sender:07},1,,{data.hex().upper()}"
            case Feedback(refusal, wait_s):
                flags = f"{'YN'[bool(refusal)]},{'YN'[refusal == frames.TOO_SOON]}"
                return f"BDFKI,TXA,{flags},0,{wait_s // 60:02}{wait_s % 60:02}"


@dataclass
class TextBds3(_Text):
    """The reader and writer of the text sentences of the BDS-3 terminal protocol."""

    band: int
    is_global: bool

    def _read(self, fields: list[str]) -> Frame | None:
        match fields:
            case ["CCTCQ", to, _, _, coding, data, _]:
                return Send(_number(to), _data(data, coding == "2"), coding == "2")
            case ["BDTCI", sender, _, _, _, coding, *_, data]:
                return Received(_number(sender), _data(data, coding == "2"), coding == "2")
            case ["BDICP", id, *_] if len(fields) > 18:
                allowed, interval_s = map(
                    _number, fields[17:19] if self.is_global else fields[13:15]
                )
                problem = "" if allowed else _NOT_GLOBAL if self.is_global else _NOT_REGIONAL
                return frames.card_of(_number(id), interval_s, _number(fields[15]), problem)
            case ["CCICR", *_]:
                return ReadCard()
        return _feedback(fields)

    def _write(self, frame: Frame, own_address: int) -> str:
        match frame:
            case ReadCard():
                return "CCICR,0,00"
            case Card(address, interval_s, level):
                services = f"1,{interval_s},{level},1,1,{interval_s},{level}"
                return f"BDICP,{address},0,0,3,0,N,2,N,1,0,0,3,{services},0,0,0,0"
            case Send(to, data):
                return f"CCTCQ,{to},{self.band},1,2,{data.hex().upper()},0"
            case Received(sender, data):
                return f"BDTCI,{sender},{own_address},{self.band},000000,2,0,{data.hex().upper()}"
            case Feedback(refusal, wait_s):
                outcome = f"N,{_REFUSALS.index(refusal)}" if refusal else "Y,0"
                return f"BDFKI,000000,TCQ,{outcome},{wait_s}"


def _feedback(fields: list[str]) -> Feedback | None:
    """A terminal may speak both protocols, so either layout is read."""
    match fields:
        case ["BDFKI", "TXA", done, in_time, inhibit, wait]:
            minutes, seconds = divmod(_number(wait), 100)
            cause = (
                frames.TOO_SOON
                if in_time == "N"
                else frames.INHIBITED
                if _number(inhibit)
                else frames.FAILED
            )
            return Feedback("" if done == "Y" else cause, 60 * minutes + seconds)
        case ["BDFKI", _, "TCQ", done, reason, wait]:
            cause = _REFUSALS[code if (code := _number(reason)) < len(_REFUSALS) else 0]
            return Feedback("" if done == "Y" else cause, _number(wait))
    return None


def _number(text: str) -> int:
    if not re.fullmatch("[0-9]{0,9}", text):
        raise ValueError
    return int(text or 0)


def _data(text: str, binary: bool) -> bytes:
    """Mixed text comes as hex too, and plain text as itself."""
    if binary or re.fullmatch("([0-9A-Fa-f]{2})*", text):
        return bytes.fromhex(text)
    return text.encode("latin-1")
