"""The numbers for the drawings of an event: the whole sky, and its tiles from near."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from apps.science import charts
from groundsys.astro import sky_maps, tiling
from groundsys.astro.coordinates import unit_vector
from groundsys.astro.sampling import Array

from . import receiving
from .models import Notice

# Regions are drawn as rows of dots of this size, in a view of twice these half-sides.
DOT, NEAR_X, NEAR_Y = 2, 300, 200
LEVELS = 0.9, 0.5


def whole_sky(notice: Notice) -> dict[str, Any]:
    assert notice.ra is not None and notice.dec is not None
    x, y = charts.project(notice.ra, notice.dec)
    regions = _whole_regions(notice.id, notice.place)
    return charts.background() | {"regions": regions, "x": f"{x:.1f}", "y": f"{y:.1f}"}


def close_up(
    notice: Notice, field: tiling.Field, tiles: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """Draw the tiles in an azimuthal equidistant projection, with north up and east to the left."""
    centres = np.array([unit_vector(tile["ra"], tile["dec"]) for tile in tiles])
    middle = centres.sum(axis=0) if (centres @ centres[0] > 0).all() else centres[0]
    view = _View(sky_maps.position_of(middle), 1)
    outlines = [field.outline((tile["ra"], tile["dec"])) for tile in tiles]
    spread = abs(view.points(np.vstack(outlines))).max(axis=0) / (NEAR_X, NEAR_Y)
    view = _View(view.centre, float(f"{1 / (1.3 * spread.max()):.2g}"))
    drawn = []
    for tile, outline, (x, y) in zip(tiles, outlines, view.points(centres), strict=True):
        path = "M" + "L".join(f"{a:.1f} {b:.1f}" for a, b in view.points(outline)) + "Z"
        drawn.append(tile | {"path": path, "x": f"{x:.1f}", "y": f"{y:.1f}"})
    return {
        "regions": _near_regions(notice.id, notice.place, view.centre, view.scale),
        "tiles": drawn,
        "has_room_for_numbers": math.radians(field.radius_deg) * view.scale > 9,
        "width_deg": math.degrees(2 * NEAR_X / view.scale),
    }


class _View:
    def __init__(self, centre: tuple[float, float], scale: float) -> None:
        self.centre, self.scale = centre, scale  # in units for each radian
        self._ahead = np.array(unit_vector(*centre))
        self._axes = -np.vstack(tiling.axes_at(self._ahead[None]))

    def points(self, directions: Array) -> Array:
        aside = directions @ self._axes.T
        angle = np.arctan2(np.linalg.norm(aside, axis=1), directions @ self._ahead)
        return np.asarray(aside * self.scale / np.maximum(np.sinc(angle / np.pi), 1e-9)[:, None])

    def directions(self, x: Array, y: Array) -> Array:
        aside = np.column_stack([x, y]) / self.scale
        angle = np.linalg.norm(aside, axis=1, keepdims=True)
        found = self._ahead * np.cos(angle) + aside @ self._axes * np.sinc(angle / np.pi)
        return np.asarray(np.where(angle <= np.pi, found, np.nan))


@lru_cache(maxsize=32)
def _whole_regions(id: int, _place: str) -> list[str]:
    return _regions(id, charts.SKY_X, charts.SKY_Y, _from_hammer)


@lru_cache(maxsize=32)
def _near_regions(id: int, _place: str, centre: tuple[float, float], scale: float) -> list[str]:
    return _regions(id, NEAR_X, NEAR_Y, _View(centre, scale).directions)


def _from_hammer(x: Array, y: Array) -> Array:
    u, v = x / charts.SKY_X, -y / charts.SKY_Y
    with np.errstate(invalid="ignore"):
        scale = np.sqrt(np.where(u**2 + v**2 < 1, 2 - u**2 - v**2, np.nan))
        ra, dec = np.pi - 2 * np.arctan2(u * scale, scale**2 - 1), np.arcsin(v * scale)
    return np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def _regions(
    id: int, half_x: int, half_y: int, directions: Callable[[Array, Array], Array]
) -> list[str]:
    """One SVG path for each of LEVELS. Empty for a position that has no error radius."""
    region = receiving.region_of(Notice.objects.get(id=id))
    if not (region.sky_map or region.error_radius_deg):
        return []
    sky_map = region.as_map()
    x, y = np.meshgrid(np.arange(-half_x, half_x, DOT), np.arange(-half_y, half_y, DOT))
    ways = directions(*(axis.ravel().astype(float) + DOT / 2 for axis in (x, y)))
    on_sky, density = np.isfinite(ways).all(axis=1), np.zeros(x.size)
    density[on_sky] = sky_map.density_at(ways[on_sky])
    paths = []
    for level in LEVELS:
        inside = (density >= sky_map.least_density(level)).reshape(x.shape)
        rows, edges = np.nonzero(np.diff(inside, prepend=False, append=False))
        runs = zip(
            rows[::2] * DOT - half_y,
            edges[::2] * DOT - half_x,
            edges[1::2] * DOT - half_x,
            strict=True,
        )
        paths.append("".join(f"M{a} {top}H{b}v{DOT}H{a}Z" for top, a, b in runs))
    return paths
