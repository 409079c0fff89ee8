"""A message belongs to the batch of its own time, however late it comes."""

from random import Random

import pytest

from apps.traffic.models import Batch, Packet, Reject, WaitingMessage
from tests import wire


def backlog(count, pause_s, satellite=1):
    """Batches of three packets, the oldest first. Returns their payloads and their messages."""
    payloads, groups = [], []
    for n in range(count):
        parts = [bytes([n % 256, n // 256, position]) for position in range(3)]
        payloads.append(b"".join(parts))
        for position, part in enumerate(parts):
            clock = wire.clock(100 + (count - n) * pause_s - 3 * position)
            packet = wire.packet(n % 64, 3, position + 1, part)
            groups.append(wire.downlink(len(groups), satellite, packet, clock))
    return payloads, groups


def send(loop, groups, restart=False):
    """Returns all that leaves for the air."""
    sent = []
    for start in range(0, len(groups), 30):
        sent += loop.turn(*map(wire.datagram, groups[start : start + 30]))
        if restart:
            loop.restart()
    return [one for one in sent if one.type != 3]


def delivered():
    whole = Batch.objects.filter(state="complete").order_by("began_at")
    return [bytes(batch.payload) for batch in whole]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("pause_s", [40, 15])
@pytest.mark.parametrize("retried", [0.05, 1])
def test_a_backlog_is_delivered_exactly_in_any_order(loop, pause_s, retried, restart):
    (payloads, groups), random = backlog(90, pause_s), Random(1)
    last = random.sample(groups, int(retried * len(groups)))
    assert send(loop, [group for group in groups if group not in last] + last, restart) == []
    loop.wait(1)
    loop.wait(31)
    assert delivered() == payloads
    assert (Batch.objects.count(), Packet.objects.count(), WaitingMessage.objects.count()) == (
        90,
        270,
        0,
    )


def test_only_the_batches_that_the_satellite_can_still_mean_get_a_receipt(loop):
    send(loop, backlog(90, 15)[1])
    answered = [sent.data[0] for pause_s in (31, *[3.1] * 40) for sent in loop.wait(pause_s)]
    assert sorted(answered) == sorted(n % 64 for n in range(58, 90))


def test_a_packet_finds_a_batch_that_only_the_database_remembers(loop):
    payloads, groups = backlog(300, 15)
    straggler = groups.pop(31)
    send(loop, groups)
    loop.wait(31)
    loop.restart()
    assert payloads[10] not in delivered()
    loop.ahead -= 31  # the wire's clock has not jumped
    send(loop, [straggler])
    assert delivered() == payloads


def test_an_outage_longer_than_the_hold_splits_no_batch_and_doubles_none(loop):
    once = wire.packet(4, 1, 1, b"once")
    loop.down(once, wire.packet(5, 2, 1, b"a"))
    loop.wait(2400)
    loop.down(wire.packet(5, 2, 2, b"b"), once, age_s=2390)
    assert delivered() == [b"once", b"ab"] and Batch.objects.count() == 2


def test_a_new_batch_keeps_its_opening_across_a_restart(loop):
    loop.down(wire.packet(0, 2, 1, b"same"), wire.packet(0, 2, 2, b"old"))
    assert loop.down(wire.packet(0, 2, 1, b"same"), after=500) == []
    loop.restart()
    assert [sent.bitmap for sent in loop.down(wire.packet(0, 2, 2, b"new"), after=3)] == ["11"]
    assert delivered() == [b"sameold", b"samenew"]
    assert [batch.packets.filter(repeat=False).count() for batch in Batch.objects.all()] == [2, 2]


def test_a_replay_goes_by_own_times_too(loop, api, link):
    payloads, groups = backlog(90, 15, satellite=2)
    Random(1).shuffle(groups)
    send(loop, groups)
    api.post("/api/v1/satellites/", {"number": 2, "name": "new", "link": link.id})
    api.post(f"/api/v1/rejects/{Reject.objects.first().id}/replay/")
    assert delivered() == payloads


def test_a_peer_that_states_no_times_is_dated_by_arrival_until_it_does(loop, api, link, pages_as):
    route = f"/api/v1/links/{link.id}/"
    api.patch(route, {"heartbeat_s": 60})
    for n in range(13):
        assert not api.get(route).json()["odd_message_times"]
        loop.down(wire.packet(n, 1, 1, b"x"), after=10.1, age_s=40_000)
    assert "dates them by their arrival" in pages_as("viewer").get(link.get_absolute_url()).text
    loop.restart()
    loop.wait(3.1)
    assert [sent.bitmap for sent in loop.down(wire.packet(20, 1, 1, b"x"), age_s=40_000)] == ["1"]
    for number in range(21, 31):
        assert api.get(route).json()["odd_message_times"]
        loop.down(wire.packet(number, 1, 1, b"x"), after=15)
    assert not api.get(route).json()["odd_message_times"]
