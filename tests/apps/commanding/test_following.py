"""What stays in view after a command has left: what waits on board, its history, and a bad end."""

import re

import lxml.html

from apps.accounts.models import AuditEntry
from apps.commanding import on_board
from apps.dashboard.problems import problems
from tests import wire


def stored(desk):
    desk.air()
    listed = [command["id"] for command in desk.get("commands/", on_board="true")]
    found = on_board.waiting()
    assert sorted(listed) == sorted(one.command.id for one in found)
    return [(one.command.id, one.doubt) for one in found]


def test_a_loaded_command_is_listed_until_its_time(desk, pages_as):
    desk.set(time_tag_command="Store At={time} Bytes={command}")
    later = desk.submit("Count", execute_at=desk.iso(9000))
    assert on_board.waiting() == []
    desk.receive()
    sooner = desk.submit("Safe", execute_at=desk.iso(5000))
    desk.lose()
    assert stored(desk) == [(sooner, "No receipt has shown that it is on board."), (later, "")]
    card = lxml.html.fromstring(pages_as("viewer").get("/satellites/1/").text).find_class("loaded")
    assert re.fullmatch(r"Waiting on board: Safe .* UTC unconfirmed \+1", card[0].text_content())
    panel = lxml.html.fromstring(pages_as("viewer").get("/commands/").text).get_element_by_id(
        "on-board"
    )
    assert panel.xpath(".//a/@href") == [f"/commands/{sooner}/", f"/commands/{later}/"]
    desk.loop.wait(5000)
    desk.post("satellites/1/reset-counter/")
    assert stored(desk) == [(later, "The satellite has restarted since, and may have lost it.")]
    assert [command["id"] for command in desk.get("commands/", on_board="false")] == [sooner]


def test_telemetry_before_the_receipt_verifies_the_command_when_the_receipt_comes(desk):
    desk.volts(28, mode=0, at=desk.now(-1))
    command_id = desk.submit("Safe")
    [packet] = desk.air()
    desk.volts(28, mode=1, at=desk.now())
    assert desk.state(command_id) == "sent"
    desk.loop.down(wire.receipt(packet.batch, "1"), after=1.5)
    history = desk.read(command_id)["history"]
    assert [step["state"] for step in history[-3:]] == ["sent", "received", "executed"]
    assert [step["time"] for step in history] == sorted(step["time"] for step in history)


def test_only_a_receipt_that_was_waited_for_in_vain_is_late(desk):
    cancelled = desk.submit("Note", arguments={"Text": "a"})
    [packet] = desk.air()
    desk.post(f"commands/{cancelled}/cancel/")
    desk.loop.down(wire.receipt(packet.batch, "1"), after=1.5)
    assert (desk.state(cancelled), desk.read(cancelled)["reason"]) == ("received", "")
    lost = desk.submit("Note", arguments={"Text": "b"})
    desk.lose()
    desk.loop.down(wire.receipt(packet.batch + 1, "1"))
    assert desk.read(lost)["reason"] == "A late receipt showed every packet."


def red_bars():
    return [problem for problem in problems([]) if problem.key.startswith("failure")]


def test_the_red_bar_names_the_command_until_it_is_acknowledged(desk, pages_as):
    id = desk.submit("Safe")
    desk.receive()
    assert "state" in desk.post(f"commands/{id}/acknowledge/").json()
    in_time = desk.now(10)
    desk.loop.wait(3600)
    assert desk.state(id) == "unconfirmed"
    [bar] = red_bars()
    assert bar.text.startswith("Safe → #1 GECAM: unconfirmed. It is on board, but")
    assert bar.url == f"/commands/{id}/"
    for _ in range(2):
        assert pages_as("operator").post(bar.acknowledge_url, {"next": "/"}).url == "/"
    assert red_bars() == [] and desk.read(id)["acknowledged_by"] == "operator"
    assert AuditEntry.objects.filter(action="command.acknowledge").count() == 1

    desk.packet(2, bytes(37), at=in_time)
    assert desk.state(id) == "failed" and len(red_bars()) == 1
    assert desk.post(f"commands/{id}/acknowledge/").json()["acknowledged_by"] == "admin"


def test_many_failures_are_acknowledged_together_but_none_unseen(desk, pages_as):
    def expire(count):
        ids = [desk.submit("Count", expires_at=desk.iso(60)) for _ in range(count)]
        desk.loop.wait(61)
        assert {desk.state(id) for id in ids} == {"expired"}
        return ids

    desk.post("satellites/1/hold/")
    expire(5)
    assert [bar.text for bar in red_bars()][3:] == ["More commands that ended badly: 2"]
    pages = pages_as("operator")
    [shown] = lxml.html.fromstring(pages.get("/commands/").text).xpath("//*[@name='orders']/@value")
    [unseen] = expire(1)
    pages.post("/commands/orders/acknowledge/", {"orders": shown})
    assert [bar.url for bar in red_bars()] == [f"/commands/{unseen}/"]
    desk.loop.wait(86_400)
    assert red_bars() == []
