from django.db.models import Count

from apps.accounts.models import AuditEntry
from apps.system import retention
from apps.traffic.models import Batch, Datagram, Heartbeat, Message, Packet, Reject
from tests import wire


def prune():
    while retention.turn():
        pass
    counts = Packet.objects.values_list("batch__direction", "batch__number").annotate(Count("pk"))
    return sorted(counts)


def test_only_old_traffic_goes_whose_content_lives_on(loop, api, one_clock, settings):
    command = api.post("/api/v1/commands/", {"satellite": 1, "payload": "01", "blind": True}).json()
    loop.wait(0)
    loop.down(wire.receipt(0, "1"), wire.packet(1, 2, 1, b"a"), wire.packet(1, 2, 2, b"b"), after=4)
    loop.down(wire.packet(2, 2, 1, b"short", wanted=False), after=4)
    loop.down(wire.packet(0, 1, 1, b"unknown"), satellite=9)
    loop.down(wire.packet(3, 1, 1, b"new", wanted=False), after=3 * 86_400)
    old = {"at__lt": Message.objects.latest("at").at.replace(microsecond=0)}
    whole = Batch.objects.get(number=1)
    audited, everything = AuditEntry.objects.count(), prune()
    assert ("down", 1, 2) in everything and Heartbeat.objects.filter(**old).exists()

    settings.RETENTION_DAYS = 2
    assert prune() == [("down", 2, 1), ("down", 3, 1), ("up", 0, 1)]
    assert not whole.receipts.exists() and not Heartbeat.objects.filter(**old).exists()
    assert Reject.objects.get().message.satellite_number == 9
    carried = {id for datagram in Datagram.objects.all() for id in datagram.message_ids}
    assert carried == set(Message.objects.values_list("id", flat=True))
    assert api.get(f"/api/v1/batches/{whole.id}/").json()["payload"] == b"ab".hex()
    assert api.get(f"/api/v1/commands/{command['id']}/").json()["state"] == "received"
    assert AuditEntry.objects.count() == audited


def test_a_pruned_batch_has_its_page_and_takes_no_packet(loop, api, pages_as, one_clock, settings):
    settings.RETENTION_DAYS = 1
    loop.down(wire.packet(1, 1, 1, b"old"))
    loop.wait(2 * 86_400)
    assert prune() == []
    assert pages_as("viewer").get(Batch.objects.get().get_absolute_url()).status_code == 200
    api.patch("/api/v1/satellites/1/", {"batch_hold_s": 30 * 86_400})
    loop.down(wire.packet(1, 1, 1, b"new"))
    assert [bytes(batch.payload) for batch in Batch.objects.order_by("id")] == [b"old", b"new"]
