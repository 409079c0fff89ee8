"""What telemetry says of the present, for a decision that must not rest on an old value."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import F, QuerySet
from django.utils import timezone

from apps.fleet.models import Satellite
from groundsys.xtce.record import Known

from ..archiving.layouts import layouts_of
from ..blocks import finding
from ..models import ArchivedRecord
from .values import pairs_of

# Of the records that came after the newest one and are dated before it, so many are read.
MAX_RIVALS = 100


class Present(NamedTuple):
    """The values of some parameters. A condition holds now only if it holds on all of them."""

    latest: Known  # whatever their age
    recent: Known  # those of them that are young enough
    # `recent`, with each record in turn that was received later but has an earlier time,
    # and with each imported one that is newer.
    rivals: list[Known]


def received_records(satellite_id: int) -> QuerySet[Any]:
    """Each with the own time of its batch, as `received_at`."""
    records = ArchivedRecord.objects.filter(satellite=satellite_id).defer("raw")
    return records.annotate(received_at=F("batch__began_at"))


def present(satellite: Satellite, names: Collection[str], max_age_s: float) -> Present:
    layouts = [one for one in layouts_of(satellite.id) if not set(names).isdisjoint(one.names)]
    records = received_records(satellite.id)
    newest = [r for one in layouts for r in records.filter(layout=one).order_by("-time", "-id")[:1]]
    oldest = timezone.now() - timedelta(seconds=max_age_s)
    latest: dict[str, tuple[Any, Any]] = {}
    recent: dict[str, tuple[Any, Any]] = {}
    received_at: dict[str, datetime] = {}
    times: dict[str, datetime] = {}
    for record in sorted(newest, key=lambda record: (record.time, record.id)):
        latest |= (pairs := pairs_of(record, names))
        if min(record.time, record.received_at) >= oldest:
            recent |= pairs
            times |= dict.fromkeys(pairs, record.time)
            received_at |= dict.fromkeys(pairs, record.received_at)
    if not recent:
        return Present(latest, recent, [])
    batches = satellite.batches.filter(began_at__gt=min(received_at.values()))
    later = records.filter(batch__in=batches.values("id"), layout__in=layouts)
    rivals: list[Known] = []
    for record in later.order_by("-received_at")[:MAX_RIVALS]:
        overtaken = [name for name, at in received_at.items() if at < record.received_at]
        if pairs := pairs_of(record, overtaken):
            rivals.append(recent | pairs)
    # An imported value can deny a condition, but never meet one.
    for _, _, record, is_dated in finding.newest(satellite.id):
        newer = [name for name in recent if times[name] < record.time]
        if is_dated and (pairs := pairs_of(record, newer)):
            rivals.append(recent | pairs)
    return Present(latest, recent, rivals)
