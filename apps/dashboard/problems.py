"""What is wrong now, for the top of the dashboard."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.analysis.models import OrbitCheck
from apps.commanding import failures
from apps.commanding.models import Order
from apps.fleet import rereading
from apps.fleet.models import Link, Satellite
from apps.science.models import Programme, RequestState, Slot, TooRequest, Webhook
from apps.science.models.plan import GONE_UP
from apps.science.models.too import IN_FLIGHT
from apps.system import status as system
from apps.telemetry.models import Destination
from apps.traffic import set_aside
from apps.traffic.models import Datagram, Direction
from groundsys.common.errors import ProtocolError
from groundsys.protocol import datagram
from groundsys.protocol.hop import LinkState
from groundsys.runtime import processes
from groundsys.web.language import translated

RECENT = timedelta(minutes=15)
MAX_SKEW = timedelta(minutes=20)


class Problem(NamedTuple):
    """Something that is wrong now, as a line with a link at the top of the dashboard."""

    key: str
    tone: str
    text: str
    url: str
    acknowledge_url: str = ""


def problems(links: list[Link]) -> list[Problem]:
    since = timezone.now() - RECENT
    found = [problem for link in links if link.enabled for problem in _of_link(link, since)]
    found += [*_of_system(), *_of_commands(), *_of_science(), *_of_satellites(since)]
    return sorted(found, key=lambda problem: problem.tone != "bad")


def _of_system() -> Iterator[Problem]:
    url = reverse("system")
    # A link with no worker says so itself, and this is a web process.
    missing = [k for k in system.missing_kinds(processes.connected()) if k not in ("link", "web")]
    if missing:
        text = _("Not working: %(kinds)s. Decoding, alarms or notifications are delayed.")
        yield Problem("processes", "bad", text % {"kinds": ", ".join(missing)}, url)
    if system.get_disk_state() not in ("ok", "unknown"):
        yield Problem("disk", "bad", _("The database's disk is nearly full"), url)
    if count := set_aside.recent().count():
        text = _("Items set aside after an error in the last 15 minutes: %(count)d") % {
            "count": count
        }
        yield Problem("set-aside", "warn", text, url)
    failing = Destination.objects.filter(enabled=True, failures__gt=0)
    counts = Counter(failing.values_list("for_alarms", flat=True))
    if count := counts[True]:
        text = _("Alarm destinations that fail: %(count)d. An admin can see why")
        yield Problem("destinations", "bad", text % {"count": count}, reverse("destinations"))
    if count := counts[False]:
        text = _("Users' webhooks that fail: %(count)d") % {"count": count}
        yield Problem("failing-webhooks", "warn", text, reverse("webhooks"))
    for dictionary in rereading.unacknowledged()[:3]:
        text = _("%(name)s: some commands encode differently since the upgrade")
        url = dictionary.get_absolute_url()
        yield Problem(f"reencoded-{dictionary.id}", "warn", text % {"name": dictionary}, url)


def _of_link(link: Link, since: datetime) -> Iterator[Problem]:
    status, url = link.status, link.get_absolute_url()

    def problem(key: str, tone: str, text: str, url: str = url) -> Problem:
        return Problem(f"{key}-{link.id}", tone, f"{link}: {text}", url)

    if not status.is_owned:
        yield problem("state", "bad", _("no link worker is running it"))
    elif status.problem:
        yield problem("state", "bad", translated(status.problem))
    elif status.state == LinkState.DOWN:
        yield problem(
            "state", "bad", _("the link is down, and uplinks wait unless they have a backup link")
        )
    elif status.state == LinkState.UNKNOWN:
        yield problem("state", "warn", _("the interaction system has not been heard yet"))
    elif status.unanswered_since and not link.is_terminal:
        yield problem("state", "bad", _("the peer is heard, but acknowledges nothing that we send"))
    if status.last_drop_at and status.last_drop_at > since:
        yield problem("drops", "warn", _("the kernel dropped datagrams in the last 15 minutes"))
    if status.last_heard_at and abs(lead := _lead(link, status.last_heard_at)) > MAX_SKEW:
        text = _("its sending times are %(hours)+.1f h off; check time_zone, and both clocks")
        yield problem("clock", "warn", text % {"hours": lead / timedelta(hours=1)})
    if link.use_message_time and status.odd_message_times:
        yield problem("times", "warn", _("its messages' own times look wrong"))
    if status.last_reject_at and status.last_reject_at > since and _has_open_rejects(link):
        rejects = f"{reverse('rejects')}?link={link.id}"
        yield problem("rejects", "warn", _("traffic was rejected in the last 15 minutes"), rejects)


def _lead(link: Link, heard_at: datetime) -> timedelta:
    """How far the peer's clock is ahead of ours. A wrong time zone causes no reject."""
    near = heard_at - timedelta(seconds=1), heard_at + timedelta(seconds=1)
    heard = Datagram.objects.filter(link=link, direction=Direction.DOWN, at__range=near)
    if not link.is_terminal and (last := heard.order_by("-at").first()):
        with suppress(ProtocolError):
            return datagram.decode(bytes(last.raw), link.layout).sending_time - last.at
    return timedelta()


