"""Derived parameters as users meet them: values, histories, limits and new dictionaries."""

import pytest
from django.core.exceptions import ValidationError
from django.db import connection
from django.test.utils import CaptureQueriesContext

from apps.accounts.models import AuditEntry
from apps.commanding.conditions import read_report
from apps.fleet.models import Satellite
from apps.telemetry.alarming.readings import with_readings
from apps.telemetry.archiving import redecoding
from apps.telemetry.derived import definitions, watching
from apps.telemetry.models import Alarm, LimitOverride
from apps.traffic.models import SetAside
from tests.dictionaries import integer
from tests.mission import COMMANDS, T0, odd, xtce

PARTIAL_MEAN = "partial: the samples cover only a part of the window of mean"


def notes(mission, name):
    rows = mission.get("satellites/1/history/", parameter=name)
    return [row["note"] or row["value"] for row in reversed(rows)]


def test_it_has_a_latest_value_and_a_history_from_before_it_was_defined(mission, define, pages_as):
    mission.volts(28, 27, 30, 29, 26.5)
    define("Power", "Volts ^ 2 / 10", unit="W", warning_high=85)
    latest = mission.latest("Power")
    assert (latest["value"], latest["unit"], latest["level"]) == (70.225, "W", "normal")
    assert (latest["has_limits"], latest["stale"]) == (True, True)
    assert latest["record"] == mission.latest("Volts")["record"]
    rows = mission.get("satellites/1/history/", parameter="Power")
    assert [row["value"] for row in rows] == [70.225, 84.1, 90, 72.9, 78.4]
    assert [row["level"] for row in rows][1:3] == ["normal", "warning"]
    assert mission.history("Power", points=2) == [70.225, 90]
    assert mission.history("Power", start=rows[3]["time"], end=rows[2]["time"]) == [90, 72.9]
    assert mission.alarms() == []
    page = pages_as("viewer").get("/satellites/1/values/")
    assert "Power" in page.text and "70.225" in page.text
    assert "84.1" in pages_as("viewer").get("/satellites/1/values/parameter/?name=Power").text
    assert AuditEntry.objects.get(action="derived.save").after["expression"] == "Volts ^ 2 / 10"


def test_pages_of_its_history_join_up_even_among_packets_of_one_time(mission, define, api):
    mission.volts(30, 31, 32, at=T0)
    mission.volts(33, 34, at=T0 + 1)
    define("Twice", "2 * Volts")
    address, found = "/api/v1/satellites/1/history/?parameter=Twice&limit=2", []
    while address:
        page = api.get(address).json()
        address, found = page["next"], found + [row["value"] for row in page["results"]]
    assert found == [68, 66, 64, 62, 60]


def test_inputs_of_other_packets_count_until_they_are_too_old(mission, define):
    define("Power", "Volts * Real", max_age_s=100)
    mission.volts(30, at=T0)
    mission.packet(3, odd(real=2), at=T0 + 10)
    mission.volts(28, at=T0 + 110)
    mission.volts(29, at=T0 + 111)
    mission.packet(3, odd(real=float("nan")), at=T0 + 120)
    old = "its input Real has no sample in the last 100 s"
    assert notes(mission, "Power") == [old, 60, 56, old, "its input Real is invalid"]
    assert (mission.latest("Power")["value"], mission.latest("Power")["level"]) == (None, "invalid")
    # A period that starts after the other packet still finds it.
    third = mission.get("satellites/1/history/", parameter="Power")[2]["time"]
    assert mission.history("Power", start=third, end=third) == [56]


def test_labels_windows_and_other_derived_parameters(mission, define):
    mission.volts(30, 32)
    mission.volts(28, mode=1)
    define("Safe", 'Mode == "SAFE"')
    define("Smooth", "mean(Volts, 2 min)")
    define("Slope", "if(Safe, 60 * rate(Smooth, 60 s), 1 / (Volts - 30))")
    assert notes(mission, "Safe") == [0, 0, 1]
    assert notes(mission, "Smooth") == [PARTIAL_MEAN, 31, 30]
    assert notes(mission, "Slope") == ["it divides by zero", 0.5, -1]
    assert mission.latest("Slope")["value"] == -1


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        ({"expression": "Volt * 2"}, "expression", "Do you mean Volts?"),
        ({"expression": "X + Volts"}, "expression", "depend on itself: X → X"),
        ({"expression": "Text + 1"}, "expression", "Text is not a single number"),
        ({"expression": "1 + 2"}, "expression", "must use at least one parameter"),
        ({"expression": "Mode == 'OFF'"}, "expression", "It has: ON, SAFE"),
        ({"expression": "Volts == 'ON'"}, "expression", "Volts has no labels"),
        ({"expression": "Mode > 'ON'"}, "expression", "A label can only be compared"),
        ({"expression": "mean(rate(Volts, 1 d), 1 s)"}, "expression", "at most one day"),
        ({"expression": "Volts + mean(1, 1 s)"}, "expression", "first argument of mean"),
        ({"expression": "Volts" + "+1" * 490}, "expression", "more than 200 parts"),
        ({"name": "Volts"}, "name", "The dictionary has a parameter"),
        ({"name": "a.b"}, "name", "letters, digits"),
        ({"warning_low": 5, "warning_high": 4}, "warning_high", "below warning_low"),
        ({"warning_low": "NaN"}, "warning_low", "number"),
    ],
)
def test_a_refusal_names_its_cause(mission, define, fields, field, cause):
    assert cause in define(**{"name": "X", "expression": "Volts"} | fields, status=400)[field][0]
    assert mission.get("derived/") == []


