"""Text from files and satellites, made safe to store and to show."""

from groundsys.common.wording import Wording, from_stored


def printable(text: str) -> str:
    """Control characters as escapes. PostgreSQL refuses NUL, and a header a line break."""
    if text.isprintable():
        return text
    if isinstance(text, Wording) and text.values:
        return from_stored(text.stored(printable))
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
