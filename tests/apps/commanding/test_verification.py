"""Constraints before a command leaves, and verifiers after."""

from tests.dictionaries import comparison
from tests.mission import COMMANDS, odd, verifier, xtce


def test_only_telemetry_sampled_after_it_left_shows_that_it_ran(desk):
    id, before = desk.submit("Safe"), desk.now(-1)
    desk.volts(28, mode=1, at=desk.now(200))  # from a clock that is ahead
    desk.receive()
    desk.volts(28, mode=1, at=before)  # and one that is late
    desk.volts(28, mode=0, at=desk.now())
    assert desk.state(id) == "received" and "shows Mode == SAFE" in desk.read(id)["reason"]
    desk.volts(28, mode=1, at=desk.now(1))
    done = desk.read(id)
    assert [step["state"] for step in done["history"]][-2:] == ["received", "executed"]
    assert done["reason"] == "Telemetry showed Mode == SAFE (Mode: ON → SAFE)."


def test_with_no_telemetry_in_time_it_is_unconfirmed_until_a_late_sample_comes(desk):
    id = desk.submit("Set", arguments={"Value": 2**63 + 1})
    desk.receive()
    in_time = desk.now(10)
    desk.packet(3, odd(2**63), at=desk.now())
    desk.loop.wait(61)
    desk.packet(3, odd(2**63 + 1), at=desk.now())
    assert desk.state(id) == "unconfirmed" and desk.read(id)["may_have_run"]
    desk.packet(3, odd(2**63 + 1), at=in_time)
    assert desk.state(id) == "executed"


def test_a_failure_verifier(desk):
    id = desk.submit("Safe")
    desk.receive()
    desk.packet(2, bytes(37), at=desk.now())
    assert (desk.state(id), desk.read(id)["may_have_run"]) == ("failed", True)


def test_a_change_counts_from_the_last_value_before(desk):
    desk.packet(3, odd(5), at=desk.now(-1))
    id = desk.submit("Count")
    desk.receive()
    desk.packet(3, odd(5), at=desk.now())
    assert desk.state(id) == "received"
    desk.packet(3, odd(6), at=desk.now(1))
    assert desk.state(id) == "executed"


def test_a_time_tagged_command_is_judged_from_its_time(desk):
    desk.set(time_tag_command="Store At={time} Bytes={command}")
    id = desk.submit("Safe", execute_at=desk.iso(1000))
    desk.receive()
    desk.volts(28, mode=0, at=desk.now())
    desk.loop.wait(800)
    desk.volts(28, mode=1, at=desk.now())
    desk.loop.wait(100)
    desk.volts(28, mode=0, at=desk.now())
    assert desk.state(id) == "received"
    desk.loop.wait(100)
    desk.volts(28, mode=1, at=desk.now())
    assert desk.state(id) == "executed"


def test_a_constraint_waits_for_its_timeout_and_then_fails(desk):
    plan = desk.post("commands/preview/", satellite=1, name="Heat").json()
    assert "Volts > 26" in plan["warnings"][0]
    failing = desk.submit("Heat")
    assert desk.air() == [] and "constraint holds: Volts > 26" in desk.read(failing)["reason"]
    desk.loop.wait(31)
    assert desk.state(failing) == "failed"
    passing = desk.submit("Heat")
    desk.volts(28, at=desk.now())
    desk.loop.wait(3)
    assert [sent.task for sent in desk.air()] == [passing]


def test_a_constraint_that_breaks_while_the_command_waits_its_turn_stops_it(desk):
    desk.volts(28, at=desk.now(-1))
    desk.submit("Count")
    id = desk.submit("Heat")
    desk.air()
    desk.volts(20, at=desk.now())
    assert [step["state"] for step in desk.read(id)["history"]] == ["queued", "failed"]
    for _ in range(7):
        assert id not in [sent.task for sent in desk.loop.wait(151)]


def test_failure_verifier_needs_a_receipt(desk):
    command_id = desk.submit("Safe")
    desk.air()
    desk.packet(2, bytes(37), at=desk.now())
    assert desk.state(command_id) == "sent"


def test_one_step_of_a_counter_verifies_neither_of_two_commands(desk):
    desk.packet(3, odd(5), at=desk.now(-1))
    ids = [desk.submit("Count") for _ in range(2)]
    desk.receive()
    desk.receive()
    desk.packet(3, odd(6), at=desk.now())
    assert list(map(desk.state, ids)) == ["received", "received"]
    assert f"but command {ids[1]} may have caused that" in desk.read(ids[0])["reason"]
    desk.packet(3, odd(7), at=desk.now())
    assert list(map(desk.state, ids)) == ["executed", "executed"]


def test_a_failure_verifier_alone_is_watched_too(desk):
    desk.assign(xtce(more=COMMANDS.replace(verifier(comparison("Mode", "SAFE")), "")))
    fine = desk.submit("Safe")
    desk.receive()
    desk.loop.wait(61)
    failing = desk.submit("Safe")
    desk.receive()
    desk.packet(2, bytes(37), at=desk.now())
    assert (desk.state(fine), desk.state(failing)) == ("received", "failed")
