"""The two CRCs of the return link."""

from .galois import check_bits


def crc24q(data: int) -> int:
    return check_bits(data, 0x1864CFB)


def listening_minute(beacon_id: str) -> int:
    """The UTC minute of each hour at which a beacon that awaits an answer starts to listen."""
    return check_bits(int(beacon_id, 16), 0x18005) % 60
