import pytest

from apps.fleet.services import save_satellite
from apps.traffic.models import Batch, Datagram, Event, Message
from tests import wire
from tests.wire import packet


def batches(api, query=""):
    return api.get(f"/api/v1/batches/?{query}").json()["results"]


def test_the_acknowledgement_repeats_number_type_and_sending_time(loop):
    raw = wire.datagram(wire.downlink(2**32 - 1, 1, packet(5, 3, 1, b"a")))
    [answer] = loop.turn(raw)
    assert answer.raw[:4].hex() == "aaaa0101"
    assert answer.raw[11:] == bytes.fromhex("001c0100030017ffffffff") + raw[4:11] + b"\0\1" + bytes(
        10
    )


def test_a_receipt_leaves_as_type_4_with_its_time_of_day(loop):
    [sent] = loop.down(packet(5, 1, 1, b"a"))
    head = bytes.fromhex("0027 01 0004 0022 00000000 00000001")
    assert sent.raw[11:] == head + sent.raw[8:11] + b"\0\x15" + wire.receipt(5, "1")


def test_a_receipt_is_offered_again_until_it_is_acknowledged(loop):
    _, first = loop.turn(wire.datagram(wire.downlink(7, 1, packet(5, 1, 1, b"a"))))
    [again] = loop.turn(after=2.1)
    assert (again.type, again.raw[11:]) == (4, first.raw[11:])
    assert loop.turn(wire.datagram(wire.acknowledgement(again)), after=2.1) == []


def test_heartbeats_are_ten_zeros_at_the_links_period_and_get_no_answer(loop, link, api):
    def sent(after):
        loop.ahead += after
        return [raw[:4] + raw[11:] for raw, *_ in loop.engine.turn([]).departures]

    api.patch(f"/api/v1/links/{link.id}/", {"heartbeat_s": 600, "local_id": 0x1234})
    beat = bytes.fromhex("1234 0101 000f 01 0005 000a") + bytes(10)
    assert [sent(0), sent(500), sent(100)] == [[beat], [], [beat]]
    assert loop.turn(wire.datagram(wire.HEARTBEAT, destination=0x1234)) == []
    assert api.get(f"/api/v1/links/{link.id}/").json()["state"] == "up"


def test_a_gap_is_asked_for_and_filled(loop, api):
    assert loop.down(packet(5, 4, 1, b"a"), packet(5, 4, 3, b"c")) == []
    [batch] = batches(api)
    assert (batch["bitmap"], batch["state"], batch["payload"]) == ("1010", "receiving", None)
    assert batch["packets"] == ["have", "missing", "have", "not_due"]

    assert loop.wait(20) == []
    assert [(sent.type, sent.bitmap) for sent in loop.wait(10.1)] == [(4, "1010")]
    assert batches(api)[0]["packets"] == ["have", "missing", "have", "missing"]

    [whole] = loop.down(packet(5, 4, 2, b"b"), packet(5, 4, 4, b"d"), after=10)
    [batch] = batches(api, "satellite=1&direction=down&state=complete")
    assert (whole.bitmap, batch["payload"], batch["kind"]) == ("1111", b"abcd".hex(), "downlink")
    assert batch["packets"] == ["have", "resent", "have", "resent"]
    assert api.get("/api/v1/satellites/1/").json()["down_loss"] == 0.5


def test_a_repeat_is_acknowledged_again_and_stored_once_for_an_hour(loop):
    raw = wire.datagram(wire.downlink(7, 1, packet(5, 3, 1, b"a", wanted=False)))
    assert len(loop.turn(raw, raw)) == 2
    loop.restart()
    assert len(loop.turn(raw, after=3590)) == 1
    [message] = Message.objects.all()
    assert Datagram.objects.filter(message=message, answer_count=1).count() == 3
    loop.turn(raw, after=20)
    assert Message.objects.count() == 2


def test_the_same_number_with_other_bytes_is_a_new_message(loop):
    for sequence in 1, 2:
        loop.turn(wire.datagram(wire.downlink(7, 1, packet(5, 2, sequence, b"a"))))
    assert Batch.objects.get().payload == b"aa"


def test_each_group_is_acknowledged_in_a_datagram_of_its_own(loop, pages_as):
    groups = [wire.downlink(n, 1, packet(5, 9, n, b"a")) for n in (1, 2, 3)]
    answers = loop.turn(wire.datagram(*groups, wire.HEARTBEAT))
    assert [answer.number for answer in answers] == [1, 2, 3]
    stored = Datagram.objects.get(type=1)
    assert stored.acknowledgements == [answer.raw for answer in answers]
    last = Message.objects.get(number=3)
    assert pages_as("viewer").get(last.get_absolute_url()).context["datagrams"] == [stored]


