"""Notices as GCN's classic text: a key and a colon begin each entry."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from groundsys.common.wording import gettext_noop

from . import values
from .report import Notice, Report

OPENING = re.compile(r"^TITLE: *GCN/([\w-]+)", re.MULTILINE | re.IGNORECASE)
_ENTRY = re.compile(r"^(\w{1,40}):(.*(?:\n[ \t].*)*)", re.MULTILINE)
_NUMBER = r"([-+]?\d{1,20}(?:\.\d{0,20})?(?:e[-+]?\d{1,3})?)"
_TJD_0 = datetime(1968, 5, 24, tzinfo=UTC)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_UNITS = {"deg": 1, "arcmin": 1 / 60, "arcsec": 1 / 3600}
# Other keys with a position, such as POINT_RA, tell where a telescope looks.
_SOURCES = "GRB_", "SRC_", "TRANS_"
_RETRACTING = re.compile(r"is a retraction|definitely not a grb|is not a (real event|grb)")


def read(text: str) -> Report:
    entries: dict[str, str] = {}
    for key, value in _ENTRY.findall("\n".join(text.splitlines())):
        entries[key.upper()] = f"{entries.get(key.upper(), '')} {value}"[:2000].strip()
    opening = OPENING.search(text)
    mission = values.mission_name(opening[1] if opening else "")
    numbers = [entries.get(key, "") for key in ("TRIGGER_NUM", "RUN_NUM", "EVENT_NUM")]
    trigger = values.label("_".join(re.split(r"[\s,]", one)[0] for one in numbers if one))
    source = next((one for one in _SOURCES if f"{one}RA" in entries), _SOURCES[0])
    kind, comments = (entries.get(key, "").lower() for key in ("NOTICE_TYPE", "COMMENTS"))
    error = entries.get(f"{source}ERROR", "").lower()
    is_retraction = "retract" in kind or bool(_RETRACTING.search(comments))
    ra = dec = None
    with values.unless_retracting(is_retraction):
        ra, dec = (_coordinate(entries.get(source + key, "")) for key in ("RA", "DEC"))
    notice = Notice(
        trigger,
        trigger if mission == values.LVK else values.label(f"{mission} {trigger}"),
        ra,
        dec,
        _radius(error),
        _event_time(entries),
        bool(re.search(r"\b(test|inject)", kind) or re.search(r"\bthis is a test", comments))
        or (mission == values.LVK and values.is_mock(trigger)),
        is_retraction,
    )
    percent = re.search(r"(\d\d)% containment", error)
    signs = ("IMAGE_SIGNIF", "DATA_SIGNIF", "GRB_SIGNIF", "RATE_SIGNIF", "TRIGGER_SIGNIF")
    classes = ("BNS", "NSBH", "BBH")
    return Report(
        notice,
        mission,
        trigger,
        _issued_at(entries.get("NOTICE_DATE", "")),
        _leading(entries, "SEQUENCE_NUM", "RECORD_NUM", "REVISION"),
        containment=int(percent[1]) / 100 if percent else None,
        significance=_leading(entries, *signs),
        far_hz=_leading(entries, "FAR") if "[hz]" in entries.get("FAR", "").lower() else None,
        classes=values.classes((name, _leading(entries, f"PROB_{name}")) for name in classes),
    )


def _coordinate(text: str) -> float | None:
    """The J2000 value in degrees. The entry also has values for the current equinox and 1950."""
    if not re.search(r"\d", text):
        return None
    if found := re.search(rf"(?<!\S){_NUMBER}d *(?:\{{[^}}]*\}})? *\(J2000\)", text, re.IGNORECASE):
        return float(found[1])
    raise values.error(
        gettext_noop("Its position is not RA and Dec of J2000, in degrees or radians.")
    )


def _radius(text: str) -> float | None:
    if not (found := re.match(rf"{_NUMBER} *\[ *(deg|arcmin|arcsec)", text)):
        return None
    return round(float(found[1]) * _UNITS[found[2]] / (2 if "diameter" in text else 1), 10)


def _event_time(entries: dict[str, str]) -> datetime | None:
    for name in "GRB", "TRIGGER", "DISCOVERY", "EVENT":
        day = re.match(r"(\d{1,5}) *TJD", entries.get(f"{name}_DATE", "").upper())
        second = re.match(r"(\d{1,5}(?:\.\d+)?) *SOD", entries.get(f"{name}_TIME", "").upper())
        if day and second:
            return _TJD_0 + timedelta(days=int(day[1]), seconds=float(second[1]))
    return None


def _issued_at(text: str) -> datetime | None:
    """Without strptime, whose months are those of the host's locale."""
    if found := re.search(r"(\d\d?) ([a-z]{3}) (\d\d) (\d\d):(\d\d):(\d\d)", text.lower()):
        day, year, hour, minute, second = map(int, found.group(1, 3, 4, 5, 6))
        with suppress(ValueError):
            month = _MONTHS.split().index(found[2]) + 1
            return datetime(2000 + year, month, day, hour, minute, second, tzinfo=UTC)
    return None


def _leading(entries: dict[str, str], *keys: str) -> float | None:
    found = (re.match(_NUMBER, entries.get(key, "").lower()) for key in keys)
    return values.measure(*(one[1] for one in found if one))