def test_one_that_others_use_cannot_go_or_come_to_use_them(mission, define, api):
    first = f"/api/v1/derived/{define('A', 'Volts + 1')['id']}/"
    second = f"/api/v1/derived/{define('B', 'A * 2')['id']}/"
    assert "already" in define("A", "Volts", status=400)["name"][0]
    assert "A → B → A" in api.patch(first, {"expression": "B"}).json()["expression"][0]
    assert api.delete(first).json()["name"][0].endswith("Change them first: B.")
    too_long = api.patch(first, {"expression": "Volts" + "+1" * 99})
    assert "This would break B" in too_long.json()["expression"][0]
    mission.volts(30)
    assert api.patch(first, {"expression": "Volts - 1"}).status_code == 200
    assert mission.history("B") == [58]
    assert [api.delete(second).status_code, api.delete(first).status_code] == [204, 204]


def test_live_samples_raise_and_end_an_alarm(mission, define):
    define("Power", "Volts * 2", unit="W", warning_high=60, critical_high=70, min_violations=2)
    mission.volts(31, 30, 31)
    assert mission.alarms() == []
    mission.volts(32, 33, 32.5, decode=False)
    mission.volts(31)
    assert mission.alarms("level", "state", "text") == [("warning", "raised", "Power = 64 W")]

    reading = with_readings(Alarm.objects.all())[0].reading
    assert (reading.present_text, reading.worst_text, reading.is_stale) == ("62 W", "66 W", True)
    mission.volts(28, 28, at=T0 - 7200)  # late, so it says nothing of now
    mission.assign(xtce(more=COMMANDS))  # nor does a new dictionary end it
    mission.volts(36)
    assert mission.alarms() == [("critical", "raised")]
    mission.volts(28, 28)
    assert mission.alarms() == [("critical", "recovered")]


def test_an_override_replaces_its_limits_and_goes_with_it(mission, define, api):
    address = f"/api/v1/derived/{define('Power', 'Volts * 2', warning_high=100)['id']}/"
    body = {"satellite": 1, "parameter": "Power", "critical_high": 50, "reason": "test"}
    assert api.post("/api/v1/limits/", body).status_code == 201
    mission.volts(28)
    assert mission.latest("Power")["level"] == "critical"
    api.patch(address, {"name": "Watts"})
    mission.volts(28)
    assert mission.alarms("parameter", "state") == [("Power", "recovered"), ("Watts", "raised")]
    api.delete(address)
    assert mission.alarms("state") == [("recovered",)] * 2
    assert not LimitOverride.objects.exists()


def test_decoding_again_changes_its_history_and_raises_no_alarm(mission, define, api):
    mission.volts(28)
    define("Power", "Volts * 2", warning_high=60)
    mission.assign(xtce(volts_per_count=1))
    api.post("/api/v1/redecodings/", {"satellite": 1})
    redecoding.turn()
    assert (mission.history("Power"), mission.alarms()) == ([112], [])


def test_a_fault_in_its_check_costs_no_packet(mission, define, monkeypatch):
    define("Power", "Volts * 2", warning_high=1)
    monkeypatch.setattr(watching, "new_values", None)
    mission.volts(28)
    assert (mission.history(), SetAside.objects.get().model) == ([28], "derivedparameter")


def test_decoding_asks_nothing_about_them_for_a_satellite_with_none(mission, define, api):
    def asks():
        with CaptureQueriesContext(connection) as queries:
            mission.volts(28)
        return any("derived" in query["sql"] for query in queries)

    assert not asks()
    id = define("Power", "Volts * 2")["id"]
    assert asks()
    api.delete(f"/api/v1/derived/{id}/")
    assert not asks()


