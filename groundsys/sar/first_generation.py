"""First-generation beacon messages (C/S T.001)."""

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from . import baudot, bch, first_identity, first_position
from .beacon import (
    ACTIVATIONS,
    PROVIDERS,
    SPARE,
    Beacon,
    Facts,
    ReturnLink,
    band,
    beyond_repair,
    item,
)
from .bits import Bits, ones
from .first_identity import NATIONAL, NO_POSITION, RLS, STANDARD, TRACKING

_NORMAL, _SELF_TEST = 0xFFFE2F, 0xFFFED0
# The two patterns differ in 8 bits, so they can be told apart with this many wrong bits.
_SYNC_ERRORS = 2
_USER_LOCATION = "user-location"
_ALTITUDES = (400, 800, 1200, 1600, 2200, 2800, 3400, 4000, 4800, 5600, 6600, 7600, 8800, 10000)
_AT_SEA = (
    gettext_noop("unspecified"),
    gettext_noop("fire"),
    gettext_noop("flooding"),
    gettext_noop("collision"),
    gettext_noop("grounding"),
    gettext_noop("listing"),
    gettext_noop("sinking"),
    gettext_noop("adrift"),
    gettext_noop("abandoning ship"),
)
# By three bits: fire, medical help and disabled.
_ELSEWHERE = (
    gettext_noop("unspecified"),
    gettext_noop("disabled"),
    gettext_noop("medical help"),
    gettext_noop("medical help, disabled"),
    gettext_noop("fire"),
    gettext_noop("fire, disabled"),
    gettext_noop("fire, medical help"),
    gettext_noop("fire, medical help, disabled"),
)
_AGES = (None, gettext_noop("older or none"), gettext_noop("up to 60 s"), gettext_noop("up to 2 s"))
_CANCELLED = 0b111111010_1111111010, 0b00111100_011110000_011110000

_MISSING = gettext_noop("The message is long, but its second field is missing.")
_FILLER = gettext_noop("The second field holds filler, and is not used.")
_DAMAGED = gettext_noop("The second field fails its BCH check, and is not used.")
# One random field in six lies within two bits of a codeword.
_CORRECTED = gettext_noop("The second field was corrected. Its code is weak: check another burst.")
_INVALID = gettext_noop("The second field's fixed bits are wrong, so it is not used.")


def decode(digits: str) -> Beacon:
    """From 22 or 30 hex digits, or 28 or 36 with the synchronisation pattern."""
    self_test = False
    if len(digits) in (28, 36):
        self_test, digits = _is_self_test(digits[:6]), digits[6:]
    received = Bits(int(digits, 16), 24 + 4 * len(digits), 25)
    if (first := bch.FIRST_FIELD.correct(received[25:106])) is None:
        raise beyond_repair(bch.FIRST_FIELD)
    bits = received.replace(25, 106, first)
    beacon = first_identity.read(bits)
    beacon.self_test = self_test
    beacon.details |= {"format_flag": bits[25], "bch1_ok": bits == received, "bch2_ok": None}
    if bits[25] and bits[26] and bits[37:39] not in (0b000, 0b100):
        beacon.details["family"] = _USER_LOCATION
    family = beacon.details["family"]
    if beacon.protocol == SPARE:
        beacon.notes.append(gettext_noop("The protocol code is not assigned."))
    whole = _second_field(beacon, bits, family) if bits[25] else None
    bits = whole or bits
    beacon.corrected_bits = (bits.value ^ received.value).bit_count()
    if family == TRACKING and bits[67:85] == _CANCELLED[0]:
        beacon.cancellation = bool(whole) and bits[107:132] == _CANCELLED[1]
        if beacon.cancellation:
            return beacon
    if family in NO_POSITION:
        first_position.of_location(beacon, bits, family, refine=bool(whole))
        if not bits[25]:
            beacon.notes.append(gettext_noop("Short location messages are no longer allowed."))
    if whole:
        _read_second_field(beacon, bits, family)
    elif not bits[25] and "homing" in beacon.details:
        beacon.details |= _emergency(beacon, bits)
    return beacon


def _is_self_test(sync: str) -> bool:
    for pattern in _NORMAL, _SELF_TEST:
        if (int(sync, 16) ^ pattern).bit_count() <= _SYNC_ERRORS:
            return pattern == _SELF_TEST
    raise ProtocolError(
        "sync",
        "A message of 28 or 36 digits begins with FFFE2F or FFFED0, not %(sync)s.",
        sync=sync,
    )


def _second_field(beacon: Beacon, bits: Bits, family: str) -> Bits | None:
    """The message with its second field corrected, if that field can be used."""
    if bits.last < 144:
        beacon.notes.append(_MISSING)
        return None
    word = bits[107:144]
    mended = bch.SECOND_FIELD.correct(word)
    beacon.details["bch2_ok"] = mended == word
    if family in ("user", "spare"):  # the content is not ours to read, and may have no BCH
        return None
    # Filler can lie near a codeword by chance, and zeros are one.
    if mended == 0 or (mended != word and bits[113:144] in (0, ones(32))):
        beacon.notes.append(_FILLER)
    elif mended is None:
        beacon.notes.append(_DAMAGED)
    elif _has_fixed_bits(whole := bits.replace(107, 144, mended), family):
        if mended != word:
            beacon.notes.append(_CORRECTED)
        return whole
    else:
        beacon.notes.append(_INVALID if mended == word else _DAMAGED)
    return None


def _has_fixed_bits(bits: Bits, family: str) -> bool:
    fixed = {STANDARD: bits[107:110] == 0b1101, NATIONAL: bits[107:109] == 0b110}
    return bits[109:110] != 0 if family == RLS else fixed.get(family, True)


def _read_second_field(beacon: Beacon, bits: Bits, family: str) -> None:
    if family == TRACKING:
        beacon.details |= _tracking(bits)
        return
    source = 111 if family in (STANDARD, NATIONAL) else 107
    beacon.details["position_source"] = (
        gettext_noop("internal") if bits[source] else gettext_noop("external")
    )
    if family == _USER_LOCATION:
        first_position.of_user(beacon, bits)
        return
    beacon.details["homing"] = "121.5 MHz" if bits[source + 1] else gettext_noop("none")
    if family == RLS:
        flags = (bool(bits[at]) for at in range(109, 113))
        beacon.rls = ReturnLink(PROVIDERS[bits[113:114]], *flags)


def _tracking(bits: Bits) -> Facts:
    facts: Facts = {
        "activation": ACTIVATIONS[bits[107:108]],
        "altitude": band(gettext_noop("up to %(most)d m"), _ALTITUDES, bits[109:112]),
        "position_age": _AGES[bits[113:114]],
    }
    return facts if bits[113:117] else facts | {"operator": baudot.text(bits, 118, 3, 5)}


def _emergency(beacon: Beacon, bits: Bits) -> Facts:
    facts: Facts = {
        "activation": gettext_noop("manual or automatic") if bits[108] else gettext_noop("manual")
    }
    if not bits[107]:
        return facts
    if bits[37:39] in (0b010, 0b110) or "EPIRB" in beacon.identity.get("beacon_type", ""):
        return facts | {"emergency": item(_AT_SEA, bits[109:112])}
    return facts | {"emergency": _ELSEWHERE[bits[109:111]]}
