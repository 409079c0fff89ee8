"""Measured states against an element set, in each frame."""

import json

import numpy as np
import pytest
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load
from skyfield.framelib import ICRS, itrs
from skyfield.sgp4lib import TEME

from groundsys.astro import orbits
from groundsys.astro.fixes import Frame, offsets
from groundsys.common.times import moment
from tests import jpss

FIRST = fix_checksum("1 99001U 26001A   26169.50000000  .00001000  00000+0  10000-3 0  999")
SECOND = fix_checksum("2 99001  53.0000 120.5000 0012000  80.0000 280.2500 14.90000000    1")
[ELEMENTS] = orbits.read(f"{FIRST}\n{SECOND}".encode())
SECONDS = ELEMENTS.epoch.timestamp() + np.linspace(0, 2 * 86_400, 50)


def by_skyfield(axes, lead_s=0):
    times = load.timescale(builtin=True).from_datetimes([moment(s + lead_s) for s in SECONDS])
    places, velocities = EarthSatellite(FIRST, SECOND).at(times).frame_xyz_and_velocity(axes)
    return places.km.T, velocities.km_per_s.T


@pytest.mark.parametrize(
    ("frame", "axes", "most_km"),
    [(Frame.ECEF, itrs, 0.5), (Frame.J2000, ICRS, 0.01), (Frame.TEME, TEME, 0.001)],
)
def test_skyfields_states_are_on_the_orbit_in_their_own_frame_alone(frame, axes, most_km):
    found = offsets(ELEMENTS, frame, SECONDS, *by_skyfield(axes))
    assert found.distance_km.max() < most_km and found.velocity_m_s.max() < 2 * most_km
    for other in set(Frame) - {frame}:
        assert np.median(offsets(ELEMENTS, other, SECONDS, *by_skyfield(axes)).distance_km) > 25


def test_the_parts_of_the_distance_have_their_signs():
    places, velocities = by_skyfield(TEME, lead_s=2)
    normals = np.cross(places, velocities)
    places = 1.001 * places + 3 * normals / np.linalg.norm(normals, axis=1, keepdims=True)
    found = offsets(ELEMENTS, Frame.TEME, SECONDS, places)
    assert found.ahead_s == pytest.approx(2, abs=0.01)
    assert found.across_km == pytest.approx(3, abs=0.01)
    assert found.above_km == pytest.approx(7, abs=0.1)


def test_elements_from_the_first_real_jpss_packet_follow_the_other_4224(outside):
    [elements] = orbits.read(json.dumps(jpss.elements(outside)).encode())
    found = offsets(elements, Frame.ECEF, *jpss.states(outside))
    assert len(found.distance_km) == 4225
    assert found.distance_km.max() < 0.5 and found.velocity_m_s.max() < 0.5
    assert np.median(offsets(elements, Frame.J2000, *jpss.states(outside)).distance_km) > 1000
