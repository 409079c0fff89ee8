"""librdkafka's own mock cluster, on loopback."""

from contextlib import closing, contextmanager
from uuid import uuid4

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition


class Cluster:
    def __init__(self, *topics):
        options = {"test.mock.num.brokers": 1, "message.max.bytes": 5 * 2**20, "log_level": 0}
        self._producer = Producer(options)
        [broker] = self._producer.list_topics(timeout=60).brokers.values()
        assert broker.host == "127.0.0.1"
        self.servers = f"{broker.host}:{broker.port}"
        for topic in topics:
            self._producer.list_topics(topic, timeout=60)  # which makes it

    def feed(self, *topics, **more):
        """A feed's settings."""
        own = {"name": topics[0], "servers": self.servers, "topics": topics, "security": "plain"}
        return own | more

    def send(self, topic, content):
        self._producer.produce(topic, content, partition=0)
        assert self._producer.flush(60) == 0

    def read(self, topic, count):
        with self._consumer(str(uuid4())) as consumer:
            consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
            return consumer.consume(count, timeout=120)

    @contextmanager
    def _consumer(self, group):
        options = {
            "bootstrap.servers": self.servers,
            "group.id": group,
            "enable.auto.commit": False,
        }
        with closing(Consumer(options)) as consumer:
            yield consumer