def test_a_dropped_input_leaves_the_history_and_raises_an_alarm(mission, define):
    define("Sum", "Real + 1", warning_high=1)
    mission.packet(3, odd(real=2))
    mission.assign(xtce().replace("Real", "Other").replace("<FloatDataEncoding/>", integer(32)))
    assert (definitions.follow_dictionaries(), definitions.follow_dictionaries()) == (1, 0)
    problem = "The dictionary no longer has its input Real."
    assert mission.get("derived/")[0]["problem"] == problem
    assert mission.alarms("kind", "state") == [("limit", "recovered"), ("derived", "raised")]
    assert mission.history("Sum") == [3]
    assert "Choose another name" in define("Real", "Volts", status=400)["name"][0]
    mission.set(dictionary=mission.dictionary)
    definitions.follow_dictionaries()
    assert mission.alarms("state")[1] == ("recovered",)


def test_a_changed_unit_stops_it_and_old_samples_are_not_mixed_in(mission, define, api, pages_as):
    address = f"/api/v1/derived/{define('Twice', 'Volts * 2')['id']}/"
    mission.volts(28)
    mission.assign(xtce(500, limits="").replace("<Unit>V<", "<Unit>counts<"))
    mission.volts(29)
    refusal = api.get("/api/v1/satellites/1/history/?parameter=Twice").json()["parameter"][0]
    assert "The unit of Volts has changed from 'V' to 'counts'" in refusal
    page = pages_as("viewer").get("/satellites/1/values/parameter/?name=Twice", follow=True)
    assert "Twice cannot be calculated" in page.text
    assert "Twice" not in [row["name"] for row in mission.get("satellites/1/parameters/")]
    assert api.patch(address, {"expression": "Volts / 500"}).json()["problem"] == ""
    old, new = notes(mission, "Twice")
    assert "another unit" in old and new == 58


def test_a_name_conflict_from_an_earlier_release_stops_it(mission, define, api):
    address = f"/api/v1/derived/{define('Power', 'Volts * 2')['id']}/"
    define("More", "Power + 1")
    body = {"satellite": 1, "parameter": "Power", "critical_high": 5, "reason": "test"}
    api.post("/api/v1/limits/", body)
    # An earlier release assigned a dictionary without renaming the derived parameter.
    Satellite.objects.update(
        dictionary=mission.upload(xtce().replace("Real", "Power")).json()["id"]
    )
    definitions.follow_dictionaries()
    mission.volts(28)
    mission.packet(3, odd(real=7))
    assert (mission.history("Power"), mission.latest("Power")["level"]) == ([7], "normal")
    problems = {row["problem"] for row in mission.get("derived/")}
    assert problems == {"The dictionary now has its own parameter Power."}
    assert api.patch(address, {"name": "Ours"}).json()["problem"] == ""
    assert mission.history("Ours") == [56]
    assert sorted(mission.alarms("state")) == [("raised",), ("recovered",)]


def test_it_may_stand_on_a_card_but_verifies_no_command(mission, define):
    define("Power", "Volts * 2")
    mission.set(key_values=["Power"])
    with pytest.raises(ValidationError, match="Power is derived"):
        read_report(mission.dictionary, "Mode == SAFE and Power > 50")


def test_a_partial_mean_raises_no_alarm(mission, define):
    define("Smooth", "mean(Volts, 4 min)", warning_high=27)
    mission.volts(28, 28, 28)
    assert (mission.latest("Smooth")["note"], mission.alarms()) == (PARTIAL_MEAN, [])
    mission.volts(28)
    assert (mission.latest("Smooth")["value"], mission.alarms()) == (28, [("warning", "raised")])


@pytest.mark.parametrize("min_violations", [1, 2])
def test_late_data_raises_and_ends_the_alarm_of_the_latest_value(mission, define, min_violations):
    define("Power", "Volts * Real", critical_high=100, min_violations=min_violations)
    mission.packet(3, odd(real=1), at=T0)
    mission.volts(30, at=T0 + 20)
    mission.volts(30, at=T0 + 30)
    mission.packet(3, odd(real=4), at=T0 + 10)
    assert (mission.latest("Power")["value"], mission.alarms()) == (120, [("critical", "raised")])
    mission.packet(3, odd(real=1), at=T0 + 15)
    assert (mission.latest("Power")["value"], mission.alarms()) == (30, [("critical", "recovered")])


def test_late_data_reports_a_past_excursion_once(mission, define):
    define("Power", "Volts * Real", critical_high=110)
    mission.packet(3, odd(real=1), at=T0)
    for offset_s, volts in (5, 27), (20, 30), (30, 31), (40, 27):
        mission.volts(volts, at=T0 + offset_s)
    for offset_s in 10, 11:  # 27 * 4 is within limits, so only the samples after it are not
        mission.packet(3, odd(real=4), at=T0 + offset_s)
        assert mission.alarms("state", "text") == [("recovered", "Power = 120")]
    assert mission.get("alarms/")[0]["reading"]["worst"] == 124
    mission.packet(3, odd(real=1), at=T0 + 12)
    assert mission.get("alarms/")[0]["history"][-1]["step"] == "corrected by late data"
