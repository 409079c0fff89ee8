"""Second-generation beacon messages and IDs (C/S T.018)."""

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from . import baudot, bch
from .beacon import (
    ACTIVATIONS,
    OUT_OF_RANGE,
    PROVIDERS,
    SPARE,
    Beacon,
    Facts,
    ReturnLink,
    band,
    beyond_repair,
    item,
    place,
)
from .bits import Bits, ones

_TYPES = ("ELT", "EPIRB", "PLB", "ELT(DT)", None, None, None, gettext_noop("system beacon"))
_FIXES = (gettext_noop("none"), "2D", "3D", None)
_TRIGGERS = {1: gettext_noop("crew"), 4: gettext_noop("impact"), 8: gettext_noop("avionics")}
_DOPS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 50)
_NO_POSITION = 0b1111111_000001111100000, 0b11111111_111110000011111
_CANCELLATION = 15


def decode(digits: str) -> Beacon:
    """From 63 hex digits, or 51 without the BCH parity. Two of the bits are padding."""
    number, length = int(digits, 16), 4 * len(digits) - 2
    received, at_end = number & ones(length), False
    bits = _corrected(received, length)
    # The code is cyclic, so a message that is shifted by its padding can pass the BCH check too.
    if not (bits and _is_aligned(bits)) and not number & 3:
        other = _corrected(number >> 2, length)
        if other and _is_aligned(other):
            received, at_end, bits = number >> 2, True, other
    if not bits:
        raise beyond_repair(bch.SECOND_GENERATION)
    own = f"1{bits[31:40]:010b}101{bits[1:30]:030b}{bits[43]}{bits[91:137]:047b}"
    beacon = from_id(f"{int(own, 2):023X}")
    beacon.protocol = _TYPES[bits[138:140]] or SPARE
    beacon.rls_requested = bool(bits[42])
    beacon.corrected_bits = (bits.value ^ received).bit_count()
    beacon.self_test = not at_end and bool(number >> (length + 1))
    beacon.details |= {
        "bch_ok": not beacon.corrected_bits if length == 250 else None,
        "homing": bits[41],
        "beacon_type": bits[138:140],
        "rotating_field": bits[155:158],
    }
    if at_end:
        beacon.notes.append(gettext_noop("The hex is padded at the end, not in front."))
    if length < 250:
        beacon.notes.append(gettext_noop("This form has no BCH parity, so errors go unnoticed."))
    if not _is_aligned(bits):
        beacon.notes.append(gettext_noop("Bits 141 to 158 have values that are not assigned."))
    _read_position(beacon, bits)
    _read_rotating_field(beacon, bits)
    return beacon


def is_id(digits: str) -> bool:
    bits = Bits(int(digits[:4], 16), 16)
    return bits[1] == 1 and bits[12:14] == 0b101


def from_id(digits: str) -> Beacon:
    """From the 23-hex ID, or its first 15 digits."""
    if not is_id(digits):
        raise ProtocolError("beacon_id", "A 23-hex ID has 1 in bit 1, and 101 in bits 12 to 14.")
    bits = Bits(int(digits, 16), 4 * len(digits))
    beacon = Beacon(2, digits[:15], bits[2:11], gettext_noop("second generation"))
    beacon.identity = {"tac": bits[15:30], "serial": bits[31:44]}
    beacon.details = {"test_protocol": bits[45], "vessel_id_type": bits[46:48]}
    if len(digits) == 23:
        beacon.hex_id_23 = digits
        beacon.identity |= _vessel(Bits(bits[46:92], 137, 91))
    return beacon


def _corrected(word: int, length: int) -> Bits | None:
    mended = bch.SECOND_GENERATION.correct(word) if length == 250 else word
    return None if mended is None else Bits(mended, length)


def _is_aligned(bits: Bits) -> bool:
    """A shift by two bits breaks the fixed ones, or gives a rotating field of 12 or more."""
    if bits[155:158] == _CANCELLATION:
        return bits[141:154] == 0
    return bits[141:154] == ones(14) and bits[155:158] < 12


def _vessel(bits: Bits) -> Facts:
    match bits[91:93]:
        case 0b001:
            mmsi = None if bits[94:123] == 111111 else f"{bits[94:123]:09d}"
            return {"mmsi": mmsi, "epirb_ais": None if bits[124:137] == 10922 else bits[124:137]}
        case 0b010:
            return {"call_sign": baudot.text(bits, 94, 7).strip()}
        case 0b011:
            return {"registration": baudot.text(bits, 94, 7).strip()}
        case 0b100:
            operator = baudot.text(bits, 118, 3, 5) if bits[118:132] else None
            return {"aircraft_address": f"{bits[94:117]:06X}", "operator": operator}
        case 0b101:
            return {"operator": baudot.text(bits, 94, 3, 5), "operator_serial": bits[109:120]}
    return {"data": f"{bits[94:137]:011X}"} if bits[94:137] else {}


def _read_position(beacon: Beacon, bits: Bits) -> None:
    if (bits[45:66], bits[68:90]) == _NO_POSITION:
        beacon.details["no_position"] = (
            gettext_noop("not capable") if bits[44] else gettext_noop("no fix yet")
        )
        return
    beacon.position = place(bits[44], bits[45:66] / 32768, bits[67], bits[68:90] / 32768)
    if not beacon.position:
        beacon.notes.append(OUT_OF_RANGE)


def _read_rotating_field(beacon: Beacon, bits: Bits) -> None:
    altitude = None if bits[176:185] == 1023 else 16 * bits[176:185] - 400
    match bits[155:158]:
        case 0:
            beacon.details |= {
                "hours_active": bits[159:164],
                "minutes_since_fix": None if bits[165:175] == 2047 else bits[165:175],
                "altitude_m": altitude,
                "hdop": _dilution(bits[186:189]),
                "vdop": _dilution(bits[190:193]),
                "activation": ACTIVATIONS[bits[194:195]],
                "battery_up_to_percent": item((5, 10, 25, 50, 75, 100), bits[196:198]),
                "fix": _FIXES[bits[199:200]],
            }
        case 1:
            beacon.details |= {
                "fix_second_of_day": None if bits[159:175] == ones(17) else bits[159:175],
                "altitude_m": altitude,
                "trigger": _TRIGGERS.get(bits[186:189]),
                "fix": _FIXES[bits[190:191]],
                "battery_up_to_percent": item((33, 66, 100), bits[192:193]),
            }
        case 2 if bits[161:162]:
            flags = (bool(bits[at]) for at in (161, 162, 170, 171))
            beacon.rls = ReturnLink(item(PROVIDERS, bits[167:169]), *flags)
        case 2:
            beacon.notes.append(gettext_noop("The RLS field accepts no message, so is invalid."))
        case 4:
            beacon.details |= {
                "two_way_provider": item(PROVIDERS, bits[159:161]),
                "database_version": bits[162:166],
                "acknowledged": bool(bits[167]),
                "answers": [[bits[at : at + 6], bits[at + 7 : at + 10]] for at in (170, 181, 192)],
            }
        case 15:
            beacon.cancellation = True
            causes = {0b10: gettext_noop("the user"), 0b01: gettext_noop("outside equipment")}
            beacon.details["cancelled_by"] = causes.get(bits[201:202])
        case _:
            beacon.details["rotating_data"] = f"{bits[159:202]:011X}"


def _dilution(code: int) -> str | None:
    return band(gettext_noop("up to %(most)d"), _DOPS, code)
