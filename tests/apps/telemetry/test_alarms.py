import re
from datetime import timedelta

import pytest
from django.utils import timezone

from apps.accounts.models import AuditEntry
from apps.fleet.models import SatelliteStatus
from apps.fleet.services import save_satellite
from apps.telemetry.alarming import watchdog
from apps.telemetry.archiving import intake
from apps.telemetry.models import Alarm
from tests import wire
from tests.dictionaries import dictionary, entry, fixed, labels
from tests.mission import T0, xtce


def test_one_excursion_is_one_alarm_after_min_violations(mission):
    mission.volts(25, 28, 25)
    assert mission.alarms() == []
    mission.volts(25, 25.5, 28, 25)
    assert mission.alarms("level", "state", "text") == [("warning", "raised", "Volts = 25 V")]
    mission.volts(28, 28)
    assert mission.alarms() == [("warning", "recovered")]
    mission.volts(23, 23)
    assert mission.alarms() == [("warning", "recovered"), ("critical", "raised")]


def test_an_acknowledged_alarm_returns_when_it_worsens_and_clears_when_it_ends(mission):
    mission.volts(25, 25)
    answer = mission.answer("acknowledge", comment="seen").json()
    assert (answer["state"], answer["history"][-1]["by"]) == ("acknowledged", "admin")
    mission.volts(23, 25)
    assert mission.alarms("level", "current_level", "state") == [("critical", "warning", "raised")]
    mission.answer("acknowledge")
    mission.volts(23, 28, 28)
    assert mission.alarms() == [("critical", "cleared")]
    assert AuditEntry.objects.filter(action="alarm.acknowledge").count() == 2


def test_a_cleared_excursion_raises_no_second_alarm_and_the_grid_still_shows_it(mission, link):
    save_satellite(None, None, {"number": 0, "name": "quiet", "link": link})
    mission.volts(25, 25)
    mission.answer("clear")
    mission.volts(25, 25)
    assert mission.alarms() == [("warning", "cleared")]
    assert [(row["satellite"], row["level"]) for row in mission.get("health/")] == [
        (1, "warning"),
        (0, "no data"),
    ]


def test_a_shelf_covers_later_excursions_until_it_runs_out(mission):
    mission.volts(25, 25)
    assert mission.answer("shelve", duration_s=600).json()["state"] == "shelved"
    mission.volts(28, 28, 25, 25)
    assert mission.alarms() == [("warning", "cleared"), ("warning", "shelved")]
    for state, count in ("shelved", 1), ("cleared", 1), ("raised", 0):
        assert len(mission.get("alarms/", state=state)) == count
    Alarm.objects.update(shelved_until=timezone.now())
    assert mission.alarms()[1] == ("warning", "raised")
    assert mission.answer("shelve", until="2020-01-01T00:00:00Z").status_code == 400


def test_late_data_neither_ends_nor_repeats_an_alarm(mission):
    mission.volts(25, 25)
    mission.volts(28, 28, 25, 25, at=T0 - 100)
    assert mission.alarms() == [("warning", "raised")]


def test_an_excursion_that_arrives_late_is_told_once_as_over(mission):
    mission.volts(28)
    mission.volts(23, 23, 23, at=T0 - 100)
    assert mission.alarms() == [("critical", "recovered")]


def test_an_alarm_ends_when_its_parameter_leaves_the_dictionary(mission):
    mission.volts(25, 25)
    mission.assign(dictionary(Other=8))
    mission.volts(25)
    assert mission.alarms() == [("warning", "recovered")]


def test_an_override_replaces_the_limits_and_is_audited(mission, api_as):
    operator = api_as("operator")
    body = {"satellite": 1, "parameter": "Volts", "critical_high": 27, "reason": "test"}
    operator.post("/api/v1/limits/", body | {"critical_high": 99})
    limit = operator.post("/api/v1/limits/", body).json()
    mission.volts(20, 20, 28)
    assert mission.alarms("level", "text") == [("critical", "Volts = 28 V")]
    assert operator.delete(f"/api/v1/limits/{limit['id']}/").status_code == 204
    mission.volts(28)
    assert mission.alarms() == [("critical", "recovered")]
    entries = AuditEntry.objects.filter(action__startswith="limit.").order_by("id")
    assert [entry.after.get("critical_high") for entry in entries] == [99, 27, None]


@pytest.mark.parametrize(
    "change, field",
    [
        ({"parameter": "Mode"}, "parameter"),
        ({"reason": ""}, "reason"),
        ({"warning_low": 5, "critical_high": 4}, "critical_high"),
        ({"warning_low": "nan"}, "warning_low"),
        ({"min_violations": 0}, "min_violations"),
    ],
)
def test_a_bad_override_names_its_field(mission, change, field):
    body = {"satellite": 1, "parameter": "Volts", "reason": "test"} | change
    assert list(mission.api.post("/api/v1/limits/", body).json()) == [field]


def test_fault_reports(mission):
    mission.fault(T0, 2)
    mission.fault(T0, 2)
    mission.fault(T0, 9, b"gy\0ro")
    assert mission.alarms("level", "state", "text") == [
        ("critical", "raised", "battery (CRITICAL)"),
        ("critical", "raised", "gy\\x00ro (9)"),
    ]
    assert Alarm.objects.earliest("id").began_at.timestamp() == 1_577_836_800 + T0
    mission.answer("clear")
    mission.fault(T0, 9, b"gy\0ro")
    mission.fault(T0 + 10, 0)
    mission.fault(T0 + 20, 1)
    assert mission.alarms() == [
        ("critical", "recovered"),
        ("critical", "cleared"),
        ("warning", "raised"),
    ]


