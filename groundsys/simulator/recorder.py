"""What a demo satellite has recorded on board before the demo began, as a ground pass brings it."""

from random import Random

from groundsys.protocol.packet_scanner import CADU
from groundsys.protocol.space_packet import COUNTS

from .spacecraft import Spacecraft

WEEK_S, SPACING_S = 7 * 86_400, 60
# The first satellite's battery sagged once, so many seconds before the end.
SAG_FROM_S, SAG_UNTIL_S, SAG_V = 3 * 86_400, 3 * 86_400 - 1500, 3


def week_before(number: int, end: float) -> bytes:
    """Its housekeeping as space packets. Their counts lead up to 0, with which the demo begins."""
    ages = range(WEEK_S, 0, -SPACING_S)
    craft = Spacecraft(number, Random(number), end - WEEK_S)
    craft.reboot(first_count=COUNTS - len(ages))
    packets = []
    for age in ages:
        craft.extra_sag_v = SAG_V * (number == 1 and SAG_UNTIL_S < age <= SAG_FROM_S)
        packets.append(craft.housekeeping(end - age)[CADU.prefix : -CADU.suffix])
    return b"".join(packets)
