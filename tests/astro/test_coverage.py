"""Coverage, Doppler and passes, against Skyfield and the published check."""

import csv
import json
from datetime import timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, wgs84

from groundsys.astro import constellation, earth, orbits
from groundsys.astro.coverage import Assumptions, coverage
from groundsys.cli import main
from tests.astro.test_orbits import ELEMENTS, EPOCH, FIRST, OMM, SCALE, SECOND, TLE

NOMINAL = constellation.nominal()
OURS = EarthSatellite(FIRST, SECOND)


def run(capsys, *options):
    status = main(["coverage", *map(str, options)])
    printed = capsys.readouterr()
    return printed.err if status else json.loads(printed.out)


@pytest.mark.parametrize("saved", ["as it is", "two lines, CRLF and a mark"])
def test_gecam_b_sees_5_to_11_of_the_28_meo(outside, capsys, tmp_path, saved):
    beidou = outside / "orbit" / "beidou.tle"
    if saved != "as it is":
        lines = [line for line in beidou.read_text().splitlines() if line[:2] in ("1 ", "2 ")]
        (beidou := tmp_path / "sets").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    options = "--tle", outside / "orbit" / "leo.tle", "--name", "gecam-b", "--beidou", beidou
    found = run(capsys, *options, "--start", "2026-06-18T00:00:00Z", "--hours", 24, "--mask", 10)
    assert found["visible_meo"] == {"min": 5, "mean": pytest.approx(8.6, abs=0.05), "max": 11}
    assumed = found["assumed"]
    assert (assumed["meo"], assumed["igso"], len(assumed["listeners"])) == (28, 3, 14)
    assert assumed["listeners_are_a_guess"] and found["warnings"] == []


def test_the_choice_and_its_correction_agree_with_skyfield():
    found = coverage(ELEMENTS, NOMINAL, EPOCH, 2, Assumptions(frequency_mhz=1600), step_s=600)
    relays = {
        one.norad: EarthSatellite.from_satrec(one._propagator(), SCALE) for one in NOMINAL.meo
    }

    def look(norad, at):
        times = SCALE.from_datetimes([at + timedelta(seconds=n) for n in (-1, 0, 1)])
        sight, up = (relays[norad] - OURS).at(times), OURS.at(times).position.km[:, 1]
        before, now, after = sight.distance().km
        gain = sight.position.km[:, 1] @ up / now / np.linalg.norm(up)
        return gain, (after - before) / 2, after - 2 * now + before

    for step in found.steps:
        looks = {norad: look(norad, step.time) for norad in found.assumed["listeners"]}
        later = step.time + timedelta(seconds=600)
        staying = [n for n in looks if min(looks[n][0], look(n, later)[0]) > np.sin(np.radians(10))]
        assert step.norad == max(staying, key=lambda n: looks[n][0] * (1 - abs(looks[n][1]) / 10))
        gain, receding, acceleration = looks[step.norad]
        assert step.elevation_deg == pytest.approx(np.degrees(np.arcsin(gain)), abs=0.06)
        assert step.correction_hz == pytest.approx(1600e6 * receding / 299_792.458, abs=5)
        assert step.rate_hz_s == pytest.approx(1600e6 * acceleration / 299_792.458, abs=0.2)


def test_the_error_bounds_what_a_misplaced_satellite_gets():
    exact = Assumptions(orbit_error_km=50, oscillator_ppm=0, listeners=[900_001])
    ahead = orbits.Elements(ELEMENTS.fields | {"MEAN_ANOMALY": 280.25 + np.degrees(50 / 6980)})
    thought, real = (coverage(one, NOMINAL, EPOCH, 12, exact).steps for one in (ELEMENTS, ahead))
    pairs = [(a, b) for a, b in zip(thought, real, strict=True) if a.norad and b.norad]
    assert 0.7 < max(abs(a.correction_hz - b.correction_hz) / a.error_hz for a, b in pairs) <= 1
    drifting = coverage(
        ELEMENTS, NOMINAL, EPOCH, 1, Assumptions(orbit_error_km=0, oscillator_ppm=1)
    )
    assert drifting.summary()["doppler"]["max_error_hz"] == 1620
    assert [warning.code for warning in drifting.warnings] == ["doppler"]


def test_sending_needs_a_listener_and_receiving_takes_any_meo_or_igso():
    found = coverage(ELEMENTS, NOMINAL, EPOCH, 24, Assumptions(mask_deg=55))
    for way, norads in ("sending", found.assumed["listeners"]), ("receiving", found.in_view):
        dark = ~np.any([found.in_view[norad] for norad in norads], axis=0)
        assert 0 < dark.sum() < len(dark)
        for step, is_dark in zip(found.steps, dark, strict=True):
            if not any(step.time in gap for gap in found.gaps[way]):
                assert is_dark == any(start < step.time < end for start, end in found.gaps[way])