def test_a_fault_whose_end_overtook_it_is_told_as_over(mission):
    mission.fault(T0 + 10, 0)
    mission.fault(T0, 2)
    assert mission.alarms() == [("critical", "recovered")]


def test_incomplete_batches_of_one_turn_each_notify_unless_shelved(mission, loop, api):
    def give_up_two(first):
        loop.down(*(wire.packet(first + n, 2, 1, b"a", wanted=False) for n in (0, 1)))
        loop.wait(1000)
        intake.turn()

    api.post("/api/v1/destinations/", {"kind": "email", "address": "duty@example.org"})
    give_up_two(1)
    assert (mission.alarms("state"), len(mission.get("deliveries/"))) == ([("raised",)] * 2, 2)
    until = timezone.now() + timedelta(hours=1)
    assert mission.answer("shelve", until=until).status_code == 200
    give_up_two(3)
    assert (mission.alarms("state"), len(mission.get("deliveries/"))) == ([("shelved",)] * 4, 2)


def test_a_batch_that_ends_incomplete_until_a_late_packet_mends_it(mission, loop):
    loop.down(wire.packet(9, 2, 1, b"a"))
    for _ in range(7):
        loop.wait(151)
    intake.turn()
    assert mission.alarms("kind", "state", "text") == [("incomplete", "raised", "downlink 9, 1/2")]
    # So late a packet joins only after the first has come again.
    loop.down(wire.packet(9, 2, 2, b"b"), wire.packet(9, 2, 1, b"a"))
    intake.turn()
    assert mission.alarms("state") == [("recovered",)]


def fall_silent():
    SatelliteStatus.objects.update(last_contact_at=timezone.now() - timedelta(hours=2))


def test_a_silent_satellite(mission):
    watchdog.sweep()
    mission.volts(28)
    assert not watchdog.sweep()
    fall_silent()
    assert watchdog.sweep() and not watchdog.sweep()
    assert mission.alarms("kind", "state") == [("silent", "raised")]
    mission.volts(28)
    watchdog.sweep()
    assert mission.alarms("state") == [("recovered",)]


def test_a_link_that_is_down_is_one_alarm_and_not_one_for_each_satellite(mission, loop):
    loop.turn(after=300_001)
    fall_silent()
    intake.turn()
    watchdog.sweep()
    assert mission.alarms("kind", "level", "state") == [("link", "critical", "raised")]
    assert mission.get("health/")[0]["level"] == "critical"
    loop.turn(wire.datagram(wire.HEARTBEAT))
    intake.turn()
    watchdog.sweep()
    assert mission.alarms("kind", "state") == [("link", "recovered")]


def test_a_late_excursion_worsens_and_stays_one_alarm_once_acknowledged(mission):
    mission.volts(25, 25, 28, 28)
    for n, volts in enumerate([25, 25, 10]):
        mission.volts(volts, at=T0 - 1000 + n)
    mission.answer("acknowledge")
    for n in range(3):
        mission.volts(10, at=T0 - 900 + n)
    assert mission.alarms() == [("warning", "recovered"), ("critical", "cleared")]


def test_a_clock_that_went_back_does_not_pass_for_health(mission):
    mission.volts(28)
    for n in range(4):
        mission.volts(28, at=100 + n)
    assert mission.alarms("kind", "state") == [("old_data", "raised")]
    mission.volts(28)
    assert mission.alarms("state") == [("recovered",)]


def test_a_severitys_own_alarm_definition_gives_the_level(mission):
    listed = '<EnumerationAlarm enumerationLabel="MINOR" alarmLevel="watch"/>'
    alarm = f"<DefaultAlarm><EnumerationAlarmList>{listed}</EnumerationAlarmList></DefaultAlarm>"
    usual = labels("NORMAL", "WARNING", "CRITICAL")
    mission.assign(xtce().replace(usual, labels("OK", "MINOR") + alarm))
    mission.fault(T0, 0)
    mission.fault(T0 + 1, 1)
    assert mission.alarms("kind", "level") == [("fault", "watch")]


def test_a_fault_time_in_the_future_spoils_no_later_report(mission):
    mission.fault(2**32 - 1, 2)
    mission.fault(T0 + 500, 0)
    mission.fault(T0 + 600, 2)
    assert mission.alarms("state") == [("recovered",), ("raised",)]


def test_an_alarm_ends_when_the_dictionary_is_taken_away(mission):
    mission.volts(25, 25)
    mission.set(dictionary=None)
    assert [intake.follow_removed_dictionaries() for _ in range(2)] == [1, 0]
    assert mission.alarms() == [("warning", "recovered")]


def test_an_override_holds_for_each_repeat(mission):
    repeat = f"<RepeatEntry><Count>{fixed(1)}</Count></RepeatEntry>"
    mission.assign(xtce(limits="").replace(entry("Volts"), entry("Volts", repeat)))
    body = {"satellite": 1, "parameter": "Volts", "critical_low": 20, "reason": "test"}
    mission.api.post("/api/v1/limits/", body)
    mission.volts(1)
    assert mission.alarms("text") == [("Volts[0] = 1 V",)]
    assert mission.api.post("/api/v1/limits/", body | {"parameter": "Bits[7]"}).status_code == 400


def test_one_button_acknowledges_those_that_were_listed_and_no_later_one(mission, pages_as):
    operator = pages_as("operator")
    mission.volts(25, 25, 28, 28, 25, 25, 28, 28)
    [ids] = re.findall(r'name="ids" value="(.*?)"', operator.get("/alarms/").text)
    mission.volts(23, 23)
    operator.post("/alarms/acknowledge/", {"ids": ids})
    assert mission.alarms() == [("warning", "cleared")] * 2 + [("critical", "raised")]
