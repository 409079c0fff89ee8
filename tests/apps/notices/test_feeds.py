"""Feeds, through the real Kafka client and its own mock cluster."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from django.db import OperationalError, transaction
from django.utils import timezone

from apps.accounts.models import AuditEntry
from apps.notices import receiving, responding
from apps.notices.feeds import connecting, running, watchdog
from apps.notices.models import Feed, Notice
from apps.science import alerts
from apps.science.models import Programme
from apps.traffic.models import Batch
from groundsys.astro import notices
from groundsys.runtime.ports import free_tcp_port
from tests.kafka import Cluster

GCN = {"name": "GCN", "servers": "127.0.0.1:9", "topics": ["a"], "client_id": "us"}


def thread_of(site, **settings):
    answer = site.post("feeds/", **settings)
    assert answer.status_code == 201, answer.json()
    return running.FeedThread(Feed.objects.get(id=answer.json()["id"]))


def test_an_offset_is_committed_only_after_its_notice_is_stored(sky, monkeypatch):
    kafka, store = Cluster("bursts"), receiving.store
    sky.rule(topics=["burst*"])
    reader = thread_of(sky.site, **kafka.feed("bursts"))
    contents = [b"rubbish", sky.burst().ljust(3_900_000).encode(), sky.burst(id="8").encode()]
    for content in contents:
        kafka.send("bursts", content)

    def failing(content, *more):
        if content == contents[2]:
            raise OperationalError
        return store(content, *more)

    def stopping(*arguments):
        seen.append(arguments[0])
        reader.stopping.set()
        return store(*arguments)

    monkeypatch.setattr(receiving, "store", failing)
    with pytest.raises(OperationalError):
        reader._read()
    assert Feed.objects.get().offsets["bursts:0"] == Notice.objects.count() == 2
    seen = []
    monkeypatch.setattr(receiving, "store", stopping)
    reader._read()
    assert seen == contents[2:] and Feed.objects.get().offsets == {"bursts:0": 3}
    sky.site.loop.ahead += 6
    responding.turn()
    assert len(sky.requests()) == 2
    assert "neither" in sky.site.get("notices/")[-1]["cause"]


def test_after_a_restore_the_feed_reads_the_lost_notices_again(site):
    def read_until_offset(expected_offset):
        def gather_or_stop(consumer):
            if Feed.objects.get().offsets == {"bursts:0": expected_offset}:
                reader.stopping.set()
            return running.FeedThread._gather(reader, consumer)

        reader = running.FeedThread(Feed.objects.get())
        reader._gather = gather_or_stop
        reader._read()

    kafka = Cluster("bursts")
    feed = thread_of(site, **kafka.feed("bursts")).feed
    backup = transaction.savepoint_create()
    kafka.send("bursts", b"lost")
    read_until_offset(1)
    transaction.savepoint_rollback(backup)
    kafka.send("bursts", b"new")
    read_until_offset(2)
    assert [bytes(notice.content) for notice in Notice.objects.order_by("id")] == [b"lost", b"new"]
    site.change(f"feeds/{feed.id}/", servers="127.0.0.1:9")
    assert Feed.objects.get().offsets == {}


def test_a_silent_feed_raises_an_alarm_until_it_is_heard(site):
    reader = thread_of(site, **GCN, security="plain")
    assert watchdog.turn() == 0
    site.loop.ahead += 61
    assert (watchdog.turn(), watchdog.turn()) == (1, 0)
    [alarm] = site.get("alarms/")
    assert (alarm["kind"], alarm["state"]) == ("feed", "raised") and "GCN" in alarm["text"]
    reader._note_life()
    assert watchdog.turn() == 1 and site.get("alarms/")[0]["state"] == "recovered"


def test_revisions_are_published_in_order_once_the_cluster_is_there(site, monkeypatch):
    def publish():
        burst = alerts.Burst(10, 20, 1, 5, [], containment=0.68)
        alerts.publish(
            Programme.objects.get(), Batch.objects.latest("id").id, timezone.now(), burst, True
        )

    site.report(0)
    publish()  # before the feed, so not for it
    kafka = Cluster("ours")
    away = kafka.feed("ours", kind="voevent", servers=f"127.0.0.1:{free_tcp_port()}")
    writer = thread_of(site, **away)
    publish()
    site.post(f"alerts/{site.get('alerts/')[0]['id']}/retract/")
    with monkeypatch.context() as patch, pytest.raises(connecting.Trouble, match="timed out"):
        patch.setattr(running, "DELIVERY_MS", 300)
        writer._write()
    site.loop.ahead += 61
    assert watchdog.turn() == 1

    site.change(f"feeds/{writer.feed.id}/", servers=kafka.servers)
    writer = running.FeedThread(Feed.objects.get())
    publish_next = writer._publish_next
    writer._publish_next = lambda producer: publish_next(producer) or writer.stopping.set()
    writer._write()
    first, second = kafka.read("ours", 2)
    assert [notices.read(one.value()).retraction for one in (first, second)] == [False, True]
    assert dict(second.headers())["sequence"] == b"%d" % alerts.newest_revision()
    assert watchdog.turn() == 1 and site.get("alarms/")[0]["state"] == "recovered"


def test_the_secret_is_never_shown_and_goes_nowhere_else(site, pages_as):
    login = {"token_url": "https://127.0.0.1:9/token", "secret": "s3cret"}
    assert set(site.post("feeds/", **GCN).json()) == {"token_url"}
    assert (
        "token_url" in site.post("feeds/", **GCN | login | {"token_url": "http://a.test/"}).json()
    )
    feed = thread_of(site, **GCN | login).feed
    path = f"/api/v1/feeds/{feed.id}/"
    assert site.api.patch(path, {"silence_s": 5}).json()["group_id"] == feed.group_id
    for moved in {"servers": "127.0.0.1:10"}, {"token_url": "https://127.0.0.1:10/token"}:
        assert "needed again" in site.api.patch(path, moved).json()["secret"][0]
    shown = site.api.get(path).text + pages_as("admin").get(f"/notices/feeds/{feed.id}/").text
    stored = f"{list(AuditEntry.objects.values())} {bytes(Feed.objects.get().wrapped)}"
    assert "s3cret" not in shown + stored and "127.0.0.1:9" in stored


def test_the_client_takes_an_oauth_token_by_client_credentials(site):
    from confluent_kafka import Producer

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic "))
            is_right = (login, body) == (b"us:right", b"grant_type=client_credentials")
            self.send_response(200 if is_right else 401)
            self.end_headers()
            self.wfile.write(json.dumps({"access_token": "t", "expires_in": 3600}).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        url, troubles = f"http://127.0.0.1:{server.server_port}/token", []
        feed = thread_of(site, **GCN, token_url=url, secret="wrong").feed
        with pytest.raises(connecting.Trouble, match="401"):
            connecting.configuration(feed, troubles.append)
        site.change(f"feeds/{feed.id}/", secret="right")
        settings = connecting.configuration(Feed.objects.get(), troubles.append)
        assert (settings["security.protocol"], settings["oauth_cb"]("")[0]) == ("sasl_ssl", "t")
        producer = Producer(settings)
        while not troubles:  # it has its token, and goes on to the broker, which is not there
            producer.poll(0.1)
        server.shutdown()
    assert "sasl_ssl://127.0.0.1:9" in troubles[0]


def test_a_heartbeat_does_not_hide_a_topic_that_is_not_there(site):
    kafka = Cluster("gcn.heartbeat")
    reader = thread_of(site, **kafka.feed("gcn.heartbeat", "igwn.gwalrt"))
    gather = reader._gather

    def until_heard(consumer):
        kafka.send("gcn.heartbeat", b"{}")
        if reader.feed.heard_at:
            reader.stopping.set()
        return gather(consumer)

    reader._gather = until_heard
    reader._read()
    assert "igwn.gwalrt" in site.get("feeds/")[0]["problem"] and watchdog.turn() == 1
    assert "one of its topics" in site.get("alarms/")[0]["text"]
