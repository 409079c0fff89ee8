from datetime import timedelta

from django.db.models import F

from apps.telemetry.alarming import watchdog
from apps.telemetry.archiving.memory import Memory
from apps.telemetry.models import Alarm, Delivery, Health
from tests.mission import T0


def readings(mission):
    return [(one["value"], one["worst"], one["limit"]) for (one,) in mission.alarms("reading")]


def test_an_alarm_gives_the_present_value_the_worst_and_the_limit(mission):
    mission.volts(24.5, 25, 25.5)
    assert readings(mission) == [(25.5, 24.5, 26)]
    mission.volts(23, 21, 22, 25)
    assert readings(mission) == [(25, 21, 24)]
    mission.volts(28, 29)
    assert readings(mission) == [(29, 21, 24)]
    mission.volts(25, 25.5)
    assert readings(mission) == [(25.5, 21, 24), (25.5, 25, 26)]
    assert mission.answer("acknowledge").json()["reading"]["stale"]


def test_a_lone_bad_sample_is_not_the_worst_of_a_later_excursion(mission):
    mission.volts(10, 28, 25, 25)
    assert readings(mission) == [(25, 25, 26)]


def test_a_late_sample_is_the_worst_only_if_it_is_of_the_excursion(mission):
    mission.volts(23, 23, 23)
    mission.volts(5, at=T0 - 500)
    mission.volts(20, at=T0 + 90)
    assert readings(mission) == [(23, 20, 24)]


def test_an_excursion_from_before_the_worst_was_kept_claims_none(mission):
    mission.volts(24.5, 24.5)
    memory = Memory.load(Health.objects.get().memory)
    memory.worsts = {}
    Health.objects.update(memory=memory.dump())
    Alarm.objects.update(worst=None)
    mission.volts(25)
    assert readings(mission) == [(25, None, None)]


def test_one_kind_of_packet_that_keeps_failing_raises_an_alarm_among_good_ones(mission):
    for _ in range(2):
        mission.packet(3, b"short")
        mission.volts(28)
    assert mission.alarms() == []
    for _ in range(3):
        mission.packet(3, b"short")
        mission.volts(28)
    [(kind, state, text)] = mission.alarms("kind", "state", "text")
    assert (kind, state, text[:8]) == ("undecoded", "raised", "APID 3: ")
    mission.packet(3, bytes(44))
    assert mission.alarms("state") == [("recovered",)]


def test_a_wrong_framing_raises_an_alarm_until_a_packet_decodes(mission):
    for n in range(3):
        mission.send(b"not a frame %d" % n)
    assert mission.alarms("kind", "state") == [("undecoded", "raised")]
    mission.volts(28)
    assert mission.alarms("state") == [("recovered",)]


def wait(seconds):
    Alarm.objects.update(asked_at=F("asked_at") - timedelta(seconds=seconds))
    watchdog.sweep()
    return list(Delivery.objects.order_by("id").values_list("destination__address", "level"))


def test_an_alarm_that_nobody_acknowledges_goes_further_once_for_each_level(mission):
    for address, after_s in ("desk@example.org", 0), ("chief@example.org", 600):
        body = {"kind": "email", "address": address, "escalate_after_s": after_s}
        assert mission.api.post("/api/v1/destinations/", body).status_code == 201
    mission.volts(25, 25)
    assert wait(300) == [("desk@example.org", None)]
    assert wait(301)[1:] == wait(1000)[1:] == [("chief@example.org", 2)]
    assert Delivery.objects.latest("id").content["summary"].startswith("NOT ACKNOWLEDGED: WARNING")
    assert mission.get("alarms/")[0]["history"][-1]["step"] == "escalated"
    mission.volts(23)
    assert wait(0)[2:] == [("desk@example.org", None), ("chief@example.org", 4)]


def test_an_answered_alarm_goes_no_further_and_one_that_returns_gets_its_time_again(mission):
    body = {"kind": "email", "address": "chief@example.org", "escalate_after_s": 600}
    mission.api.post("/api/v1/destinations/", body)
    mission.volts(25, 25)
    mission.answer("acknowledge")
    assert wait(1000) == []
    mission.volts(23)
    assert wait(300) == []
    mission.answer("shelve")
    assert wait(1000) == []
    mission.answer("unshelve")
    assert wait(0) == []
    assert wait(601) == [("chief@example.org", 4)]
