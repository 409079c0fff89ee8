"""Notices as JSON: GCN's, IGWN's alerts, and objects of the Transient Name Server (TNS)."""

import base64
import json
import re
from typing import Any

from groundsys.common.wording import gettext_noop

from . import values
from .report import Notice, Report

MAX_DEPTH = 4
_KNOWN = {"ra", "trigger_time", "alert_type", "alert_tense", "$schema"}
# A position under such a key is not the event's.
_ELSEWHERE = re.compile("point|attitude|sight|spacecraft|sun|moon|match|host|coinc|fov|ref")
_SEVERAL = gettext_noop("It has several positions, and we cannot tell which is meant.")
Object = dict[str, Any]


def read(text: str) -> Report:
    try:
        data = _object(json.loads(text))
    except (ValueError, RecursionError) as error:
        cause = gettext_noop("The notice is not JSON: %(detail)s")
        raise values.error(cause, detail=error) from None
    inner = _object(data.get("data"))
    for found in data, inner, _object(inner.get("reply")):  # as TNS's API wraps it
        if "objname" in found and "radeg" in found:
            return _tns(found)
    if not data.keys() & _KNOWN:
        raise values.error(gettext_noop("The JSON has none of the fields of a GCN notice."))
    return _gcn(data)


def _gcn(outer: Object) -> Report:
    places = _places(outer)
    event, place = _object(outer.get("event")), places[0] if len(places) == 1 else {}
    data = place | event | {name: value for name, value in outer.items() if value is not None}
    # An ellipse is its two semi-axes, and then an angle.
    error = place.get("ra_dec_error", place.get("ra_uncertainty"))
    axes = map(values.number, error[:2] if isinstance(error, list) else [error])
    is_retraction = _first(data.get("alert_type")).lower() == "retraction"
    ra = dec = radius = time = None
    with values.unless_retracting(is_retraction):
        ra, dec = values.number(place.get("ra")), values.number(place.get("dec"))
        radius = max((axis for axis in axes if axis is not None), default=None)
    with values.unless_retracting(is_retraction):
        time = values.time(_first(data.get("trigger_time") or event.get("time")))
    superevent, id = _first(data.get("superevent_id")), _first(data.get("id"))
    mission, name = _first(data.get("mission")), _first(data.get("event_name"))
    source = " ".join(filter(None, [mission, _first(data.get("instrument")), id]))
    notice = Notice(
        id or superevent,
        name or superevent or values.label(source),
        ra,
        dec,
        radius,
        time,
        _first(data.get("alert_tense")).lower() in ("test", "injection", "planned")
        or values.is_mock(superevent),
        is_retraction,
    )
    of_schema = re.search(r"/gcn/notices/(\w+)/", _first(data.get("$schema")))
    classes = data.get("classification")
    report = Report(
        notice,
        values.LVK if superevent else values.mission_name(mission or (of_schema or ["", ""])[1]),
        superevent or id or name,
        values.optional_time(_first(data.get("alert_datetime") or data.get("time_created"))),
        values.measure(data.get("record_number")),
        containment=values.measure(data.get("containment_probability")),
        significance=values.measure(*map(data.get, ("image_snr", "rate_snr", "snr"))),
        far_hz=values.measure(data.get("far")),
        classes=values.classes(classes) if isinstance(classes, dict) else {},
        remark=_SEVERAL if len(places) > 1 else "",
    )
    if (encoded := event.get("skymap") or data.get("healpix_file")) and not notice.retraction:
        from .. import sky_map_files  # astropy takes a second to load

        report.sky_map = sky_map_files.read(_decoded(encoded))
    return report


def _places(data: Object) -> list[Object]:
    """The objects with a position, at the shallowest level that has any, without duplicates."""
    level = [data]
    for _ in range(MAX_DEPTH):
        if found := [one for one in level if one.get("ra") is not None]:
            return list({repr((one["ra"], one.get("dec"))): one for one in found}.values())
        inner = [v for one in level for key, v in one.items() if not _ELSEWHERE.search(key)]
        parts = [part for v in inner for part in (v if isinstance(v, list) else [v])]
        level = [_object(part) for part in parts if isinstance(part, dict)]
    return []


def _tns(data: Object) -> Report:
    trigger = _first(data["objname"])
    name = values.label(f"{_first(data.get('name_prefix'))} {trigger}")
    kind = _first(_object(data.get("object_type")).get("name"))
    position = values.number(data["radeg"]), values.number(data.get("decdeg"))
    time = values.time(_first(data.get("discoverydate")))
    notice = Notice(trigger, name, *position, None, time, False, False)
    return Report(notice, "TNS", trigger, classes={kind: 1} if kind else {})


def _decoded(encoded: Any) -> bytes:
    try:
        return base64.b64decode("".join(encoded.split()), validate=True)
    except ValueError, AttributeError:
        raise values.error(gettext_noop("Its sky map is not in base64.")) from None


def _object(value: Any) -> Object:
    return {key.lower(): part for key, part in value.items()} if isinstance(value, dict) else {}


def _first(value: Any) -> str:
    value = value[0] if isinstance(value, list) and value else value
    return values.label(str(value)) if isinstance(value, str | int) else ""
