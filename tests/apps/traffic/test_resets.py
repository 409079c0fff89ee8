"""Reset detection through the link loop, the archive and the command driver."""

import pytest

from apps.fleet.models import SatelliteStatus
from apps.telemetry.archiving import intake
from apps.telemetry.models import Alarm, ArchivedRecord, Segment
from apps.traffic.models import Batch, Uplink
from tests import wire
from tests.desk import desk
from tests.dictionaries import cadu
from tests.mission import T0, odd

__all__ = ["desk"]


def get_downlinks(api, **query):
    return api.get("/api/v1/batches/", {"direction": "down", **query}).json()["results"][::-1]


def send_batches(loop, numbers, data, after=0):
    loop.down(*(wire.packet(number, 1, 1, data, wanted=False) for number in numbers), after=after)


def send_command(desk, name="Count"):
    command_id = desk.submit(name)
    assert len(desk.air()) == 1
    return command_id


def count_resends(desk):
    desk.loop.restart()  # the detector's state must come from the database
    return len(desk.unseen + desk.loop.wait(100))


@pytest.mark.parametrize(
    ("before", "after"), [(range(6), 0), (range(41), 0), (range(20, 25), 0), (range(6), 2)]
)
def test_a_command_is_not_resent_after_the_batch_counter_restarts(desk, before, after):
    send_batches(desk.loop, before, b"old")
    command_id = send_command(desk)
    send_batches(desk.loop, [after], b"new", after=70)
    assert count_resends(desk) == 0
    command = desk.read(command_id)
    assert command["state"] == "unconfirmed" and "may have been reset" in command["reason"]


@pytest.mark.parametrize(
    ("count", "clock_step_s", "boot_count", "evidence"),
    [
        (501, 0, 7, ""),
        (0, 0, 7, "sequence_count"),
        (501, -86_400, 7, "clock"),
        (501, 0, 8, "boot_counter"),
    ],
)
def test_telemetry_shows_a_reset_that_the_batch_numbers_do_not(
    desk, pages_as, count, clock_step_s, boot_count, evidence
):
    desk.set(boot_counter_parameter="Big")
    desk.packet(3, odd(7), at=desk.now(), count=500)
    send_command(desk)
    desk.loop.wait(70)
    desk.packet(3, odd(boot_count), at=desk.now(clock_step_s), count=count)
    assert count_resends(desk) == (0 if evidence else 1)
    assert desk.api.get("/api/v1/satellites/1/").json()["last_reset_evidence"] == evidence
    assert ("Last reset" in pages_as("viewer").get("/satellites/1/").text) == bool(evidence)


def test_an_old_boot_count_from_the_recorder_is_no_reset(desk):
    desk.set(boot_counter_parameter="Big")
    desk.packet(3, odd(7), count=500)
    desk.loop.wait(100)
    desk.packet(3, odd(6), count=490)
    assert SatelliteStatus.objects.get().last_reset_at is None


@pytest.mark.parametrize("name", ["Real", "Missing"])
def test_the_boot_counter_must_be_an_integer_parameter(desk, name):
    response = desk.api.patch("/api/v1/satellites/1/", {"boot_counter_parameter": name})
    assert f"has no integer parameter {name}" in response.json()["boot_counter_parameter"][0]


@pytest.mark.parametrize("counts", [(500, 501), (500, 500)], ids=["evidence", "none"])
def test_a_critical_command_is_resent_once_telemetry_shows_no_reset(desk, counts):
    desk.packet(3, odd(), count=counts[0])
    send_command(desk, "Safe")
    assert desk.loop.wait(200) == []
    desk.packet(3, odd(), count=counts[1])  # batch number 1, which proves nothing
    assert len(desk.unseen + desk.loop.wait(1)) == counts[1] - counts[0]


def test_a_raw_payload_is_not_a_critical_dictionary_command(desk):
    desk.post("commands/", satellite=1, payload="01", blind=True)
    desk.air()
    assert not Uplink.objects.get().critical


@pytest.mark.parametrize(
    ("pause_s", "new_numbers"), [(100, range(3)), (1200, [])], ids=["closed", "split"]
)
def test_packets_of_two_boots_are_never_joined(loop, api, pause_s, new_numbers):
    send_batches(loop, range(3), b"old")
    loop.down(wire.packet(3, 3, 1, b"old"))
    for _ in range(pause_s // 100):  # so that each receipt is sent when it is due
        loop.wait(100)
    send_batches(loop, new_numbers, b"new")
    loop.restart()
    loop.down(wire.packet(3, 3, 2, b"new"), wire.packet(3, 3, 3, b"new"))
    loop.restart()
    assert [receipt.data[2] for receipt in loop.wait(31)] == [0b0110_0000]
    loop.down(wire.packet(3, 3, 1, b"new"))
    old, new = get_downlinks(api, number=3)
    assert (old["state"], old["bitmap"], old["ambiguity"]) == ("incomplete", "100", None)
    assert (new["state"], new["payload"]) == ("complete", b"newnewnew".hex())
    positions = Batch.objects.get(id=new["id"]).packets.values_list("position", flat=True)
    assert sorted(positions) == [0, 1, 2]


def test_a_batch_that_cannot_be_confirmed_is_flagged_and_not_decoded(desk, pages_as):
    loop = desk.loop
    desk.set(downlink_framing="ccsds")
    old, new = (cadu(3, 0, T0, odd(value) + bytes([value]) * 40)[6:-2] for value in (1, 2))
    loop.down(wire.packet(0, 2, 1, old[:67], wanted=False))
    loop.wait(1000)
    loop.down(wire.packet(0, 2, 2, new[67:], wanted=False))
    loop.restart()
    loop.wait(100)
    intake.turn()
    [batch] = get_downlinks(desk.api, ambiguous="true")
    assert (batch["state"], batch["ambiguity"], batch["payload"]) == ("unconfirmed", "join", None)
    assert not ArchivedRecord.objects.exists()
    assert Alarm.objects.filter(kind="incomplete", ended_at=None).exists()
    viewer = pages_as("viewer")
    assert "may be from two batches" in viewer.get(f"/batches/{batch['id']}/").text
    assert "may be from two batches" in viewer.get("/batches/").text


def test_a_resend_across_a_reset_is_flagged_on_its_batch(desk):
    send_batches(desk.loop, range(20, 25), b"old")
    command_id = send_command(desk)
    assert count_resends(desk) + count_resends(desk) == 1
    send_batches(desk.loop, [0], b"new")
    assert "may have run twice" in desk.read(command_id)["reason"]
    assert Batch.objects.get(direction="up").ambiguity == "run_twice"


def test_segments_of_two_boots_are_never_joined(desk):
    desk.packet(3, odd()[:20], count=0, flags=1)
    desk.loop.wait(100)
    desk.post("satellites/1/reset-counter/")
    desk.packet(3, odd()[20:], count=1, flags=2)
    assert list(Segment.objects.values_list("whole", flat=True)) == [None, None]
