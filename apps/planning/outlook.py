"""A satellite's next pass and next gap, for a page that asks every few seconds."""

import json
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from apps.fleet.models import Orbit, Satellite
from groundsys.astro import earth
from groundsys.astro.coverage import Assumptions, coverage
from groundsys.astro.orbits import OLD, Elements
from groundsys.common.errors import ProtocolError
from groundsys.web.language import translated

from . import services
from .models import Service, Station

PASS_HOURS, GAP_HOURS = 24, 3


class Period(NamedTuple):
    """A pass over a station, or a gap in which the satellite cannot reach BeiDou."""

    start: datetime
    end: datetime
    station: str = ""


class Outlook(NamedTuple):
    """The pass and the gap that are under way or come next, and what those times rest on."""

    next_pass: Period | None = None
    next_gap: Period | None = None
    has_stations: bool = False
    is_nominal: bool = False  # the gaps are by a made-up constellation
    is_old: bool = False  # the satellite's orbital elements are old
    problem: str = ""  # why nothing can be worked out, such as a decayed orbit


def outlook(satellite: Satellite, now: datetime) -> Outlook | None:
    """None if it has no orbit. The geometry is worked out hourly, and when a setting changes."""
    if (orbit := Orbit.objects.filter(satellite=satellite).first()) is None:
        return None
    hour, own = now.replace(minute=0, second=0, microsecond=0), json.dumps(orbit.fields)
    stations = tuple((one.name, one.site) for one in Station.objects.order_by("id"))
    beidou, mask_deg = services.service(), services.terminal_of(satellite).mask_deg
    assumed = Assumptions(mask_deg, tuple(beidou.listeners))
    try:
        passes = _passes(own, stations, hour)
        gaps = _gaps(own, json.dumps(beidou.sets), assumed, hour)
    except ProtocolError as error:
        return Outlook(problem=translated(error))
    next_pass, next_gap = (next((p for p in one if p.end > now), None) for one in (passes, gaps))
    is_old = abs(now - orbit.elements.epoch) > OLD
    return Outlook(next_pass, next_gap, bool(stations), not beidou.sets, is_old)


@lru_cache(maxsize=64)
def _passes(own: str, stations: tuple[tuple[str, earth.Site], ...], hour: datetime) -> list[Period]:
    elements, end = Elements(json.loads(own)), hour + timedelta(hours=1 + PASS_HOURS)
    return sorted(
        Period(one.start, one.end, name)
        for name, site in stations
        for one in earth.passes(elements, site, hour, end)
    )


@lru_cache(maxsize=64)
def _gaps(own: str, sets: str, assumed: Assumptions, hour: datetime) -> list[Period]:
    """The gaps for sending. Every gap for receiving lies inside one of these."""
    beidou = Service(sets=json.loads(sets)).constellation
    found = coverage(Elements(json.loads(own)), beidou, hour, 1 + GAP_HOURS, assumed)
    return [Period(*gap) for gap in found.gaps["sending"]]
