"""Covers a sky map with a telescope's fields of view, the most probability first."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .coordinates import unit_vector
from .sampling import Array
from .sky_maps import Integers, SkyMap, cell_deg, centres_of, order_for, position_of

# A tile is not worth its slew if it adds less than this, or this share of what is covered.
LEAST_PROBABILITY, LEAST_SHARE = 1e-5, 1e-3
# The search looks at this many of the densest points, and each time around the best few blocks.
MAX_POINTS, BLOCKS_TRIED, BLOCK_ORDERS = 100_000, 12, 3
MAX_SIGHT_CHECKS = 3000
Position = tuple[float, float]
Flags = NDArray[np.bool_]
CanSee = Callable[[Array], Flags]  # for each of some unit vectors


class Field(NamedTuple):
    """A field of view: a circle, or a square with a side of twice the radius and north up."""

    radius_deg: float
    is_square: bool = False

    @property
    def reach_deg(self) -> float:
        """The angle from the field's centre to its farthest point."""
        corner = math.degrees(math.atan(math.sqrt(2) * math.tan(math.radians(self.radius_deg))))
        return corner if self.is_square else self.radius_deg

    def holds(self, centres: Array, points: Array) -> Flags:
        """Whether each point (column) is in the field at each centre (row), as unit vectors."""
        ahead = centres @ points.T
        if not self.is_square:
            return np.asarray(ahead >= math.cos(math.radians(self.radius_deg)))
        east, north = axes_at(centres)
        aside = np.maximum(abs(east @ points.T), abs(north @ points.T))
        return np.asarray(aside <= ahead * math.tan(math.radians(self.radius_deg)))

    def outline(self, centre: Position) -> Array:
        """Unit vectors around its edge."""
        middle, turn = _vectors([centre]), np.linspace(0, 2 * np.pi, 33)[:, None]
        (east, north), x, y = axes_at(middle), np.cos(turn), np.sin(turn)
        size = math.tan(math.radians(self.radius_deg))
        scale = size / np.maximum(abs(x), abs(y)) if self.is_square else size
        edge = middle + scale * (x * east + y * north)
        return np.asarray(edge / np.linalg.norm(edge, axis=1, keepdims=True))


class Tile(NamedTuple):
    """One pointing, with the probability that it adds to the tiles before it."""

    ra: float
    dec: float
    probability: float


def choose(
    sky_map: SkyMap,
    field: Field,
    count: int,
    can_see: CanSee | None = None,
    done: Sequence[Position] = (),
) -> list[Tile]:
    """Choose up to `count` tiles: first those in `done`, then always the one that adds the most."""
    order = order_for(field.radius_deg / 6)
    search = _Search(_visible(sky_map, order, can_see), field, order, can_see)
    chosen = list(done)
    for position in chosen:
        search.cover(position)
    while len(chosen) < count and (best := search.best()):
        chosen.append(best)
        search.cover(best)
    return measure(sky_map, field, chosen)


def measure(sky_map: SkyMap, field: Field, positions: Sequence[Position]) -> list[Tile]:
    """Each tile's added probability, on a finer grid than the search's, which overestimates it."""
    centres, order, tiles = _vectors(positions), order_for(field.radius_deg / 30), []
    for number, centre in enumerate(centres):
        cells, before = sky_map.near(centre, field.reach_deg, order), centres[:number]
        before = before[before @ centre >= math.cos(math.radians(2 * field.reach_deg))]
        own = field.holds(centre[None], cells.centres)[0]
        own &= ~field.holds(before, cells.centres).any(axis=0)
        tiles.append(Tile(*positions[number], round(float(cells.probabilities[own].sum()), 6)))
    return tiles


def axes_at(directions: Array) -> tuple[Array, Array]:
    """The unit vectors towards east and north, at each direction."""
    ra = np.arctan2(directions[:, 1], directions[:, 0])
    east = np.column_stack([-np.sin(ra), np.cos(ra), np.zeros_like(ra)])
    return east, np.cross(directions, east)