def test_the_messages_own_time_is_stored_in_utc(loop):
    raw = "0101aaaa07e9050f081e05001901000100140000000700000001081e000007914181deadbeef"
    loop.turn(bytes.fromhex(raw))
    assert Message.objects.get(type=1).sent_at.isoformat() == "2025-05-15T00:30:00+00:00"


def test_a_handshake_is_answered_like_a_batch_of_one(loop):
    [answer] = loop.down(bytes.fromhex("8000805a5a"))
    assert answer.short_message.hex() == "7000800001" + "80" + "00" * 15


def test_deadlines_and_counters_survive_a_restart(loop):
    [first] = loop.down(packet(4, 1, 1, b"z"), packet(5, 2, 1, b"a"))
    loop.restart()
    assert loop.wait(20) == []
    loop.restart()
    [second] = loop.wait(10.1)
    assert (second.bitmap, second.number, second.batch) == ("10", first.number + 1, first.batch + 1)


@pytest.mark.parametrize(("others", "payload"), [(31, b"ab"), (32, None)])
def test_the_count_of_32_survives_a_restart(loop, others, payload):
    loop.down(packet(0, 2, 1, b"a"))
    loop.down(*(packet(n, 1, 1, b"x", wanted=False) for n in range(1, others)))
    loop.restart()
    loop.down(packet(40, 1, 1, b"x", wanted=False))
    loop.restart()
    loop.down(packet(0, 2, 2, b"b"))
    assert Batch.objects.filter(number=0).earliest("began_at").payload == payload


def test_a_whole_batch_is_handed_on_once_across_restarts(loop):
    for _ in range(3):
        loop.down(packet(5, 1, 1, b"a"), after=40)
        loop.restart()
    assert (Batch.objects.count(), Event.objects.filter(state="complete").count()) == (1, 1)


def test_a_declared_reset_keeps_the_old_batch_out_of_the_new(loop, api):
    loop.down(packet(5, 2, 1, b"a"))
    assert api.post("/api/v1/satellites/1/reset-counter/").status_code == 204
    loop.down(packet(5, 2, 2, b"B"))
    assert [(b["bitmap"], b["state"]) for b in batches(api)] == [
        ("01", "receiving"),
        ("10", "incomplete"),
    ]


def test_a_fast_counter_is_reported_once(loop, api):
    loop.down(*(packet(n, 1, 1, b"x", wanted=False) for n in range(50)))
    assert Event.objects.filter(kind="counter_too_fast").count() == 1
    assert api.get("/api/v1/satellites/1/").json()["counter_too_fast_at"]


def test_the_links_cap_is_shared_in_turn(loop, link, api):
    api.patch(f"/api/v1/links/{link.id}/", {"max_messages_per_s": 1})
    api.patch("/api/v1/satellites/1/", {"interval_s": 0})
    save_satellite(None, None, {"number": 2, "name": "EP", "link": link, "interval_s": 0})
    sent = loop.down(*(packet(n, 1, 1, b"x") for n in range(3)))
    sent += loop.down(packet(0, 1, 1, b"x"), satellite=2)
    assert len(sent) == 1
    sent += loop.wait(1.1) + loop.wait(1.1)
    assert [int.from_bytes(datagram.raw[22:26]) for datagram in sent] == [1, 2, 1]


def test_lists_page_without_gaps_while_rows_arrive(loop, api):
    loop.down(*(packet(n, 1, 1, b"x") for n in range(7)))
    numbers, url = [], "/api/v1/batches/?limit=3"
    while url:
        page = api.get(url).json()
        numbers += [batch["number"] for batch in page["results"]]
        url = page["next"]
        loop.down(packet(20 + len(numbers), 1, 1, b"x"))
    assert numbers == [6, 5, 4, 3, 2, 1, 0]


@pytest.mark.parametrize(
    "query",
    [
        "limit=1001",
        "limit=0",
        "limit=x",
        "satellite=x",
        "state=done",
        "satelite=1",
        "cursor=x,y",
        "start=0001-01-01T00:00%2B14:00",
        "cursor=0001-01-01T00:00%2B14:00,1",
    ],
)
def test_a_bad_query_names_its_field(api, query):
    response = api.get(f"/api/v1/batches/?{query}")
    assert (response.status_code, list(response.json())) == (400, [query.split("=")[0]])


def test_search_and_download(loop, pages_as):
    loop.down(packet(5, 1, 1, b"\xde\xad\x00"), packet(6, 2, 1, b"other"))
    viewer = pages_as("viewer")
    for path in "/traffic/", "/traffic/datagrams/":
        assert len(viewer.get(path, {"contains": "0xDE AD 00"}).context["page"].rows) == 1
    whole, short = Batch.objects.order_by("number")
    download = viewer.get(f"/batches/{whole.id}/payload/")
    assert download.content == b"\xde\xad\x00"
    assert download["Content-Disposition"].startswith("attachment")
    assert viewer.get(f"/batches/{short.id}/payload/").status_code == 404
