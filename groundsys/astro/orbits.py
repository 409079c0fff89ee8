"""Element sets, and where SGP4 puts their satellites."""

import math
import re
from calendar import isleap
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from sgp4.alpha5 import from_alpha5
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from groundsys.common import text_files
from groundsys.common.times import iso, parse_time
from groundsys.common.wording import gettext_noop

from .orbit_files import orbit_error as _error
from .orbit_files import rows_of
from .sampling import Array

MAX_BYTES = 20 * 10**6
# Each field of an OMM that SGP4 needs, with its bounds.
_NUMBERS = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.9999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "BSTAR": (-10, 10),
    "NORAD_CAT_ID": (0, 10**9),
}
_OPTIONAL = ("BSTAR", "NORAD_CAT_ID")
# Elements further than this from a time no longer place a low satellite in its orbit.
OLD = timedelta(days=14)
DECAY_STEP_S, MAX_DECAY_STEPS = 1200, 50_000
_REFERENCES = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
_ALPHA_5 = re.compile(r"[A-HJ-NP-Z][0-9]{4}")
_DAY_OF_YEAR = re.compile(r"([0-9]{4})-([0-9]{3})(|[Tt ].*)")
_UNIX_JULIAN_DAY = 2_440_587.5
_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_REVOLUTIONS_A_DAY = 2 * math.pi / 1440  # in radians a minute


@dataclass(frozen=True)
class Elements:
    """One satellite's orbital elements, as OMM fields, from which SGP4 gives its places."""

    fields: Mapping[str, Any]  # as an OMM names them

    @property
    def name(self) -> str:
        return str(self.fields["OBJECT_NAME"])

    @property
    def norad(self) -> int:
        return int(self.fields["NORAD_CAT_ID"])

    @property
    def epoch(self) -> datetime:
        return parse_time(self.fields["EPOCH"])

    def follow(self, seconds: Array) -> tuple[Array, Array]:
        """Places in km and velocities in km/s, in TEME: one row for each Unix time."""
        errors, *state = self.propagate(seconds)
        error, last = int(errors.max()), float(seconds.max())
        # Some days after a decay, SGP4 reports no error again, and places it far out.
        if (
            not error
            and self.fields["BSTAR"]
            and (days := (last - self.epoch.timestamp()) / 86_400) > 0
        ):
            decayed_at, code = _decay(tuple(self.fields.items()), 8 * math.ceil(days / 8))
            error = code if decayed_at <= last else 0
        if error:
            # In a low orbit, each of SGP4's errors comes of the drag having brought it down.
            cause = gettext_noop("The orbit of %(name)s has decayed by then (%(detail)s).")
            raise _error(cause, name=self.name, detail=SGP4_ERRORS[error])
        return state[0], state[1]

    def propagate(self, seconds: Array) -> tuple[Array, Array, Array]:
        """SGP4's own answer, unchecked: its error codes, places and velocities."""
        days, rest = np.divmod(seconds, 86_400)
        errors, places, velocities = self._propagator().sgp4_array(
            days + _UNIX_JULIAN_DAY, rest / 86_400
        )
        return errors, places, velocities

    def _propagator(self) -> Satrec:
        fields, satrec = self.fields, Satrec()
        angles = [
            math.radians(fields[name])
            for name in ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY")
        ]
        satrec.sgp4init(
            *(WGS72, "i", 0, (self.epoch - _SGP4_EPOCH) / timedelta(days=1)),
            *(fields["BSTAR"], 0, 0, fields["ECCENTRICITY"], *angles),
            *(fields["MEAN_MOTION"] * _REVOLUTIONS_A_DAY, math.radians(fields["RA_OF_ASC_NODE"])),
        )
        return satrec


def read(content: bytes) -> list[Elements]:
    return read_with_notes(content)[0]


def read_with_notes(content: bytes) -> tuple[list[Elements], list[str]]:
    if len(content) > MAX_BYTES:
        raise _error(gettext_noop("The file is over 20 MB."))
    text, guess = text_files.decode(gettext_noop("The file"), content)
    if not (sets := [_checked(place, row) for place, row in rows_of(text.replace("\xa0", " "))]):
        cause = gettext_noop(
            "It has no element set. Give a TLE, or an OMM as JSON, CSV, XML or KVN."
        )
        raise _error(cause)
    if not guess or all(one.name.isascii() for one in sets):
        return sets, []
    note = gettext_noop(
        "The file is not UTF-8, so its names were read as %(charset)s and may be wrong."
    )
    return sets, [note % {"charset": guess}]


