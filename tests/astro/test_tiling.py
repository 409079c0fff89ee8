"""Sky maps and tiles, against sums that astropy makes on a plain grid."""

import base64
import gzip
import io
import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy_healpix import HEALPix, uniq_to_level_ipix

from groundsys.astro import notices, orbits, sky_map_files, sky_maps, tiling, visibility
from groundsys.astro.coordinates import separation, unit_vector
from groundsys.astro.tiling import Field
from groundsys.cli import main
from groundsys.common.errors import ProtocolError
from groundsys.simulator import observatory
from groundsys.simulator.demo import nominal_orbit

NOW = datetime(2026, 12, 19, tzinfo=UTC)
EVEN = 1 / (4 * math.pi)


def fits(meta=(), **columns):
    Table(columns, meta=dict(meta)).write(file := io.BytesIO(), format="fits")
    return file.getvalue()


def held_by(content, tiles, field, level=10):
    """For each tile, what it holds that none before it does."""
    table, grid = Table.read(io.BytesIO(content)), HEALPix(2**level, "nested", "icrs")
    levels, cells = uniq_to_level_ipix(table["UNIQ"])
    starts = cells << 2 * (29 - levels)
    order, seen, shares = np.argsort(starts), np.array([], int), []
    for tile in tiles:
        centre = SkyCoord(tile.ra, tile.dec, unit="deg")
        near = grid.cone_search_skycoord(centre, 1.5 * field.radius_deg * units.deg)
        ahead, east, north = (
            grid.healpix_to_skycoord(near)
            .transform_to(centre.skyoffset_frame())
            .cartesian.xyz.value
        )
        aside = np.maximum(abs(east), abs(north)) if field.is_square else np.hypot(east, north)
        own = np.setdiff1d(near[aside <= ahead * math.tan(math.radians(field.radius_deg))], seen)
        rows = order[np.searchsorted(starts[order], own << 2 * (29 - level), side="right") - 1]
        shares.append(table["PROBDENSITY"][rows].sum() * grid.pixel_area.value)
        seen = np.union1d(seen, own)
    return shares


@pytest.fixture(scope="module")
def stripe():
    return observatory.sky_map(0.5, 80)  # across 0 hours, and near the pole


def test_a_real_alert_has_its_published_area_and_ten_tiles_hold_what_they_can(outside, capsys):
    path = outside / "notices/igwn_S230518h_preliminary.json"
    main(["notice", str(path), "--tiles", "10", "--radius-deg", "2"])
    printed = json.loads(capsys.readouterr().out)
    sky_map, tiles = printed["sky_map"], [tiling.Tile(**tile) for tile in printed["tiles"]]
    assert sky_map["area_90_deg2"] == pytest.approx(1002, abs=1)
    assert separation((sky_map["peak_ra"], sky_map["peak_dec"]), (96.59, -14.02)) < 0.01
    content = base64.b64decode(json.loads(path.read_text())["event"]["skymap"])
    true = held_by(content, tiles, Field(2))
    assert [tile.probability for tile in tiles] == pytest.approx(true, rel=0.005)
    assert len(tiles) == 10 and 0.263 <= sum(true) <= 0.288


@pytest.mark.parametrize("field", [Field(2), Field(2, True), Field(0.7)])
def test_no_probability_is_counted_twice(stripe, field):
    tiles = tiling.choose(sky_map_files.read(stripe), field, 12)
    shares = [tile.probability for tile in tiles]
    assert shares == pytest.approx(
        held_by(stripe, tiles, field, 9 if field.radius_deg > 1 else 11), rel=0.02, abs=2e-4
    )
    assert shares == pytest.approx(sorted(shares, reverse=True), rel=0.1) and sum(shares) < 1


def test_a_map_that_one_field_holds_gets_one_tile_on_its_middle():
    [tile] = tiling.choose(sky_maps.of_circle(10, -20, 0.1, 0.9), Field(3), 10)
    assert tile.probability == pytest.approx(1) and separation(tile[:2], (10, -20)) < 0.5


