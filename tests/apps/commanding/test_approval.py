import pytest
from django.core.exceptions import ValidationError

from apps.accounts.models import AuditEntry
from apps.commanding import drafts, services
from apps.fleet.models import Satellite
from apps.telemetry.alarming import watchdog
from tests import wire
from tests.dictionaries import command
from tests.mission import COMMANDS, xtce

RAW, HARMLESS, CRITICAL = {"payload": "01"}, {"name": "Count"}, {"name": "Safe"}


@pytest.mark.parametrize(
    "approval, waits",
    [
        ("none", [False, False, False]),
        ("critical", [True, False, True]),
        ("all", [True, True, True]),
    ],
)
def test_what_needs_a_second_person(desk, approval, waits):
    desk.set(approval=approval)
    for body, expected in zip((RAW, HARMLESS, CRITICAL), waits, strict=True):
        assert (
            desk.post("commands/preview/", satellite=1, **body).json()["needs_approval"] is expected
        )
        state = desk.post("commands/", satellite=1, **body).json()["state"]
        assert state == ("pending_approval" if expected else "queued")


def test_what_was_approved_leaves_once_although_another_command_and_the_framing_change(
    desk, api_as
):
    desk.set(approval="critical", fill_ccsds=True)
    id, operator = desk.submit("Safe"), api_as("operator")
    assert desk.air() == [] and "second person" in desk.read(id)["reason"]
    assert desk.post(f"commands/{id}/approve/").status_code == 403
    desk.assign(
        xtce(more=COMMANDS.replace('argumentValue="2"', 'argumentValue="99"')),
        uplink_framing="block",
    )
    assert [desk.post(f"commands/{id}/approve/", operator).status_code for _ in range(2)] == [
        200,
        200,
    ]
    assert desk.post(f"commands/{id}/reject/", api_as("operator2")).status_code == 400
    assert desk.receive().hex() == "1005c000000001" and desk.air() == []
    steps = [(step["state"], step["by"]) for step in desk.read(id)["history"]]
    assert steps[:3] == [("pending_approval", "admin"), ("queued", "operator"), ("sending", None)]


def test_what_is_rejected_cancelled_or_never_approved_stays_on_the_ground(desk, api_as):
    desk.set(approval="all")
    ids, operator = [desk.submit("Count") for _ in range(3)], api_as("operator")
    assert (
        desk.post(f"commands/{ids[0]}/reject/", operator, comment="100% no").json()["reason"]
        == "Rejected. 100% no"
    )
    desk.post(f"commands/{ids[1]}/cancel/")
    desk.loop.wait(3700)
    assert [desk.post(f"commands/{id}/approve/", operator).status_code for id in ids] == [400] * 3
    assert [desk.state(id) for id in ids] == [
        "rejected",
        "cancelled",
        "expired",
    ] and desk.air() == []


def test_with_no_person_only_harmless_commands_go_and_under_all_they_wait(desk):
    def unattended(content):
        return services.submit(None, drafts.single(Satellite.objects.get(), content)).commands.get()

    for content in drafts.Content("Safe"), drafts.Content(payload=b"x"):
        with pytest.raises(ValidationError, match="Only a person"):
            unattended(content)
    assert unattended(drafts.Content("Count")).state == "queued"
    desk.set(approval="all")
    assert unattended(drafts.Content("Count")).state == "pending_approval"


def test_the_time_tag_command_is_no_way_round_approval(desk):
    desk.set(approval="critical", time_tag_command="Store At={time} Bytes={command}")
    heir = command("Heir", "", "Store")
    desk.assign(xtce(more=COMMANDS.replace("</MetaCommandSet>", f"{heir}</MetaCommandSet>")))
    by_hand = desk.submit("Heir", arguments={"At": desk.iso(500), "Bytes": "1005c000000001"})
    tagged = [desk.submit(name, execute_at=desk.iso(900)) for name in ("Safe", "Count")]
    assert list(map(desk.state, [by_hand, *tagged])) == ["pending_approval"] * 2 + ["queued"]


def test_weakening_is_audited_and_raises_an_alarm(desk):
    for approval in "all", "all", "critical":
        desk.set(approval=approval)
    watchdog.sweep()
    watchdog.sweep()
    assert desk.alarms("kind", "text") == [("approval", "all → critical, admin")]
    assert AuditEntry.objects.latest("id").after == {"approval": "critical"}
    assert desk.answer("acknowledge").json()["state"] == "cleared"


def test_a_hold_stops_all_uplink_in_mid_batch_but_no_receipt(desk, loop):
    id = desk.post("commands/", satellite=1, payload="00" * 100, blind=True).json()["id"]
    [first] = loop.turn()  # and never acknowledged, so that it is due again
    assert desk.post("satellites/1/hold/", reason="eclipse").status_code == 204
    urgent = desk.submit("Count", urgent=True)
    loop.restart()
    assert desk.air() == [] and "holds all uplink" in desk.read(id)["reason"]
    assert [sent.type for sent in loop.down(wire.packet(0, 1, 1, b"x"), after=4)] == [4]
    desk.post("satellites/1/release/")
    assert [(sent.task, sent.sequence) for sent in desk.air()] == [(urgent, 1), (id, 2)]
    assert first.sequence == 1
