"""What comes by either of a satellite's links counts once, and uplinks take the one that is up."""

import pytest

from apps.fleet.models import FormerLink, Link
from apps.fleet.services import save_link
from apps.traffic.link import failover
from apps.traffic.models import Batch, Reject
from groundsys.runtime.ports import free_udp_ports
from tests import wire

SATELLITE = "/api/v1/satellites/1/"


@pytest.fixture
def second(loop, one_clock):
    ours, theirs = free_udp_ports(2)
    values = {"name": "Sanya", "bind_port": ours, "peer_port": theirs, "heartbeat_s": 100_000}
    other = type(loop)(save_link(None, None, values))
    other.engine._clock = other.now = loop.now
    other.turn(wire.datagram(wire.HEARTBEAT))
    yield other
    other.transport.close()


def payloads():
    return [bytes(batch.payload or b"") for batch in Batch.objects.filter(direction="down")]


def test_a_batch_may_come_in_parts_or_twice_by_both_links(loop, second, api):
    api.patch(SATELLITE, {"backup_link": second.link.id})
    loop.down(wire.packet(1, 2, 1, b"a"))
    assert second.down(wire.packet(1, 2, 2, b"b"), wire.packet(1, 2, 1, b"a")) == []
    assert [sent.bitmap for sent in loop.wait(0)] == ["11"]
    assert payloads() == [b"ab"] and not Reject.objects.exists()


def test_the_link_that_it_has_left_still_counts_for_a_day(loop, second, api):
    loop.down(wire.packet(1, 2, 1, b"a"))
    api.patch(SATELLITE, {"link": second.link.id})
    loop.down(wire.packet(1, 2, 2, b"b"))
    assert [sent.bitmap for sent in second.wait(0)] == ["11"]
    loop.down(wire.packet(2, 1, 1, b"c"), after=86_401)
    assert payloads() == [b"ab"] and FormerLink.objects.get().link == loop.link
    assert api.post(f"/api/v1/rejects/{Reject.objects.get().id}/replay/").json()["batches"] == 1


def test_a_forwarded_message_that_cannot_be_used_is_rejected_where_it_came(loop, second, api):
    api.patch(SATELLITE, {"backup_link": second.link.id})
    second.down(wire.packet(1, 1, 5, b"a"))
    loop.wait(0)
    assert (Reject.objects.get().link, Reject.objects.get().code) == (second.link, "sequence")


def test_a_command_goes_on_by_the_backup_and_back_again(loop, second, api, pages_as):
    api.patch(SATELLITE, {"backup_link": second.link.id})
    api.patch(f"/api/v1/links/{loop.link.id}/", {"heartbeat_s": 10})
    body = {"satellite": 1, "payload": "ab" * 150, "blind": True}
    id = api.post("/api/v1/commands/", body).json()["id"]
    [first] = loop.wait(0)
    assert (second.wait(0), failover.sweep()) == ([], 0)
    assert loop.wait(31) == second.wait(0) == [] and failover.sweep() == 1
    [next_one] = second.wait(0)
    assert (next_one.batch, next_one.sequence) == (first.batch, 2)
    assert api.get(SATELLITE).json()["on_backup"]
    assert "takes the backup link Sanya" in pages_as("viewer").get("/satellites/1/").text
    loop.turn(wire.datagram(wire.HEARTBEAT), after=3.1)
    assert failover.sweep() == 1 and second.wait(0) == []
    assert [sent.sequence for sent in loop.wait(0)] == [3]
    second.down(wire.receipt(first.batch, "111"))
    loop.wait(0)
    assert api.get(f"/api/v1/commands/{id}/").json()["state"] == "received"


def test_the_backup_is_another_link_and_a_terminal_needs_an_address(api, satellite):
    assert list(api.patch(SATELLITE, {"backup_link": satellite.link_id}).json()) == ["backup_link"]
    roof = save_link(None, None, {"name": "roof", "kind": "terminal", "device": "/dev/ttyUSB9"})
    assert list(api.patch(SATELLITE, {"backup_link": roof.id}).json()) == ["terminal_address"]
    api.patch(SATELLITE, {"backup_link": roof.id, "terminal_address": 7})
    assert api.delete(f"/api/v1/links/{roof.id}/").status_code == 400
    assert Link.objects.count() == 2
