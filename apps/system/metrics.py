"""For Prometheus. All is read from the database, so every web process gives the same."""

from collections import Counter
from collections.abc import Iterator, Mapping

from django.utils import timezone
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from apps.fleet.models import LinkStatus, Satellite
from apps.telemetry.models import Alarm, Destination
from apps.traffic import set_aside
from groundsys.protocol.hop import LinkState
from groundsys.runtime import processes
from groundsys.runtime.disk_reserve import get_disk_space

from . import status

_LINK_COUNTS = {
    "received": "Datagrams received",
    "sent": "Datagrams sent",
    "rejected": "Datagrams and messages rejected",
    "kernel_drops": "Datagrams that the kernel dropped",
}


def exposition() -> bytes:
    return generate_latest(_Installation())


class _Installation(Collector):
    def collect(self) -> Iterator[Metric]:
        links = list(LinkStatus.objects.filter(link__enabled=True).select_related("link"))
        up = {row.link.name: row.current_state == LinkState.UP for row in links}
        yield _by("link", "link_up", "Whether the link is up", up)
        for name, text in _LINK_COUNTS.items():
            counter = CounterMetricFamily(f"groundsys_link_{name}", text, labels=["link"])
            for row in links:
                counter.add_metric([row.link.name], getattr(row, name))
            yield counter
        alive = Counter(process.kind for process in processes.connected() if process.alive)
        yield _by("kind", "processes", "Processes at work", {k: alive[k] for k in processes.KINDS})
        backlogs, now = status.backlogs(), timezone.now()
        yield _by("queue", "backlog", "Rows that wait", {b.name: b.waiting for b in backlogs})
        ages = {b.name: (now - (b.oldest or now)).total_seconds() for b in backlogs}
        yield _by("queue", "backlog_age_seconds", "Age of the oldest row that waits", ages)
        yield _one("set_aside", "Rows on which a task lately failed", set_aside.recent().count())
        yield _one("alarms", "Alarms that nobody has answered", Alarm.objects.unanswered().count())
        failing = Destination.objects.filter(enabled=True, failures__gt=0).count()
        yield _one("failing_destinations", "Mail addresses and webhooks that fail", failing)
        held = Satellite.objects.filter(held=True).count()
        yield _one("held_satellites", "Satellites whose uplink is held", held)
        yield _one("redis_up", "Whether Redis answers", status.has_redis())
        yield _one("database_bytes", "Size of the database", status.database_bytes())
        disk = get_disk_space()
        yield _one("disk_known", "Whether the database's disk can be measured", disk is not None)
        if disk:
            yield _one("disk_free_bytes", "Free space on the database's disk", disk.free_bytes)
            yield _one("disk_reserve_bytes", "Space reserved for the link", disk.reserve_bytes)


def _one(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"groundsys_{name}", text, value)


def _by(label: str, name: str, text: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"groundsys_{name}", text, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge
