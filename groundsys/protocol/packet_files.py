"""Files of space packets as people hold them: binary or hex text, with or without a prefix."""

import re
from collections.abc import Iterator

from groundsys.common import hex_text, text_files
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .framing import Frame, space_packets
from .space_packet import IDLE_APID

# No space packet is text: a digit or a letter at its start would give it a version other than 0.
_TEXT = re.compile(r"\s*[0-9a-fA-F\\\uff10-\uff46][^\x00-\x08\x0e-\x1f]*")
_OFFSET = re.compile(r"\s*0{4,}(:|\s\s)")
_COMMENT = re.compile(r"#[^\x00-\x08\x0a-\x1f]*")
_STRAY = re.compile(r"[^0-9a-fA-Fx,\s]")
_SAMPLE_BYTES = 4096


def is_text(content: bytes) -> bool:
    """Judged by its first bytes. Hex needs no character that differs between code pages."""
    text = content[:_SAMPLE_BYTES].decode(charset_of(content), "replace").rstrip("\x1a\ufffd")
    text = _COMMENT.sub("", text)
    return bool(_TEXT.fullmatch(text)) and "\ufffd" not in text


def is_mostly_hex(content: bytes) -> bool:
    """Whether it is hex text but for a few stray bytes. A binary header would have too many."""
    text = content[:_SAMPLE_BYTES].decode(charset_of(content), "replace")
    return len(_STRAY.findall(text)) < len(text) / 50 and _STRAY.search(text[:6]) is None


def charset_of(content: bytes) -> str:
    """The encoding that it has, if it is hex text."""
    sample = content[:_SAMPLE_BYTES]
    if sample.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if sample.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    if len(sample) > 8 and any(sample[::2]) != any(sample[1::2]):
        return "utf-16-le" if sample[0] else "utf-16-be"
    return "utf-8-sig"


def has_offsets(text: str) -> bool:
    return bool(_OFFSET.match(text))


def from_hex(content: bytes) -> bytes:
    text = text_files.decode(gettext_noop("The file"), content)[0]
    if has_offsets(text):
        raise ProtocolError(
            "hex", "The hex has a column of offsets. Save only the bytes, as `xxd -p` does."
        )
    return hex_text.parse_unlimited(_COMMENT.sub("", text))


def packets_in(data: bytes, skip_bytes: int = 0) -> Iterator[Frame]:
    """The space packets in `data`, without the idle ones, which only fill a frame."""
    frames = space_packets(data, skip_bytes)
    return (frame for frame in frames if not (frame.header and frame.header.apid == IDLE_APID))
