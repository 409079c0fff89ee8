"""Text as people save and type it."""

import codecs
import re

from .errors import ProtocolError

# As a Chinese input method types ASCII. NFKC would also turn "²" and "½" into digits.
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)""", re.IGNORECASE)


def decode(subject: str, content: bytes) -> tuple[str, str]:
    """The text with LF for line ends, and the name of its code page if that had to be guessed.

    `subject` opens an error's sentence, as "The notice" does.
    """
    text, guess = _decode(subject, content)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0"), guess


def _decode(subject: str, content: bytes) -> tuple[str, str]:
    charset = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if charset is None and b"\0" in content[:2]:
        charset = "utf-16-le" if content[0] else "utf-16-be"
    candidates = [charset] if charset else ["utf-8"]
    # An editor changes the bytes and leaves the declaration, so that comes second.
    if not charset and (declared := _DECLARED.match(content)):
        name = declared[1].decode().lower()
        if not name.startswith("utf"):
            candidates.append("gb18030" if name.startswith("gb") else name)
    for name in candidates:
        try:
            return content.decode(name), ""
        except UnicodeError, LookupError:
            pass
    if len(candidates) == 1 and not charset and (guess := _guess(content)):
        return guess
    raise ProtocolError(
        "text",
        "%(subject_phrase)s is not valid %(charset)s text. Save it as UTF-8.",
        subject_phrase=subject,
        charset=candidates[-1],
    )


def _guess(content: bytes) -> tuple[str, str] | None:
    """Western text can be valid GBK too, as in "°C", but then it gives only rare characters."""
    try:
        text = content.decode("gb18030")
        plain = len(text.encode("ascii", "ignore"))
        common = (len(text.encode("gb2312", "ignore")) - plain) // 2
        if common > (len(text) - plain) / 2:
            return text, "GBK"
    except UnicodeError:
        pass
    try:
        return content.decode("cp1252"), "Windows-1252"
    except UnicodeError:
        return None
