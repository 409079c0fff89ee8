from unittest.mock import patch

import pytest

from apps.fleet.services import save_satellite
from apps.traffic import replay
from apps.traffic.link import sampling
from apps.traffic.models import Batch, Datagram, Event, Message, Packet, Reject
from apps.traffic.tasks import prune_rejects
from groundsys.protocol.receiver import Receiver
from tests import wire
from tests.wire import packet

GOOD = wire.downlink(7, 1, packet(5, 1, 1, b"a", wanted=False))


def rejects(api):
    return api.get("/api/v1/rejects/?limit=1000").json()["results"]


def replay_latest(api):
    return api.post(f"/api/v1/rejects/{rejects(api)[0]['id']}/replay/")


def summary(**where):
    return [(b.state, b.payload) for b in Batch.objects.filter(**where).order_by("began_at")]


def add_satellite(link, number=9):
    return save_satellite(None, None, {"number": number, "name": "new", "link": link})


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"", "truncated"),
        (wire.datagram(GOOD)[:-1], "truncated"),
        (wire.datagram(GOOD) + b"\0", "padded"),
        (wire.datagram(GOOD, source=2), "peer_id is 0x0101"),
        (wire.datagram(GOOD, destination=2), "local_id is 0xAAAA"),
        (wire.datagram(GOOD, count_bytes=2), "fits count_bytes=2"),
        (wire.datagram(), "group count is 0"),
        (wire.datagram((9, b"")), "unknown message type 9"),
        (wire.datagram((4, GOOD[1])), "type 4 goes from the ground system"),
        (wire.datagram(wire.downlink(7, 1, bytes(71))), "limit is 70"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_datagram_is_kept_with_its_reason_and_not_acknowledged(loop, api, raw, cause):
    assert [answer.number for answer in loop.turn(raw, wire.datagram(GOOD))] == [7]
    [reject] = rejects(api)
    assert reject["raw"] == raw.hex() and cause in reject["reason"]


def test_another_host_is_refused(loop, api):
    assert loop.turn(wire.datagram(GOOD), host="127.0.0.2") == []
    assert "came from 127.0.0.2" in rejects(api)[0]["reason"]


def test_a_bad_group_costs_only_itself(loop, api):
    other = wire.downlink(8, 1, packet(6, 1, 1, b"b", wanted=False))
    answers = loop.turn(wire.datagram(GOOD, (1, b"short"), other))
    assert [answer.number for answer in answers] == [7, 8]
    assert summary() == [("complete", b"a"), ("complete", b"b")]
    assert rejects(api)[0]["reason"].startswith("group 2")
    assert replay_latest(api).status_code == 400


def test_a_bad_time_of_day_is_reported_but_costs_no_data(loop, api):
    loop.turn(wire.datagram(wire.downlink(7, 1, packet(5, 1, 1, b"a"), clock=b"\x19\0\0")))
    assert summary() == [("complete", b"a")] and "25:00:00" in rejects(api)[0]["reason"]


def test_a_flood_is_counted_and_sampled_and_hides_nothing_else(loop, link, api):
    for _ in range(3):
        loop.turn(*[b"noise"] * 1000)
    loop.turn(wire.datagram(GOOD, source=2))
    other, *flood = rejects(api)
    assert other["code"] == "address"
    assert (len(flood), sum(reject["count"] for reject in flood)) == (50, 3000)
    assert api.get(f"/api/v1/links/{link.id}/").json()["rejected"] == 3001


def test_acknowledged_messages_are_never_sampled_or_pruned(loop, monkeypatch):
    loop.down(*(packet(5, 127, n, b"a") for n in range(1, 128)), satellite=9)
    loop.turn(*(bytes([n]) for n in range(20)))
    monkeypatch.setattr(sampling, "KEPT_EACH_LINK", 2)
    prune_rejects()
    assert Reject.objects.filter(message__isnull=False).count() == 127
    assert [r.raw for r in Reject.objects.filter(message=None).order_by("id")] == [b"\x12", b"\x13"]


@pytest.mark.parametrize("step", [500, 2])
def test_replay_rebuilds_an_unknown_satellites_batches_at_their_times(
    loop, link, api, monkeypatch, step
):
    monkeypatch.setattr(replay, "STEP", step)
    loop.ahead = -20_000
    loop.down(packet(5, 3, 1, b"a"), packet(5, 3, 3, b"c"), packet(5, 3, 2, b"b"), satellite=9)
    # Past the hold: the same number and total, but not the same batch.
    loop.down(packet(6, 2, 1, b"x"), wire.receipt(0, "1"), satellite=9, after=10)
    loop.down(packet(6, 2, 2, b"y"), satellite=9, after=2000)
    refusal = replay_latest(api)
    assert refusal.status_code == 400 and "unknown satellite 9" in refusal.json()["reason"][0]

    add_satellite(link)
    assert replay_latest(api).json()["messages"] == 6
    assert summary() == [("complete", b"abc"), ("incomplete", None), ("incomplete", None)]
    assert Batch.objects.earliest("began_at").began_at == Message.objects.earliest("at").at
    assert all(reject["replayed_at"] for reject in rejects(api))
    assert loop.wait(1) + loop.wait(100) + loop.wait(200) == []

    assert replay_latest(api).json()["messages"] == 0
    assert Event.objects.filter(state="complete").count() == 1


def test_replay_moves_packets_that_the_wrong_first_sequence_misplaced(loop, api):
    loop.down(*(packet(5, 3, n, bytes([97 + n])) for n in range(3)))
    loop.down(packet(6, 3, 1, b"y"), packet(6, 3, 2, b"z"))  # its packet 0 was lost on the air
    before = list(Batch.objects.order_by("began_at").values_list("id", flat=True))
    assert "first_sequence" in rejects(api)[0]["reason"]

    api.patch("/api/v1/satellites/1/", {"first_sequence": 0})
    assert replay_latest(api).status_code == 200
    mended = Batch.objects.order_by("began_at")
    assert [(b.id, b.bitmap, b.payload) for b in mended] == [
        (before[0], "111", b"abc"),
        (before[1], "011", None),
    ]
    assert loop.wait(100) == []
    assert [sent.bitmap for sent in loop.down(packet(6, 3, 0, b"x"))] == ["111"]
    assert summary(number=6) == [("complete", b"xyz")]


def test_a_resend_after_the_mend_never_joins_misplaced_packets(loop, api):
    loop.down(*(packet(5, 3, n, bytes([97 + n])) for n in range(3)))
    api.patch("/api/v1/satellites/1/", {"first_sequence": 0})
    loop.down(packet(5, 3, 2, b"c"))
    assert summary() == [("incomplete", None), ("receiving", None)]
    replay_latest(api)
    assert summary() == [("complete", b"abc")]
    assert Packet.objects.count() == 4


def test_replay_joins_the_part_that_came_after_the_mend(loop, link, api):
    loop.down(packet(5, 2, 1, b"a"), satellite=9)
    add_satellite(link)
    loop.down(packet(5, 2, 2, b"b"), satellite=9)
    replay_latest(api)
    assert summary() == [("complete", b"ab")]


def test_replay_does_not_hand_on_a_batch_that_was_resent_whole(loop, link, api):
    loop.down(packet(5, 2, 1, b"a"), packet(5, 2, 2, b"b"), satellite=9)
    add_satellite(link)
    loop.down(packet(5, 2, 1, b"a"), packet(5, 2, 2, b"b"), satellite=9)
    assert replay_latest(api).json()["messages"] == 2
    assert summary() == [("complete", b"ab")]
    assert Event.objects.filter(state="complete").count() == 1


def test_replay_reads_samples_under_the_mended_layout(loop, link, api):
    groups = [wire.downlink(n, 1, packet(5, 2, n, b"ab"[n - 1 : n])) for n in (1, 1, 2)]
    datagrams = [wire.datagram(group, count_bytes=2) for group in groups]
    loop.turn(*datagrams)
    assert "fits count_bytes=2" in replay_latest(api).json()["reason"][0]
    api.patch(f"/api/v1/links/{link.id}/", {"count_bytes": 2})
    assert replay_latest(api).json()["batches"] == 1
    # The peer's retry gets its acknowledgement beside a heartbeat, and there is no receipt.
    assert [sent.raw[16] for sent in loop.turn(datagrams[0])] == [3, 5]
    assert (summary(), Message.objects.count()) == ([("complete", b"ab")], 2)
    assert not Reject.objects.filter(replayed_at=None).exists()


def test_replay_of_samples_never_joins_across_what_was_only_counted(loop, link, api):
    def refused(number, short_message):
        return wire.datagram(wire.downlink(number, 1, short_message), count_bytes=2)

    # The counter comes round among the datagrams that the sampler passes over.
    first_lap = [refused(n, packet(n, 1, 1, b"x")) for n in (1, 2)] * 24
    first_lap += [refused(3, packet(5, 2, 1, b"a")), refused(4, packet(6, 2, 1, b"a"))]
    loop.turn(*first_lap, *(refused(n, packet(n % 64, 1, 1, b"y")) for n in range(7, 69)))
    loop.turn(refused(69, packet(5, 2, 2, b"B")), after=200)
    api.patch(f"/api/v1/links/{link.id}/", {"count_bytes": 2})
    assert replay_latest(api).status_code == 200
    loop.turn(refused(70, packet(6, 2, 2, b"B")))
    assert [payload for _, payload in summary(total=2)] == [None] * 4


def test_replay_follows_a_batch_that_repeats_kept_held(loop, link, api, monkeypatch):
    monkeypatch.setattr(replay, "STEP", 1)
    loop.ahead = -5000
    for _ in range(2):
        loop.down(packet(5, 1, 1, b"a"), satellite=9, after=1000)
    add_satellite(link)
    loop.down(packet(5, 1, 1, b"a"), satellite=9, after=1000)
    replay_latest(api)
    assert summary() == [("complete", b"a")]


def test_a_replay_step_reads_only_the_batches_around_it(loop, link, api, monkeypatch):
    monkeypatch.setattr(replay, "STEP", 100)
    loop.down(*(packet(n % 64, 1, 1, n.to_bytes(2)) for n in range(1000)), satellite=9)
    add_satellite(link)
    with patch.object(Receiver, "on_packet", autospec=True, side_effect=Receiver.on_packet) as fed:
        replay_latest(api)
    assert summary() == [("complete", n.to_bytes(2)) for n in range(1000)]
    assert fed.call_count < 2000


def test_one_good_group_does_not_carry_a_flood_to_disk(loop, pages_as):
    loop.turn(*[wire.datagram(GOOD, (9, bytes(10_000)))] * 80)
    sizes = [len(raw) for raw in Datagram.objects.filter(type=1).values_list("raw", flat=True)]
    assert (len(sizes), sum(size > 0 for size in sizes), Message.objects.count()) == (80, 50, 1)
    page = pages_as("viewer").get(Datagram.objects.filter(type=1).latest("id").get_absolute_url())
    assert "only its messages were kept" in page.text
