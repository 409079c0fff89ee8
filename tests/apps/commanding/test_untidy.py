"""A command's state stays true through backlogs, new dictionaries and restores."""

from datetime import datetime

import pytest
from django.utils import timezone

from apps.commanding import verifier_monitors
from apps.fleet.models import LinkStatus, Satellite
from apps.system import restoring
from groundsys.runtime.backup import JUST_RESTORED
from tests import wire
from tests.mission import COMMANDS, ENOUGH, odd, xtce


def test_an_old_sample_that_is_dated_by_reception_verifies_nothing(desk):
    desk.set(time_parameter="-")
    desk.volts(28, mode=0)
    id = desk.submit("Safe")
    desk.receive()
    desk.volts(28, mode=1, age_s=2400)
    assert desk.state(id) == "received"
    desk.loop.wait(100)
    assert desk.state(id) == "unconfirmed"


@pytest.mark.parametrize(("age_s", "leaves"), [(500, True), (700, False)])
def test_a_constraint_needs_a_value_that_is_young_enough(desk, age_s, leaves):
    desk.set(constraint_age_s=600)
    desk.volts(28, at=desk.now(-age_s))
    id = desk.submit("Heat")
    assert bool(desk.air()) == leaves
    assert ("a value from the last 600 s" in desk.read(id)["reason"]) != leaves


@pytest.mark.parametrize(("age_s", "leaves"), [(0, False), (40, True)])
def test_a_value_that_was_received_later_counts_against_a_constraint(desk, age_s, leaves):
    desk.volts(28, at=desk.now(), count=5000)
    desk.volts(20, at=desk.now(-5000), count=2000, age_s=age_s)
    id = desk.submit("Heat")
    assert bool(desk.air()) == leaves
    assert ("received later contradicts" in desk.read(id)["reason"]) != leaves


def test_a_constraint_is_not_judged_while_a_backlog_comes_in(desk):
    desk.volts(28, at=desk.now(-900), age_s=900)
    id = desk.submit("Heat")
    assert desk.air() == [] and "the newest telemetry" in desk.read(id)["reason"]
    desk.loop.wait(30)
    assert [sent.task for sent in desk.air()] == [id]


def test_without_the_task_workers_an_old_check_lets_nothing_leave(desk):
    desk.volts(28, at=desk.now())
    id = desk.submit("Heat", blind=False)
    [handshake] = desk.loop.wait(0)
    assert desk.loop.down(wire.receipt(handshake.batch, "1"), after=60) == []
    assert [sent.task for sent in desk.air()] == [id]


