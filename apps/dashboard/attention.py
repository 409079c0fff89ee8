"""The banner on every page: critical alarms, approvals and urgent requests."""

from datetime import datetime
from typing import NamedTuple
from zlib import crc32

from django.db.models import QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _

from apps.accounts.models import User
from apps.accounts.roles import Right, may
from apps.commanding.models import Order
from apps.science.models import RequestState, TooRequest
from apps.science.models.too import Urgency
from apps.telemetry.models import Alarm
from apps.telemetry.services import decoding_behind_since
from groundsys.xtce.alarms import Level

# A browser gets this many calls of each kind, and finds out itself which of them are new.
MAX_CALLS = 10
# Only these columns are read, since every page reads them and the whole rows are wide.
_NAMED = (
    "kind parameter text text_wording level began_at raised_at asked_at ended_at "
    "satellite__number satellite__name link__name"
)


class Call(NamedTuple):
    """One thing that asks for a person. It gets a new `key` each time that it asks again."""

    key: str
    text: str
    since: datetime


class Calls(NamedTuple):
    """All that calls for one reason. The banner names the first, and counts the others."""

    kind: str
    tone: str
    newest: list[Call]
    url: str  # of the first
    more: int
    list_url: str


class Summons(NamedTuple):
    """What the hub tells every page: a number that changes when anyone's calls do."""

    digest: int = 0
    is_decoding_behind: bool = False


def calls_for(user: User) -> list[Calls]:
    """Nobody is called to approve what is their own."""
    found = [_alarm_calls()]
    if may(user, Right.OPERATE):
        found += [_approval_calls(user), _request_calls(user)]
    return [calls for calls in found if calls]


def summons() -> Summons:
    behind = decoding_behind_since() is not None
    facts = [
        list(_alarms().values_list("id", "level", "asked_at", "ended_at")),
        list(_orders().values_list("id")),
        list(_requests().values_list("id")),
    ]
    return Summons(crc32(repr((facts, behind)).encode()), behind)


def _alarms() -> QuerySet[Alarm]:
    """Alarms whose cause continues come before alarms that have recovered."""
    critical = Alarm.objects.unanswered().filter(level__gte=Level.CRITICAL)
    return critical.order_by("-current_level", "-id")


def _orders() -> QuerySet[Order]:
    return Order.objects.awaiting_approval().order_by("-id")


def _requests() -> QuerySet[TooRequest]:
    waiting = TooRequest.objects.filter(state=RequestState.SUBMITTED, urgency=Urgency.URGENT)
    return waiting.order_by("-id")


def _alarm_calls() -> Calls | None:
    rows = _alarms().select_related("satellite", "link").only(*_NAMED.split())
    if not (alarms := list(rows[:MAX_CALLS])):
        return None
    calls = []
    for alarm in alarms:
        level = alarm.get_level_display().upper()
        text = _("Recovered, was %(level)s") % {"level": level} if alarm.ended_at else level
        asked_at = alarm.asked_at or alarm.raised_at
        key = f"alarm-{alarm.id}-{alarm.level}-{asked_at.timestamp():.0f}"
        calls.append(Call(key, f"{text} · {alarm.headline}", alarm.began_at))
    tone, url = "warn" if alarms[0].ended_at else "bad", alarms[0].get_absolute_url()
    return Calls("alarm", tone, calls, url, _others(rows, calls), reverse("alarms"))


def _approval_calls(user: User) -> Calls | None:
    rows = _orders().exclude(author=user).select_related("author")
    if not (orders := list(rows[:MAX_CALLS])):
        return None
    text = _("%(author)s asks you to approve %(title)s")
    calls = [
        Call(f"order-{o.id}", text % {"author": o.sender, "title": o.shown_title}, o.created_at)
        for o in orders
    ]
    url, waiting = orders[0].get_absolute_url(), f"{reverse('commands')}?state=pending_approval"
    return Calls("approval", "warn", calls, url, _others(rows, calls), waiting)


def _request_calls(user: User) -> Calls | None:
    rows = _requests().exclude(author=user).select_related("author")
    rows = rows.only("target_name", "created_at", "author__username")
    if not (requests := list(rows[:MAX_CALLS])):
        return None
    text = _("Urgent request %(id)d from %(author)s waits for review")
    calls = [
        Call(f"request-{one.id}", text % {"id": one.id, "author": one.author}, one.created_at)
        for one in requests
    ]
    url = requests[0].get_absolute_url()
    return Calls("request", "warn", calls, url, _others(rows, calls), reverse("requests"))


def _others(rows: QuerySet, calls: list[Call]) -> int:
    return (rows.count() if len(calls) == MAX_CALLS else len(calls)) - 1
