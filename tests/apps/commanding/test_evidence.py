"""A command is `executed` only if a receipt and an attributable change in telemetry prove it."""

import pytest

from tests import wire
from tests.dictionaries import comparison
from tests.mission import COMMANDS, odd, verifier, xtce

SAFE_VERIFIER = verifier(comparison("Mode", "SAFE"))
FAULT_VERIFIER = verifier('<ContainerRef containerRef="Fault"/>', "Failed")


def run_stack(desk, steps, report=""):
    stack = desk.post("stacks/", name="Recovery", steps=steps, report=report).json()
    return desk.post(f"stacks/{stack['id']}/run/", satellite=1, blind=True).json()


def get_result(desk, command_id):
    command = desk.read(command_id)
    return command["state"], command["reason"]


def test_counter_evidence_states_observed_values(desk):
    desk.packet(3, odd(10), at=desk.now(-1))
    command_id = desk.submit("Count")
    desk.receive()
    desk.packet(3, odd(11), at=desk.now())
    expected = "Telemetry showed Big changed from 10 to 11."
    assert get_result(desk, command_id) == ("executed", expected)


@pytest.mark.parametrize("observed", [15, 0])
def test_unexplained_counter_change_gives_no_verdict(desk, observed):
    desk.packet(3, odd(10), at=desk.now(-1))
    command_id = desk.submit("Count")
    desk.receive()
    desk.packet(3, odd(observed), at=desk.now())
    desk.packet(3, odd(11), at=desk.now(1))
    desk.loop.wait(61)
    state, reason = get_result(desk, command_id)
    assert state == "unconfirmed"
    assert f"Big changed from 10 to {observed}, which the known commands do not explain" in reason


def test_change_of_zero_verifies_nothing(desk):
    desk.assign(xtce(more=COMMANDS.replace('<Change value="1"/>', '<Change value="0"/>')))
    assert "has the value 0" in str(desk.get("dictionaries/"))
    desk.packet(3, odd(10), at=desk.now(-1))
    command_id = desk.submit("Count")
    desk.receive()
    desk.packet(3, odd(10), at=desk.now())
    assert desk.state(command_id) == "received"


@pytest.mark.parametrize(
    "baselines",
    [[(1, -1)], [], [(0, -4000)], [(0, -30), (1, 200)]],
    ids=["already true", "no baseline", "stale baseline", "on-board clock ahead"],
)
def test_state_without_observed_transition_ends_received(desk, baselines):
    for mode, offset_s in baselines:
        desk.volts(28, mode=mode, at=desk.now(offset_s))
    command_id = desk.submit("Safe")
    desk.receive()
    desk.volts(28, mode=1, at=desk.now())
    desk.loop.wait(61)
    state, reason = get_result(desk, command_id)
    assert state == "received" and "cannot show whether the command ran" in reason


@pytest.mark.parametrize(("wait_for", "expected"), [("executed", "cancelled"), ("done", "queued")])
def test_stack_continues_after_unverifiable_step_only_with_done(desk, wait_for, expected):
    desk.volts(28, mode=1, at=desk.now(-1))
    warnings = desk.post("commands/preview/", satellite=1, name="Safe").json()["warnings"]
    assert "Mode == SAFE already holds, so this command cannot become executed." in warnings
    order = run_stack(desk, f"Safe -> {wait_for}\nCount")
    desk.receive()
    assert desk.air() == []
    desk.volts(28, mode=1, at=desk.now())
    assert desk.states(order) == ["received", expected]
    assert bool(desk.air()) == (wait_for == "done")


def test_lost_command_is_not_executed_when_another_station_sets_its_state(desk):
    desk.volts(28, mode=0, at=desk.now(-1))
    command_id = desk.submit("Safe")
    desk.air()
    desk.volts(28, mode=1, at=desk.now())
    for _ in range(6):
        desk.loop.wait(151)
    state, reason = get_result(desk, command_id)
    assert state == "unconfirmed" and "(Mode: ON → SAFE), but no receipt shows" in reason


def test_transition_that_a_raw_payload_may_have_caused_gives_no_verdict(desk):
    desk.volts(28, mode=0, at=desk.now(-1))
    raw_id = desk.submit("", payload="0102")
    desk.receive()
    command_id = desk.submit("Safe")
    desk.receive()
    desk.volts(28, mode=1, at=desk.now())
    state, reason = get_result(desk, command_id)
    assert state == "received" and f"command {raw_id} may have caused that" in reason


def test_command_that_sets_another_value_does_not_prevent_a_verdict(desk):
    desk.packet(3, odd(0), at=desk.now(-1))
    command_ids = [desk.submit("Set", arguments={"Value": value}) for value in (1, 2)]
    desk.receive()
    desk.receive()
    desk.packet(3, odd(2), at=desk.now())
    assert list(map(desk.state, command_ids)) == ["received", "executed"]


@pytest.mark.parametrize(("baseline", "expected"), [(28, "failed"), (10, "received")])
def test_failure_condition_must_be_new(desk, baseline, expected):
    low_voltage = verifier(comparison("Volts", 10), "Failed")
    desk.assign(xtce(more=COMMANDS.replace(FAULT_VERIFIER, low_voltage)))
    desk.volts(baseline, at=desk.now(-1))
    command_id = desk.submit("Safe")
    desk.receive()
    desk.volts(10, at=desk.now())
    assert desk.state(command_id) == expected


@pytest.mark.parametrize(("is_periodic", "expected"), [(True, "received"), (False, "executed")])
def test_container_that_arrives_without_commands_verifies_nothing(desk, is_periodic, expected):
    container_verifier = verifier('<ContainerRef containerRef="Odd"/>')
    desk.assign(xtce(more=COMMANDS.replace(SAFE_VERIFIER, container_verifier)))
    if is_periodic:
        desk.packet(3, odd(), at=desk.now(-1))
    for _ in range(2):
        command_id = desk.submit("Safe")
        desk.receive()
        desk.packet(3, odd(), at=desk.now())
        assert desk.state(command_id) == expected


def test_report_does_not_confirm_a_step_that_telemetry_contradicts(desk):
    desk.packet(3, odd(0), at=desk.now(-1))
    order = run_stack(desk, "Safe\nSet Value=7", report="Big == 7")
    desk.receive()
    desk.receive()
    desk.volts(28, mode=0, at=desk.now())
    desk.packet(3, odd(7), at=desk.now(1))
    assert desk.states(order) == ["unconfirmed", "executed"]
    assert "Mode == SAFE (Mode: ON)" in desk.read(order["commands"][0]["id"])["reason"]


def test_critical_command_with_a_lost_receipt_is_executed_after_its_resend(desk):
    """With the demo's timing, and its sequence count at the time of its battery fault."""
    desk.set(onboard_hold_s=1800, delay_s=2, receipt_wait_s=8)
    desk.volts(28, mode=0, at=desk.now(-1), count=5)
    command_id = desk.submit("Safe")
    [packet] = desk.air()
    for count in range(6, 10):
        desk.volts(28, mode=1, at=desk.now(), count=count)
        if resent := desk.unseen + desk.loop.wait(6):
            break
    assert [sent.data for sent in resent] == [packet.data]
    assert desk.state(command_id) == "sent"
    desk.loop.down(wire.receipt(packet.batch, "1"))
    assert desk.state(command_id) == "executed"
