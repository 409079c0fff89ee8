"""What passes between a terminal and its user, whichever protocol spells it."""

from typing import NamedTuple, Protocol

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from ..short_message import MAX_BYTES

MAX_ADDRESS = 2**24 - 1
FAILED = gettext_noop("failed")
INHIBITED = gettext_noop("inhibited")
NO_LOCK = gettext_noop("no lock")
TOO_SOON = gettext_noop("too soon")
# What a card of protocol 4.0 or 2.1 carries at each level. A higher one carries no less.
_LEVEL_BITS = 0, 110, 408, 628


class ReadCard(NamedTuple):
    """A request that the terminal tell what is on its card."""


class Card(NamedTuple):
    """A terminal's report of its card: its address, its sending interval and its level."""

    address: int
    interval_s: int
    level: int
    problem: str = ""  # why it cannot carry our messages


class Send(NamedTuple):
    """A request that the terminal send a short message to an address."""

    to: int
    data: bytes
    binary: bool = True


class Received(NamedTuple):
    """A terminal's report of a short message that has reached it."""

    sender: int
    data: bytes
    binary: bool = True
    intact: bool = True


class Feedback(NamedTuple):
    """A terminal's answer to a `Send`: why it refused, if it did, and how long to wait."""

    refusal: str = ""
    wait_s: int = 0


Frame = ReadCard | Card | Send | Received | Feedback


class Dialect(Protocol):
    """The interface of a terminal protocol, which turns bytes into frames and back."""

    def split(self, buffer: bytes, stalled: bool = False) -> tuple[list[bytes], bytes]:
        """What look like frames, and the rest to keep. `stalled` if the line has gone quiet."""

    def decode(self, raw: bytes) -> Frame | None:
        """None for a frame that does not concern us."""

    def encode(self, frame: Frame, own_address: int) -> bytes: ...


def card_of(address: int, interval_s: int, level: int, problem: str = "") -> Card:
    return Card(
        address, interval_s, level, problem if address else gettext_noop("the terminal has no card")
    )


def size_problem(level: int) -> str:
    if level >= len(_LEVEL_BITS) or _LEVEL_BITS[level] >= 8 * MAX_BYTES:
        return ""
    return gettext_noop(
        "the card is too small: level %(level)d carries %(size)d bytes, and 70 need level 3"
    ) % {"level": level, "size": _LEVEL_BITS[level] // 8}


def malformed(template: str, **values: object) -> ProtocolError:
    return ProtocolError("frame", template, **values)
