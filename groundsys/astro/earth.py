"""The turning Earth in SGP4's own frame, TEME: ground tracks, and passes over a station."""

from datetime import datetime
from typing import Any, NamedTuple

import erfa
import numpy as np

from .orbits import Elements
from .sampling import Array, Interval, positive, steps

RADIUS_KM = 6378.137
MU = 398_600.4418  # km³/s²
_UNIX_EPOCH_JD = 2_440_587.5
PASS_STEP_S = 20


class Site(NamedTuple):
    """A ground station's place on the Earth, and the least elevation at which it sees."""

    latitude: float
    longitude: float
    height_m: float
    mask_deg: float


class Pass(NamedTuple):
    """One period in which a satellite is in view of a site, with its highest elevation."""

    start: datetime
    end: datetime
    highest_deg: float


def rotation(seconds: Any) -> Any:
    """Greenwich mean sidereal time at Unix times, in radians. UT1 is taken to be UTC."""
    return erfa.gmst82(_UNIX_EPOCH_JD, seconds / 86_400)


def gravity(places: Array) -> Array:
    return np.asarray(-MU * places / np.linalg.norm(places, axis=1, keepdims=True) ** 3)


def below(places: Array, seconds: Array) -> tuple[Array, Array, Array]:
    """Geodetic latitude and longitude in degrees, and height in km."""
    angle, latitude, height_m = erfa.gc2gd(erfa.WGS84, 1000 * places)
    longitude = (np.degrees(angle - rotation(seconds)) + 180) % 360 - 180
    return np.degrees(latitude), longitude, height_m / 1000


def passes(elements: Elements, site: Site, start: datetime, end: datetime) -> list[Pass]:
    seconds = steps(start, end, PASS_STEP_S)
    latitude, angle = np.radians(site.latitude), np.radians(site.longitude) + rotation(seconds)
    cos, sin = np.cos(latitude), np.full_like(angle, np.sin(latitude))
    up = np.column_stack([cos * np.cos(angle), cos * np.sin(angle), sin])
    place = erfa.gd2gc(erfa.WGS84, angle, latitude, site.height_m) / 1000
    sight = elements.follow(seconds)[0] - place
    elevation = np.degrees(np.arcsin(np.sum(sight * up, axis=1) / np.linalg.norm(sight, axis=1)))

    def highest(interval: Interval) -> float:
        within = (seconds >= interval[0].timestamp()) & (seconds <= interval[1].timestamp())
        return round(float(elevation[within].max(initial=site.mask_deg)), 1)

    return [Pass(*one, highest(one)) for one in positive(seconds, elevation - site.mask_deg)]


def below_sun(second: float) -> tuple[float, float]:
    """The latitude and longitude, in degrees, at which the Sun stands overhead at a Unix time."""
    date = _UNIX_EPOCH_JD, second / 86_400
    earth_from_sun = erfa.epv00(*date)[0]["p"]
    angle, latitude = np.degrees(erfa.c2s(erfa.pmat76(*date) @ -earth_from_sun))
    return float(latitude), float((angle - np.degrees(rotation(second)) + 180) % 360 - 180)
