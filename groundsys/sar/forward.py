"""The forward link: a beacon's message or ID in any usual hex form."""

from groundsys.common.errors import ProtocolError

from . import first_generation, first_identity, second_generation
from .beacon import Beacon
from .bits import Bits, hex_digits


def decode(text: str) -> Beacon:
    digits = hex_digits(text)
    if len(digits) >= 15 and not digits.strip("0"):  # which would pass every BCH check
        raise ProtocolError("zeros", "It is all zeros, which no beacon sends.")
    if len(digits) in (22, 28, 30, 36):
        return first_generation.decode(digits)
    if len(digits) in (51, 63):
        return second_generation.decode(digits)
    if len(digits) not in (15, 23):
        raise ProtocolError(
            "length",
            "A beacon message has 22, 28, 30, 36, 51 or 63 hex digits, and an ID 15 or 23. "
            "This has %(count)d.",
            count=len(digits),
        )
    if len(digits) == 23 or second_generation.is_id(digits):
        beacon = second_generation.from_id(digits)
    else:
        beacon = first_identity.read(Bits(int(digits, 16), 85, 26))
    beacon.id_only = True
    return beacon


def beacon_id(text: str) -> str:
    """The 15 digits by which the return link addresses a beacon."""
    digits = hex_digits(text)
    if len(digits) not in (15, 23):
        raise ProtocolError(
            "beacon_id",
            "A beacon ID has 15 or 23 hex digits. This has %(count)d.",
            count=len(digits),
        )
    return second_generation.from_id(digits).hex_id_15 if len(digits) == 23 else digits
