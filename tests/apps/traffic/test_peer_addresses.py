"""A peer that is heard from one address and reached at another, or that has moved."""

import select
import socket

import pytest

from apps.dashboard.problems import problems
from apps.fleet.models import Link
from apps.telemetry.alarming import watchdog
from apps.telemetry.models import Alarm
from apps.traffic.link import udp
from apps.traffic.link.transport import Departure
from tests import wire
from tests.waiting import TIMEOUT_S, wait_until

HEARTBEAT = wire.datagram(wire.HEARTBEAT)


def bound(host, port=0):
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.bind((host, port))
    made.settimeout(TIMEOUT_S)
    return made


def change(api, loop, **settings):
    assert api.patch(f"/api/v1/links/{loop.link.id}/", settings).status_code == 200
    loop.turn()
    loop.transport.configure(loop.engine.link)


def hear_from(loop, host, raw=HEARTBEAT):
    with bound(host) as sender:
        sender.sendto(raw, ("127.0.0.1", loop.link.bind_port))
    select.select([loop.transport.socket], [], [], TIMEOUT_S)
    [arrival] = loop.transport.drain()
    return arrival


def test_it_hears_from_the_list_and_still_sends_to_the_peer(loop, api, link):
    message = wire.datagram(wire.downlink(1, 1, wire.packet(1, 1, 1, b"x")))
    loop.engine.turn([hear_from(loop, "127.0.0.2", message)])
    [reject] = api.get("/api/v1/rejects/").json()["results"]
    port = loop.transport.socket
    change(api, loop, accept_from=["127.0.0.2", "127.0.1.0/24"])
    assert loop.transport.socket is port
    hosts = "127.0.0.1", "127.0.0.2", "127.0.1.9", "127.0.0.3"
    assert [hear_from(loop, host).from_peer for host in hosts] == [True, True, True, False]
    with bound("127.0.0.1", link.peer_port) as peer:
        loop.transport.send([Departure(b"answer")])
        assert peer.recv(100) == b"answer"
    assert api.post(f"/api/v1/rejects/{reject['id']}/replay/").status_code < 300
    assert api.get("/api/v1/batches/?direction=down").json()["results"][0]["payload"] == "78"


@pytest.mark.parametrize("entry", ["127.0.0.2", "::ffff:127.0.0.2"])
def test_a_socket_for_both_families_hears_an_ipv4_sender(entry):
    assert "::ffff:127.0.0.2" in udp.Senders([], [entry])


@pytest.mark.parametrize(
    "entries", [["gateway"], ["127.0.0.1/8"], ["127.0.0.1:9"], "127.0.0.1", [None]]
)
def test_what_is_no_list_of_addresses_is_refused(api, link, entries):
    answer = api.patch(f"/api/v1/links/{link.id}/", {"accept_from": entries})
    assert (answer.status_code, list(answer.json())) == (400, ["accept_from"])


def test_a_name_is_looked_up_again_while_the_link_is_down(loop, api, link, monkeypatch):
    answers, resolve = ["127.0.0.2"], socket.getaddrinfo

    def name_server(host, *rest, **more):
        if host == "peer.test" and not answers:
            raise socket.gaierror
        return resolve(answers[0] if host == "peer.test" else host, *rest, **more)

    def look():
        for _ in range(2):
            loop.transport.configure(loop.engine.link)
            wait_until(lambda: not loop.transport._lookup or loop.transport._lookup.done())

    monkeypatch.setattr(socket, "getaddrinfo", name_server)
    monkeypatch.setattr(udp, "LOOK_AGAIN_S", 0)
    change(api, loop, peer_host="peer.test")
    wait_until(lambda: loop.transport.configure(loop.engine.link) or loop.transport.socket)
    loop.turn(HEARTBEAT)
    answers[:] = ["127.0.0.3"]
    look()
    assert hear_from(loop, "127.0.0.2").from_peer
    loop.turn(after=300_001)
    answers.clear()
    look()
    assert hear_from(loop, "127.0.0.2").from_peer
    answers[:] = ["127.0.0.3"]
    look()
    assert hear_from(loop, "127.0.0.3").from_peer and not hear_from(loop, "127.0.0.2").from_peer
    with bound("127.0.0.3", link.peer_port) as peer:
        loop.transport.send([Departure(b"found")])
        assert peer.recv(100) == b"found"


def unanswered():
    watchdog.sweep()
    return Alarm.objects.filter(kind="unanswered", ended_at=None).count()


def receipt_leaves(loop):
    sent = loop.turn(wire.datagram(wire.downlink(1, 1, wire.packet(1, 1, 1, b"x"))))
    return next(datagram for datagram in sent if datagram.type == 4)


def test_a_peer_that_is_heard_but_acknowledges_nothing_raises_one_alarm(loop, api, pages_as):
    receipt = receipt_leaves(loop)
    for expected in 0, 0, 1, 1:
        loop.turn(after=2.1), loop.turn(HEARTBEAT)
        assert unanswered() == expected
    loop.restart(), loop.turn(HEARTBEAT)
    assert unanswered() == 1 == Alarm.objects.count()
    assert f"127.0.0.1 port {loop.link.peer_port}" in Alarm.objects.get().text
    shown = api.get(f"/api/v1/links/{loop.link.id}/").json()
    assert shown["state"] == "up" and shown["unanswered_since"]
    assert "accept_from" in pages_as("viewer").get(loop.link.get_absolute_url()).text
    assert any("acknowledges nothing" in one.text for one in problems(list(Link.objects.all())))
    loop.turn(wire.datagram(wire.acknowledgement(receipt)))
    assert unanswered() == 0


def test_a_peer_that_was_only_away_raises_none(loop):
    receipt_leaves(loop)
    for _ in range(8):
        loop.turn(after=2.1)
    for _ in range(4):
        loop.turn(HEARTBEAT, after=2.1)
    assert unanswered() == 0
