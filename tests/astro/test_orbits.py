"""Element sets, and our frames against Skyfield and the Almanac's short formulae."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load

from groundsys.astro import frames, orbits
from groundsys.astro.coordinates import unit_vector
from groundsys.astro.visibility import Limits, visibility
from groundsys.common.errors import ProtocolError

FIRST = fix_checksum("1 99001U 26001A   26169.50000000  .00001000  00000+0  10000-3 0  999")
SECOND = fix_checksum("2 99001  29.0000 120.5000 0012000  80.0000 280.2500 14.90000000    1")
TLE = f"悟空 1\n{FIRST}\n{SECOND}\n"
EPOCH = datetime(2026, 6, 18, 12, tzinfo=UTC)
OMM = {
    "OBJECT_NAME": "悟空 1",
    "NORAD_CAT_ID": 99001,
    "EPOCH": "2026-06-18T12:00:00.000000",
    "MEAN_MOTION": 14.9,
    "ECCENTRICITY": 0.0012,
    "INCLINATION": 29,
    "RA_OF_ASC_NODE": 120.5,
    "ARG_OF_PERICENTER": 80,
    "MEAN_ANOMALY": 280.25,
    "BSTAR": 0.0001,
}
CSV = ",".join(OMM) + "\n" + ",".join(map(str, OMM.values())) + "\n"
[ELEMENTS] = orbits.read(TLE.encode())
SCALE = load.timescale(builtin=True)


def by_skyfield(first, second, seconds):
    times = SCALE.from_datetimes([datetime.fromtimestamp(s, UTC) for s in seconds])
    return EarthSatellite(first, second).at(times).position.km.T


def degrees_between(one, other):
    cosine = np.sum(one * other, axis=-1)
    norms = np.linalg.norm(one, axis=-1) * np.linalg.norm(other, axis=-1)
    return np.degrees(np.arccos(np.clip(cosine / norms, -1, 1)))


@pytest.mark.parametrize("text", [TLE, "0 " + TLE, json.dumps([OMM]), json.dumps(OMM), CSV])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gb18030"])
def test_every_format_and_encoding_reads_alike(text, encoding):
    [found] = orbits.read(text.replace("\n", "\r\n").encode(encoding))
    assert (found.name, found.norad, found.epoch) == ("悟空 1", 99001, EPOCH)
    assert found.fields == pytest.approx(ELEMENTS.fields)


def test_a_set_of_two_lines_is_named_by_its_number_and_a_spreadsheets_csv_reads():
    assert orbits.read(f"{FIRST}\n\n{SECOND}".encode())[0].name == "99001"
    european = CSV.lower().replace(",", ";").replace(";14.9", ";14,9").replace("18t", "18T")
    assert orbits.read(european.encode()) == orbits.read(CSV.encode())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TLE.replace("29.0000", "28.0000"), "Line 3 has a bad checksum"),
        (TLE.replace("  29.0", " 29.0"), "Line 3 has 68 characters"),
        (FIRST, "Line 1 lacks line 2"),
        (SECOND, "Line 1 lacks line 1"),
        (json.dumps(OMM | {"ECCENTRICITY": "nan"}), "ECCENTRICITY is 'nan'"),
        (json.dumps(OMM | {"EPOCH": "June"}), "EPOCH is 'June'"),
        (CSV.replace("INCLINATION", "INC"), "line 2, INCLINATION"),
        ("[{", "not JSON"),
        ("hello", "no element set"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(ProtocolError, match=cause):
        orbits.read(text.encode())


def test_a_satellite_is_where_skyfield_has_it():
    seconds = EPOCH.timestamp() + np.linspace(0, 7 * 86_400, 200)
    apart = frames.satellite(ELEMENTS, seconds) - by_skyfield(FIRST, SECOND, seconds)
    assert np.linalg.norm(apart, axis=1).max() < 0.05  # km; TEME taken for J2000 is 40 km off


@pytest.mark.parametrize("name", ["leo.tle", "beidou.tle"])
def test_so_are_real_ones(outside, name):
    content = (outside / "orbit" / name).read_bytes()
    lines = [line for line in content.decode().splitlines() if line[:2] in ("1 ", "2 ")]
    seconds = EPOCH.timestamp() + np.linspace(0, 86_400, 10)
    for elements, *pair in zip(orbits.read(content), lines[::2], lines[1::2], strict=True):
        apart = frames.satellite(elements, seconds) - by_skyfield(*pair, seconds)
        assert np.linalg.norm(apart, axis=1).max() < 0.05


def test_the_sun_and_the_moon_are_where_the_almanacs_formulae_have_them():
    seconds = EPOCH.timestamp() + np.linspace(0, 30 * 86_400, 50)
    centuries = (seconds - 946_728_000) / 86_400 / 36_525

    def series(*terms):
        return sum(size * np.sin(np.radians(at + rate * centuries)) for size, at, rate in terms)

    def direction(longitude, latitude):
        lon, lat = np.radians(longitude - 1.397 * centuries), np.radians(latitude)  # to J2000
        x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat) + 0 * lon
        cos, sin = np.cos(np.radians(23.4393)), np.sin(np.radians(23.4393))
        return np.column_stack([x, y * cos - z * sin, y * sin + z * cos])

    sun = 280.46 + 36000.771 * centuries
    sun += series((1.915, 357.528, 35999.05), (0.02, 715.056, 71998.1))
    moon = 218.32 + 481267.881 * centuries
    moon += series((6.29, 135, 477198.87), (-1.27, 259.3, -413335.36), (0.66, 235.7, 890534.22))
    moon += series((0.21, 269.9, 954397.74), (-0.19, 357.5, 35999.05), (-0.11, 186.5, 966404.03))
    north = series((5.13, 93.3, 483202.02), (0.28, 228.2, 960400.89))
    north += series((-0.28, 318.3, 6003.15), (-0.17, 217.6, -407332.21))
    assert degrees_between(frames.body("sun", seconds), direction(sun, 0)).max() < 0.02
    assert degrees_between(frames.body("moon", seconds), direction(moon, north)).max() < 0.35


def test_at_each_edge_of_an_interval_the_target_is_at_its_limit_above_the_limb():
    found = visibility(ELEMENTS, 270, -10, EPOCH, EPOCH + timedelta(days=1), Limits(0, 0, 15))
    edges = [edge.timestamp() for interval in found.visible for edge in interval][1:-1]
    places = by_skyfield(FIRST, SECOND, edges)
    radius = np.degrees(np.arcsin(6378.137 / np.linalg.norm(places, axis=1)))
    above = degrees_between(-places, np.array(unit_vector(270, -10))) - radius
    assert len(edges) >= 28 and above == pytest.approx(15, abs=0.05)
    start, end = found.visible[1]
    assert 0.5 < (end - start) / timedelta(days=1 / 14.9) < 0.6


def test_in_june_the_sun_hides_the_crab():
    found = visibility(ELEMENTS, 83.63, 22.01, EPOCH, EPOCH + timedelta(days=1), Limits(30, 0, 0))
    assert found.visible == [] and found.widest["sun"] == pytest.approx(4.1, abs=0.3)


def test_a_decayed_orbit_is_named():
    [falling] = orbits.read(json.dumps(OMM | {"MEAN_MOTION": 16.3, "BSTAR": 0.01}).encode())
    with pytest.raises(ProtocolError, match="悟空 1 has decayed"):
        frames.satellite(falling, EPOCH.timestamp() + np.linspace(0, 30 * 86_400, 50))
