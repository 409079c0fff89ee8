"""The link loop on a pseudo-terminal, whose other end the test plays."""

import os
import select
import time
import tty

import pytest

from apps.fleet.models import Link
from apps.traffic.link import terminal
from apps.traffic.link.engine import Engine
from groundsys.protocol.terminals.frames import TOO_SOON, Card, Feedback, Received, Send
from tests import wire


class Line:
    def __init__(self, api, monkeypatch):
        self.api, self.ahead = api, 0
        self.ours, self.theirs = os.openpty()
        tty.setraw(self.theirs)
        values = {"name": "roof", "kind": "terminal", "device": os.ttyname(self.theirs)}
        self.link = Link.objects.get(id=self.post("links", **values, heartbeat_s=10**5)["id"])
        for number in 1, 2:
            own = {"number": number, "name": "a", "terminal_address": 500 + number}
            own |= {"downlink_framing": "raw", "uplink_framing": "raw", "onboard_hold_s": 1800}
            self.post("satellites", link=self.link.id, approval="none", interval_s=0, **own)
        self.transport = terminal.TerminalTransport()
        self.transport.clock = self.now
        self.engine = Engine(self.link.id, self.transport, self.now)
        self.engine.load()
        while not self.transport.socket:
            self.transport.configure(self.link)

    def now(self):
        return time.time() + self.ahead

    def post(self, route, **body):
        return self.api.post(f"/api/v1/{route}/", body).json()

    def get(self, path):
        return self.api.get(f"/api/v1/{path}").json()

    def turn(self, *frames, after=0):
        """The messages that it is given to send."""
        self.ahead += after
        if frames:
            os.write(self.ours, b"".join(self.link.dialect.encode(frame, 7) for frame in frames))
            select.select([self.theirs], [], [], 60)
        turn = self.engine.turn(self.transport.drain())
        self.transport.send(turn.departures)
        self.engine.on_sent(turn)
        written = [self.link.dialect.decode(departure.raw) for departure in turn.departures]
        return [frame for frame in written if isinstance(frame, Send)]


@pytest.fixture
def line(api, monkeypatch):
    yield (line := Line(api, monkeypatch))
    line.transport.close()
    os.close(line.ours)
    os.close(line.theirs)


def test_the_cards_interval_is_obeyed_and_shared_fairly(line):
    for number in 1, 2:
        line.post("commands", satellite=number, payload="00" * 200, blind=True)
    assert line.turn() == []
    sent = line.turn(Card(7, 60, 3))
    for _ in range(3):
        assert line.turn(Feedback(), after=50) == []
        sent += line.turn(after=11)
    assert [frame.to for frame in sent] in ([501, 502] * 2, [502, 501] * 2)
    assert line.get(f"links/{line.link.id}/")["card"]["interval_s"] == 60
    assert line.post("commands/preview", satellite=1, payload="00" * 670)["air_time_s"] == 600


def test_what_came_too_soon_is_offered_again_after_the_wait(line):
    id = line.post("commands", satellite=1, payload="01", blind=True)["id"]
    sent = line.turn(Card(7, 1, 3))
    assert line.turn(Feedback(TOO_SOON, 40)) == line.turn(after=30) == []
    assert line.get(f"commands/{id}/")["state"] == "sending"
    assert line.turn(after=11) == sent == [Send(501, wire.packet(0, 1, 1, b"\1", kind=2))]
    line.turn(Feedback())
    assert line.get(f"commands/{id}/")["state"] == "sent"


def test_a_small_card_sends_nothing_says_why_and_still_receives(line):
    assert line.turn(Card(7, 1, 2), Received(501, wire.packet(0, 1, 1, b"x"))) == []
    assert "70 need level 3" in line.get(f"links/{line.link.id}/")["problem"]
    assert line.get("batches/")["results"][0]["payload"] == b"x".hex()


def test_a_message_from_an_unknown_address_is_kept_and_replayed(line, pages_as):
    line.turn(Card(7, 1, 3), Received(777, wire.packet(0, 1, 1, b"x")))
    [reject] = line.get("rejects/")["results"]
    line.api.patch("/api/v1/satellites/2/", {"terminal_address": 777})
    line.post(f"rejects/{reject['id']}/replay")
    assert line.get("batches/?satellite=2")["results"][0]["payload"] == b"x".hex()
    assert "Received" in pages_as("viewer").get(f"/rejects/{reject['id']}/").text


@pytest.mark.parametrize(
    ("route", "field", "value"),
    [
        ("links", "device", ""),
        ("links", "device", "spy:///dev/null?file=x"),
        ("links", "device", "socket://127.0.0.1"),
        ("links", "kind", "udp"),
        ("satellites", "terminal_address", None),
        ("satellites", "terminal_address", 502),
    ],
)
def test_a_setting_that_cannot_work_is_refused(line, route, field, value):
    path = f"/api/v1/{route}/{line.link.id if route == 'links' else 1}/"
    assert list(line.api.patch(path, {field: value}).json()) == [field]


def test_a_missing_device_is_named_once(tmp_path):
    link = Link(kind="terminal", device=str(tmp_path / "tty"))
    transport = terminal.TerminalTransport()
    while "cannot open" not in transport.problem:
        transport.configure(link)
    assert transport.problem == f"cannot open {link.device}: No such file or directory"
