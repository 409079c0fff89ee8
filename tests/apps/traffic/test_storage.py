"""A message that comes alone takes one row, and every trace of it can still be read."""

import pytest
from django.db import connection

from apps.fleet.services import save_link
from apps.telemetry.archiving import intake
from apps.traffic.models import (
    Batch,
    Datagram,
    Event,
    Message,
    Packet,
    SeparateDatagram,
    SeparatePacket,
)
from apps.traffic.timeline import timeline
from groundsys.protocol import bitmap
from tests import wire
from tests.wire import packet

ALONE = wire.downlink(2**32 - 2, 1, packet(5, 1, 1, b"\0whole\0", wanted=False))


def trace(batch):
    return [(entry.at, entry.text, entry.state) for entry in timeline(batch)]


@pytest.mark.parametrize("count_bytes", [1, 2])
def test_its_datagram_our_answer_and_its_packet_come_back_exactly(loop, link, count_bytes):
    save_link(None, link.id, {"count_bytes": count_bytes})
    raw = wire.datagram(ALONE, count_bytes=count_bytes)
    answer = loop.turn(raw)[0]
    assert not SeparateDatagram.objects.filter(type=1) and not SeparatePacket.objects.all()

    message, datagram = Message.objects.get(), Datagram.objects.get(raw=raw)
    assert (datagram.link, datagram.direction, datagram.type) == (link, "down", 1)
    assert (datagram.message_ids, datagram.acknowledgements) == ([message.id], [answer.raw])
    [stored] = Batch.objects.get().packets.all()
    assert (stored.message, stored.position, stored.repeat) == (message, 0, False)
    assert (stored.data, message.is_masked) == (b"\0whole\0", False)


def test_the_pages_find_it_by_bytes_that_span_header_and_segment(loop, pages_as):
    loop.turn(raw := wire.datagram(ALONE))
    viewer = pages_as("viewer")
    [found] = viewer.get("/traffic/datagrams/", {"contains": raw[10:30].hex()}).context["page"].rows
    assert "Our acknowledgement" in viewer.get(found.get_absolute_url()).text
    assert viewer.get(Message.objects.get().get_absolute_url()).context["datagrams"] == [found]


def test_its_event_goes_once_it_is_handled_and_its_timeline_stays(loop):
    loop.turn(wire.datagram(ALONE))
    loop.down(packet(6, 2, 1, b"a", wanted=False), packet(6, 2, 2, b"b", wanted=False))
    single, double = Batch.objects.order_by("id")
    before = [trace(single), trace(double)]
    intake.turn()
    assert [event.batch for event in Event.objects.filter(kind="batch_state")] == [double]
    assert [trace(single), trace(double)] == before
    assert [state for *_, state in before[0]] == ["", "complete"]


def test_a_restarted_link_knows_it_when_it_comes_again(loop):
    loop.down(packet(5, 1, 1, b"a"))
    loop.restart()
    loop.down(packet(5, 1, 1, b"a"), after=1)
    packets = Batch.objects.get().packets.order_by("message")
    assert [(one.data, one.repeat) for one in packets] == [(b"a", False), (b"a", True)]


def test_a_datagram_with_a_fault_or_with_more_groups_keeps_its_own_row(loop):
    faulty = wire.datagram(ALONE, (9, b"?"))
    double = wire.datagram(wire.downlink(1, 1, packet(6, 1, 1, b"b")), wire.HEARTBEAT)
    loop.turn(faulty, double)
    assert [one.raw for one in Datagram.objects.filter(type=1).order_by("id")] == [faulty, double]
    assert not Message.objects.exclude(envelope=None)
    assert sorted(Packet.objects.values_list("data", flat=True)) == [b"\0whole\0", b"b"]


def test_a_program_can_still_write_to_datagrams_and_packets(loop, link):
    loop.turn(wire.datagram(ALONE))
    assert Packet.objects.update(repeat=True) == Datagram.objects.filter(type=1).update(type=2) == 1
    assert list(Packet.objects.values_list("data", "repeat")) == [(b"\0whole\0", True)]
    assert Packet.objects.all().delete()[0] == 1 and not Packet.objects.all()

    copy = Datagram.objects.get(type=2)
    copy.id = None
    copy.save()
    assert copy.id > Message.objects.get().id
    assert Datagram.objects.filter(raw=copy.raw).delete()[0] == 2


def test_a_bitmap_reads_and_matches_with_or_without_its_last_zeros(loop):
    loop.down(packet(5, 20, 10, b"a"))
    for stored in "0040", "0040" + "00" * 14:
        with connection.cursor() as cursor:
            cursor.execute("UPDATE traffic_batch SET have = %s", [bytes.fromhex(stored)])
        assert Batch.objects.get(have=bitmap.bit(9), resent=0).bitmap == "0" * 9 + "1" + "0" * 10
