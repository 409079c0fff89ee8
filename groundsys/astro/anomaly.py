"""When a satellite is inside the South Atlantic Anomaly, as its mission draws it."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from . import earth
from .orbits import Elements
from .sampling import Interval, positive, steps

STEP_S = 20
Polygon = Sequence[Sequence[float]]  # of latitude and longitude, in degrees


def passages(
    elements: Elements, polygon: Polygon, start: datetime, end: datetime
) -> list[Interval]:
    """The periods inside the polygon. Each is widened by up to a step, so that none is missed."""
    if not polygon:
        return []
    seconds = steps(start, end, STEP_S)
    latitude, longitude, _ = earth.below(elements.follow(seconds)[0], seconds)
    corners = np.array(polygon, dtype=float)
    # Each edge takes the short way round, so the polygon may cross longitude 180.
    ys, xs = corners[:, 0], np.unwrap(corners[:, 1], period=360)
    longitude = (longitude - xs.min()) % 360 + xs.min()
    inside = np.zeros(len(seconds), dtype=bool)
    for x0, y0, x1, y1 in zip(xs, ys, np.roll(xs, 1), np.roll(ys, 1), strict=True):
        if y0 != y1:
            crossing = x0 + (latitude - y0) * (x1 - x0) / (y1 - y0)
            inside ^= ((y0 > latitude) != (y1 > latitude)) & (longitude < crossing)
    return positive(seconds, np.where(inside, 1.0, -1e-9))
