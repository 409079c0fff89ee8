"""A rule makes one request for a burst that two missions report."""

from datetime import timedelta

import pytest

from groundsys.simulator import observatory

FERMI = {"mission": "Fermi", "id": ["9"], "dec": 67, "ra_dec_error": 1.5}


@pytest.fixture(autouse=True)
def _create_rule(sky):
    sky.rule(max_tiles=2)


def list_open_declinations(sky):
    return [request["dec"] for request in sky.requests() if request["state"] == "approved"]


@pytest.mark.parametrize("order", [1, -1])
def test_one_request_tracks_more_precise_position(sky, order):
    later = (sky.began + timedelta(seconds=20)).isoformat()
    for content in [sky.burst(**FERMI), sky.burst(trigger_time=later)][::order]:
        [verdict] = sky.tell(content)["verdicts"]
    sky.tell(sky.burst(2, **FERMI | {"dec": 67.5}))
    [request] = sky.requests()
    assert (request["dec"], verdict["request"]) == (66, request["id"])
    assert [len(event["follow_ups"]) for event in sky.site.get("sky-events/")] == [1, 1]
    sky.tell(sky.burst(3, alert_type="retraction", **FERMI))
    assert list_open_declinations(sky) == [66]


@pytest.mark.parametrize(("offset_s", "dec"), [(-200, 67), (0, 70)])
def test_different_time_or_position_makes_two_requests(sky, offset_s, dec):
    sky.tell(sky.burst())
    trigger_time = (sky.began + timedelta(seconds=offset_s)).isoformat()
    sky.tell(sky.burst(**FERMI | {"dec": dec, "trigger_time": trigger_time}))
    assert list_open_declinations(sky) == [dec, 66]


@pytest.mark.parametrize(
    ("update", "expected"), [({"alert_type": "retraction"}, [67]), ({"dec": 72}, [67, 72])]
)
def test_other_event_gets_request_when_tracked_event_no_longer_covers_it(sky, update, expected):
    sky.tell(sky.burst())
    sky.tell(sky.burst(**FERMI))
    for number in 2, 3:
        sky.tell(sky.burst(number, **update))
    assert list_open_declinations(sky) == expected


def test_burst_inside_sky_map_replaces_tiles(sky):
    sky.tell(observatory.alert("S1", sky.began, observatory.sky_map(270, 66, 3)))
    [tiled] = sky.requests()
    trigger_time = sky.site.get("sky-events/")[0]["time"]
    sky.tell(sky.burst(trigger_time=trigger_time, id="far", ra=200, dec=66))
    sky.tell(sky.burst(trigger_time=trigger_time, ra=tiled["ra"], dec=tiled["dec"]))
    _, request = sky.requests()
    assert (request["id"], len(tiled["tiles"]), request["tiles"]) == (tiled["id"], 2, [])
