from datetime import timedelta

import pytest
from django.utils import timezone

from apps.commanding import driver
from tests import wire
from tests.mission import COMMANDS, EPOCH, Mission, xtce


class Desk(Mission):
    """A mission with commands, whose satellite the test plays. Django's clock is the loop's."""

    def post(self, path, by=None, key="", **body):
        return (by or self.api).post(f"/api/v1/{path}", body, headers={"Idempotency-Key": key})

    def submit(self, name, by=None, **fields):
        response = self.post(
            "commands/", by, **{"satellite": 1, "name": name, "blind": True} | fields
        )
        assert response.status_code == 201, response.json()
        return response.json()["id"]

    def read(self, id, route="commands"):
        while driver.turn():
            pass
        return self.api.get(f"/api/v1/{route}/{id}/").json()

    def state(self, id):
        return self.read(id)["state"]

    def states(self, order):
        return [command["state"] for command in self.read(order["id"], "orders")["commands"]]

    def air(self):
        """All that leaves until nothing more does."""
        sent, self.unseen = self.unseen, []
        while driver.turn():
            pass
        while more := self.loop.wait(3.1):
            sent += more
        return sent

    def receive(self):
        """Let one batch leave, and answer it. Returns its payload."""
        sent = self.air()
        assert len({packet.batch for packet in sent}) == 1
        self.unseen += self.loop.down(wire.receipt(sent[0].batch, "1" * len(sent)))
        self.loop.ahead += 1
        return b"".join(packet.data for packet in sent)

    def lose(self):
        """Let a batch leave, and never answer it."""
        assert self.air()
        for _ in range(6):
            self.loop.wait(151)

    def now(self, ahead=0):
        """On board."""
        return self.loop.now() - EPOCH + ahead

    def iso(self, ahead):
        return (timezone.now() + timedelta(seconds=ahead)).replace(microsecond=0).isoformat()


@pytest.fixture
def desk(loop, api, one_clock):
    return Desk(loop, api, xtce(more=COMMANDS))
