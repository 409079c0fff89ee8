"""An argument or member that gives the size of another, and so can be worked out."""

from fractions import Fraction
from typing import Any

from groundsys.common.wording import gettext_noop

from .criteria import DynamicValue
from .datatypes import Aggregate, Array, DataType, Scalar, parse_number
from .encodings import StringEncoding
from .errors import bad


def size_source(datatype: DataType) -> DynamicValue | None:
    """The argument that gives its length, if one does."""
    if isinstance(datatype, Array):
        size = datatype.dimensions[0][1] if datatype.dimensions else None
    else:
        size = (
            datatype.encoding.bits if isinstance(datatype, Scalar) and datatype.encoding else None
        )
    return (
        size if isinstance(size, DynamicValue) and size.ref.argument and not size.ref.path else None
    )


def sizing_members(aggregate: Aggregate) -> dict[str, str]:
    """From each member that gives the size of a sibling, to that sibling."""
    sources = ((name, size_source(member)) for name, member in aggregate.members.items())
    return {
        size.ref.name: name for name, size in sources if size and size.ref.name in aggregate.members
    }


def size_for(datatype: DataType, raw: Any) -> str | None:
    """What its size source must be for this value; None if no whole number will do."""
    size = size_source(datatype)
    assert size is not None
    if isinstance(datatype, Array):
        first = datatype.dimensions[0][0]
        wanted = len(raw) - 1 + (first if isinstance(first, int) else 0)
    elif isinstance(encoding := getattr(datatype, "encoding", None), StringEncoding):
        wanted = 8 * len(framed_text(encoding, raw))
    else:
        wanted = 8 * len(raw)
    value = (wanted - Fraction(str(size.intercept))) / Fraction(str(size.slope or 1))
    return str(value) if value.denominator == 1 else None


def omitted_size(datatype: DataType, raw: Any, name: str, default: str | None) -> str | None:
    """The value for the size argument `name` if the sender gives none. Its default comes first."""
    needed = size_for(datatype, raw)
    if default is None or needed is None:
        return needed if default is None else default
    is_padded = isinstance(getattr(datatype, "encoding", None), StringEncoding)
    try:
        spare = parse_number(default) - int(needed)
    except ValueError:
        return default  # it is refused where it is read
    if spare < 0 or (spare and not is_padded):
        cause = gettext_noop(
            "This value needs %(name)s=%(needed)s, but the default is %(default)s. Give both "
            "arguments."
        )
        raise bad(cause, name=name, needed=needed, default=default)
    return default


def framed_text(encoding: StringEncoding, text: str | bytes, bits: int | None = None) -> bytes:
    """With its length before it or its terminator after it."""
    try:
        content = text if isinstance(text, bytes) else encoding.encode(text)
        if encoding.leading_bits:
            return len(content).to_bytes(encoding.leading_bits // 8) + content
    except UnicodeError, OverflowError:
        cause = gettext_noop("It is too long, or has characters that %(charset)s lacks.")
        raise bad(cause, charset=encoding.charset) from None
    if not encoding.terminator:
        return content
    if encoding.end_of(content) >= 0:
        raise bad("The text contains its own terminator character.")
    # Text that fills its buffer needs no terminator.
    return (
        content
        if 8 * len(content) == bits
        else content + encoding.terminator.rjust(encoding.unit, b"\0")
    )
