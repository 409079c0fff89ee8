"""Checks the great-circle arc of a slew against the Sun, and finds waypoints around the Sun."""

import math
from collections.abc import Sequence

from .coordinates import separation, unit_vector
from .scheduling import Position

_Vector = tuple[float, float, float]

# Between nearly antipodal positions, rounding decides which arc the satellite takes.
_ANTIPODAL_DEG = 179
_TOLERANCE_DEG = 0.01
# A waypoint's arcs exceed the limit by this angle, which covers the Sun's motion in a day.
WAYPOINT_MARGIN_DEG = 1
# A Fibonacci lattice with a spacing of about 14°.
_GRID_SIZE = 200
_GRID = [
    (
        round(index * 137.507764 % 360, 1),
        round(math.degrees(math.asin(1 - (2 * index + 1) / _GRID_SIZE)), 1),
    )
    for index in range(_GRID_SIZE)
]


def calculate_closest_approach(origin: Position, target: Position, body: Position) -> float:
    """Return the minimum angle in degrees from `body` to the arc from `origin` to `target`.

    The result is 0 for antipodal positions, whose arc is undefined.
    """
    if separation(origin, target) > _ANTIPODAL_DEG:
        return 0
    start, end, direction = unit_vector(*origin), unit_vector(*target), unit_vector(*body)
    normal = _calculate_cross_product(start, end)
    length = math.hypot(*normal)
    projects_onto_arc = (
        length > 1e-9
        and math.sumprod(_calculate_cross_product(start, direction), normal) > 0
        and math.sumprod(_calculate_cross_product(direction, end), normal) > 0
    )
    if projects_onto_arc:
        return math.degrees(math.asin(min(1, abs(math.sumprod(direction, normal)) / length)))
    return min(separation(origin, body), separation(target, body))


def is_slew_safe(origin: Position, target: Position, sun: Position, limit_deg: float) -> bool:
    """Whether the arc stays `limit_deg` from `sun`.

    If an endpoint is already inside the limit, the arc must come no closer than that endpoint.
    """
    minimum_deg = min(limit_deg, separation(origin, sun), separation(target, sun))
    return calculate_closest_approach(origin, target, sun) >= minimum_deg - _TOLERANCE_DEG


def list_waypoints(
    origins: Sequence[Position], target: Position, sun: Position, limit_deg: float
) -> list[Position]:
    """Return grid positions with a safe arc from each of `origins`, and a safe arc to `target`."""
    limit_deg += WAYPOINT_MARGIN_DEG
    return [
        waypoint
        for waypoint in _GRID
        if separation(waypoint, sun) > limit_deg
        and all(is_slew_safe(end, waypoint, sun, limit_deg) for end in (target, *origins))
    ]


def _calculate_cross_product(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
