"""The position in a first-generation message (C/S T.001)."""

from groundsys.common.wording import gettext_noop

from .beacon import OUT_OF_RANGE, Beacon, place
from .bits import Bits
from .first_identity import NATIONAL, NO_POSITION, STANDARD, TRACKING

_BAD_OFFSET = gettext_noop("An offset is out of range, so the position is the coarse one.")


def of_user(beacon: Beacon, bits: Bits) -> None:
    if bits[109:115] == 127 and bits[121:128] == 255:
        return
    latitude, longitude = bits[109:115] + bits[116:119] / 15, bits[121:128] + bits[129:132] / 15
    if 15 not in (bits[116:119], bits[129:132]):
        beacon.position = place(bits[108], latitude, bits[120], longitude)
    if not beacon.position:
        beacon.notes.append(OUT_OF_RANGE)


def of_location(beacon: Beacon, bits: Bits, family: str, refine: bool) -> None:
    start, default = NO_POSITION[family]
    if bits[start:85] == default:
        return
    if family == STANDARD:
        south, latitude, west, longitude = bits[65], bits[66:74] / 4, bits[75], bits[76:85] / 4
    elif family == NATIONAL:
        south, latitude = bits[59], bits[60:66] + bits[67:71] / 30
        west, longitude = bits[72], bits[73:80] + bits[81:85] / 30
    else:
        south, latitude, west, longitude = bits[67], bits[68:75] / 2, bits[76], bits[77:85] / 2
    coarse = place(south, latitude, west, longitude)
    if not coarse or (family == NATIONAL and max(bits[67:71], bits[81:85]) >= 30):
        beacon.notes.append(OUT_OF_RANGE)
        return
    beacon.position, beacon.details["coarse"] = coarse, list(coarse)
    if not refine or (family == NATIONAL and not bits[110]):
        return
    if family == TRACKING and not bits[113:114]:
        return
    first, width = {STANDARD: (113, 5), NATIONAL: (113, 2)}.get(family, (115, 4))
    north, east = _offset(bits, first, width), _offset(bits, first + width + 5, width)
    if north is None or east is None:
        beacon.notes.append(_BAD_OFFSET)
    # An offset moves the unsigned value, whatever the hemisphere.
    elif fine := place(south, latitude + north, west, longitude + east):
        beacon.position = fine
    else:
        beacon.notes.append(_BAD_OFFSET)


def _offset(bits: Bits, at: int, width: int) -> float | None:
    """In degrees. `at` is the sign, and `width` that of the minutes."""
    minutes, steps = bits[at + 1 : at + width], bits[at + width + 1 : at + width + 4]
    if steps == 15:
        return 0
    if minutes > 30:
        return None
    return (minutes / 60 + steps / 900) * (1 if bits[at] else -1)
