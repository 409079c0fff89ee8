from contextlib import closing
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connections
from django.utils import timezone

from apps.accounts.models import AuditEntry
from apps.commanding.models import Command
from apps.fleet.models import LinkStatus
from apps.traffic import services as traffic
from apps.traffic.models import Message, Uplink
from apps.traffic.tasks import expire_uplinks
from tests import wire

PAYLOAD = bytes(range(150))


def send(api, payload=PAYLOAD, key="", **fields):
    body = {"satellite": 1, "payload": payload.hex(), "blind": True} | fields
    return api.post("/api/v1/commands/", body, headers={"Idempotency-Key": key})


def read(api, command):
    return api.get(f"/api/v1/commands/{command['id']}/").json()


def in_seconds(seconds):
    return (timezone.now() + timedelta(seconds=seconds)).isoformat()


def test_from_queued_to_received_through_a_lost_packet(loop, api):
    command = send(api, blind=False).json()
    assert (command["state"], command["packets"]) == ("queued", 3)
    [handshake] = loop.wait(0)
    assert (handshake.short_message.hex(), handshake.task) == ("8000805a5a", 0)
    assert "handshake" in read(api, command)["reason"]

    packets = loop.down(wire.receipt(0, "1"), after=5)
    assert read(api, command)["state"] == "sending"
    packets += loop.wait(3.1) + loop.wait(3.1)
    assert b"".join(sent.data for sent in packets) == PAYLOAD
    assert {(sent.task, sent.batch, sent.raw[31]) for sent in packets} == {(command["id"], 1, 1)}
    assert read(api, command)["state"] == "sent"

    [again] = loop.down(wire.receipt(1, "101"), after=40)
    assert again.short_message == packets[1].short_message and again.number != packets[1].number
    loop.down(wire.receipt(1, "111"), after=40)
    done = read(api, command)
    assert [step["state"] for step in done["history"]] == ["queued", "sending", "sent", "received"]
    batch = api.get(f"/api/v1/batches/{done['batch']}/").json()
    assert (batch["direction"], batch["packets"]) == ("up", ["have", "resent", "have"])
    assert AuditEntry.objects.get(action="command.send").user.username == "admin"


def test_an_unacknowledged_packet_keeps_its_number_across_a_restart(loop, api):
    send(api, b"go")
    [first] = loop.turn()
    retries = []
    for _ in range(8):
        loop.restart()
        retries += loop.turn(after=2.1)
    assert [sent.raw[11:] for sent in retries] == [first.raw[11:]] * 5
    assert Message.objects.values_list("tries", "retry_at").get() == (6, None)


@pytest.mark.parametrize(
    ("turns", "state"), [(0, "cancelled"), (2, "cancelled"), (3, "unconfirmed")]
)
def test_nothing_leaves_after_a_cancellation_not_even_a_retry(loop, api, turns, state):
    command = send(api).json()
    for _ in range(turns):
        assert loop.turn(after=3.1)
    cancelled = api.post(f"/api/v1/commands/{command['id']}/cancel/").json()
    assert (cancelled["state"], cancelled["history"][-1]["state"]) == (state, state)
    assert loop.turn(after=3.1) == []
    loop.restart()
    assert loop.turn(after=200) == []
    assert api.post(f"/api/v1/commands/{command['id']}/cancel/").status_code == 400


def test_nothing_leaves_after_an_expiry_that_passed_during_a_restart(loop, api):
    command = send(api, expires_at=in_seconds(60)).json()
    assert len(loop.turn()) == 1
    loop.restart()
    assert (loop.turn(after=61), read(api, command)["state"]) == ([], "expired")


def test_a_command_expires_with_no_link_worker(satellite, api):
    command = send(api).json()
    Uplink.objects.update(expires_at=timezone.now() - timedelta(seconds=5))
    expire_uplinks()
    assert read(api, command)["state"] == "expired"


def test_work_waits_while_the_link_is_unheard_or_down(loop, link, api):
    api.patch(f"/api/v1/links/{link.id}/", {"peer_port": 9, "heartbeat_s": 60})
    command = send(api).json()
    assert loop.turn() == [] and "Waiting for the link" in read(api, command)["reason"]
    assert loop.turn(after=181) == []
    assert api.get(f"/api/v1/links/{link.id}/").json()["state"] == "down"
    assert len(loop.turn(wire.datagram(wire.HEARTBEAT))) == 1


def test_a_late_receipt_counts_after_a_restart(loop, api):
    api.patch("/api/v1/satellites/1/", {"max_rounds": 1})
    command = send(api, b"go").json()
    loop.wait(0)
    loop.wait(151)
    assert read(api, command)["state"] == "unconfirmed"
    loop.restart()
    loop.down(wire.receipt(0, "1"))
    assert read(api, command)["state"] == "received"


def test_the_message_counter_wraps(loop, api):
    LinkStatus.objects.update(next_number=2**31 - 1)
    loop.restart()
    send(api)
    assert [sent.number for sent in loop.wait(0) + loop.wait(3.1)] == [2**31 - 1, 0]


def test_uplinks_and_receipts_share_one_message_counter(loop, api):
    send(api, b"go")
    sent = loop.wait(0) + loop.down(wire.packet(5, 1, 1, b"a"), after=3.1)
    assert [(each.type, each.number) for each in sent] == [(2, 0), (4, 1)]


