"""Users, a link and a satellite in the test database, for fixtures of any scope."""

import itertools
import time
from contextlib import contextmanager

from rest_framework.test import APIClient

from apps.accounts.models import User
from apps.accounts.services import create_token, create_user
from apps.fleet.services import save_link, save_satellite
from apps.traffic.link.engine import Engine
from apps.traffic.link.transport import ReceivedDatagram
from apps.traffic.link.udp import UdpTransport
from groundsys.runtime.ports import free_udp_ports
from tests import wire


def get_user(name):
    """Return or create the user `name`, which is a role with an optional suffix "2"."""
    user = User.objects.filter(username=name).first()
    return user or create_user(None, name, name.removesuffix("2"))[0]


def create_api_client(name):
    token = create_token(None, get_user(name), "test")
    return APIClient(headers={"Authorization": f"Bearer {token}"})


def create_link():
    bind_port, peer_port = free_udp_ports(2)
    ports = {"bind_port": bind_port, "peer_port": peer_port}
    return save_link(None, None, {"name": "Huairou", "heartbeat_s": 100_000, **ports})


def create_satellite(link):
    values = {"number": 1, "name": "GECAM", "link": link, "approval": "none"}
    return save_satellite(None, None, values | {"onboard_hold_s": 1800})


@contextmanager
def open_loop(link):
    loop = Loop(link)
    try:
        loop.turn(wire.datagram(wire.HEARTBEAT))
        yield loop
    finally:
        loop.transport.close()


class Loop:
    """A link's engine on the real database, turned by hand on a clock that can jump."""

    def __init__(self, link):
        self.link = link
        self.ahead = 0.0
        self.numbers = itertools.count()
        self.transport = UdpTransport()
        self.transport.configure(link)
        self.restart()

    def now(self):
        return time.time() + self.ahead

    def restart(self):
        self.engine = Engine(self.link.id, self.transport, self.now)
        self.engine.load()

    def turn(self, *datagrams, after=0.0, host="127.0.0.1"):
        """What leaves, heartbeats aside."""
        self.ahead += after
        arrivals = [
            ReceivedDatagram(raw, host, host == "127.0.0.1", self.now()) for raw in datagrams
        ]
        sent = [wire.Sent(raw) for raw, *_ in self.engine.turn(arrivals).departures]
        return [datagram for datagram in sent if datagram.type != 5]

    def down(self, *short_messages, satellite=1, after=0.0, age_s=0):
        """What leaves for the air in answer; it is acknowledged at once."""
        clock = wire.clock(age_s)
        groups = [wire.downlink(next(self.numbers), satellite, m, clock) for m in short_messages]
        sent = self.turn(*map(wire.datagram, groups), after=after)
        for_air = [datagram for datagram in sent if datagram.type != 3]
        assert len(sent) - len(for_air) == len(groups)
        if for_air:
            self.turn(*(wire.datagram(wire.acknowledgement(datagram)) for datagram in for_air))
        return for_air

    def wait(self, seconds):
        return self.down(after=seconds)
