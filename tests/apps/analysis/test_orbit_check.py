"""The stored orbit against positions in telemetry."""

import json
import math
import struct
import time
from datetime import timedelta

import pytest

from apps.analysis.models import OrbitCheck
from apps.analysis.orbit import watching
from apps.dashboard.problems import problems
from apps.fleet.models import Orbit
from groundsys.astro import earth
from groundsys.common.times import moment
from groundsys.simulator import navigation
from groundsys.simulator.demo import DICTIONARY, ORBIT_CHECK, nominal_orbit
from tests import jpss
from tests.mission import EPOCH, Mission
from tests.passes import import_file, timed

ADDRESS = "/api/v1/satellites/1/orbit/check/"
NOW = int(time.time())


@pytest.fixture
def mission(loop, api):
    mission = Mission(loop, api, DICTIONARY.read_text())
    store(api)
    mission.flown = Orbit.objects.get().fields
    return mission


def store(api, late_s=0):
    """With a later epoch, the same elements put the satellite further back on its track."""
    epoch = moment(NOW + late_s)
    api.put("/api/v1/satellites/1/orbit/", {"elements": nominal_orbit(1, epoch).decode()})


def report(mission, *ages_s, data=None):
    for at in (NOW - age_s for age_s in ages_s):
        mission.packet(0x800 | 600, data or navigation.fix(mission.flown, at), at=at - EPOCH)


def verdict(api, **settings):
    answer = api.put(ADDRESS, ORBIT_CHECK | settings).json()
    return answer.get("verdict", answer)


def test_it_warns_when_the_orbit_is_off_until_a_new_one_is_stored(mission, api, pages_as):
    assert verdict(api)["reason"] == "No position has come yet."
    report(mission, 400, 300, 200)
    found = verdict(api)
    assert (found["state"], mission.alarms()) == ("normal", [])
    assert found["distance"]["ahead_s"] == pytest.approx(navigation.LEAD_S, abs=0.01)
    assert found["distance"]["distance_km"] == pytest.approx(3.8, abs=0.1)
    assert found["distance"]["velocity_m_s"] == pytest.approx(4.1, abs=0.2)
    assert not watching.turn()

    store(api, late_s=10)
    assert (watching.turn(), watching.turn()) == (True, False)
    [(kind, text)] = mission.alarms("kind", "text")
    assert (kind, text[3:]) == (
        "orbit",
        "km from the position in telemetry. It is time for a new orbit.",
    )
    assert any("the stored orbit is 79 km" in problem.text for problem in problems([]))
    page = pages_as("viewer").get("/satellites/1/analysis/orbit/").text
    assert "time for a new orbit" in page and page.count("h0") == 3
    assert len(mission.get("satellites/1/orbit/distances/")) == 3

    store(api, late_s=2.5)  # 23 km: under the limit, though not by much
    watching.turn()
    assert (mission.alarms(), OrbitCheck.objects.get().off_km) == ([("warning", "recovered")], None)


def test_one_bad_fix_or_none_raises_no_alarm(mission, api):
    report(mission, 500, data=bytes(24))
    assert "0 km from the Earth's centre" in verdict(api)["reason"]
    report(mission, 400, 300)
    report(mission, 200, data=struct.pack(">6f", 7000, 0, 0, 0, 7, 0))
    report(mission, 100, data=struct.pack(">6f", *[float("nan")] * 6))
    assert (verdict(api)["state"], mission.alarms()) == ("normal", [])


def test_a_wrong_frame_and_a_clock_in_gps_time_show_as_such(mission, api):
    # Once a day the frames agree, so this position is from when they are far apart.
    report(mission, min(range(0, 80_000, 7200), key=lambda s: math.cos(earth.rotation(NOW - s))))
    # The Earth turns in those seconds too, which takes back a little.
    assert 17 < verdict(api, time_offset_s=-18)["distance"]["ahead_s"] < 18
    assert verdict(api, time_parameter="Time")["state"] == "normal"
    assert "as ecef, the position is much closer" in verdict(api, frame="j2000")["reason"]


