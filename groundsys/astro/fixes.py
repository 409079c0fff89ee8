"""How far an element set puts a satellite from where it was measured to be."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from . import earth
from .orbits import Elements
from .sampling import Array

EARTH_SPIN = np.array([0, 0, 7.292115e-5])  # radians a second
# No satellite is nearer to the Earth's centre, or further from it, in km.
NEAREST_KM, FURTHEST_KM = 6400, 1_500_000


class Frame(StrEnum):
    """The axes along which a position and a velocity are given."""

    ECEF = "ecef"  # turning with the Earth: ITRF, WGS 84 or CGCS2000
    J2000 = "j2000"  # GCRS or EME2000, which differ by under a metre in a low orbit
    TEME = "teme"


class Offsets(NamedTuple):
    """The measured states less the predicted ones, with one number for each time."""

    distance_km: Array
    ahead_km: Array  # along the track; positive if the satellite is ahead of the prediction
    across_km: Array
    above_km: Array
    ahead_s: Array
    velocity_m_s: Array | None


def offsets(
    elements: Elements, frame: Frame, seconds: Array, places: Array, velocities: Array | None = None
) -> Offsets:
    """At Unix times, from places in km and velocities in km/s. Raises ProtocolError on a decay.

    From ECEF it is good to about 0.5 km in a low orbit, since UT1 is taken to be UTC.
    """
    expected, expected_velocities = elements.follow(seconds)
    turns = _to_teme(frame, seconds)
    places = np.einsum("nij,nj->ni", turns, places)
    speed_errors = None
    if velocities is not None:
        velocities = np.einsum("nij,nj->ni", turns, velocities)
        if frame is Frame.ECEF:
            velocities = velocities + np.cross(EARTH_SPIN, places)
        speed_errors = 1000 * np.linalg.norm(velocities - expected_velocities, axis=1)
    up, across = _unit(expected), _unit(np.cross(expected, expected_velocities))
    errors = places - expected
    ahead = np.sum(errors * np.cross(across, up), axis=1)
    return Offsets(
        np.linalg.norm(errors, axis=1),
        ahead,
        np.sum(errors * across, axis=1),
        np.sum(errors * up, axis=1),
        ahead / np.linalg.norm(expected_velocities, axis=1),
        speed_errors,
    )


def _to_teme(frame: Frame, seconds: Array) -> Array:
    """One matrix for each time."""
    if frame is Frame.J2000:
        from .frames import teme_axes  # it brings astropy, which is slow to load

        return np.array([teme_axes(at).T for at in seconds])
    angles = earth.rotation(seconds) if frame is Frame.ECEF else np.zeros(len(seconds))
    cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros(len(seconds))
    return np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]).transpose(
        2, 0, 1
    )


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
