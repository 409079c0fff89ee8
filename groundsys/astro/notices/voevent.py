"""Notices as VOEvent 1.1 and 2.0."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from lxml import etree

from groundsys.common import xml_files
from groundsys.common.wording import gettext_noop

from . import values
from .report import Notice, Report

MAX_CITED = 100
_DEGREES = {"deg": 1, "degree": 1, "degrees": 1, "rad": 180 / math.pi}
# By how much each time scale has led UTC since 2017, in seconds.
_LEADS = {"UTC": 0, "TT": 69.184, "TDB": 69.184, "TAI": 37, "GPS": 18}
# These relay other missions' notices, and name the mission after the authority.
_RELAYS = "nasa.gsfc.gcn", "gwnet"
_SIGNIFICANCES = "significance", "image_signif", "snr", "data_signif", "rate_signif", "trig_signif"
Position = tuple[float | None, float | None, float | None]


def read(text: str) -> Report:
    root = xml_files.parse(values.SUBJECT, text)
    if (tag := xml_files.local_name(root)) != "VOEvent":
        raise values.error(gettext_noop("Its root is %(tag)s, not VOEvent."), tag=tag)
    params = {name.lower(): value for name, value in _params(root, "What")}
    ivorn = root.get("ivorn", "")
    cited = [(one.get("cite", "").strip().lower(), one.text) for one in _all(root, "EventIVORN")]
    trigger = next(filter(None, map(params.get, ("graceid", "burst_id", "trigid"))), "")
    place = next(
        _all(root, "WhereWhen", "ObservationLocation", "AstroCoords"), etree.Element("none")
    )
    system = place.get("coord_system_id", "").upper()
    kinds = (*(cite for cite, _ in cited), params.get("alerttype", "").lower())
    is_retraction = "retraction" in kinds or _any_true(params, "retraction", "def_not_a_grb")
    position: Position = None, None, None
    time = None
    with values.unless_retracting(is_retraction):
        position = _position(place, system)
    with values.unless_retracting(is_retraction):
        time = _time(place, system, position)
    notice = Notice(
        values.label(ivorn),
        values.label(_text(root, "Why", "Name") or trigger or ivorn.rpartition("#")[2]),
        *position,
        time,
        root.get("role", "").strip().lower() in ("test", "utility", "prediction")
        or _any_true(params, "test_submission", "test", "hardwareinj")
        or values.is_mock(params.get("graceid", "")),
        is_retraction,
    )
    return Report(
        notice,
        _mission(root, ivorn),
        values.label(trigger),
        values.optional_time(_text(root, "Who", "Date")),
        values.measure(*map(params.get, ("revision", "sequence_num", "pkt_ser_num"))),
        [values.label(other) for _, other in cited[-MAX_CITED:] if other],
        values.measure(params.get("containment_probability")),
        values.measure(*map(params.get, _SIGNIFICANCES)),
        values.measure(params.get("far")),
        _classes(root),
    )


def _params(element: etree._Element, *path: str) -> Iterator[tuple[str, str]]:
    for param in _all(element, *path, "Param"):
        yield param.get("name", ""), (param.get("value") or _text(param, "Value")).strip()


def _classes(root: etree._Element) -> dict[str, float]:
    for group in _all(root, "What", "Group"):
        if "classification" in (group.get("type", "").lower(), group.get("name", "").lower()):
            return values.classes(_params(group))
    return {}


def _mission(root: etree._Element, ivorn: str) -> str:
    stream = ivorn.partition("#")[0].removeprefix("ivo://")
    authority, _, path = stream.lower().partition("/")
    if authority == "org.svom":
        return values.mission_name("svom")
    if authority in _RELAYS and path:
        return values.mission_name(stream.partition("/")[2])
    return values.mission_name(_text(root, "Who", "shortName") or stream)


def _position(place: etree._Element, system: str) -> Position:
    # A geodetic position is a place on the Earth.
    if (position := next(_all(place, "Position2D"), None)) is None or "GEOD" in system:
        return None, None, None
    names = [_text(position, f"Name{n}").upper() for n in (1, 2)]
    unit = position.get("unit", "deg").strip().lower()
    equatorial = all(name.startswith(("RA", "DE")) or not name for name in names)
    if unit not in _DEGREES or not equatorial or re.search("GAL|FK4|ECL|B1950|HPC|HPR|HG", system):
        raise values.error(
            gettext_noop("Its position is not RA and Dec of J2000, in degrees or radians.")
        )
    numbers = [
        values.number(_text(position, *path))
        for path in (("Value2", "C1"), ("Value2", "C2"), ("Error2Radius",))
    ]
    first, second, error = (None if n is None else n * _DEGREES[unit] for n in numbers)
    return (second, first, error) if names[0].startswith("DE") else (first, second, error)


def _time(place: etree._Element, system: str, position: Position) -> datetime | None:
    if (time := values.time(_text(place, "ISOTime"))) is None:
        return None
    if "BARY" in system:
        from ..barycentre import lead_s

        ra, dec, _ = position
        if ra is None or dec is None:
            return None  # it could be eight minutes either way
        time -= timedelta(seconds=lead_s(ra, dec, time))
    return time - timedelta(seconds=_LEADS.get(system.partition("-")[0], 0))


def _all(element: etree._Element, *path: str) -> Iterator[etree._Element]:
    """The elements at `path`. Each step may be at any depth, since versions nest differently."""
    if not path:
        yield element
        return
    tag = f"{{*}}{path[0]}"
    nested: set[etree._Element] = set()  # already searched, as part of an outer one
    for found in element.iterdescendants(tag):
        if found not in nested:
            yield from _all(found, *path[1:])
            if path[1:]:
                nested = set(found.iterdescendants(tag))


def _text(element: etree._Element, *path: str) -> str:
    return next(((found.text or "").strip() for found in _all(element, *path)), "")


def _any_true(params: dict[str, str], *names: str) -> bool:
    return any(params.get(name, "").lower() in ("true", "1", "yes") for name in names)