@pytest.mark.parametrize("step_s", [60, 1800])
def test_short_gaps_are_found_and_the_table_names_no_listener_that_sets(step_s):
    assumptions = Assumptions(mask_deg=40)
    every_second = coverage(ELEMENTS, NOMINAL, EPOCH, 5, assumptions, step_s=1)
    result = coverage(ELEMENTS, NOMINAL, EPOCH, 5, assumptions, step_s)
    for direction, expected_gaps in every_second.gaps.items():
        expected_edges = [edge.timestamp() for gap in expected_gaps for edge in gap]
        edges = [edge.timestamp() for gap in result.gaps[direction] for edge in gap]
        assert edges == pytest.approx(expected_edges, abs=1)
    assert any((end - start).total_seconds() < 60 for start, end in result.gaps["sending"])
    for index, step in enumerate(result.steps[:-1]):
        period = slice(index * step_s, (index + 1) * step_s + 1)
        listeners = result.assumed["listeners"]
        staying = [norad for norad in listeners if every_second.in_view[norad][period].all()]
        assert step.norad in (staying or [None])


def test_the_nominal_constellation_has_the_published_orbits():
    seconds = NOMINAL.meo[0].epoch.timestamp() + 600 * np.arange(144.0)
    for sets, count, km in (NOMINAL.meo, 24, 21_528), (NOMINAL.igso, 3, 35_786):
        tracks = np.array([earth.below(one.follow(seconds)[0], seconds) for one in sets])
        assert len(sets) == count and tracks[:, 2] == pytest.approx(km, abs=40)
        assert tracks[:, 0].max() == pytest.approx(55, abs=0.3)
    assert tracks[:, 1].mean(axis=1) == pytest.approx(118, abs=0.5)


def test_passes_and_the_ground_track_agree_with_skyfield():
    end, site = EPOCH + timedelta(days=1), wgs84.latlon(18.3, 109.3, 2000)
    found = earth.passes(ELEMENTS, earth.Site(18.3, 109.3, 2000, 5), EPOCH, end)
    times, kinds = OURS.find_events(site, *map(SCALE.from_datetime, (EPOCH, end)), 5)
    edges = [at.timestamp() for at in times[kinds != 1].utc_datetime()]
    assert len(found) > 5
    assert [at.timestamp() for one in found for at in one[:2]] == pytest.approx(edges, abs=2)
    seconds = np.array(edges)
    below = wgs84.geographic_position_of(OURS.at(times[kinds != 1]))
    expected = [below.latitude.degrees, below.longitude.degrees, below.elevation.km]
    assert np.array(earth.below(ELEMENTS.follow(seconds)[0], seconds)) == pytest.approx(
        np.array(expected), abs=0.01
    )


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (TLE.replace("29.0", "28.0"), [], "sets: Line 3 has a bad checksum"),
        (json.dumps(OMM | {"MEAN_MOTION": 16.3, "BSTAR": 0.05}), ["--hours=300"], "has decayed"),
        (TLE, ["--start=2026-08-01"], "are old: 44 days"),
        (json.dumps(OMM | {"MEAN_MOTION": 13}), [], "reaches only to 1,000 km"),
        (TLE, ["--listeners=5"], "no MEO with the NORAD number 5"),
        (TLE, ["--step-s=1"], "2 to 20,000"),
        (json.dumps(OMM | {"NORAD_CAT_ID": 900_001}), [], "one of BeiDou's own"),
        (json.dumps([OMM, OMM | {"NORAD_CAT_ID": 1}]), [], "choose one with --name"),
        (TLE, ["--name=other"], "Name one of"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_wrong_is_named(capsys, tmp_path, text, options, said):
    (file := tmp_path / "sets").write_text(text)
    assert said in str(run(capsys, "--tle", file, *options))


def test_the_table_needs_element_sets_and_listeners_and_has_a_row_for_each_step(capsys, tmp_path):
    (file := tmp_path / "sets").write_text(TLE)
    (beidou := tmp_path / "beidou").write_text(json.dumps([meo.fields for meo in NOMINAL.meo]))
    options = ["--tle", file, "--hours=1", "--table", tmp_path / "table.csv"]
    assert "needs BeiDou's real element sets" in run(capsys, *options)
    assert "needs the listeners" in run(capsys, *options, "--beidou", beidou)
    assert not (tmp_path / "table.csv").exists()
    found = run(capsys, *options, "--beidou", beidou, "--listeners", *range(900_001, 900_015))
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["time"]) == (61, "2026-06-18T12:00:00Z")
    assert int(rows[0]["norad"]) in found["assumed"]["listeners"]
