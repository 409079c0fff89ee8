"""The 1000-symbol B2b frame (BD 430082 6.2)."""

from collections.abc import Iterable
from dataclasses import dataclass

from groundsys.common.errors import ProtocolError

from . import ldpc, rlm
from .bits import Bits
from .crc import crc24q

DIGITS = 250
MAX_PRN = 63
WEEK_S = 604_800
RETURN_LINK = 8
_PREAMBLE = 0xEB90
# The preamble is outside the code, and takes its share of a noisy frame's errors.
_PREAMBLE_ERRORS = 5


@dataclass(frozen=True)
class Frame:
    """The content of one frame of BeiDou's B2b signal, which can carry return link messages."""

    prn: int
    message_type: int
    sow: int
    data: int
    reserved: int = 0

    def encode(self) -> str:
        content = (self.message_type << 20 | self.sow) << rlm.FIELD_BITS | self.data
        head = _PREAMBLE << 12 | self.prn << 6 | self.reserved
        return f"{head << ldpc.CODED_BITS | ldpc.encode(content << 24 | crc24q(content)):X}"


@dataclass(frozen=True)
class Received:
    """A decoded B2b frame, with counts of the errors that were found in it."""

    frame: Frame
    corrected_symbols: int  # of GF(64)
    corrected_bits: int
    preamble_errors: int


def carry(messages: Iterable[rlm.Message], prn: int, sow: int) -> list[str]:
    """Frames for consecutive seconds from `sow`, across the end of the week."""
    if not 1 <= prn <= MAX_PRN:
        raise ProtocolError("prn", "The PRN is 1 to 63, not %(prn)d.", prn=prn)
    if not 0 <= sow < WEEK_S:
        raise ProtocolError("sow", "The second of week is 0 to 604799, not %(sow)d.", sow=sow)
    fields = enumerate(rlm.pack(messages), sow)
    return [Frame(prn, RETURN_LINK, second % WEEK_S, data).encode() for second, data in fields]


def decode(digits: str) -> Received:
    """From exactly `DIGITS` hex digits."""
    symbols = Bits(int(digits, 16), 999, 0)
    preamble_errors = (symbols[0:15] ^ _PREAMBLE).bit_count()
    if preamble_errors > _PREAMBLE_ERRORS:
        raise ProtocolError(
            "preamble", "A frame begins with EB90, not %(start)s.", start=digits[:4]
        )
    coded = symbols[28:999]
    if (word := ldpc.decode(coded)) is None:
        raise ProtocolError("ldpc", "The frame has too many errors to correct.")
    bits = Bits(word, ldpc.CODED_BITS - 1, 0)
    if crc24q(bits[0:461]) != bits[462:485]:
        raise ProtocolError("crc", "The frame fails its CRC-24Q check.")
    frame = Frame(symbols[16:21], bits[0:5], bits[6:25], bits[26:461], symbols[22:27])
    wrong_bits = (word ^ coded).bit_count()
    return Received(frame, ldpc.symbols_apart(word, coded), wrong_bits, preamble_errors)
