"""The map, the sparklines and the strips."""

import re
from datetime import UTC, datetime, timedelta
from math import inf, nan

import pytest

from apps.dashboard import strips
from apps.dashboard.sparklines import sparkline
from apps.dashboard.world import night, world
from apps.fleet.services import save_orbit
from apps.planning.models import Station
from apps.planning.outlook import outlook
from apps.planning.services import coverage_of, passes_of, save_terminal
from groundsys.astro.earth import below_sun
from groundsys.simulator.demo import nominal_orbit
from groundsys.xtce.alarms import AlarmRange, Level, Range
from tests.wire import packet

NOW = datetime(2026, 12, 20, 3, 10, tzinfo=UTC)
LIMITS = [AlarmRange(Level.CRITICAL, Range(low=24)), AlarmRange(Level.WARNING, Range(low=26))]


def numbers(path):
    return [float(number) for number in re.findall(r"-?[\d.]+", path.replace("h0", ""))]


@pytest.mark.parametrize(
    ("day", "latitude", "longitude"),
    # At the solstices the Sun is over a tropic. Early in November it runs 16.4 minutes ahead.
    [((6, 21), 23.44, 0.45), ((12, 21), -23.44, -0.5), ((11, 3), -15.1, -4.1)],
)
def test_where_the_sun_stands_at_noon_in_greenwich(day, latitude, longitude):
    noon = datetime(2026, *day, 12, tzinfo=UTC).timestamp()
    assert below_sun(noon) == pytest.approx((latitude, longitude), abs=0.1)


def test_night_covers_the_pole_that_is_turned_away():
    assert "L0 66.6L" in night(23.4, 0) and night(23.4, 0).endswith("V90H-180z")
    assert "L0 -66.6L" in night(-23.4, 0) and night(-23.4, 0).endswith("V-90H-180z")
    assert "nan" not in night(0, 0)


@pytest.fixture
def flying(satellite):
    save_orbit(None, satellite, nominal_orbit(1, NOW))
    Station.objects.create(name="Sanya", latitude=18.3, longitude=109.3)
    return satellite


def test_in_a_pass_the_map_has_the_satellite_near_the_station(flying):
    _, best = max(passes_of(flying, NOW, 24), key=lambda pair: pair[1].highest_deg)
    middle = (best.start + (best.end - best.start) / 2).timestamp()
    found = world(middle, {1: "normal", 2: "normal"}, [1])
    [marker], [station] = found.named, found.stations
    assert numbers(marker.x + marker.y) == pytest.approx(numbers(station.x + station.y), abs=2)
    assert (found.unplaced, found.old) == (1, 0)
    [(level, dot)] = world(middle, {1: "warning"}, []).dots
    assert level == "warning" and numbers(dot) == numbers(marker.track)[:2]
    assert world(middle + 20 * 86_400, {1: "normal"}, []).old == 1


def test_the_outlook_agrees_with_the_coverage_page_and_follows_its_settings(flying):
    _, first = passes_of(flying, NOW, 24)[0]
    assert abs(outlook(flying, NOW).next_pass.start - first.start) < timedelta(seconds=3)
    save_terminal(None, flying, {"mask_deg": 50})
    start, end = next(gap for gap in coverage_of(flying, NOW, 3).gaps["sending"] if gap[0] > NOW)
    gap = outlook(flying, start + (end - start) / 2).next_gap
    assert (gap.start, gap.end) == (start, end)


def test_a_sparkline_has_its_limit_in_view_and_breaks_at_a_gap():
    drawn = sparkline([(0, 30), (10, 28), (98, 28)], LIMITS, spacing_s=10)
    assert drawn.line == "M0.0 14.0h0L10.0 50.0M98.0 50.0h0"
    assert [(zone.level, numbers(zone.path)[1]) for zone in drawn.zones] == [("warning", 86)]


def test_imported_samples_that_are_further_apart_are_still_one_line():
    times = [*range(0, 600, 60), *range(600, 660, 6)]
    assert sparkline([(at, 1) for at in times], [], spacing_s=6).line.count("M") == 1


@pytest.mark.parametrize("values", [[5], [5, 5], [nan, 1, inf], [-1.7e308, 1.7e308]])
def test_a_sparkline_stays_in_its_box(values):
    drawn = sparkline(list(enumerate(values)), [], None)
    assert drawn.line and "n" not in drawn.line and all(0 <= n <= 100 for n in numbers(drawn.line))


def test_routine_batches_fold_into_the_strip_and_the_others_keep_their_bitmaps(loop, section):
    loop.down(packet(0, 2, 1, b"x"))
    loop.wait(31)
    loop.down(packet(0, 2, 2, b"x"))
    for number in range(1, 30):
        loop.down(packet(number, 1, 1, b"x"), after=0.01)
    loop.down(packet(30, 3, 1, b"x"), after=0.01)
    strip = strips.strips(40)[1]
    assert strip == (("receiving", 3), *[("routine", 1)] * 29, ("repaired", 2))
    unfolded = [row for row in section("feed").values() if "routine" not in row.classes]
    assert [row.xpath(".//i/@class") for row in unfolded] == [
        ["have", "not_due", "not_due"],
        ["have", "resent"],
    ]


def test_a_batch_that_did_not_decode_is_not_routine(mission, section):
    mission.send(b"no frame")
    [row] = section("feed").values()
    assert "routine" not in row.classes and "not decoded" in row.text_content()
