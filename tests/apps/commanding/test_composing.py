import csv
import io
import json

import pytest

from apps.commanding.models import Command
from groundsys.protocol.blocks import BlockFormat
from tests.mission import COMMANDS, xtce

BIG = 9007199254740993


def test_the_preview_is_what_leaves_with_count_length_and_block(desk):
    desk.set(fill_ccsds=True, uplink_framing="block", sync_word=0x1234)
    body = {"satellite": 1, "name": "Set", "arguments": {"Value": BIG}, "blind": True}
    for count in range(2):
        plan = desk.post("commands/preview/", **body).json()
        sent = [desk.post("commands/", key=f"k{count}", **body).json() for _ in range(2)]
        assert sent[0]["id"] == sent[1]["id"] and sent[0]["arguments"] == {"Value": BIG}
        payload = desk.receive()
        assert payload.hex() == plan["payload"] == sent[0]["payload"]
        [(number, packet)] = BlockFormat(sync_word=0x1234).unframe(payload)
        assert (number, packet.hex()) == (0, f"1005c00{count}000802{BIG:016x}")


@pytest.mark.parametrize(
    "body, field, cause",
    [
        (
            {"name": "Set"},
            "arguments",
            "Value: It is missing. Give a whole number, 0 to 18446744073709551615",
        ),
        (
            {"name": "Set", "arguments": {"Value": 1, "value": 1}},
            "arguments",
            "value: Set has no such",
        ),
        ({"name": "Set", "arguments": {"Value": -1}}, "arguments", "Value: -1 is not allowed"),
        ({"name": "Set", "arguments": {"Value": float(BIG)}}, "arguments", "not allowed"),
        ({"name": "Set", "arguments": [1]}, "arguments", "dictionary"),
        ({"name": "Note", "arguments": {"Text": "x" * 9000}}, "name", "8,509"),
        ({"name": "Set", "arguments": {"Value" + ".a" * 1500: 1}}, "arguments", "not allowed"),
        ({"name": "Sfae"}, "name", "Its commands include: Safe"),
        ({"name": "Count", "payload": "01"}, "payload", "either"),
        ({}, "payload", "either"),
        ({"name": "Count", "repeats": 2}, "repeats", "blind"),
        ({"name": "Count", "dictionary": 0}, "dictionary", "another"),
        ({"name": "Count", "verify_timeout_s": "nan"}, "verify_timeout_s", ""),
    ],
)
def test_bad_input_is_refused_by_name(desk, body, field, cause):
    for route in "commands/", "commands/preview/":
        answer = desk.post(route, satellite=1, **body).json()
        assert list(answer) == [field] and cause in answer[field][0]
    assert not Command.objects.exists()


def test_the_form_keeps_numbers_exact_and_puts_each_error_beside_its_field(desk, pages_as):
    pages, address = pages_as("operator"), "/commands/new/?satellite=1&name=Set"
    errors = pages.post(address, {"argument.Value": "1.5", "key": "k"}).context["form"].errors
    assert list(errors) == ["argument.Value"]
    pages.post(
        address, {"argument.Value": " ９００７１９９２５４７４０９９３ ", "key": "k", "blind": "on"}
    )
    assert desk.receive()[-8:] == BIG.to_bytes(8)


def test_a_form_made_for_another_version_sends_nothing(desk, pages_as):
    pages, address = pages_as("operator"), "/commands/new/?satellite=1&name=Count"
    shown = pages.get(address).context["form"]["shown"].value()
    desk.assign(xtce(more=COMMANDS))
    assert "has changed" in pages.post(address, {"key": "k", "shown": shown}).text
    assert not Command.objects.exists()


