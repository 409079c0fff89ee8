"""What a satellite's card and the list of alarms say, from its trouble's start to its end."""

import time
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from apps.dashboard import fleet
from apps.dashboard.overview import Overview
from apps.fleet.models import Satellite
from apps.fleet.services import save_orbit, save_satellite
from apps.planning.models import Station
from apps.planning.services import passes_of
from apps.science.models import Slot, TooRequest
from apps.telemetry.models import Alarm, AlarmKind
from groundsys.simulator.demo import nominal_orbit
from tests.mission import COMMANDS, EPOCH, T0, xtce


def text(element):
    return " ".join(" ".join(element.itertext()).split())


@pytest.fixture
def card(section):
    return lambda: section("cards")["1"]


@pytest.fixture
def volts(mission):
    """Sends samples that are ten minutes apart, so that the last stays fresh through a test."""
    times = iter(range(int(time.time()) - EPOCH - 3600, 2**32, 600))

    def send(*samples):
        for sample in samples:
            mission.volts(sample, at=next(times))

    return send


def test_a_well_satellite_shows_its_mode_and_its_values_with_their_limits(volts, card):
    assert card().get("data-level") == "no data"
    volts(28, 28, 27, 28, 28, 27.5)
    assert card().get("data-level") == "normal" and not card().find_class("trouble")
    assert "Volts 27.5 V at least 26" in text(card()) and "Mode ON" in text(card())
    assert card().find_class("line")[0].get("d").count("L") == 5


def test_an_unwell_satellite_says_why_since_when_and_what_is_being_done(mission, volts, card, api):
    mission.assign(xtce(more=COMMANDS))
    api.post("/api/v1/commands/", {"satellite": 1, "name": "Count"})
    api.post(f"/api/v1/commands/{mission.get('commands/')[0]['id']}/cancel/")
    volts(28, 28, 23, 22, 21, 23.5)
    trouble, began_at = text(card().find_class("trouble")[0]), Alarm.objects.get().began_at
    assert "Out of limits: Volts now 23.5 V limit 24 V worst 21 V" in trouble
    assert f"{began_at:%H:%M:%S} UTC" in trouble and "Nobody has acknowledged this" in trouble
    mission.answer("acknowledge", comment="Shedding load")
    api.post("/api/v1/commands/", {"satellite": 1, "name": "Safe"})
    api.post("/api/v1/satellites/1/hold/", {"reason": "Until the review"})
    api.post("/api/v1/logbook/", {"satellite": 1, "text": "Power team called"})
    doing = text(card().find_class("doing")[0])
    assert doing.startswith("Acknowledged by admin") and "Shedding load Safe queued admin" in doing
    assert "Power team called admin" in doing
    assert "Until the review" in text(card()) and card().get("data-level") == "critical"


def test_the_worst_cause_leads_and_the_others_are_counted(mission, volts, card):
    mission.fault(T0, severity=1, unit=b"gyro")
    mission.fault(T0, severity=2)
    volts(28, 23, 23)
    assert text(card().find_class("what")[0]) == "Out of limits: Volts"
    assert text(card().find_class("also")[0]) == "Also: On-board fault: battery (CRITICAL) +1"


def test_a_cause_stays_on_the_card_though_its_alarm_is_shelved(mission, volts, card, section):
    volts(28, 23, 23)
    mission.answer("shelve", until=timezone.now() + timedelta(hours=1))
    assert card().get("data-level") == "critical" and "Shelved by admin" in text(card())
    assert section("alarms") == {}


def test_an_acknowledged_alarm_stays_listed_until_its_cause_ends(mission, volts, section):
    volts(28, 23, 23)
    mission.answer("acknowledge")
    [row] = section("alarms").values()
    assert {"bad", "acknowledged"} <= set(row.classes) and row.find(".//button") is None
    assert text(row).startswith("CRITICAL · #1 GECAM") and "Acknowledged by admin" in text(row)
    volts(28, 28)
    assert section("alarms") == {}


