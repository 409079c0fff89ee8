"""Stacks, fleet commands, uploads, and asking again."""

from random import Random

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from apps.commanding import resending
from apps.commanding.models import Stack
from apps.commanding.report_units import record_missing_report_units
from apps.fleet.services import save_satellite
from groundsys.protocol.blocks import BlockFormat
from tests import wire
from tests.mission import COMMANDS, odd, xtce


def run(desk, steps, report=""):
    stack = desk.post("stacks/", name="Recovery", steps=steps, report=report).json()
    return desk.post(f"stacks/{stack['id']}/run/", satellite=1, blind=True).json()


@pytest.mark.parametrize("is_from_earlier_release", [False, True])
def test_a_report_is_refused_after_its_unit_has_changed(desk, is_from_earlier_release):
    stack_id = desk.post("stacks/", name="Recovery", steps="Count", report="Volts > 26").json()[
        "id"
    ]
    if is_from_earlier_release:
        Stack.objects.update(report_units=None)
        record_missing_report_units()
    desk.assign(xtce(more=COMMANDS).replace(">V<", ">mV<"))
    [message] = desk.post(f"stacks/{stack_id}/run/", satellite=1).json()["report"]
    assert "Volts in 'V'" in message and "'mV'" in message
    desk.api.patch(f"/api/v1/stacks/{stack_id}/", {"report": "Volts > 26000"})
    assert desk.post(f"stacks/{stack_id}/run/", satellite=1).status_code == 201


def test_each_step_waits_for_the_one_before(desk):
    order = run(desk, "# first\r\nhex: 01 02\r\n\r\nSafe -> Executed\r\nNote Text='a b'")
    assert desk.receive() == b"\1\2"
    assert desk.receive()[-1] == 1 and desk.air() == []
    desk.volts(28, mode=0, at=desk.now())
    assert "is executed" in desk.read(order["commands"][2]["id"])["reason"]
    desk.volts(28, mode=1, at=desk.now(1))
    assert desk.receive().endswith(b"a b\0")
    assert desk.states(order) == ["received", "executed", "received"]
    assert desk.read(order["id"], "orders")["state"] == "done"


@pytest.mark.parametrize("fate", ["lost", "silent", "cancelled"])
def test_a_failure_stops_the_rest(desk, fate):
    order = run(desk, "Safe -> executed\nCount\nCount")
    if fate == "lost":
        desk.lose()
    elif fate == "silent":
        desk.receive()
        desk.loop.wait(61)
    else:
        desk.post(f"commands/{order['commands'][0]['id']}/cancel/")
    assert desk.states(order)[1:] == ["cancelled"] * 2 and desk.air() == []
    assert desk.read(order["id"], "orders")["state"] == "stopped"


@pytest.mark.parametrize("big, state", [(7, "executed"), (8, "unconfirmed")])
def test_one_report_confirms_only_the_steps_with_a_receipt(desk, big, state):
    desk.packet(3, odd(0), at=desk.now(-1))
    order = run(desk, "Count\nNote Text=a\nCount", report="Big == 7 and Mode = safe")
    desk.lose()
    desk.receive()
    desk.receive()
    assert desk.states(order) == ["unconfirmed", "received", "received"]
    desk.volts(28, mode=1, at=desk.now())
    desk.packet(3, odd(big), at=desk.now())
    desk.loop.wait(601)
    assert desk.states(order) == ["unconfirmed", state, state]


@pytest.mark.parametrize(
    "steps, report, cause",
    [
        ("# nothing", "", "1 to 100 steps"),
        ("Count\nNote Text='a", "", "Line 2"),
        ("Count\nSet Value=x", "", "Step 2: Value: x is not allowed"),
        ("Note Text=a -> executed", "", "no verifier"),
        ("Count", "Mood == SAFE", "nor a comparison"),
        ("Count", "Mode == HAPPY", "one of ON, SAFE"),
    ],
)
def test_a_stack_is_checked_when_it_is_saved(desk, steps, report, cause):
    assert cause in str(desk.post("stacks/", name="x", steps=steps, report=report).json())


def test_a_report_that_held_before_confirms_no_step_without_its_receipt(desk):
    desk.volts(28, mode=1, at=desk.now(-1))
    order = run(desk, "Count\nCount", report="Mode == SAFE")
    desk.lose()
    desk.receive()
    desk.volts(28, mode=1, at=desk.now())
    assert desk.states(order) == ["unconfirmed", "received"]


