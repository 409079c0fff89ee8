"""Reads an encoding's `ErrorDetectCorrect`."""

from ..checksums import SUMS, Checksum, Crc, Parity
from ..encodings import BinaryEncoding, Encoding, NumberEncoding, NumberFormat
from ..errors import Note
from .index import Index
from .nodes import Node


def read_checksum(encoded: Node, encoding: Encoding, index: Index) -> Checksum | Note | None:
    """Returns a note for a checksum that we cannot compute. Its field can be read but not sent."""
    if (holder := encoded.find("ErrorDetectCorrect")) is None:
        return None
    with index.noting() as caught:
        checksum = _checksum(holder.need("*"), encoding)
        holder.check_read()
        return checksum
    holder.skip()
    return caught[0]


def _checksum(node: Node, encoding: Encoding) -> Checksum:
    is_unsigned = isinstance(encoding, NumberEncoding) and encoding.format is NumberFormat.UNSIGNED
    is_binary = isinstance(encoding, BinaryEncoding) and not encoding.reversed_bytes
    if not ((is_unsigned or is_binary) and isinstance(bits := encoding.bits, int) and bits <= 64):
        raise node.unusable("only an unsigned or binary field of up to 64 bits is checked")
    method: Crc | Parity | str
    if node.tag == "CRC":
        width = node.integer("width", bits)
        method = _crc(node, width) if 0 < width <= bits else ""
    elif node.tag == "Parity":
        node.string("type")
        method, width = Parity(node.choice("type", {"Even": False, "Odd": True}, False)), 1
    elif node.tag == "Checksum" and (name := node.string("name").lower()) in SUMS:
        method, width = name, SUMS[name][0]
        if node.integer("hashSizeInBits", width) != width:
            raise node.unusable("its hashSizeInBits is not that of its name")
    else:
        raise node.unusable("this kind of checksum is not worked out")
    if not 0 < width <= bits:
        raise node.unusable("its %(width)d bits do not fit its field", width=width)
    node.choice("reference", {"start": True}, True)
    if (first_bit := node.integer("bitsFromReference", 0)) < 0:
        raise node.unusable("its bitsFromReference is negative")
    return Checksum(method, first_bit)


def _crc(node: Node, width: int) -> Crc:
    def word(part: Node | None) -> int:
        try:
            number = int(part.text, 16) if part else 0
        except ValueError:
            assert part
            raise part.unusable("the text %(text)r is not hex", text=part.text[:40]) from None
        if part and number >> width:
            raise part.unusable("it has more than %(width)d bits", width=width)
        return number

    return Crc(
        width,
        word(node.need("Polynomial")),
        word(node.find("InitRemainder")),
        word(node.find("FinalXOR")),
        node.flag("reflectData", False),
        node.flag("reflectRemainder", False),
    )
