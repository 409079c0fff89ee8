import json
from datetime import datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from groundsys.astro import constellation
from groundsys.simulator.demo import nominal_orbit
from tests import wire

SATELLITE = "/api/v1/satellites/1/"


@pytest.fixture
def flying(api, satellite):
    api.put(SATELLITE + "orbit/", {"elements": nominal_orbit(1, timezone.now()).decode()})


def notes(api, at, minutes):
    not_before = (datetime.fromisoformat(at) + timedelta(minutes=minutes)).isoformat()
    body = {"satellite": 1, "payload": "01", "not_before": not_before}
    return " ".join(api.post("/api/v1/commands/preview/", body).json()["warnings"])


def test_with_no_orbit_it_says_so(api, satellite, pages_as):
    assert "orbit" in api.get(SATELLITE + "coverage/").json()["satellite"][0]
    assert "must first give it an orbit" in pages_as("viewer").get("/satellites/1/coverage/").text


def test_the_settings_reach_the_result(api, flying, pages_as):
    sets = [
        one.fields | {"NORAD_CAT_ID": 50 + n} for n, one in enumerate(constellation.nominal().meo)
    ]
    file = SimpleUploadedFile("a.json", json.dumps(sets[:20]).encode("utf-16"))
    form = {"elements": file, "listeners": "50, 51", "frequency_mhz": 1611}
    assert pages_as("admin").post("/planning/beidou/", form).status_code == 302
    api.patch(SATELLITE + "terminal/", {"mask_deg": 20})
    found = api.get(SATELLITE + "coverage/", {"hours": 24}).json()
    names = "listeners", "listeners_are_a_guess", "frequency_mhz", "mask_deg", "meo"
    assert [found["assumed"][name] for name in names] == [[50, 51], False, 1611, 20, 20]
    assert {step["norad"] for step in found["steps"]} == {50, 51, None}
    assert all(step["norad"] in [None, *step["in_view"]] for step in found["steps"])
    assert list(api.patch("/api/v1/constellation/", {"elements": ""}).json()) == ["listeners"]
    assert api.patch("/api/v1/constellation/", {"elements": "", "listeners": []}).json()["nominal"]


@pytest.mark.parametrize(
    "query", ["hours=169", "hours=nan", "start=9999-12-31T23:00:00Z", "mask=1"]
)
def test_a_bad_query_names_its_field(api, flying, query):
    assert list(api.get(f"{SATELLITE}coverage/?{query}").json()) == [query.partition("=")[0]]


def test_the_composer_tells_of_a_pass_that_is_near_or_under_way(api, flying):
    api.post("/api/v1/stations/", {"name": "Sanya", "latitude": 18.3, "longitude": 109.3})
    passes = api.get(SATELLITE + "passes/").json()["passes"]
    start = max(passes[2:], key=lambda one: one["highest_deg"])["start"]
    assert "pass over" not in notes(api, start, -45)
    assert "A pass over Sanya begins at" in notes(api, start, -10)
    assert "A pass over Sanya is under way" in notes(api, start, 1)


def test_the_composer_tells_of_a_gap_that_delays_the_command(api, flying):
    assert "cannot receive" not in notes(api, timezone.now().isoformat(), 5)
    api.patch(SATELLITE + "terminal/", {"mask_deg": 65})
    gaps = api.get(SATELLITE + "coverage/").json()["gaps"]["receiving"][2:]
    gap = max(
        gaps, key=lambda g: datetime.fromisoformat(g["end"]) - datetime.fromisoformat(g["start"])
    )
    assert "delays the command. This is by the nominal" in notes(api, gap["start"], 1)


def test_capacity_counts_our_downlinks_as_sent_and_our_receipts_as_delivered(api, loop, one_clock):
    api.patch(SATELLITE + "terminal/", {"planned_down": 100, "planned_up": 40, "interval_s": 60})
    api.post("/api/v1/commands/", {"satellite": 1, "payload": "01", "blind": True})
    loop.wait(0)
    loop.down(wire.receipt(0, "1"), after=100)
    loop.down(*(wire.packet(1, 3, n, b"x") for n in (1, 2, 3)))
    found = api.get("/api/v1/capacity/").json()
    assert found["sent"] == {"measured": 4, "planned": 100, "limit": 300_000}
    assert found["delivered"] == {"measured": 2, "planned": 40, "limit": 200_000}
    assert [found["satellites"][0][way]["limit"] for way in ("down", "up")] == [60, 1200]
    assert (found["median_delay_s"], found["down_success"]) == (pytest.approx(50, abs=10), 1)
    loop.ahead += 3601
    assert api.get("/api/v1/capacity/").json()["sent"]["measured"] == 0


def test_passes_warn_of_an_old_orbit_and_the_table_is_plain_csv(api, flying, pages_as):
    later = (timezone.now() + timedelta(days=60)).isoformat()
    assert "are old" in api.get(SATELLITE + "passes/", {"start": later}).json()["warnings"][0]
    assert "real element sets" in api.get(SATELLITE + "coverage/table/", {"hours": 1}).text
    assert "coverage/table/" not in pages_as("viewer").get("/satellites/1/coverage/?hours=1").text
    elements = json.dumps([meo.fields for meo in constellation.nominal().meo])
    api.patch("/api/v1/constellation/", {"elements": elements, "listeners": [900_001]})
    assert "coverage/table/" in pages_as("viewer").get("/satellites/1/coverage/?hours=1").text
    lines = api.get(SATELLITE + "coverage/table/", {"hours": 1}).content.splitlines()
    assert lines[0].startswith(b"time,norad,") and lines[61].endswith(b",1620.0")


def test_a_cause_inside_a_list_is_under_its_field(api):
    causes = api.patch("/api/v1/constellation/", {"listeners": [1, None]}).json()
    assert causes == {"listeners": ["1: This field may not be null."]}
