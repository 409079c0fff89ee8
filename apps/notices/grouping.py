"""Groups notices into events, and works out what is known of each event.

The results do not depend on the order in which the notices arrived.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from groundsys.astro.notices import Report
from groundsys.common.times import moment

from .models import FollowUp, Notice, SkyEvent, Source


@dataclass(frozen=True)
class Situation:
    """What is known of an event. Each fact is that of the latest notice which states it."""

    located: Notice | None
    name: str
    time: datetime | None
    first_issued_at: datetime | None
    retracted: bool
    significance: float | None
    far_hz: float | None
    classes: dict[str, float]
    topics: frozenset[str]


def is_retracted(ties: list[str]) -> bool:
    """Whether a notice with these ties belongs to a retracted event. It need not be stored."""
    return Notice.objects.filter(ties__overlap=ties, event__retracted=True).exists()


def attach(notice: Notice, report: Report) -> None:
    """Save a notice under its event. If it ties several events together, they are merged."""
    notice.ties = report.ties
    related = Notice.objects.filter(ties__overlap=notice.ties).values("event")
    event, *others = list(SkyEvent.objects.filter(id__in=related).order_by("id")) or [
        SkyEvent.objects.create(mission=report.mission, test=report.notice.test)
    ]
    for other in others:
        other.notices.update(event=event)
        FollowUp.objects.filter(event=other).update(event=event)
        other.delete()
    notice.event = event
    notice.save()
    now = situation_of(event.notices.all())
    event.name, event.time, event.retracted = now.name, now.time, now.retracted
    event.save()


def situation_of(notices: Iterable[Notice]) -> Situation:
    newest_first = sorted(notices, key=_place_in_line, reverse=True)
    telling = [notice for notice in newest_first if not notice.retraction] or newest_first

    # Only our own alerts can return from a retraction. A preliminary alert is retracted if its
    # batch fails its check, and a good copy of that batch restores it.
    is_ours = any(notice.source == Source.OWN for notice in newest_first[:1])

    def latest(field: str) -> Any:
        stated = (getattr(notice, field) for notice in telling)
        return next((value for value in stated if value not in (None, "", {})), None)

    return Situation(
        next((notice for notice in telling if notice.place), None),
        latest("name") or "",
        latest("event_time"),
        min((notice.issued_at for notice in telling if notice.issued_at), default=None),
        any(notice.retraction for notice in newest_first[: 1 if is_ours else None]),
        latest("significance"),
        latest("far_hz"),
        latest("classes") or {},
        frozenset(notice.topic for notice in newest_first),
    )


def _place_in_line(notice: Notice) -> tuple[Any, ...]:
    """The sort key of a notice. The order of arrival only breaks ties."""
    return notice.issued_at or moment(0), notice.serial or 0, len(notice.ties), notice.id