def test_the_task_number_stays_in_its_range(loop, api):
    send(api, b"go")
    Uplink.objects.update(task=2**32 + 2**31 + 5)
    assert [sent.task for sent in loop.wait(0)] == [5]


def test_a_manual_handshake_measures_the_round_trip(loop, api):
    handshake = api.post("/api/v1/handshakes/", {"satellite": 1}).json()
    loop.wait(0)
    loop.down(wire.receipt(0, "1"), after=120)
    answered = api.get(f"/api/v1/handshakes/{handshake['id']}/").json()
    assert answered["round_trip_s"] == pytest.approx(120, abs=10)


def test_an_idempotency_key_sends_once(satellite, api, api_as):
    first, second = (send(api, key="k").json() for _ in range(2))
    assert first["id"] == second["id"]
    assert list(send(api, b"other", key="k").json()) == ["Idempotency-Key"]
    assert send(api_as("operator"), key="k").json()["id"] != first["id"]
    assert Uplink.objects.count() == 2


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("payload", "", "empty"),
        ("payload", " \n", "empty"),
        ("payload", "abc", "odd number"),
        ("payload", "zz", "not a hex digit"),
        ("payload", "00" * 8510, "8,509"),
        ("payload", 1234, "string"),
        ("satellite", 2, "No satellite has the number 2"),
        ("satellite", 10**30, "No satellite"),
        ("satellite", True, "integer"),
        ("expires_at", "2020-01-01T00:00:00Z", "past"),
        ("expires_at", "2030-01-01T00:00:00", "zone"),
        ("not_before", "9999-12-31T23:59:59Z", "year ahead"),
        ("urgnet", True, "Unknown field"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_input_is_refused_by_name(satellite, api, field, value, cause):
    response = api.post("/api/v1/commands/", {"satellite": 1, "payload": "01"} | {field: value})
    assert (response.status_code, list(response.json())) == (400, [field])
    assert cause in response.json()[field][0]
    assert not Uplink.objects.exists()


def test_a_full_queue_still_takes_an_urgent_command(satellite, api, monkeypatch):
    monkeypatch.setattr(traffic, "MAX_OPEN_UPLINKS", 1)
    assert [send(api).status_code for _ in range(2)] == [201, 400]
    assert send(api, urgent=True).status_code == 201


def test_the_preview_stores_nothing(satellite, api):
    plan = api.post("/api/v1/commands/preview/", {"satellite": 1, "payload": "0x" + "AB" * 8509})
    plan = plan.json()
    assert (plan["packets"], plan["air_time_s"], plan["handshake"]) == (127, 381, True)
    assert not Uplink.objects.exists()


def compose(pages, source, payload="", file=None, key="k"):
    form = {"source": source, "payload": payload, "key": key}
    if file is not None:
        form["file"] = SimpleUploadedFile("command", file)
    return pages.post("/commands/new/?satellite=1", form)


@pytest.mark.parametrize(
    ("source", "typed", "file", "expected"),
    [
        ("hex", "0xDE AD\r\n", None, b"\xde\xad"),
        ("text", " 北斗\r\n", None, " 北斗\n".encode()),
        ("file", "", b"de\r\n\0\xff", b"de\r\n\0\xff"),
        ("hex_file", "", "DE AD\r\n".encode("utf-16"), b"\xde\xad"),
    ],
)
def test_the_composer_reads_each_source_and_a_double_click_sends_once(
    satellite, pages_as, source, typed, file, expected
):
    pages = pages_as("operator")
    assert [compose(pages, source, typed, file).status_code for _ in range(2)] == [302, 302]
    assert Command.objects.get().uplink.payload == expected


@pytest.mark.parametrize(
    ("file", "cause"),
    [(None, "Choose a file"), (b"", "empty"), (bytes(8510), "8,509"), (bytes(2**21), "8,509")],
    ids=["none", "empty", "long", "huge"],
)
def test_the_composer_says_what_is_wrong_with_a_file(satellite, pages_as, file, cause):
    errors = compose(pages_as("operator"), "file", file=file).context["form"].errors
    assert list(errors) == ["file"] and cause in errors["file"][0]


def test_a_used_form_asks_before_it_sends_something_else(satellite, pages_as):
    pages = pages_as("operator")
    compose(pages, "hex", "01")
    form = compose(pages, "hex", "02").context["form"]
    assert "already been submitted" in form.non_field_errors()[0] and Command.objects.count() == 1
    assert compose(pages, "hex", "02", key=form["key"].value()).status_code == 302


def test_a_cancellation_waits_for_a_packet_that_is_committed_but_not_yet_sent(loop, link, api):
    send(api)
    turn = loop.engine.turn([])
    with closing(connections.create_connection("default")) as other, other.cursor() as cursor:
        # What `cancel` waits for, seen from a session of its own.
        free = "SELECT pg_try_advisory_xact_lock(x'67730005'::int, %s)"
        assert cursor.execute(free, [link.id]).fetchone() == (False,)
        loop.engine.on_sent(turn)
        assert cursor.execute(free, [link.id]).fetchone() == (True,)
