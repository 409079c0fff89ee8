"""Right ascension and declination (ICRS, J2000), as astronomers write them."""

import math
import re

from groundsys.common.errors import ProtocolError
from groundsys.common.text_files import FULL_WIDTH
from groundsys.common.wording import gettext_noop

_PLAIN = FULL_WIDTH | str.maketrans(
    "\u2212\u2013\u2014\u2010\u2011\u2032\u2019\u2018\u2033\u201d\u201c\u00ba\u02da\u02b0\u1d50\u02e2\u3002\u2236时時度分秒",
    "-----'''\"\"\"°°hms.:hhdms",
)
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_DEGREES = re.compile(rf"{_NUMBER}(e[+-]?\d+)?\s*(?:°|d|deg|degrees)?")
_SEXAGESIMAL = re.compile(
    rf"(\d+)\s*(:|h|°|d|\s)\s*{_NUMBER}(?:\s*(?::|m|'|\s)\s*{_NUMBER}\s*(?:s|\"|'')?|\s*[m']?)"
)
# After a digit, only a capital S is south: a small one marks the seconds.
_DIRECTION = re.compile(r"(.*[^A-Za-z]|.*\d ?[a-z]+?) ?([NSEWnew])")
# In 43D01M09S and 69:06:03 s, the S could mean south or seconds. Without a sign, we refuse them.
_SOUTH_OR_SECONDS = re.compile(r"\d[^A-Za-z]* s|\d+ ?D.*M.*\dS")
_CAPITAL_UNITS = re.compile(r"M.*\dS$")
_HOURS = re.compile(rf"{_NUMBER}\s*h")
_ROUNDED_UP = re.compile(r"59\D+60")


def parse_ra(given: object) -> float:
    """A plain number is degrees. Sexagesimal is hours, unless it is marked as degrees."""
    degrees = _parse(given, hours=True)
    if degrees == 360 and _ROUNDED_UP.search(str(given)):
        degrees = 0.0
    if degrees is None or not 0 <= degrees < 360:
        raise _error(gettext_noop("Give degrees from 0 to below 360, or hours as in 05:34:31.9."))
    return degrees


def parse_dec(given: object) -> float:
    degrees = _parse(given, hours=False)
    if degrees is None or not -90 <= degrees <= 90:
        raise _error(gettext_noop("Give degrees from -90 to 90, as in 22.0144 or +22:00:52."))
    return degrees


def sexagesimal(ra: float, dec: float) -> str:
    minutes, hundredths = divmod(round(ra / 15 * 360_000) % 8_640_000, 6000)
    arcminutes, tenths = divmod(round(abs(dec) * 36_000), 600)
    return (
        f"{minutes // 60:02}:{minutes % 60:02}:{hundredths / 100:05.2f} "
        f"{'-' if dec < 0 else '+'}{arcminutes // 60:02}:{arcminutes % 60:02}:{tenths / 10:04.1f}"
    )


def unit_vector(ra: float, dec: float) -> tuple[float, float, float]:
    ra, dec = math.radians(ra), math.radians(dec)
    return math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)


def separation(one: tuple[float, float], other: tuple[float, float]) -> float:
    chord = math.dist(unit_vector(*one), unit_vector(*other))
    return math.degrees(2 * math.asin(min(1, chord / 2)))


def _parse(given: object, hours: bool) -> float | None:
    if isinstance(given, bool) or not isinstance(given, str | int | float) or len(str(given)) > 100:
        return None
    text = " ".join(str(given).translate(_PLAIN).replace("\ufeff", "").split())
    if not hours and _SOUTH_OR_SECONDS.fullmatch(text):
        return None
    if text.startswith("+") and _CAPITAL_UNITS.search(text):
        text = text.lower()
    if not (found := _DIRECTION.fullmatch(text)):
        return _angle(text.lower(), hours)
    text, direction = found[1].strip(), found[2].upper()
    if direction == "S" and hours and not found[0].endswith(" S"):
        return _angle(text.lower(), hours)  # a right ascension has no south
    degrees = _angle(text.lower(), hours)
    if degrees is None or direction not in ("EW" if hours else "NS"):
        return None
    if text.startswith("+" if direction in "SW" else "-"):
        return None  # its sign says the opposite
    if direction == "W":
        return -abs(degrees) % 360 if abs(degrees) < 360 else None
    return -abs(degrees) + 0.0 if direction == "S" else degrees


def _angle(text: str, hours: bool) -> float | None:
    # The sign belongs to the whole angle, and must not be lost in -00:30:00.
    sign = -1 if text.startswith("-") else 1
    text = text[1:].lstrip() if text.startswith(("+", "-")) else text
    if not text.replace("°", "").isascii():
        return None
    if found := _DEGREES.fullmatch(text):
        return sign * float(found[1] + (found[2] or "")) + 0.0
    if found := _HOURS.fullmatch(text):
        return sign * 15 * float(found[1]) if hours else None
    if not (found := _SEXAGESIMAL.fullmatch(text)) or (found[2] == "h" and not hours):
        return None
    minutes, seconds = float(found[3]), float(found[4] or 0)
    # Catalogues round 59.97 seconds to 60.0, and leave the minute as it was.
    if minutes >= 60 or seconds > 60 or (found[4] and minutes % 1):
        return None
    scale = 15 if hours and found[2] not in ("°", "d") else 1
    return sign * scale * (3600 * int(found[1]) + 60 * minutes + seconds) / 3600 + 0.0


def _error(template: str) -> ProtocolError:
    return ProtocolError("coordinate", template)
