"""How far the follow-ups of an event have got, and how long each step took."""

from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.accounts.roles import Right, may
from apps.science.models import RequestState

from .models import FollowUp, Notice, SkyEvent, Verdict

STEPS = {
    "event": _("The event"),
    "issued": _("Its notice was issued"),
    "received": _("We received it"),
    "stored": _("It was read and stored"),
    "submitted": _("The rule made its request"),
    "approved": _("It was approved and planned"),
    "uplinked": _("The first command was sent"),
    "on_board": _("The satellite had it"),
    "observed": _("The first report came"),
}


class Step(NamedTuple):
    """One step from an event to its observation, with the seconds since the step before."""

    name: str
    time: datetime
    seconds: float | None

    @property
    def label(self) -> Any:
        return STEPS[self.name]


def follow_ups_of(event: SkyEvent, user: User) -> QuerySet[FollowUp]:
    """The event's follow-ups, including those that it shares with another mission's event."""
    request_ids = Verdict.objects.filter(notice__event=event).values("request")
    rows = FollowUp.objects.filter(Q(event=event) | Q(request__in=request_ids))
    rows = rows.select_related("request__satellite", "rule").order_by("id")
    return rows if may(user, Right.OPERATE) else rows.filter(request__author=user)


def steps_of(follow_up: FollowUp) -> list[Step]:
    notice, request = Notice.objects.get(id=follow_up.notice_id), follow_up.request
    times: dict[str, datetime | None] = {step.state: step.at for step in reversed(request.history)}
    times |= {"event": request.event_time, "issued": notice.issued_at}
    times |= {"received": notice.received_at, "stored": notice.stored_at}
    reports = [slot.reported_at for slot in request.planned_slots if slot.reported_at]
    times[RequestState.OBSERVED] = min(reports, default=None)
    steps: list[Step] = []
    for name in STEPS:
        if time := times.get(name):
            seconds = round((time - steps[-1].time).total_seconds(), 3) if steps else None
            steps.append(Step(name, time, seconds))
    return steps
