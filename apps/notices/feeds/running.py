"""The thread that serves one feed, until the feed's settings change."""

import json
import logging
import threading
import time
from contextlib import closing, suppress
from datetime import timedelta
from typing import Any

from django.db import Error, connection, transaction
from django.db.models import Func, JSONField, Value
from django.utils import timezone

from apps.science import alerts
from apps.science.plan.sky import warm_up
from groundsys.locks import Lock
from groundsys.runtime.monotonic_event import MonotonicEvent

from .. import receiving, responding
from ..models import Feed, FeedKind, Notice, Source
from .connecting import Trouble, configuration

logger = logging.getLogger(__name__)

HEARTBEAT = "gcn.heartbeat"
POLL_S = 0.25
FIRST_PAUSE_S, LONGEST_PAUSE_S = 1, 60
NOTED_EVERY = timedelta(seconds=1)
# Notices of a backlog are stored for up to this long before the rules see them. A rule then does
# not act on an event whose retraction is next in the backlog.
GATHER_S = 2
DELIVERY_MS = 10_000
_NO_TOPIC = "UNKNOWN_TOPIC_OR_PART", "TOPIC_AUTHORIZATION_FAILED", "_UNKNOWN_TOPIC"


class FeedThread(threading.Thread):
    """Reads or writes one feed. After any failure it starts afresh, from what was committed."""

    def __init__(self, feed: Feed) -> None:
        super().__init__(name=f"feed-{feed.id}", daemon=True)
        self.feed, self.stopping = feed, MonotonicEvent()
        self._row = Feed.objects.filter(id=feed.id, changed_at=feed.changed_at)
        self._pause_s = FIRST_PAUSE_S
        self._lacking: dict[str, str] = {}  # the topics that the cluster does not give us, and why

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                self._read() if self.feed.kind == FeedKind.NOTICES else self._write()
            except Exception as error:
                logger.warning("feed %s: %s", self.feed, error)
                connection.close()
                self._note_trouble(str(error))
            connection.close()
            self.stopping.wait(self._pause_s)
            self._pause_s = min(2 * self._pause_s, LONGEST_PAUSE_S)

    def _read(self) -> None:
        from confluent_kafka import Consumer

        settings = configuration(self.feed, self._note_trouble)
        settings |= {"group.id": self.feed.group_id, "enable.auto.commit": False}
        # This applies if the cluster no longer has the stored offset.
        settings |= {"auto.offset.reset": "earliest", "fetch.wait.max.ms": 100}
        settings |= {"session.timeout.ms": 10_000}  # after a crash, reading resumes this late
        warm_up()
        with closing(Consumer(settings)) as consumer:
            consumer.subscribe(self.feed.topics, on_assign=self._on_assign)
            while not self.stopping.is_set():
                for notice in self._gather(consumer):
                    responding.respond(notice)

    def _on_assign(self, consumer: Any, partitions: list[Any]) -> None:
        from confluent_kafka import OFFSET_BEGINNING, OFFSET_END

        offsets = self._row.values_list("offsets", flat=True).first() or {}
        for partition in partitions:
            self._lacking.pop(partition.topic, None)
            if partition.topic == HEARTBEAT:  # old heartbeats say nothing about now
                partition.offset = OFFSET_END
            else:
                key = f"{partition.topic}:{partition.partition}"
                partition.offset = offsets.get(key, OFFSET_BEGINNING)
        consumer.assign(partitions)

    def _gather(self, consumer: Any) -> list[Notice]:
        found: list[Notice] = []
        message, until = consumer.poll(POLL_S), time.monotonic() + GATHER_S
        while message is not None:
            if error := message.error():
                if error.name() in _NO_TOPIC:
                    self._lacking[message.topic()] = error.str()
                self._note_trouble(error.str())
            else:
                found += self._take(message)
            message = consumer.poll(0) if time.monotonic() < until else None
        return found

    def _take(self, message: Any) -> list[Notice]:
        self._note_life()
        if (topic := message.topic()) == HEARTBEAT:
            return []
        notice, is_new = receiving.store(message.value() or b"", Source.FEED, self.feed.name, topic)
        # Only after the notice is stored. The merge is atomic: workers share the partitions.
        offset = Value({f"{topic}:{message.partition()}": message.offset() + 1}, JSONField())
        self._row.update(offsets=Func("offsets", offset, function="jsonb_concat"))
        return [notice] if is_new else []

    def _write(self) -> None:
        from confluent_kafka import Producer

        settings = configuration(self.feed, self._note_trouble)
        producer = Producer(
            settings | {"enable.idempotence": True, "message.timeout.ms": DELIVERY_MS}
        )
        while not self.stopping.is_set():
            if not self._publish_next(producer):
                producer.poll(POLL_S)

    @transaction.atomic
    def _publish_next(self, producer: Any) -> bool:
        """Publish one revision and wait for it. On one partition, this keeps them in order."""
        if not Lock.FEED.try_to_hold(str(self.feed.id)):
            return False
        revision = alerts.REVISIONS.filter(id__gt=self._row.values("published")).first()
        if revision is None:
            return False
        results: list[Any] = []
        is_json = self.feed.kind == FeedKind.GCN
        producer.produce(
            self.feed.topics[0],
            json.dumps(alerts.as_gcn(revision)).encode()
            if is_json
            else alerts.as_voevent(revision),
            key=str(revision.alert_id),
            partition=0,
            headers={"sequence": str(revision.id)},
            on_delivery=lambda error, _: results.append(error),
        )
        producer.flush(2 * DELIVERY_MS / 1000)
        if results != [None]:
            raise Trouble(results[0].str() if results else "Local: Message timed out")
        Feed.objects.filter(id=self.feed.id).update(published=revision.id)
        self._note_life()
        return True

    def _note_life(self) -> None:
        now, feed, self._pause_s = timezone.now(), self.feed, FIRST_PAUSE_S
        problem = next(iter(self._lacking.values()), "")  # a heartbeat must not clear this
        if feed.problem != problem or feed.heard_at is None or now - feed.heard_at > NOTED_EVERY:
            feed.heard_at, feed.problem = now, problem
            self._save()

    def _note_trouble(self, cause: str) -> None:
        # A slice is a plain string, which can no longer be translated, so cut only if needed.
        self.feed.problem = cause if len(cause) <= 500 else cause[:500]
        with suppress(Error):
            self._save()

    def _save(self) -> None:
        if self._row.exists():
            self.feed.lacks_topic = bool(self._lacking)
            self.feed.save(update_fields=["heard_at", "lacks_topic", "problem", "problem_wording"])
