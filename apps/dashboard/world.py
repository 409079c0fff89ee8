"""The map: where each satellite is, and where it is night. Paths are in degrees east and south."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from django.db.models import TextField
from django.db.models.functions import Cast

from apps.fleet.models import Orbit
from apps.planning.models import Station
from groundsys.astro import earth
from groundsys.astro.orbits import OLD, Elements
from groundsys.astro.sampling import Array
from groundsys.common.errors import ProtocolError
from groundsys.common.times import moment

# An orbit is followed in steps, once for each window. A named satellite's track has so many steps.
WINDOW_S, STEP_S, TRACK_STEPS = 1800, 60, 26


class Course(NamedTuple):
    """A satellite's place in space at each step of a window, and far enough on for a track."""

    places: Array
    is_old: bool  # whether its orbital elements are old


class Marker(NamedTuple):
    """A place with a name beside it, in percent of the map's width and height."""

    name: str
    x: str
    y: str
    is_east: bool  # then its name is drawn on its left, to stay inside the map
    level: str = ""
    track: str = ""


class World(NamedTuple):
    """The map's paths and markers, and how many satellites it cannot place, or not surely."""

    night: str
    sun: Marker
    stations: list[Marker]
    named: list[Marker]
    dots: list[tuple[str, str]]  # a path of the other satellites for each level, the worst last
    unplaced: int
    old: int


def world(second: float, levels: Mapping[int, str], named: Collection[int]) -> World:
    """At a Unix time, given each satellite's level by its number, the worst first."""
    window, rest_s = divmod(second, WINDOW_S)
    # As text, which is both quicker to read and a key for the cache.
    orbits = Orbit.objects.annotate(text=Cast("fields", TextField())).order_by("satellite__number")
    rows = orbits.values_list("satellite__number", "satellite__name", "text")
    flying = [
        (number, name, course)
        for number, name, text in rows
        if number in levels and (course := _course(text, window * WINDOW_S))
    ]
    markers: list[Marker] = []
    dots: dict[str, str] = defaultdict(str)
    step, share = divmod(rest_s / STEP_S, 1)
    for number, name, course in flying:
        if number in named:
            ahead = course.places[int(step) :][: TRACK_STEPS + 1]
            seconds = second + STEP_S * np.arange(TRACK_STEPS, dtype=np.float64)
            latitudes, longitudes, _ = earth.below(_between(ahead[:-1], ahead[1:], share), seconds)
            marker = _marker(f"#{number} {name}", latitudes[0], longitudes[0])
            track = _track(latitudes, longitudes)
            markers.append(marker._replace(level=levels[number], track=track))
    if others := {n: course.places[int(step) :][:2] for n, _, course in flying if n not in named}:
        legs = np.array(list(others.values()))
        below = earth.below(_between(legs[:, 0], legs[:, 1], share), np.array([second]))
        for number, latitude, longitude in zip(others, *below[:2], strict=True):
            dots[levels[number]] += f"M{longitude:.1f} {-latitude:.1f}h0"
    old = sum(course.is_old for _, _, course in flying)
    sun = earth.below_sun(second)
    stations = [_marker(one.name, one.latitude, one.longitude) for one in Station.objects.all()]
    unplaced = len(levels) - len(flying)
    layers = [(one, dots[one]) for one in reversed(dict.fromkeys(levels.values())) if one in dots]
    return World(night(*sun), _marker("", *sun), stations, markers, layers, unplaced, old)


def night(sun_latitude: float, sun_longitude: float) -> str:
    """The outline of the half of the Earth from which the Sun is below the horizon."""
    longitudes = np.arange(-180, 181, 2)
    # At an equinox the edge runs through both poles, and the tangent would be zero.
    tangent = np.copysign(max(abs(np.tan(np.radians(sun_latitude))), 1e-9), sun_latitude)
    edge = np.degrees(np.arctan(-np.cos(np.radians(longitudes - sun_longitude)) / tangent))
    points = "L".join(f"{x} {-y:.1f}" for x, y in zip(longitudes, edge, strict=True))
    return f"M{points}V{90 if tangent > 0 else -90}H-180z"


@lru_cache(maxsize=4096)
def _course(fields: str, start: float) -> Course | None:
    """None if the orbit has decayed."""
    elements = Elements(json.loads(fields))
    seconds = start + STEP_S * np.arange(WINDOW_S / STEP_S + TRACK_STEPS + 1)
    try:
        return Course(elements.follow(seconds)[0], abs(moment(start) - elements.epoch) > OLD)
    except ProtocolError:
        return None


def _between(before: Array, after: Array, share: float) -> Array:
    return before + share * (after - before)


def _marker(name: str, latitude: float, longitude: float) -> Marker:
    x, y = (longitude + 180) % 360 / 3.6, (90 - latitude) / 1.8
    return Marker(name, f"{x:.2f}%", f"{y:.2f}%", x > 70)


def _track(latitudes: Array, longitudes: Array) -> str:
    jumps = [True, *(abs(np.diff(longitudes)) > 180)]
    legs = zip(jumps, longitudes, latitudes, strict=True)
    return "".join(f"{'M' if jump else 'L'}{x:.1f} {-y:.1f}" for jump, x, y in legs)
