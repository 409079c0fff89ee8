"""Cuts one raw value out of many packets.

The packets are given as planes: row n of the array holds byte n of every packet.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from groundsys.common.errors import ProtocolError

from ..datatypes import Scalar
from ..encodings import BitFill, NumberEncoding, NumberFormat, TimeCodeEncoding, time_code_sizes
from ..errors import NoValue
from ..fields import read
from ..record import Record
from .arrays import Array, array_of, codes_of, groups

_WORD = np.uint64


def planes_of(packets: Sequence[bytes]) -> Array:
    """They must have one length."""
    rows = np.frombuffer(b"".join(packets), np.uint8).reshape(len(packets), -1)
    return np.ascontiguousarray(rows.T)


def rows_of(planes: Array) -> list[bytes]:
    """The bytes of each packet."""
    if not len(planes):
        return [b""] * planes.shape[1]
    rows: list[bytes] = np.ascontiguousarray(planes.T).view(f"V{len(planes)}").ravel().tolist()
    return rows


def field(planes: Array, at: int, bits: int, low_first: bool = False) -> Array:
    """Up to 64 bits from bit `at` on, as unsigned numbers."""
    span = planes[at >> 3 : at + bits + 7 >> 3]
    span, spare = (span, at & 7) if low_first else (span[::-1], -(at + bits) & 7)
    word = span[0].astype(_WORD) >> _WORD(spare)
    for index in range(1, len(span)):
        word |= span[index].astype(_WORD) << _WORD(8 * index - spare)
    return word & _WORD((1 << bits) - 1)  # type: ignore[no-any-return]


def raws(planes: Array, at: int, scalar: Scalar) -> Array:
    """With None where the packet decoder would refuse the whole packet."""
    encoding = scalar.encoding
    if isinstance(encoding, NumberEncoding) and encoding.bits <= 64:
        return _numbers(
            field(planes, at, encoding.bits, encoding.bit_fill is BitFill.LOW), encoding
        )
    assert encoding is not None and isinstance(encoding.bits, int)
    is_code = isinstance(encoding, TimeCodeEncoding) and not encoding.sends_preamble
    if is_code and 0 < encoding.bits <= 53:
        fraction = time_code_sizes(encoding.preamble)[1]  # type: ignore[union-attr, arg-type]
        return field(planes, at, encoding.bits) / float(1 << 8 * fraction)
    spans = rows_of(planes[at >> 3 : at + encoding.bits + 7 >> 3])
    found = {span: _read(span, at & 7, scalar) for span in set(spans)}
    return array_of([found[span] for span in spans])


def _read(span: bytes, at: int, scalar: Scalar) -> Any:
    record = Record(span, {}, {})
    record.position = at
    try:
        return read(scalar, record)
    except ProtocolError, NoValue:
        return None


def _numbers(word: Array, encoding: NumberEncoding) -> Array:
    bits, form = encoding.bits, encoding.format
    common = NumberFormat.UNSIGNED, NumberFormat.TWOS_COMPLEMENT, NumberFormat.IEEE
    if encoding.reversed_bits or form not in common:
        rows, group = groups([codes_of(word)])
        return array_of(list(map(encoding.decode, word[rows].tolist())))[group]
    if encoding.byte_order:
        sent, word = word, np.zeros_like(word)
        for place, significance in enumerate(reversed(encoding.byte_order)):
            word |= (sent >> _WORD(8 * place) & _WORD(0xFF)) << _WORD(8 * significance)
    if form is NumberFormat.IEEE:
        with np.errstate(invalid="ignore"):
            return word.astype(f"u{bits // 8}").view(f"f{bits // 8}").astype(np.float64)
    if form is NumberFormat.TWOS_COMPLEMENT:
        return (word << _WORD(64 - bits)).view(np.int64) >> 64 - bits
    return word if bits == 64 else word.view(np.int64)
