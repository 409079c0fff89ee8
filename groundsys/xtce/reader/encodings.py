"""Reads data encodings."""

from dataclasses import replace

from ..criteria import IntegerValue
from ..dialects import Ambiguity, Dialect
from ..encodings import BinaryEncoding, BitFill, Encoding, NumberEncoding, StringEncoding
from .criteria import MAX_INTEGER, CriteriaReader
from .formats import NUMBER_SIZES, number_format_of
from .index import Index, refusal
from .nodes import Node
from .transforms import read_transform

_BIT_FILLS = {
    Dialect.SCHEMA: BitFill.HIGH,
    Dialect.YAMCS: BitFill.LOW,
    Dialect.COSMOS: BitFill.UNSHARED,
}
_CHARSETS = {
    "US-ASCII": "ascii",
    "ISO-8859-1": "latin-1",
    "Windows-1252": "cp1252",
    "UTF-8": "utf-8",
    **{
        f"UTF-{n}{end}": f"utf-{n}-{end}".lower().rstrip("-")
        for n in (16, 32)
        for end in ("", "LE", "BE")
    },
    **dict.fromkeys(["GB2312", "GBK", "GB18030"], "gb18030"),
}
_BIT_ORDERS = {"mostSignificantBitFirst": False, "leastSignificantBitFirst": True}
_ATTRIBUTES = {"encoding", "sizeinbits", "byteorder", "bitorder", "changethreshold"}


def read_size(
    node: Node,
    criteria: CriteriaReader,
    sending: bool = False,
    doubts: set[Ambiguity] | None = None,
) -> Encoding:
    """Reads only the size. A string's encoding is read in full, since its size can depend on it."""
    if unknown := node.attributes.keys() - _ATTRIBUTES:
        raise node.unusable("its attribute %(name)s is not known", name=min(unknown))
    transform = read_transform(node, sending)
    if node.tag == "StringDataEncoding":
        return _string(node, criteria, sending, set() if doubts is None else doubts)
    if transform and not getattr(transform, "reversed_bytes", False):
        for size in node.all("SizeInBits"):
            size.skip()  # the algorithm finds the size
        return transform
    bits: IntegerValue | None
    if node.tag == "BinaryDataEncoding":
        size = node.need("SizeInBits")
        bits = criteria.optional_integer_value(size) if sending else criteria.integer_value(size)
        if sending and size.children and bits in (None, -1):  # Yamcs's ways to say "as given"
            size.check_read()
            return transform or BinaryEncoding(None)
        bits = criteria.integer_value(size) if bits is None else bits
        if (
            not transform
            and (spare := _spare_bits(node, bits, criteria.index, sending)) is not None
        ):
            return BinaryEncoding(None, spare_bits=spare)
    else:
        bits = node.integer("sizeInBits", 8 if node.tag == "IntegerDataEncoding" else 32)
    if isinstance(bits, int) and bits > MAX_INTEGER:
        raise refusal(node, "%(bits)d bits are absurdly many", bits=bits)
    if isinstance(bits, int) and bits < 1:
        raise node.unusable("its size is %(bits)d bits", bits=bits)
    return BinaryEncoding(bits, reversed_bytes=transform is not None)


def read_format(
    node: Node,
    sized: Encoding,
    index: Index | None = None,
    definition: Node | None = None,
    doubts: set[Ambiguity] | None = None,
    as_number: bool = False,
) -> Encoding:
    """What the bits mean, given what `read_size` found.

    `definition` is the type around it, `doubts` takes what rests on the dialect, and `as_number`
    reads a binary encoding as an unsigned number.
    """
    index, doubts = index or Index([], []), set() if doubts is None else doubts
    lsb_first = node.choice("bitOrder", _BIT_ORDERS, False)
    listed = [byte for n in (node, definition) if n for byte in n.all("ByteOrderList", "Byte")]
    if node.tag in ("StringDataEncoding", "BinaryDataEncoding") and not as_number:
        # Bytes and text stay as they are, in Yamcs and in space_packet_parser too.
        is_little = listed or not (node.get("byteOrder") or "most").strip().lower().startswith(
            "most"
        )
        is_wide = isinstance(sized, StringEncoding) and sized.unit > 1
        if is_little and is_wide and index.dialect is not Dialect.YAMCS:
            raise node.unusable("name the byte order in the character set, as UTF-16LE does")
        if (is_little or lsb_first) and index.dialect is not Dialect.YAMCS:
            index.notes.append(
                node.note("byte and bit order apply only to numbers, so its bytes stay as they are")
            )
        return sized
    bits, number_format = sized.bits, number_format_of(node)
    assert isinstance(bits, int)
    if bits not in NUMBER_SIZES[number_format]:
        raise node.unusable(
            "the encoding %(format)s of %(bits)d bits is not supported",
            format=number_format,
            bits=bits,
        )
    order, is_little = _byte_order(node, listed, bits)
    if lsb_first and bits > 1:
        doubts |= index.ambiguous(node, Ambiguity.BIT_ORDER)
    if is_little and bits % 8:
        doubts |= index.ambiguous(node, Ambiguity.BIT_FIELD)
    reversed_bits = lsb_first and index.dialect is Dialect.SCHEMA
    if reversed_bits and bits > 8:
        raise node.unusable(
            "leastSignificantBitFirst is ambiguous above 8 bits; the dialects yamcs and cosmos "
            "ignore it"
        )
    fill = _BIT_FILLS[index.dialect] if is_little else None
    encoding = NumberEncoding(number_format, bits, order, reversed_bits, fill)
    if fill is BitFill.LOW:
        return replace(encoding, byte_order=None)
    if order and bits % 8:
        raise node.unusable("another byte order is ambiguous for %(bits)d bits", bits=bits)
    return encoding


