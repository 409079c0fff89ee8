"""The closest approach of a slew to the Sun, against a sampled arc."""

import numpy as np
import pytest

from groundsys.astro.coordinates import unit_vector
from groundsys.astro.slew_paths import calculate_closest_approach, is_slew_safe, list_waypoints

SUN = 100.0, 0.0


def sample_closest_approach(origin, target, body):
    shares = np.linspace(0, 1, 20_001)[:, None]
    points = (1 - shares) * unit_vector(*origin) + shares * unit_vector(*target)
    cosines = points @ unit_vector(*body) / np.linalg.norm(points, axis=1)
    return np.degrees(np.arccos(cosines.max()))


def test_closest_approach_equals_that_of_sampled_arc():
    for positions in np.random.default_rng(1).uniform((0, -90), (360, 90), (100, 3, 2)):
        expected = sample_closest_approach(*positions)
        assert calculate_closest_approach(*positions) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("origin", "target", "expected"),
    [
        ((100, 40), (100, -40), False),
        ((100, 40), (100, 80), True),
        ((100, 40), (100, 40), True),
        ((140, 40), (140, -40), True),
        ((0, 90), (0, -90), False),  # antipodal, so the arc is undefined
        ((100, 10), (100, 50), True),  # starts inside the limit and moves away from the Sun
        ((100, 10), (100, -50), False),
    ],
)
def test_slew_safety(origin, target, expected):
    assert is_slew_safe(origin, target, SUN, 30) is expected


@pytest.mark.parametrize("limit_deg", [30, 60, 85])
def test_waypoints_keep_limit_on_both_arcs(limit_deg):
    origin, target = (100, limit_deg + 2), (100, -limit_deg - 2)
    waypoints = list_waypoints([origin], target, SUN, limit_deg)
    angles = [sample_closest_approach(e, w, SUN) for w in waypoints for e in (origin, target)]
    assert min(angles) > limit_deg
