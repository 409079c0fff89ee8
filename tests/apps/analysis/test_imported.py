"""Imported packets count in every analysis, and are never taken for live ones."""

import json
import math
import time

import pytest

from apps.analysis.models import OrbitCheck
from apps.telemetry.derived import history, summarising
from apps.telemetry.importing import importer
from apps.telemetry.queries.live import LiveReader
from tests import jpss
from tests.apps.analysis.test_export import lines
from tests.apps.analysis.test_trends import look, watch
from tests.mission import EPOCH, T0, Mission, odd, xtce
from tests.passes import import_file, power, timed


def test_a_derived_parameter_joins_both_ways_without_alarm_or_news(mission, define, api, satellite):
    define("Power", "Volts * Real", warning_high=1)
    satellite.refresh_from_db()
    reader = LiveReader(satellite, ["Power", "Volts"], None)
    import_file(api, timed(3, 0, T0, odd(real=2)) + power(0, T0 + 1, 28) + power(1, T0 + 2, 29))
    assert (mission.latest("Power")["value"], mission.latest("Power")["way"]) == (58, "import")
    assert (mission.alarms(), reader.read()) == ([], [])
    mission.volts(29, at=T0 + 2, count=1)  # the same packet, which counts once
    mission.volts(30, at=T0 + 3, count=2)
    assert [row[6:] for row in lines(api, "Volts,Power")[1:]] == [
        ",,import,Power,False",
        "28.0,56.0,import,,False",
        "29.0,58.0,message,,False",
        "30.0,60.0,message,,False",
    ]
    # What is live rests on no imported input.
    assert (mission.alarms(), [one.value for one in reader.read()]) == ([], [29, None, 30, None])
    mission.packet(3, odd(real=3), at=T0 + 4, count=1)
    assert mission.alarms("text") == [("Power = 90",)]


def test_an_import_and_its_undoing_reach_a_summarised_plot(mission, define, api, monkeypatch):
    def greatest():
        before = max(mission.history("Twice", points=10))
        while summarising.turn():
            pass
        assert max(mission.history("Twice", points=10)) == before
        return before

    monkeypatch.setattr(history, "MAX_DIRECT", 10)
    define("Twice", "2 * Volts")
    import_file(api, b"".join(power(n, T0 - 600 * (200 - n)) for n in range(200)))
    assert greatest() == 56
    spike = import_file(api, power(500, T0 - 30_001, 99))
    assert greatest() == 198
    assert api.post(f"/api/v1/imports/{spike['id']}/undo/").status_code == 200
    importer.work()
    assert greatest() == 56


def test_imported_samples_of_another_unit_are_not_mixed_in(mission, define, api):
    import_file(api, power(0, T0))
    mission.assign(xtce(500, limits="").replace("<Unit>V<", "<Unit>mV<"))
    define("Half", "Volts / 2")
    assert "another unit" in mission.latest("Half")["note"]


def test_an_imported_drift_shows_at_once_but_alarms_only_with_a_live_sample(mission, api):
    assert watch(api, "Volts", period_s=6000)["state"] == "unknown"
    now = time.time() - EPOCH
    ages = enumerate(range(90_000, 0, -300))
    volts = lambda age: 40 + age / 5000 + 3 * math.sin(age * math.tau / 6000)  # noqa: E731
    import_file(api, b"".join(power(n, now - age, volts(age)) for n, age in ages))
    assert (look(mission)["state"], mission.alarms()) == ("warning", [])
    mission.volts(40, at=now, count=300)
    look(mission)
    assert mission.alarms("kind") == [("trend",)]


@pytest.mark.parametrize("time_code", ["cds", None])
def test_an_imported_jpss_pass_serves_only_with_its_own_times(loop, api, outside, time_code):
    mission = Mission(loop, api, (outside / "xtce/jpss/jpss1_geolocation_xtce_v1.xml").read_text())
    mission.set(downlink_framing="ccsds")
    api.put("/api/v1/satellites/1/orbit/", {"elements": json.dumps(jpss.elements(outside))})
    import_file(api, b"".join(jpss.packets(outside)), **{"time_code": "cds"} if time_code else {})
    body = {"position": [f"ADGPSPOS{axis}" for axis in "XYZ"], "frame": "ecef"}
    answer = api.put("/api/v1/satellites/1/orbit/check/", body).json()
    if time_code:
        found = [row["distance_km"] for row in mission.get("satellites/1/orbit/distances/")]
        assert len(found) == 40 and max(found) < 0.5
    else:
        assert "dated by their reception" in answer["time_parameter"][0]
        assert not OrbitCheck.objects.exists()


def test_health_follows_an_imported_value_while_it_is_the_latest(mission, define, api, pages_as):
    def get_health():
        [row] = mission.get("health/")
        return row["level"], row["cause"]

    mission.volts(28, at=T0 + 10)
    import_file(api, power(100, T0, 20))
    assert get_health() == ("normal", "")
    import_file(api, power(101, T0 + 20, 23))
    assert (get_health(), mission.alarms()) == (("critical", "Volts = 23 V (imported)"), [])
    assert "health-card bad" in pages_as("viewer").get("/health/").text
    mission.volts(28, at=T0 + 30)
    assert get_health() == ("normal", "")
    define("Twice", "2 * Volts", warning_high=59)
    import_file(api, power(102, T0 + 40, 30))
    assert get_health() == ("warning", "Twice = 60 (imported)")
