"""Completeness bitmaps (完备信息) as 128-bit integers whose top bit is the first packet."""

BITS = 128
BYTES = BITS // 8


def bit(position: int) -> int:
    return 1 << (BITS - 1 - position)


def full(total: int) -> int:
    return ((1 << total) - 1) << (BITS - total)


def first(bitmap: int) -> int:
    return BITS - bitmap.bit_length()


def last(bitmap: int) -> int:
    return first(bitmap & -bitmap)


def as_text(bitmap: int, total: int) -> str:
    return format(bitmap, f"0{BITS}b")[:total]