@pytest.mark.parametrize("rival", ["Count", "Note"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_count_that_another_command_explains_gives_no_verdict(desk, rival, is_first):
    desk.packet(3, odd(5), at=desk.now(-1))
    arguments = {"Text": "x"} if rival == "Note" else {}
    calls = [lambda: desk.submit(rival, arguments=arguments), lambda: desk.submit("Count")]
    ids = [submit() for submit in (calls if is_first else calls[::-1])]
    other, id = ids if is_first else ids[::-1]
    desk.receive()
    desk.receive()
    desk.packet(3, odd(6), at=desk.now())
    desk.loop.wait(61)
    found = desk.read(id)
    assert found["state"] == "unconfirmed"
    assert f"command {other} may have caused that" in found["reason"]


def test_a_command_that_was_in_the_air_at_the_last_sample_is_a_rival(desk):
    desk.submit("Note", arguments={"Text": "x"})
    [sent] = desk.air()
    desk.packet(3, odd(5), at=desk.now())
    desk.loop.down(wire.receipt(sent.batch, "1"), after=5)
    id = desk.submit("Count")
    desk.receive()
    desk.packet(3, odd(6), at=desk.now())
    assert desk.state(id) == "received"


@pytest.mark.parametrize("has_rival", [False, True])
def test_an_earlier_rise_that_no_known_command_caused_verifies_nothing(desk, has_rival):
    """As when a ground station has commanded the satellite during a pass."""
    desk.packet(3, odd(5), at=desk.now(-2))
    desk.packet(3, odd(9), at=desk.now(-1))
    if has_rival:
        desk.submit("Note", arguments={"Text": "x"})
        desk.receive()
    id = desk.submit("Count")
    desk.receive()
    desk.packet(3, odd(9 + has_rival), at=desk.now())
    assert desk.state(id) == "received"
    desk.packet(3, odd(10 + has_rival), at=desk.now())
    assert desk.state(id) == "executed"


def test_commands_in_a_row_are_each_verified_by_their_own_step(desk, monkeypatch):
    monkeypatch.setattr(verifier_monitors, "MAX_BASELINE_COUNT", 3)  # excludes the first samples
    desk.packet(3, odd(0), at=desk.now(-1))
    for count in range(1, 7):
        id = desk.submit("Count")
        desk.receive()
        desk.packet(3, odd(count), at=desk.now())
        assert desk.state(id) == "executed"


CHANGES = {
    "has different bytes": COMMANDS.replace('argumentValue="4"', 'argumentValue="44"'),
    "has different constraints": COMMANDS.replace(ENOUGH, ENOUGH.replace("26", "27")),
    "cannot be encoded": COMMANDS.replace('"Heat"', '"Warm"'),
}


@pytest.mark.parametrize("cause", CHANGES)
@pytest.mark.parametrize("stage", ["for its time", "for a handshake"])
def test_a_waiting_command_fails_under_a_dictionary_that_changes_it(desk, stage, cause):
    desk.volts(28, at=desk.now())
    options = {"not_before": desk.iso(3)} if stage == "for its time" else {"blind": False}
    id = desk.submit("Heat", **options)
    handshakes = desk.loop.wait(0)
    desk.assign(xtce(more=CHANGES[cause]))
    # Not even before a task worker has looked at it.
    assert desk.loop.down(*(wire.receipt(sent.batch, "1") for sent in handshakes), after=4) == []
    assert desk.air() == []
    found = desk.read(id)
    assert (found["state"], found["may_have_run"]) == ("failed", False)
    assert f"Heat {cause}" in found["reason"]


def test_a_command_that_the_new_dictionary_leaves_alone_goes_on(desk):
    id = desk.submit("Count", not_before=desk.iso(3))
    desk.assign(xtce(more=CHANGES["has different bytes"]))
    assert [sent.task for sent in desk.air()] == [id]


def test_a_command_that_has_left_is_not_resent_with_its_old_bytes(desk):
    id = desk.submit("Count")
    desk.air()
    desk.assign(xtce(more=COMMANDS.replace('argumentValue="3"', 'argumentValue="33"')))
    assert desk.loop.wait(151) == []
    found = desk.read(id)
    assert (found["state"], found["may_have_run"]) == ("unconfirmed", True)
    assert "is not resent" in found["reason"]


def restore():
    LinkStatus.objects.update(owner_alive_at=timezone.now())
    Satellite.objects.update(held=True, hold_note=JUST_RESTORED)
    for _ in range(2):
        restoring.finish()


def test_after_a_restore_no_open_command_is_said_not_to_have_run(desk, pages_as):
    queued, later = desk.submit("Count"), desk.submit("Count", not_before=desk.iso(9000))
    desk.set(approval="all")
    pending = desk.submit("Count")
    restore()
    assert "backup was made: 2" in pages_as("operator").get("/satellites/1/").text
    assert desk.post("satellites/1/stop-restored/").status_code == 204
    desk.post(f"commands/{later}/cancel/")
    found = [desk.read(id) for id in (queued, pending, later)]
    assert [(one["state"], one["may_have_run"]) for one in found] == [
        ("unconfirmed", True),
        ("unconfirmed", True),
        ("cancelled", False),
    ]
    assert all("may have run since" in one["reason"] for one in found[:2])


def test_after_a_restore_each_counter_has_moved_on(desk):
    desk.set(fill_ccsds=True)
    restore()
    desk.loop.restart()
    desk.post("satellites/1/resume-restored/", reason="a planned move")
    desk.submit("Count")
    [sent] = desk.air()
    assert (sent.batch, sent.number) == (32, 2**24)
    assert 1024 <= int.from_bytes(sent.data[2:4]) & 0x3FFF < 2048


def test_a_change_across_a_restore_verifies_nothing_even_after_resume_restored(desk):
    desk.packet(3, odd(5), at=desk.now(-1))
    command_id = desk.submit("Count")
    desk.receive()
    restore()
    desk.loop.restart()
    assert desk.post("satellites/1/resume-restored/", reason="a planned move").status_code < 300
    desk.packet(3, odd(6), at=desk.now(1))
    command = desk.read(command_id)
    assert command["state"] == "received" and "after the restored backup" in command["reason"]


def test_the_preview_says_when_it_is_likely_to_arrive(desk):
    def wait_s(**fields):
        plan = desk.post("commands/preview/", satellite=1, name="Count", **fields).json()
        at = plan["likely_arrival_at"]
        return at and (datetime.fromisoformat(at) - timezone.now()).total_seconds()

    assert wait_s() == pytest.approx(96, abs=5)
    desk.submit("Count")
    [sent] = desk.loop.wait(0)
    desk.loop.down(wire.receipt(sent.batch, "1"), after=100)
    assert wait_s() == pytest.approx(53, abs=5)
    desk.set(pace="fast")
    assert wait_s(urgent=True) == pytest.approx(33, abs=5)
    desk.post("satellites/1/hold/")
    assert wait_s() is None
