"""When a satellite can look at a target."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import frames
from .coordinates import unit_vector
from .earth import RADIUS_KM
from .orbits import Elements
from .sampling import Array, Interval, positive, steps

STEP_S = 20
# With no orbit. Seen from a low one, the Moon stands up to this far from its geocentric place.
SKY_STEP_S, MOON_PARALLAX_DEG = 600, 1.2


@dataclass(frozen=True)
class Limits:
    """The least angles, in degrees, from a target to the Sun, the Moon and the Earth's limb."""

    sun: float
    moon: float
    limb: float


class Visibility(NamedTuple):
    """The times at which a satellite can look at a target, and what is in the way at others."""

    visible: list[Interval]
    # By "sun", "moon" and "limb": when it is in the way, and the widest angle to it.
    blocked: dict[str, list[Interval]]
    widest: dict[str, float]


def visibility(
    elements: Elements, ra: float, dec: float, start: datetime, end: datetime, limits: Limits
) -> Visibility:
    seconds = steps(start, end, STEP_S)
    target, place = np.array(unit_vector(ra, dec)), frames.satellite(elements, seconds)
    angles = {name: _angle(frames.body(name, seconds) - place, target) for name in ("sun", "moon")}
    angles["limb"] = _angle(-place, target) - _earth_deg(place)
    return _judged(seconds, angles, limits)


def visibility_without_orbit(
    ra: float, dec: float, start: datetime, end: datetime, limits: Limits
) -> Visibility:
    """By the Sun and the Moon alone. Nothing is known of the Earth's limb."""
    seconds, target = steps(start, end, SKY_STEP_S), np.array(unit_vector(ra, dec))
    angles = {name: _angle(frames.body(name, seconds), target) for name in ("sun", "moon")}
    angles["moon"] = np.maximum(angles["moon"] - MOON_PARALLAX_DEG, 1e-9)
    angles["limb"] = np.full_like(seconds, 360)
    return _judged(seconds, angles, limits)


class Survey:
    """Tells of many targets at once which can be seen for long enough, from a few samples.

    With no orbit, it goes by the Sun and the Moon alone.
    """

    SAMPLES = 400

    def __init__(
        self,
        elements: Elements | None,
        start: datetime,
        end: datetime,
        limits: Limits,
        least_s: float,
    ) -> None:
        seconds = np.linspace(start.timestamp(), end.timestamp(), self.SAMPLES)
        place = frames.satellite(elements, seconds) if elements else np.zeros((self.SAMPLES, 3))
        moon_deg = limits.moon + (0 if elements else MOON_PARALLAX_DEG)
        obstacles: list[tuple[Array, Array | float]] = [
            (frames.body("sun", seconds) - place, limits.sun),
            (frames.body("moon", seconds) - place, moon_deg),
        ]
        if elements:
            obstacles.append((-place, _earth_deg(place) + limits.limb))
        self._obstacles = [
            (
                (way / np.linalg.norm(way, axis=1)[:, None]).T,
                np.cos(np.radians(np.minimum(deg, 180))),
            )
            for way, deg in obstacles
        ]
        # Ask for one more sample, since the target may be clear for only a moment around one.
        self._least = min(least_s / (seconds[1] - seconds[0]) + 1, self.SAMPLES)

    def __call__(self, targets: Array) -> NDArray[np.bool_]:
        """For unit vectors."""
        clear = np.ones((len(targets), self.SAMPLES), bool)
        for directions, cosine in self._obstacles:
            clear &= targets @ directions < cosine
        return np.asarray(clear.sum(axis=1) >= self._least)


def _earth_deg(place: Array) -> Array:
    """The Earth's angular radius, as seen from each place."""
    return np.asarray(
        np.degrees(np.arcsin(np.minimum(1, RADIUS_KM / np.linalg.norm(place, axis=1))))
    )


def _judged(seconds: Array, angles: dict[str, Array], limits: Limits) -> Visibility:
    margins = {name: angle - getattr(limits, name) for name, angle in angles.items()}
    return Visibility(
        positive(seconds, np.min(list(margins.values()), axis=0)),
        {name: positive(seconds, -margin) for name, margin in margins.items()},
        {name: float(angle.max()) for name, angle in angles.items()},
    )


def _angle(directions: Array, target: Array) -> Array:
    cosine = directions @ target / np.linalg.norm(directions, axis=1)
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