class _Search:
    """The probability that is not yet covered, as points in blocks of about a field's radius."""

    def __init__(self, sky_map: SkyMap, field: Field, order: int, can_see: CanSee | None) -> None:
        self._field, self._can_see = field, can_see
        cells = _densest(sky_map, order)
        indices, point_of = np.unique(_parents(cells, order), return_inverse=True)
        self._left = np.bincount(point_of, cells.probabilities)
        self._points, self._covered = centres_of(order, indices), 0.0
        steps = min(BLOCK_ORDERS, order)
        blocks, self._block_of = np.unique(indices >> 2 * steps, return_inverse=True)
        self._blocks = centres_of(order - steps, blocks)
        self._is_open = np.ones(len(blocks), bool)
        reach_deg = field.reach_deg + 1.2 * float(cell_deg(order - steps))
        self._least_cosine = math.cos(math.radians(min(reach_deg, 180)))

    def cover(self, position: Position) -> None:
        centre = _vectors([position])
        held = self._field.holds(centre, self._points)[0]
        self._covered += float(self._left[held].sum())
        self._left[held] = 0

    def best(self) -> Position | None:
        while True:
            sums = np.bincount(self._block_of, self._left) * self._is_open
            tried = [int(block) for block in np.argsort(-sums)[:BLOCKS_TRIED] if sums[block] > 0]
            if not tried:
                return None
            if found := [one for one in map(self._best_of, tried) if one]:
                gain, point = max(found)
                is_worth = gain >= max(LEAST_PROBABILITY, LEAST_SHARE * self._covered)
                return position_of(self._points[point]) if is_worth else None

    def _best_of(self, block: int) -> tuple[float, int] | None:
        centres = np.flatnonzero(self._block_of == block)
        if self._can_see:
            centres = centres[self._can_see(self._points[centres])]
        if not len(centres):
            self._is_open[block] = False
            return None
        near = np.flatnonzero(self._points @ self._blocks[block] >= self._least_cosine)
        gains = self._field.holds(self._points[centres], self._points[near]) @ self._left[near]
        # If several tiles hold the same, as for a small map, take the one nearest the map's middle.
        centred = self._points[centres] @ (self._left[near] @ self._points[near])
        best = np.lexsort((centred, gains.round(9)))[-1]
        return float(gains[best].round(9) + 1e-10 * centred[best]), int(centres[best])


def _visible(sky_map: SkyMap, order: int, can_see: CanSee | None) -> SkyMap:
    """Roughly drop hidden sky, so that it does not use up MAX_POINTS. Tiles are checked later."""
    cells = sky_map.part(sky_map.densities > 0)
    cells = cells.part(cells.densities >= cells.least_density(1 - LEAST_PROBABILITY))
    if can_see is None:
        return cells
    cells = cells.split(min(order, 4))
    for coarse in range(order, -1, -1):
        if (4.0 ** (coarse - cells.orders)).sum() <= MAX_SIGHT_CHECKS or coarse <= 4:
            break
    cells = cells.split(coarse)
    parents, parent_of = np.unique(_parents(cells, coarse), return_inverse=True)
    return cells.part(can_see(centres_of(coarse, parents))[parent_of])


def _densest(cells: SkyMap, order: int) -> SkyMap:
    """The densest cells, divided down to `order`, until there are about MAX_POINTS of them."""
    while True:
        ranked = cells.part(np.argsort(-cells.densities, kind="stable"))
        sizes = 4.0 ** (order - ranked.orders)
        cells = ranked.part(np.cumsum(sizes) - sizes < MAX_POINTS)
        if (coarsest := int(cells.orders.min(initial=order))) >= order:
            return cells
        cells = cells.split(min(coarsest + 2, order))


def _parents(cells: SkyMap, order: int) -> Integers:
    return cells.indices >> 2 * (cells.orders - order)


def _vectors(positions: Sequence[Position]) -> Array:
    return np.array([unit_vector(*position) for position in positions]).reshape(-1, 3)