def _has_open_rejects(link: Link) -> bool:
    return None in link.rejects.order_by("-id").values_list("replayed_at", flat=True)[:200]


def _of_commands() -> Iterator[Problem]:
    named, total = failures.latest(3)
    for failure in named:
        order_id = failure.command.order_id
        answer = reverse("order-answer", args=[order_id, "acknowledge"])
        text = f"{failure.text}. {failure.command.reason}"
        yield Problem(f"failure-{order_id}", "bad", text, failure.url, answer)
    if count := total - len(named):
        text = _("More commands that ended badly: %(count)d") % {"count": count}
        yield Problem("failures", "bad", text, reverse("commands"))
    for order in Order.objects.awaiting_approval().select_related("author").order_by("id")[:3]:
        text = _("Waiting for approval: %(title)s, from %(author)s")
        text %= {"title": order.shown_title, "author": order.sender}
        yield Problem(f"order-{order.id}", "warn", text, order.get_absolute_url())


def _of_science() -> Iterator[Problem]:
    if count := TooRequest.objects.filter(state=RequestState.SUBMITTED).count():
        text = _("ToO requests that wait for review: %(count)d") % {"count": count}
        yield Problem("too", "warn", text, reverse("requests"))
    if count := TooRequest.objects.filter(state__in=IN_FLIGHT, overdue=True).count():
        text = _("ToO requests whose report is overdue: %(count)d") % {"count": count}
        yield Problem("too-overdue", "warn", text, f"{reverse('requests')}?overdue=true")
    troubled = Slot.objects.filter(state__in=GONE_UP, free_at__gt=timezone.now()).exclude(
        trouble=""
    )
    for slot in troubled.select_related("satellite").order_by("start")[:3]:
        text = _("%(name)s may still observe request %(id)d. %(cause)s")
        text %= {"name": slot.satellite, "id": slot.request_id, "cause": translated(slot.trouble)}
        yield Problem(f"slot-{slot.id}", "bad", text, reverse("request", args=[slot.request_id]))
    if count := Webhook.objects.filter(destination__enabled=False).count():
        text = _("Webhooks that wait for an admin's approval: %(count)d") % {"count": count}
        yield Problem("webhooks", "warn", text, reverse("webhooks"))
    for programme in Programme.objects.filter(fits=False).select_related("satellite")[:3]:
        satellite = programme.satellite
        text = _("%(name)s: requests or alerts will fail: its mappings do not fit its dictionary")
        url = reverse("programme", args=[satellite.number])
        yield Problem(f"mapping-{satellite.id}", "bad", text % {"name": satellite}, url)


def _of_satellites(since: datetime) -> Iterator[Problem]:
    # Imported positions raise no alarm, so this line is the only warning about them.
    for check in OrbitCheck.objects.exclude(off_km=None).select_related("satellite")[:3]:
        text = _("%(name)s: the stored orbit is %(km).0f km from the position in telemetry")
        url = reverse("orbit-check", args=[check.satellite.number])
        text %= {"name": check.satellite, "km": check.off_km}
        yield Problem(f"orbit-{check.pk}", "warn", text, url)
    held = Satellite.objects.filter(held=True).order_by("number")
    if first := held.first():
        text = _("Satellites whose uplink is held: %(count)d, first %(name)s")
        text %= {"count": held.count(), "name": first}
        yield Problem("held", "warn", text, first.get_absolute_url())
    diverted = Satellite.objects.filter(on_backup=True).order_by("number")
    if first := diverted.first():
        text = _("Satellites whose uplinks take the backup link: %(count)d, first %(name)s")
        text %= {"count": diverted.count(), "name": first}
        yield Problem("backup", "warn", text, first.get_absolute_url())
    hasty = Satellite.objects.filter(status__counter_too_fast_at__gt=since).order_by("number")
    if first := hasty.first():
        text = _(
            "Satellites that begin batches too fast for a safe repair: %(count)d, first %(name)s"
        ) % {"count": hasty.count(), "name": first}
        yield Problem("counter", "warn", text, first.get_absolute_url())
