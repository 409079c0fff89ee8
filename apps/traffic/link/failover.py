"""Moves a satellite's uplinks to its backup link while its first is down, and back again."""

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from apps.accounts import audit
from apps.fleet.models import Satellite
from apps.fleet.models.status import OWNER_SILENCE
from apps.fleet.services import lock_settings, wake
from groundsys.protocol.hop import LinkState

from . import send_lock


def sweep() -> int:
    """Returns how many satellites it moved."""
    if not _due().exists():
        return 0
    with transaction.atomic():
        lock_settings()
        satellites = list(_due())
        links = {id for one in satellites for id in (one.link_id, one.backup_link_id) if id}
        for link_id in sorted(links):
            wake(link_id)
            send_lock.wait(link_id)  # a later cancellation waits only for the new link
        Satellite.objects.filter(id__in=[one.id for one in satellites]).update(
            on_backup=~F("on_backup"), revision=F("revision") + 1
        )
        for one in satellites:
            action = "satellite.leave_backup" if one.on_backup else "satellite.use_backup"
            audit.record(None, action, one)
    return len(satellites)


def _due() -> QuerySet[Satellite]:
    is_down = Q(link__enabled=False) | Q(link__status__state=LinkState.DOWN)
    out = Q(on_backup=False) & is_down & _is_up("backup_link")
    return Satellite.objects.filter(out | Q(on_backup=True) & _is_up("link"))


def _is_up(link: str) -> Q:
    facts = {
        "enabled": True,
        "status__state": LinkState.UP,
        "status__owner_alive_at__gt": timezone.now() - OWNER_SILENCE,
    }
    return Q(**{f"{link}__{name}": value for name, value in facts.items()})
