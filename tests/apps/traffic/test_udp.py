import socket
import threading
from contextlib import closing

from apps.traffic.link import udp
from apps.traffic.link.transport import Departure
from apps.traffic.link.udp import UdpTransport
from tests import wire
from tests.waiting import wait_until


def test_a_slow_name_server_does_not_hold_up_the_owner(link, monkeypatch):
    answered, resolve = threading.Event(), socket.getaddrinfo
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda *a, **k: answered.wait(60) and resolve(*a, **k)
    )
    transport = UdpTransport()
    transport.configure(link)
    assert transport.socket is None and "name server" in transport.problem
    answered.set()
    wait_until(lambda: transport.configure(link) or transport.socket)
    assert transport.problem == ""
    transport.close()


def test_the_kernels_drops_are_counted(loop, link, api):
    loop.transport.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        for _ in range(100):
            peer.sendto(bytes(100), ("127.0.0.1", link.bind_port))
    arrived = len(loop.transport.drain())
    loop.turn()
    assert api.get(f"/api/v1/links/{link.id}/").json()["kernel_drops"] == 100 - arrived > 0


def test_a_datagram_that_expired_during_its_commit_does_not_leave(loop, link):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", link.peer_port))
        loop.transport.send([Departure(b"late", not_after=1), Departure(b"in time")])
        assert peer.recv(100) == b"in time"


def test_a_lasting_overload_shortens_the_queue_and_its_end_restores_it(link, monkeypatch):
    monkeypatch.setattr(udp, "RECEIVE_BUFFER", 100_000)
    monkeypatch.setattr(udp, "OVERLOAD_BUFFER", 10_000)
    with closing(UdpTransport()) as transport, socket.socket(type=socket.SOCK_DGRAM) as peer:
        transport.configure(link)

        def turn(offered):
            for _ in range(offered):
                peer.sendto(b"x", ("127.0.0.1", link.bind_port))
            transport.drain()
            transport.take_drops()
            size = transport.socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
            return size // 2, transport.is_overloaded  # Linux doubles what it is given

        calm, overloaded = (100_000, False), (10_000, True)
        assert [turn(1000), turn(0)] == [calm, calm]  # one burst is no overload
        assert [turn(1000), turn(1000), turn(1000), turn(0)] == [calm, overloaded, overloaded, calm]


def test_under_overload_a_command_is_retried_and_a_receipt_waits(loop, api, monkeypatch):
    api.post("/api/v1/handshakes/", {"satellite": 1})
    assert [sent.type for sent in loop.turn()] == [2]
    loop.ahead += 10
    sent = loop.turn(wire.datagram(wire.downlink(7, 1, wire.packet(5, 1, 1, b"a"))))
    assert sorted(one.type for one in sent) == [2, 3, 4]

    monkeypatch.setattr(loop.transport, "take_drops", lambda: 0)
    loop.transport.is_overloaded = True
    assert [sent.type for sent in loop.turn(after=2.1)] == [2]
    loop.transport.is_overloaded = False
    assert sorted(sent.type for sent in loop.turn(after=2.1)) == [2, 4]
