"""What a simulated satellite refuses to look at.

It has its own formula for the Sun's position, so it checks the ground's code independently.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from groundsys.astro.orbits import Elements

# A degree under the ground's default, since its axes are those of the date and not of J2000.
SUN_LIMIT_DEG = 29
EARTH_RADIUS_KM = 6378
STEP_S = 30
_J2000 = 946_728_000


def refusal(
    orbit: Mapping[str, Any] | None, ra: float, dec: float, start: float, end: float
) -> str:
    """Why it will not observe there throughout that time, if there is a reason."""
    ra, dec = math.radians(ra), math.radians(dec)
    target = np.array([math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)])
    if target @ _sun(start) > math.cos(math.radians(SUN_LIMIT_DEG)):
        return "the target is too near the Sun"
    if orbit:
        places = Elements(orbit).propagate(np.append(np.arange(start, end, STEP_S), end))[1]
        along = places @ target
        if ((along < 0) & (np.sum(places**2, axis=1) - along**2 < EARTH_RADIUS_KM**2)).any():
            return "the Earth is in the way"
    return ""


def _sun(now: float) -> list[float]:
    """Its direction, to about a hundredth of a degree."""
    days = (now - _J2000) / 86_400
    anomaly, tilt = math.radians(357.528 + 0.9856003 * days), math.radians(23.436)
    centre = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    longitude = math.radians(280.460 + 0.9856474 * days + centre)
    along = math.sin(longitude)
    return [math.cos(longitude), math.cos(tilt) * along, math.sin(tilt) * along]