def test_sending_again_warns_only_where_the_first_may_have_run(desk, pages_as):
    def again(id):
        page = pages_as("operator").get(f"/commands/{id}/again/", follow=True)
        assert page.context["form"]["argument.Value"].value() == str(BIG)
        return page.context["again"]

    cancelled = desk.submit("Set", arguments={"Value": BIG})
    assert "Send again" not in pages_as("operator").get(f"/commands/{cancelled}/").text
    desk.post(f"commands/{cancelled}/cancel/")
    assert "Send again" in pages_as("operator").get(f"/commands/{cancelled}/").text
    assert again(cancelled) == ""
    lost = desk.submit("Set", arguments={"Value": BIG})
    desk.lose()
    assert desk.state(lost) == "unconfirmed" and "may have run" in again(lost)
    plan = desk.post("commands/preview/", satellite=1, name="Set", arguments={"Value": hex(BIG)})
    assert f"Command {lost} was the same" in plan.json()["warnings"][0]


def test_a_blind_command_is_repeated_under_one_number_across_a_restart(desk, loop):
    desk.post("commands/", satellite=1, payload="00" * 100, blind=True, repeats=3)
    sent = loop.wait(0) + loop.wait(3.1) + loop.wait(3.1)
    loop.restart()
    assert [(one.batch, one.sequence) for one in sent + desk.air()] == [(0, 1), (0, 2)] * 3


def test_a_time_tag_is_refused_when_it_cannot_arrive_and_expires_before_it_is_late(desk, api_as):
    def tagged(ahead, **more):
        return desk.post("commands/", satellite=1, name="Count", execute_at=desk.iso(ahead), **more)

    assert "time_tag_command" in tagged(500).json()["execute_at"][0]
    desk.set(time_tag_command="Store At={time} Bytes={command}")
    assert "cannot arrive in time" in tagged(150).json()["execute_at"][0]
    command = tagged(150, blind=True).json()
    at = Command.objects.get().execute_at
    assert command["payload"] == f"1005c000000006{int(at.timestamp()):08x}071005c000000003"
    assert (at - Command.objects.get().expires_at).total_seconds() == 60
    desk.set(approval="all")
    slow = tagged(400).json()["id"]
    desk.loop.wait(300)
    assert "execute_at" in desk.post(f"commands/{slow}/approve/", api_as("operator")).json()


@pytest.mark.parametrize(
    "setting",
    [
        {"time_tag_command": "Store At={time}"},
        {"time_tag_command": "Store When={time} Bytes={command}"},
        {"resend_command": "Nothing First={first}"},
        {"resend_command": "Resend First='{first}"},
        {"resend_apids": [1]},
        {"sync_word": 65_536},
    ],
)
def test_a_bad_setting_is_refused(desk, setting):
    assert list(desk.api.patch("/api/v1/satellites/1/", setting).json()) == list(setting)


@pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")
def test_the_history_is_searched_and_exported(desk):
    text = '=1+1,"电池"'
    note = desk.submit("Note", arguments={"Text": text})
    desk.receive()
    desk.submit("Count")
    for query in (
        {"search": "note"},
        {"search": "电池"},
        {"state": "received"},
        {"contains": "3d31"},
    ):
        assert [command["id"] for command in desk.get("commands/", **query)] == [note]
    content = b"".join(desk.api.get("/api/v1/commands/?format=csv&search=Note")).decode("utf-8-sig")
    [row] = csv.DictReader(io.StringIO(content))
    assert (row["author"], row["command"]) == ("admin", f"Note Text='{text}'")
    assert [step.split()[1] for step in row["history"].split(" | ")] == [
        "queued",
        "sending",
        "sent",
        "received",
    ]
    assert json.loads(Command.objects.get(id=note).arguments_json) == {"Text": text}


def test_json_rounds_no_number(desk):
    body = '{"satellite": 1, "name": "Set", "arguments": {"Value": 4503599627370497.5}}'
    assert (
        "arguments"
        in desk.api.post("/api/v1/commands/", body, content_type="application/json").json()
    )


def test_a_time_tag_allows_for_the_commands_ahead_and_stays_when_sent_again(desk, pages_as):
    desk.set(time_tag_command="Store At={time} Bytes={command}")
    id = desk.submit("Count", execute_at=desk.iso(100))
    form = pages_as("operator").get(f"/commands/{id}/again/", follow=True).context["form"]
    assert form["execute_at"].value() is not None
    late = desk.post("commands/", satellite=1, name="Count", blind=True, execute_at=desk.iso(100))
    assert "cannot arrive" in late.json()["execute_at"][0]
