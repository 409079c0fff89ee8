"""Protocol, identity and hex ID of a first-generation beacon: bits 26 to 85 (C/S T.001)."""

from groundsys.common.wording import gettext_noop

from . import baudot
from .beacon import SPARE, Beacon, Facts
from .bits import Bits

STANDARD, NATIONAL, RLS, TRACKING = (
    "standard-location",
    "national-location",
    "rls-location",
    "elt-dt-location",
)
# Where the coarse position starts, and what it holds when there is none.
NO_POSITION = {
    STANDARD: (65, 0x0FFBFF),
    NATIONAL: (59, 0x3F81FE0),
    RLS: (67, 0x3FDFF),
    TRACKING: (67, 0x3FDFF),
}
_USER = (
    gettext_noop("orbitography"),
    gettext_noop("aviation user"),
    gettext_noop("maritime user"),
    gettext_noop("serial user"),
    gettext_noop("national user"),
    SPARE,
    gettext_noop("radio call sign user"),
    gettext_noop("test user"),
)
_LOCATION = {
    0b0010: (STANDARD, gettext_noop("standard location EPIRB")),
    0b0011: (STANDARD, gettext_noop("standard location ELT")),
    0b0100: (STANDARD, gettext_noop("standard location ELT")),
    0b0101: (STANDARD, gettext_noop("standard location ELT")),
    0b0110: (STANDARD, gettext_noop("standard location EPIRB")),
    0b0111: (STANDARD, gettext_noop("standard location PLB")),
    0b1100: (STANDARD, gettext_noop("ship security")),
    0b1110: (STANDARD, gettext_noop("standard location test")),
    0b1000: (NATIONAL, gettext_noop("national location ELT")),
    0b1010: (NATIONAL, gettext_noop("national location EPIRB")),
    0b1011: (NATIONAL, gettext_noop("national location PLB")),
    0b1111: (NATIONAL, gettext_noop("national location test")),
    0b1101: (RLS, gettext_noop("RLS location")),
    0b1001: (TRACKING, gettext_noop("ELT(DT) location")),
}
_SERIAL_KINDS = ("ELT", "ELT", gettext_noop("float-free EPIRB"), "ELT", "EPIRB", None, "PLB", None)
_HOMING = (
    gettext_noop("none"),
    "121.5 MHz",
    gettext_noop("9 GHz radar transponder"),
    gettext_noop("other"),
)


def read(bits: Bits) -> Beacon:
    if bits[26]:
        code = f"{bits[37:39]:03b}"
        family, protocol, identity = "user", _USER[bits[37:39]], _user(bits)
    else:
        code = f"{bits[37:40]:04b}"
        family, protocol = _LOCATION.get(bits[37:40], ("spare", SPARE))
        identity = _location(bits, family)
    if family in NO_POSITION:
        start, default = NO_POSITION[family]
        bits = bits.replace(start, 85, default)
    details: Facts = {"protocol_flag": bits[26], "protocol_code": code, "family": family}
    if bits[26] and bits[37:39] in (0b001, 0b010, 0b011, 0b110):
        details["homing"] = _HOMING[bits[84:85]]
    return Beacon(
        1,
        f"{bits[26:85]:015X}",
        bits[27:36],
        protocol,
        rls_requested=family == RLS,
        identity=identity,
        details=details,
    )


def _user(bits: Bits) -> Facts:
    match bits[37:39]:
        case 0b010:
            name, number = baudot.text(bits, 40, 6).strip(), baudot.text(bits, 76, 1)
            ship = _mmsi(bits, int(name)) if name.isdigit() else {"call_sign": name}
            return ship | {"beacon_number": number}
        case 0b110:
            digits = "".join("0123456789 ?????"[bits[at : at + 3]] for at in (64, 68, 72))
            sign = (baudot.text(bits, 40, 4) + digits).strip()
            return {"call_sign": sign, "beacon_number": baudot.text(bits, 76, 1)}
        case 0b001:
            return {"registration": baudot.text(bits, 40, 7).strip(), "elt_number": bits[82:83]}
        case 0b011:
            return _serial_user(bits)
    return {"data": f"{bits[40:85]:012X}"}


def _serial_user(bits: Bits) -> Facts:
    kind = _SERIAL_KINDS[bits[40:42]]
    facts: Facts = {"beacon_type": kind} | ({"tac": bits[74:83]} if bits[43] else {})
    if bits[40:42] == 0b011:
        return facts | {"aircraft_address": f"{bits[44:67]:06X}", "elt_number": bits[68:73]}
    if bits[40:42] == 0b001:
        return facts | {"operator": baudot.text(bits, 44, 3), "serial": bits[62:73]}
    if kind:
        return facts | {"serial": bits[44:63], "national_use": bits[64:73]}
    return {"data": f"{bits[40:85]:012X}"}


def _location(bits: Bits, family: str) -> Facts:
    match bits[37:40]:
        case 0b0010:
            return _mmsi(bits, bits[41:60]) | {"beacon_number": bits[61:64]}
        case 0b1100:
            return _mmsi(bits, bits[41:60])
        case 0b0011:
            return {"aircraft_address": f"{bits[41:64]:06X}"}
        case 0b0100 | 0b0110 | 0b0111:
            return {"tac": bits[41:50], "serial": bits[51:64]}
        case 0b0101:
            return {"operator": baudot.text(bits, 41, 3, 5), "serial": bits[56:64]}
        case 0b1110:
            return {"data": f"{bits[41:64]:06X}"}
        case 0b1101:
            return _return_link(bits)
        case 0b1001:
            return _tracking(bits)
    return {"serial": bits[41:58]} if family == NATIONAL else {}


def _return_link(bits: Bits) -> Facts:
    if bits[43:46] == 0b1111:
        kind = (
            gettext_noop("first EPIRB"),
            gettext_noop("second EPIRB"),
            "PLB",
            gettext_noop("test"),
        )[bits[41:42]]
        return {"beacon_type": kind} | _mmsi(bits, bits[47:66])
    kind, series = (("ELT", 2000), ("EPIRB", 1000), ("PLB", 3000), (gettext_noop("test"), 0))[
        bits[41:42]
    ]
    name = "national_rls_number" if 920 <= bits[43:52] <= 948 else "tac"
    return {"beacon_type": kind, name: series + bits[43:52], "serial": bits[53:66]}


def _tracking(bits: Bits) -> Facts:
    if bits[43:66] in (0, 0xFFFFFF):
        return {"beacon_type": gettext_noop("test")}
    match bits[41:42]:
        case 0b00:
            return {"aircraft_address": f"{bits[43:66]:06X}"}
        case 0b01:
            return {"operator": baudot.text(bits, 43, 3, 5), "serial": bits[58:66]}
        case 0b10:
            return {"tac": bits[43:52], "serial": bits[53:66]}
    return {"data": f"{bits[43:66]:06X}"}


def _mmsi(bits: Bits, last_six: int) -> Facts:
    return {"mmsi": f"{bits[27:36]:03d}{last_six:06d}"}