def test_a_cancellation_names_who_made_it(desk):
    order = run(desk, "Count\nCount")
    desk.air()
    desk.post(f"orders/{order['id']}/cancel/")
    ends = [desk.read(command["id"])["history"][-1] for command in order["commands"]]
    assert [(end["state"], end["by"]) for end in ends] == [
        ("unconfirmed", "admin"),
        ("cancelled", "admin"),
    ]


def test_a_fleet_command_is_approved_once_and_tracked_for_each(desk, link, api_as):
    values = {"number": 2, "name": "B", "link": link, "dictionary_id": desk.dictionary}
    save_satellite(None, None, values | {"uplink_framing": "block"})
    group = desk.post("groups/", name="Both", satellites=[1, 2]).json()
    sent = [
        desk.post(f"groups/{group['id']}/commands/", key="k", name="Safe", blind=True).json()
        for _ in range(2)
    ]
    order, operator = sent[0], api_as("operator")
    assert sent[1]["id"] == order["id"] and desk.states(order) == ["pending_approval"] * 2
    assert desk.post(f"commands/{order['commands'][0]['id']}/approve/", operator).status_code == 400
    desk.post(f"orders/{order['id']}/approve/", operator)
    assert sorted(len(packet.data) for packet in desk.air()) == [7, 18]
    desk.loop.down(wire.receipt(0, "1"), satellite=2)
    assert desk.states(order) == ["sent", "received"]
    desk.api.patch("/api/v1/satellites/2/", {"dictionary": None})
    assert "2 B: " in desk.post(f"groups/{group['id']}/commands/", name="Safe").json()["name"][0]


def upload(desk, content, **more):
    body = {"satellite": 1, "blind": True, "file": SimpleUploadedFile("patch.bin", content), **more}
    return desk.api.post("/api/v1/uploads/", body, format="multipart").json()


def test_an_upload_goes_in_order_lets_a_command_pass_and_survives_a_restart(desk, loop):
    content = Random(1).randbytes(9000)
    order = upload(desk, content)
    desk.submit("Count")
    payloads = [desk.receive()]
    loop.restart()
    progress = desk.read(order["id"], "orders")
    assert (progress["packets_received"], progress["packets"]) == (127, 135)
    assert len(desk.receive()) == 7
    payloads.append(desk.receive())
    blocks = [block for payload in payloads for block in BlockFormat().unframe(payload)]
    assert blocks == [(1, content[:8498]), (2, content[8498:])]


def test_a_stopped_upload_resumes_with_the_blocks_that_it_lacks(desk):
    order = upload(desk, b"aabbcc", block_bytes=2)
    assert "state" in desk.post(f"orders/{order['id']}/resume/").json()
    desk.receive()
    desk.lose()
    assert desk.states(order) == ["received", "unconfirmed", "cancelled"]
    assert [desk.post(f"orders/{order['id']}/resume/").status_code for _ in range(2)] == [201, 400]
    assert [BlockFormat().unframe(desk.receive()) for _ in range(2)] == [[(2, b"bb")], [(3, b"cc")]]


def test_the_limits_of_an_upload(desk):
    assert len(upload(desk, bytes(2**18))["commands"]) == 31
    assert [list(upload(desk, bytes(size))) for size in (0, 2**18 + 1)] == [["file"]] * 2
    assert list(upload(desk, bytes(600), block_bytes=1)) == ["block_bytes"]


def test_a_gap_is_asked_for_by_a_click(desk):
    desk.volts(28, count=1)
    desk.volts(28, count=5)
    path = f"gaps/{desk.get('gaps/')[0]['id']}/ask/"
    assert "resend_command" in desk.post(path).json()["satellite"][0]
    desk.set(resend_command="Resend First={first} Size={count}")
    assert desk.post(path).json()["arguments"] == {"First": 2, "Size": 3}
    assert "is already asking" in desk.post(path).json()["state"][0]


def test_the_rule_asks_once_for_gaps_that_remain_and_shows_what_it_cannot_ask(desk):
    desk.set(resend_command="Resend First={first} Size={count}", resend_apids=[1])
    for count in 1, 3, 6, 2, 1000:
        desk.volts(28, count=count)
    for count in 1, 9:
        desk.packet(3, odd(), count=count)
    assert resending.apply_rule() == 0
    desk.loop.wait(301)
    assert [resending.apply_rule() for _ in range(2)] == [1, 0]
    desk.receive()  # the handshake
    assert desk.receive()[-3:] == b"\0\4\2"
    desk.volts(28, count=4)
    desk.air()
    assert [resending.apply_rule() for _ in range(2)] == [1, 0]
    refused, asked = desk.get("commands/")
    assert (asked["author"], refused["state"]) == (None, "failed")
    assert "993 is not allowed" in refused["reason"]