@pytest.mark.parametrize("radius", [1e-3, 3, 30])
@pytest.mark.parametrize("share", [0.68, 0.9])
def test_an_error_circle_holds_its_containment(radius, share):
    circle = sky_maps.of_circle(359.9, 89, radius, share)
    [tile] = tiling.measure(circle, Field(radius), [(359.9, 89)])
    assert tile.probability == pytest.approx(share, abs=0.02)


def test_tiles_that_are_done_count_first_and_are_not_covered_again(stripe):
    sky_map = sky_map_files.read(stripe)
    plain = tiling.choose(sky_map, Field(2), 5)
    assert tiling.choose(sky_map, Field(2), 5, done=[tile[:2] for tile in plain[:3]]) == plain


def test_only_what_can_be_seen_is_tiled():
    orbit, limits = orbits.read(nominal_orbit(1, NOW))[0], visibility.Limits(30, 10, 10)
    window = NOW, NOW + timedelta(hours=3)
    beside_the_sun = sky_maps.of_circle(267, -5, 25, 0.9)
    can_see = visibility.Survey(orbit, *window, limits, 600)

    def visible_s(tile):
        found = visibility.visibility(orbit, tile.ra, tile.dec, *window, limits).visible
        return sum((end - start).total_seconds() for start, end in found)

    assert visible_s(tiling.choose(beside_the_sun, Field(2), 1)[0]) == 0
    tiles = tiling.choose(beside_the_sun, Field(2), 8, can_see)
    assert len(tiles) == 8 and min(map(visible_s, tiles)) >= 600
    assert tiling.choose(sky_maps.of_circle(267, -23, 3, 0.9), Field(2), 8, can_see) == []


@pytest.mark.parametrize("scheme", ["RING", "NESTED"])
def test_a_flat_map_packed_or_not(scheme):
    shares = np.zeros(12 * 32**2, "f4")
    shares[HEALPix(32, scheme.lower()).lonlat_to_healpix(200 * units.deg, -40 * units.deg)] = 1
    content = fits({"ORDERING": scheme}, PROB=shares.reshape(-1, 1024))
    for given in content, gzip.compress(content):
        found = sky_map_files.read(given)
        assert separation(found.peak, (200, -40)) < 2
        assert found.density_at(np.array([unit_vector(200, -40), unit_vector(0, 0)]))[1] == 0


GOOD = {"UNIQ": np.arange(4, 16), "PROBDENSITY": np.full(12, EVEN)}


def stating(old, new):
    return fits(**GOOD).replace(b"%s=%21d" % old, b"%s=%21d" % (old[0], new))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"SIMPLE  = T", "no FITS"),
        (fits(**GOOD)[:5800], "cut short"),
        (stating((b"NAXIS2  ", 12), 10**15), "786,432 cells"),
        (stating((b"TFIELDS ", 2), 10**9), "no FITS"),
        (gzip.compress(bytes(17 * 2**20)), "16 MiB"),
        (fits(**GOOD | {"UNIQ": [*range(4, 15), 16]}), "overlap"),
        (fits(**GOOD | {"UNIQ": np.arange(12)}), "not those of HEALPix"),
        (fits(**GOOD | {"PROBDENSITY": np.full(12, np.nan)}), "add up"),
        (fits(**GOOD | {"PROBDENSITY": np.ones(12)}), "add up"),
        (fits({"COORDSYS": "G"}, **GOOD), "not equatorial"),
        (fits(PROB=np.full(12, 1 / 12)), "not those of HEALPix"),
        (fits(OTHER=[1]), "neither"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_or_huge_map_is_refused_with_its_cause(content, cause):
    assert sky_map_files.read(fits(**GOOD)).area_deg2() == pytest.approx(0.9 * 41_253, abs=1)
    with pytest.raises(ProtocolError, match=cause):
        notices.read(observatory.alert("S1", NOW, content))


def test_a_retraction_is_understood_whatever_its_map():
    assert notices.read(observatory.alert("S1", NOW, b"?", "RETRACTION")).retraction
