"""When the Earth hides the Sun from a satellite."""

from datetime import datetime

import numpy as np

from .earth import RADIUS_KM
from .orbits import Elements
from .sampling import Interval, positive, steps

STEP_S = 60


def eclipses(elements: Elements, start: datetime, end: datetime) -> list[Interval]:
    """The periods in which the Sun's centre is behind a spherical Earth with no atmosphere.

    `start` and `end` must be at most a few weeks apart.
    """
    from . import frames  # it brings astropy, which would add 23 MB to every web process

    seconds = steps(start, end, STEP_S)
    place = frames.satellite(elements, seconds)
    to_sun, distance = frames.body("sun", seconds) - place, np.linalg.norm(place, axis=1)
    cosine = -np.sum(place * to_sun, axis=1) / distance / np.linalg.norm(to_sun, axis=1)
    earth = np.arcsin(np.minimum(1, RADIUS_KM / distance))
    return positive(seconds, earth - np.arccos(np.clip(cosine, -1, 1)))