def test_a_recovered_alarm_looks_recovered(volts, section, card):
    volts(28, 28, 23, 23, 28, 28)
    [row] = section("alarms").values()
    assert {"idle", "recovered"} <= set(row.classes) and "bad" not in row.classes
    assert text(row).startswith("RECOVERED") and "now 28 V limit 24 V worst 23 V" in text(row)
    assert card().get("data-level") == "normal" and "Recovered" in text(card())


def test_old_values_are_stale_and_not_green(mission, card, section):
    mission.volts(28, 28, 28, 28, 28)  # a minute apart, half a day ago
    assert card().get("data-level") == "stale" and "good" not in card().classes
    assert len(card().find_class("is-stale")) == 2 and list(section("tally")) == ["stale"]


def test_a_chosen_value_that_has_not_arrived_shows_no_number(mission, volts, card):
    mission.set(key_values=["Real", "Volts"])
    volts(28)
    assert [text(value.find("b")) for value in card().find_class("key-value")] == ["-", "28 V"]


def test_the_next_pass_is_that_of_the_coverage_page(satellite, card):
    assert "no orbit" in text(card())
    save_orbit(None, satellite, nominal_orbit(1, now := timezone.now()))
    assert "no station" in text(card())
    Station.objects.create(name="Sanya", latitude=18.3, longitude=109.3)
    assert "Next pass · Sanya" in text(card())
    Station.objects.update(latitude=80)
    assert "none in 24 h" in text(card()) and passes_of(satellite, now, 24) == []


def test_what_it_observes_is_in_doubt_until_it_is_on_board(satellite, card, user):
    assert "nothing planned" in text(card())
    now, hour = timezone.now(), timedelta(hours=1)
    facts = {"ra": 0, "dec": 0, "exposure_s": 7200, "satellite": satellite}
    window = {"window_start": now, "window_end": now + hour, "parameters": {}}
    too = TooRequest.objects.create(author=user("admin"), target_name="Crab", **facts, **window)
    Slot.objects.create(
        request=too, start=now + hour, free_at=now + 4 * hour, state="planned", **facts
    )
    assert "Observes next Crab" in text(card()) and text(card()).endswith("planned")
    Slot.objects.update(start=now - hour, free_at=now + hour, state="on_board")
    assert f"Observing · by the plan Crab until {now + hour:%H:%M} UTC" in text(card())


def grow(link, numbers):
    return [save_satellite(None, None, {"number": n, "name": "x", "link": link}) for n in numbers]


def test_a_large_fleet_has_cards_for_the_worst_and_a_cell_for_each(link, section):
    satellites = grow(link, range(1, fleet.SMALL_FLEET + 1))
    facts = {"kind": AlarmKind.SILENT, "level": 2, "current_level": 2, "began_at": timezone.now()}
    Alarm.objects.create(satellite=satellites[4], **facts)
    assert list(section("cards")) == list("123456") and section("cells") == {}
    grow(link, [7])
    assert list(section("cards")) == ["5", "1", "2"] and list(section("cells")) == list("1234567")
    assert [text(count) for count in section("tally").values()] == ["1 warning", "6 no data"]


def test_a_name_stays_text_in_a_cell(link, section):
    grow(link, range(1, 8))
    Satellite.objects.update(name='"><b>')
    assert section("cells")["7"].get("title") == '#7 "><b>: no data'


def test_any_satellite_has_its_card_on_its_own_page(link, volts, pages_as):
    grow(link, [2])
    volts(28, 23, 23)
    assert 'data-level="critical"' in pages_as("viewer").get("/satellites/1/").text
    assert 'data-level="no data"' in pages_as("viewer").get("/satellites/2/").text


def test_more_satellites_cost_no_more_queries(link):
    def queries(numbers):
        for satellite in grow(link, numbers):
            save_orbit(None, satellite, nominal_orbit(1, timezone.now()))
        with CaptureQueriesContext(connection) as captured:
            Overview("en").snapshot()
        return len(captured)

    assert queries(range(1, 9)) == queries(range(9, 30))