def test_an_old_position_judges_nothing(mission, api):
    report(mission, timedelta(days=2).total_seconds())
    store(api, late_s=100)
    found = verdict(api)
    assert (found["state"], mission.alarms()) == ("unknown", [])
    assert "too old" in found["reason"] and found["distance"]["distance_km"] > 700


def test_what_cannot_be_known_is_refused(mission, api, define):
    assert "frame" in api.put(ADDRESS, {"position": ORBIT_CHECK["position"]}).json()
    assert "three different" in verdict(api, position=["Position.x"] * 3)["position"][0]
    assert "no usable parameter X" in verdict(api, position=list("XYZ"))["position"][0]
    assert (
        "is 'km/s', but one of m, km"
        in verdict(api, position=ORBIT_CHECK["velocity"])["position"][0]
    )
    assert (
        "is 'km', but one of m/s" in verdict(api, velocity=ORBIT_CHECK["position"])["velocity"][0]
    )
    assert "not an absolute time" in verdict(api, time_parameter="APID")["time_parameter"][0]
    assert "max_distance_km" in verdict(api, max_distance_km="NaN")
    mission.set(time_parameter="-")
    assert "dated by their reception" in verdict(api)["time_parameter"][0]
    assert api.get(ADDRESS).status_code == 404
    # A derived parameter gives another unit.
    define("X", "1000 * Position.x", unit="metres")
    report(mission, 100)
    position = ["X", "Position.y", "Position.z"]
    assert verdict(api, position=position, time_parameter="Time")["state"] == "normal"


def test_real_jpss_packets_need_their_time_put_together(loop, api, define, outside):
    mission = Mission(loop, api, (outside / "xtce/jpss/jpss1_geolocation_xtce_v1.xml").read_text())
    mission.set(downlink_framing="ccsds")
    api.put("/api/v1/satellites/1/orbit/", {"elements": json.dumps(jpss.elements(outside))})
    for packet in jpss.packets(outside)[-3:]:
        mission.send(packet)
    names = {
        "position": [f"ADGPSPOS{axis}" for axis in "XYZ"],
        "velocity": [f"ADGPSVEL{axis}" for axis in "XYZ"],
    }
    assert "dated by their reception" in verdict(api, **names)["time_parameter"][0]
    define("Fix_Time", "(ADAET1DAY - 4383) * 86400 + ADAET1MS / 1e3 + ADAET1US / 1e6", unit="s")
    found = verdict(api, **names, time_parameter="Fix_Time")
    assert found["distance"]["time"].startswith("2021-04-09T01:10")
    assert found["distance"]["distance_km"] < 0.5 and found["distance"]["velocity_m_s"] < 0.5
    assert "too old" in found["reason"]


def test_an_imported_position_warns_on_the_dashboard_and_raises_no_alarm(mission, api):
    import_file(api, timed(0x800 | 600, 0, NOW - EPOCH, navigation.fix(mission.flown, NOW)))
    store(api, late_s=10)
    assert (verdict(api)["state"], mission.alarms()) == ("warning", [])
    assert any("the stored orbit is 79 km" in problem.text for problem in problems([]))


def test_the_page_turns_it_on_and_off(mission, api, pages_as):
    report(mission, 100)
    pages, address = pages_as("admin"), "/satellites/1/analysis/orbit/"
    form = {"position": "Position.x", "frame": "ecef", "time_offset_s": 0, "max_distance_km": 2}
    assert "Give three different" in pages.post(address, form).text
    form["position"] = "Position.x,Position.y, Position.z"
    assert "time for a new orbit" in pages.post(address, form, follow=True).text
    assert api.get(ADDRESS).json()["verdict"]["distance"]["velocity_m_s"] is None
    pages.post(f"{address}delete/")
    assert (mission.alarms(), OrbitCheck.objects.count()) == ([("warning", "recovered")], 0)
