from datetime import timedelta

from django.utils import timezone

from apps.dashboard.consumers import LiveConsumer
from apps.dashboard.hub import Hub
from apps.dashboard.overview import FEED_ROWS, Overview, changes
from apps.fleet.models import LinkStatus
from apps.telemetry.archiving import intake
from apps.traffic.heartbeats import pulses
from apps.traffic.models import Batch, Event, Heartbeat
from tests.wire import packet


def problems():
    return " ".join(Overview("en").snapshot()["problems"].values())


def test_only_what_changed_is_sent(loop):
    overview = Overview("en")
    loop.down(packet(0, 1, 1, b"x"), packet(1, 3, 1, b"x"))
    before = overview.snapshot()
    assert changes({}, before)["alarms"] == {"rows": {}, "order": []}
    loop.down(packet(1, 3, 3, b"x"))
    feed = changes(before, overview.snapshot())["feed"]
    assert list(feed) == ["rows"] and list(feed["rows"]) == [str(Batch.objects.get(number=1).id)]


def test_a_batch_under_repair_stays_in_a_busy_feed(loop):
    loop.down(packet(0, 2, 1, b"x"))
    loop.wait(31)
    loop.down(*(packet(n, 2, 1, b"x") for n in range(1, 31)))
    feed = list(Overview("en").snapshot()["feed"])
    assert (len(feed), feed[-1]) == (FEED_ROWS + 1, str(Batch.objects.get(number=0).id))


def test_problems_are_named(loop):
    loop.turn()
    assert "Not working: tasks, deliveries, beat" in problems() and "Huairou" not in problems()
    loop.turn(b"noise", after=300_001)
    assert "the link is down" in problems() and "rejected" in problems()
    LinkStatus.objects.update(owner_alive_at=timezone.now() - timedelta(minutes=1))
    assert "no link worker" in problems()


def test_the_heartbeat_history_shows_those_that_were_missed(link):
    link.heartbeat_s = 60
    for id, seconds in enumerate([430, 370, 190, 130]):
        at = timezone.now() - timedelta(seconds=seconds)
        Heartbeat.objects.create(datagram_id=id, link=link, direction="down", at=at)
    theirs, ours = pulses(link)
    assert (theirs.beats, ours.beats) == ((True, True, False, False, True, True, False), ())


def test_a_wrong_zone_is_told_until_it_is_mended(loop, api):
    def problems():
        return "".join(Overview("en").snapshot()["problems"].values())

    assert "h off" not in problems()
    api.patch(f"/api/v1/links/{loop.link.id}/", {"time_zone": "UTC"})
    assert "are +8.0 h off; check time_zone" in problems()


def test_no_page_is_live_while_decoding_is_frozen(mission):
    socket = LiveConsumer()
    socket.hub = hub = Hub()

    def status():
        hub._read(whole=True)
        return socket.facts(True)["status"]

    mission.volts(28)
    assert status() == "live"
    mission.volts(28, decode=False)
    Event.objects.update(at=timezone.now() - timedelta(minutes=1))
    assert status() == "frozen"
    intake.turn()
    assert status() == "live"


def test_a_paced_reader_takes_the_fleet_in_slices_and_the_feed_each_time(mission, monkeypatch):
    monkeypatch.setattr("apps.dashboard.overview.SLICE_S", 0)
    monkeypatch.setattr("apps.dashboard.overview.LONGEST_REST_S", 0)
    overview = Overview("en")
    assert "no data" in overview.snapshot(paced=True)["cards"]["1"] and not overview.is_midway
    mission.volts(28)
    first = overview.snapshot(paced=True)
    assert len(first["feed"]) == 1 and "no data" in first["cards"]["1"] and overview.is_midway
    while overview.is_midway:
        last = overview.snapshot(only_traffic=True, paced=True)
    assert "Volts" in last["cards"]["1"] and "routine" in last["satellites"]["1"]
