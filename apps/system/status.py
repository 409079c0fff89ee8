"""How the installation is, for its page, its metrics and its health check."""

from datetime import datetime
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import Count, Min, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from apps.commanding.models import Command
from apps.fleet.models import LinkStatus
from apps.fleet.models.status import OWNER_SILENCE
from apps.telemetry.models import Arrival, Delivery
from apps.telemetry.services import decoding_behind_since
from apps.traffic.link import worker
from apps.traffic.models import Event, EventKind, Uplink
from groundsys.common.times import iso
from groundsys.database.statements import execute
from groundsys.runtime import processes, valkey
from groundsys.runtime.disk_reserve import get_disk_space

_CONSUMED = (
    EventKind.BATCH_STATE,
    EventKind.LINK_STATE,
    EventKind.UPLINK_STATE,
    EventKind.NOT_UNMASKED,
)


class Backlog(NamedTuple):
    """One queue of background work: how much waits in it, and since when."""

    name: str
    label: Any
    waiting: int
    oldest: datetime | None


def problem() -> str:
    """What keeps messages from being acknowledged, if anything."""
    if not worker.is_running():
        return "no link worker is running"
    if get_disk_state() == "full":  # an idle link would not notice
        return "the database's disk is full"
    silent_since = timezone.now() - OWNER_SILENCE
    stuck = LinkStatus.objects.filter(link__enabled=True, owner_alive_at__lt=silent_since)
    return "a link has no working owner" if stuck.exists() else ""


def get_readiness_error() -> str:
    """Return why messages are not being acknowledged or decoded, or "" if they are."""
    if error_message := problem():
        return error_message
    if not has_redis():
        return "Redis is not available"
    if kinds := [kind for kind in missing_kinds(processes.connected()) if kind != "web"]:
        return f"no process is working of these kinds: {', '.join(kinds)}"
    if waiting_since := decoding_behind_since():
        return f"a batch has waited for decoding since {iso(waiting_since)}"
    return ""


def get_disk_state() -> str:
    disk = get_disk_space()
    return disk.state if disk else "unknown"


def missing_kinds(connected: list[processes.Process]) -> list[str]:
    alive = {process.kind for process in connected if process.alive}
    return [kind for kind in processes.KINDS if kind not in alive]


def backlogs() -> list[Backlog]:
    def of(name: str, label: Any, rows: QuerySet, time: str) -> Backlog:
        return Backlog(name, label, **rows.aggregate(waiting=Count("*"), oldest=Min(time)))

    now = timezone.now()
    events = Event.objects.filter(handled=False, kind__in=_CONSUMED)
    return [
        of("events", _("Batches to decode, and other events"), events, "at"),
        of("arrivals", _("Bursts and reports to read"), Arrival.objects.all(), "batch__ended_at"),
        of(
            "commands",
            _("Commands due for their next step"),
            Command.objects.filter(check_at__lt=now),
            "check_at",
        ),
        of("uplinks", _("Open uplinks"), Uplink.objects.filter(ended_at=None), "created_at"),
        of(
            "deliveries",
            _("Mail and webhooks"),
            Delivery.objects.exclude(due_at=None),
            "created_at",
        ),
    ]


def database_bytes() -> int:
    return int(execute("SELECT pg_database_size(current_database())")[0][0])


def has_redis() -> bool:
    return valkey.problem(settings.REDIS_URL, timeout_s=1) is None