def _spare_bits(node: Node, bits: IntegerValue | None, index: Index, sending: bool) -> int | None:
    """What a size of 0 or less leaves at the packet's end, if the dialect has such sizes."""
    if not isinstance(bits, int) or bits > 0 or bits % 8 or (sending and bits):
        return None
    index.ambiguous(node, Ambiguity.OPEN_SIZE)
    return -bits if index.dialect is Dialect.COSMOS else None


def _byte_order(node: Node, listed: list[Node], bits: int) -> tuple[tuple[int, ...] | None, bool]:
    """The order unless it is big-endian, and whether it is little-endian."""
    big = tuple(reversed(range(-(-bits // 8))))
    text = (node.get("byteOrder") or "").strip().lower()
    named = {"mostsignificantbytefirst": big, "leastsignificantbytefirst": big[::-1]}
    spelled = [[str(byte.integer("byteSignificance")) for byte in listed]] if listed else []
    spelled += [text.replace(",", " ").split()] if text and text not in named else []
    if any(sorted(one) != sorted(map(str, big)) for one in spelled):
        raise node.unusable("its byte order is not one of %(size)d bytes", size=len(big))
    orders = {tuple(map(int, one)) for one in spelled} | {named[n] for n in named if n == text}
    if len(orders) > 1:
        raise node.unusable("its byteOrder and its ByteOrderList disagree")
    order = orders.pop() if orders else big
    is_little = text.startswith("least") or big != order == big[::-1]
    return None if order == big else order, is_little


def _string(
    node: Node, criteria: CriteriaReader, sending: bool, doubts: set[Ambiguity]
) -> StringEncoding:
    size = node.find("Variable") or node.need("SizeInBits")
    bits = criteria.optional_integer_value(size)
    terminator, leading_bits = b"", 0
    if end := size.find("TerminationChar"):
        try:
            terminator = bytes.fromhex(end.text.lower().removeprefix("0x").rjust(2, "0"))
        except ValueError:
            raise end.unusable("the text %(text)r is not hex", text=end.text[:40]) from None
    if leading := size.find("LeadingSize"):
        leading_bits = leading.integer("sizeInBitsOfSizeTag", 16)
        if leading_bits not in range(8, 65, 8):
            raise leading.unusable("its size must be 1 to 8 whole bytes")
    if end and leading:
        index, ends_last = criteria.index, size.children.index(end) > size.children.index(leading)
        if ends_last and index.dialect is Dialect.YAMCS:
            leading_bits = 0
        else:
            terminator = b""
        if ends_last and not index.dialect_is_chosen:
            doubts |= index.ambiguous(size, Ambiguity.STRING_END)
        elif index.dialect is not Dialect.YAMCS:
            index.notes.append(end.note("the string has a LeadingSize too, so this is not applied"))
    if bits is None and not (terminator or leading_bits):
        raise size.unusable("nothing gives the string's size")
    if (spare := _spare_bits(node, bits, criteria.index, sending)) is not None:
        bits, terminator = None, b"" if sending else terminator  # the packet's end is its end
    if isinstance(bits, int) and (bits % 8 or bits < 8):
        raise size.unusable("%(bits)d bits are not whole bytes", bits=bits)
    size.check_read()
    max_bits = size.integer("maxSizeInBits") if size.get("maxSizeInBits") else None
    charset = node.choice("encoding", _CHARSETS, "utf-8")
    return StringEncoding(charset, bits, terminator, leading_bits, max_bits, spare)
