"""Hex as people paste or save it."""

import re

from .errors import ProtocolError
from .text_files import FULL_WIDTH, decode
from .wording import gettext_noop

# Room for the longest datagram written as "0x00, " throughout.
MAX_CHARACTERS = 400_000
_SEPARATORS = re.compile(r"[\s,;:_\u200b\ufeff\u3001]+")
# A long run of digits that an editor broke in mid-byte.
_WRAPPED = re.compile(r"(?<!\w)((?:[0-9a-fA-F]{2})++[0-9a-fA-F])[ \t]*+[\r\n]\s*")
_PREFIX = re.compile(r"0[xX]|\\x")
_NOT_HEX = re.compile(r"[^0-9a-fA-F]")


def parse(text: str) -> bytes:
    if len(text) > MAX_CHARACTERS:
        raise _error(gettext_noop("The hex is far too long; a batch carries at most 8,509 bytes."))
    return parse_unlimited(text)


def parse_unlimited(text: str) -> bytes:
    """For a file of the user's own machine, which may hold many packets."""
    groups = []
    unwrapped = _WRAPPED.sub(r"\1", text.translate(FULL_WIDTH))
    for word in _SEPARATORS.split(unwrapped):
        parts = _PREFIX.split(word)
        if len(parts) > 1 and not all(parts[1:]):
            raise _error(gettext_noop("%(word)r has a prefix with no hex digits."), word=word[:20])
        groups += parts
    digits = "".join(groups)
    if stray := _NOT_HEX.search(digits):
        raise _error(
            gettext_noop("%(character)r is not a hex digit (in byte %(byte)d)."),
            character=stray[0],
            byte=stray.start() // 2 + 1,
        )
    if len(digits) % 2:
        raise _error(
            gettext_noop("The hex has an odd number of digits (%(count)d); a byte takes two."),
            count=len(digits),
        )
    # "0x1 0x2" could mean 01 02 or 12, and a command must not be guessed.
    if odd := next((group for group in groups if len(group) % 2), None):
        raise _error(
            gettext_noop("%(word)r has an odd number of digits; write each byte with two."),
            word=odd[:20],
        )
    return bytes.fromhex(digits)


def parse_file(content: bytes) -> bytes:
    return parse(decode(gettext_noop("The file"), content)[0])


def _error(template: str, **values: object) -> ProtocolError:
    return ProtocolError("hex", template, **values)
