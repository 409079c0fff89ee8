"""Where on the sky an event may be, as HEALPix cells of mixed sizes in the nested scheme."""

import math
from functools import cached_property

import numpy as np
from astropy_healpix import healpix_to_xyz, xyz_to_healpix
from numpy.typing import NDArray

from .coordinates import unit_vector
from .sampling import Array

Integers = NDArray[np.int64]
MAX_ORDER = 29
_DEG2_PER_SR = (180 / math.pi) ** 2
_BASE_CELL_DEG = math.sqrt(math.pi / 3 * _DEG2_PER_SR)


class SkyMap:
    """The probability of an event's place, in cells that do not overlap.

    Each cell has an order, its index at that order, and its probability for each steradian.
    """

    def __init__(self, orders: Integers, indices: Integers, densities: Array) -> None:
        self.orders, self.indices, self.densities = orders, indices, densities

    @cached_property
    def areas(self) -> Array:
        """Each cell's area, in steradians."""
        return np.asarray(math.pi / 3 / 4.0**self.orders)

    @cached_property
    def probabilities(self) -> Array:
        return self.densities * self.areas

    @cached_property
    def centres(self) -> Array:
        return centres_of(self.orders, self.indices)

    @property
    def peak(self) -> tuple[float, float]:
        """The right ascension and declination of the likeliest place."""
        return position_of(self.part(np.array([self.densities.argmax()])).centres[0])

    def area_deg2(self, probability: float = 0.9) -> float:
        """The area of the smallest region that holds this probability."""
        ranked, held = self._ranking
        areas = np.cumsum(self.areas[ranked])
        return float(np.interp(probability, [0, *held], [0, *areas]) * _DEG2_PER_SR)

    def least_density(self, probability: float) -> float:
        """The lowest density inside the smallest region that holds this probability."""
        ranked, held = self._ranking
        return float(
            self.densities[ranked[min(int(np.searchsorted(held, probability)), len(held) - 1)]]
        )

    def density_at(self, directions: Array) -> Array:
        order, starts, ends = self.spans
        wanted = cells_at(directions, MAX_ORDER)
        found = np.searchsorted(starts, wanted, side="right") - 1
        return np.where((found >= 0) & (wanted < ends[found]), self.densities[order[found]], 0)

    @cached_property
    def spans(self) -> tuple[Integers, Integers, Integers]:
        """Its cells in HEALPix's order, and the finest cells at which each starts and ends."""
        shifts = 2 * (MAX_ORDER - self.orders)
        order = np.argsort(starts := self.indices << shifts, kind="stable")
        return order, starts[order], ((self.indices + 1) << shifts)[order]

    def part(self, chosen: NDArray[np.bool_] | Integers) -> SkyMap:
        return SkyMap(self.orders[chosen], self.indices[chosen], self.densities[chosen])

    def split(self, order: int) -> SkyMap:
        """The same map, with each cell that is coarser than `order` divided."""
        shifts = 2 * np.maximum(order - self.orders, 0)
        parent = np.repeat(np.arange(len(counts := 1 << shifts)), counts)
        child = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        indices = (self.indices << shifts)[parent] + child
        return SkyMap(np.maximum(self.orders, order)[parent], indices, self.densities[parent])

    def near(self, direction: Array, radius_deg: float, order: int) -> SkyMap:
        """The cells within the radius, and a few just outside, divided down to at least `order`."""
        found = self
        while True:
            reach = np.radians(np.minimum(radius_deg + 1.2 * cell_deg(found.orders), 180))
            found = found.part(found.centres @ direction >= np.cos(reach))
            if (coarsest := int(found.orders.min(initial=order))) >= order:
                return found
            found = found.split(min(coarsest + 3, order))

    @cached_property
    def _ranking(self) -> tuple[Integers, Array]:
        ranked = np.argsort(-self.densities, kind="stable")
        return ranked, np.cumsum(self.probabilities[ranked])


def of_circle(ra: float, dec: float, radius_deg: float, containment: float) -> SkyMap:
    """The map of a circular Gaussian error that has `containment` within `radius_deg`."""
    sigma_deg = max(radius_deg / math.sqrt(-2 * math.log1p(-containment)), 1e-4)
    centre = np.array(unit_vector(ra, dec))
    sphere = SkyMap(np.zeros(12, np.int64), np.arange(12), np.ones(12))
    cells = sphere.near(centre, 4.5 * sigma_deg, order_for(sigma_deg / 10))
    chords = np.linalg.norm(cells.centres - centre, axis=1)
    weights = np.exp(
        -((2 * np.arcsin(np.minimum(chords / 2, 1)) / math.radians(sigma_deg)) ** 2) / 2
    )
    return SkyMap(cells.orders, cells.indices, weights / (weights * cells.areas).sum())


def order_for(size_deg: float) -> int:
    """The coarsest HEALPix order whose cells are at most this wide."""
    return min(max(math.ceil(math.log2(_BASE_CELL_DEG / size_deg)), 0), MAX_ORDER)


def cell_deg(orders: Integers | int) -> Array:
    return np.asarray(_BASE_CELL_DEG / 2.0**orders)


def centres_of(orders: Integers | int, indices: Integers) -> Array:
    return np.column_stack(healpix_to_xyz(indices, 1 << np.asarray(orders), order="nested"))


def cells_at(directions: Array, order: int) -> Integers:
    return np.asarray(xyz_to_healpix(*directions.T, 1 << order, order="nested"))


def position_of(direction: Array) -> tuple[float, float]:
    x, y, z = map(float, direction)
    ra, dec = math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))
    return round(ra, 4) % 360, round(dec, 4)