def choose(sets: list[Elements], wanted: str) -> Elements:
    """Choose an element set by name or NORAD number. If several match, the newest is taken."""
    key = wanted.strip().casefold()
    found = [one for one in sets if key == one.name.casefold() or _norad(key) == str(one.norad)]
    if not found:
        cause = gettext_noop("None of its sets is %(wanted)r. Name one of: %(names)s.")
        names = ", ".join(f"{one.name} ({one.norad})" for one in sets[:20])
        raise _error(cause, wanted=wanted[:100], names=names + ", …" * (len(sets) > 20))
    return max(found, key=lambda one: one.epoch)


def _norad(text: str) -> str:
    """In plain digits. A TLE writes a number over 99,999 with a letter, as A0123 for 100123."""
    if _ALPHA_5.fullmatch(text := text.upper()):
        return str(from_alpha5(text))
    return text.lstrip("0") or text[:1]


def _epoch(text: str) -> datetime:
    """An OMM may count the days of the year, as in 2026-353T12:00:00."""
    if found := _DAY_OF_YEAR.fullmatch(text):
        year, day = int(found[1]), int(found[2])
        if not 1 <= day <= 365 + isleap(year):
            raise ValueError(text)
        text = f"{datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1):%Y-%m-%d}{found[3]}"
    # It may also have more decimals than the microsecond.
    return parse_time(re.sub(r"(\.\d{6})\d+", r"\1", text))


@lru_cache(maxsize=1024)
def _decay(fields: tuple[tuple[str, Any], ...], days: int) -> tuple[float, int]:
    """The first time within so many days of its epoch at which SGP4 fails, and its error."""
    elements = Elements(dict(fields))
    step_s = max(DECAY_STEP_S, days * 86_400 / MAX_DECAY_STEPS)
    seconds = elements.epoch.timestamp() + np.arange(0, days * 86_400, step_s)
    errors = elements.propagate(seconds)[0]
    failed = np.flatnonzero(errors)
    return (float(seconds[failed[0]]), int(errors[failed[0]])) if len(failed) else (math.inf, 0)


def _checked(place: str, row: Mapping[Any, Any]) -> Elements:
    given = {
        str(key).strip().upper(): "" if cell is None else str(cell).strip()
        for key, cell in row.items()
    }
    fields: dict[str, Any] = {}
    try:
        for name, (low, high) in _NUMBERS.items():
            text = given.get(name) or ("0" if name in _OPTIONAL else "")
            text = _norad(text) if name == "NORAD_CAT_ID" else text
            # No element has thousands, so a comma can only be a decimal one.
            fields[name] = float(text.replace(",", "."))
            if not low <= fields[name] <= high:
                raise ValueError
        name = "EPOCH"
        if not 1957 <= (epoch := _epoch(given.get(name, ""))).year <= 2200:
            raise ValueError
    except ValueError:
        cause = gettext_noop("At %(place_phrase)s, %(name)s is %(text)r, which cannot be right.")
        raise _error(cause, place_phrase=place, name=name, text=given.get(name, "")[:40]) from None
    theory = given.get("MEAN_ELEMENT_THEORY", "SGP4").upper()
    if given.get("EPHEMERIS_TYPE") == "4" or theory == "SGP4-XP":
        cause = gettext_noop(
            "At %(place_phrase)s, the elements are SGP4-XP's, which SGP4 cannot use."
        )
        raise _error(cause, place_phrase=place)
    is_usual = all(given.get(name, "").upper() in (one, "") for name, one in _REFERENCES.items())
    if theory not in ("SGP4", "SGP/SGP4", "") or not is_usual:
        raise _error(
            gettext_noop("At %(place_phrase)s, the elements are not SGP4's."), place_phrase=place
        )
    norad = int(fields["NORAD_CAT_ID"])
    label = "".join(filter(str.isprintable, given.get("OBJECT_NAME", "")))[:100] or str(norad)
    return Elements(fields | {"OBJECT_NAME": label, "NORAD_CAT_ID": norad, "EPOCH": iso(epoch)})
