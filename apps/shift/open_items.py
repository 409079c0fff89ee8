"""All that is open across the fleet, in the sections of the handover page."""

from collections.abc import Callable, Container, Iterable
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.conf import settings
from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.urls import reverse
from django.utils import timezone, translation
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from apps.accounts.models import AuditEntry, User
from apps.accounts.roles import Right, may
from apps.commanding import failures, on_board
from apps.commanding.models import Command
from apps.fleet.models import Link, Satellite
from apps.science.models import RequestState, Slot, SlotState, TooRequest
from apps.science.models.plan import OPEN
from apps.telemetry import services as telemetry
from apps.telemetry.models import Alarm, LimitOverride
from groundsys.protocol.hop import LinkState
from groundsys.web.language import translated

# Each section shows this many items, unless someone asks for all of one.
USUAL, MOST = 12, 1000
PLAN_AHEAD = timedelta(days=1)


class Item(NamedTuple):
    """One thing that is open. A signed handover stores these fields by their names."""

    text: str
    url: str
    state: str = ""
    satellite: str = ""
    detail: str = ""
    time: datetime | None = None
    time_label: str = ""  # what that time is


class Section(NamedTuple):
    """The open items of one kind: the first of them, and how many there are."""

    name: str
    title: str
    tone: str
    total: int
    items: list[Item]

    @property
    def more(self) -> int:
        return self.total - len(self.items)


Found = tuple[list[Item], int]


def _first(rows: QuerySet, limit: int, item: Callable[[Any], Item]) -> Found:
    items = list(map(item, rows[:limit]))
    return items, rows.count() if len(items) == limit else len(items)


def _line(*parts: object) -> str:
    return " · ".join(str(part) for part in parts if part)


def _alarm(alarm: Alarm) -> Item:
    reading, values = alarm.reading, ""
    if reading and reading.present:
        now = _("last %(value)s (stale)") if reading.is_stale else _("now %(value)s")
        worst = reading.worst_text and _("worst %(value)s") % {"value": reading.worst_text}
        values = _line(now % {"value": reading.present_text}, worst)
    answer = next((step for step in reversed(alarm.history) if step["by"]), None)
    standing = alarm.state.label if alarm.state != "raised" else _("nobody has acknowledged it")
    if alarm.cleared_at and not alarm.ended_at:
        standing = _("cleared, but the cause continues")
    if answer and alarm.state not in ("raised", "recovered"):
        standing = f"{standing} ({answer['by']}: {answer['comment']}".removesuffix(": ") + ")"
    return Item(
        alarm.what,
        alarm.get_absolute_url(),
        "recovered" if alarm.ended_at else alarm.level_name,
        str(alarm.satellite or alarm.link or ""),
        _line(values, "" if alarm.state == "recovered" else standing),
        *((alarm.shelved_until, _("until")) if alarm.is_shelved else (alarm.began_at, _("since"))),
    )


def _alarms_of(rows: QuerySet[Alarm], limit: int) -> Found:
    rows = rows.select_related("satellite", "link").order_by("-current_level", "-level", "-id")
    items = list(map(_alarm, telemetry.with_readings(rows[:limit])))
    return items, rows.count() if len(items) == limit else len(items)


def _alarms(limit: int) -> Found:
    """An alarm that an operator has cleared counts as open for as long as its cause lasts."""
    rows = Alarm.objects.filter(Q(cleared_at=None) | Q(ended_at=None))
    return _alarms_of(rows.exclude(shelved_until__gt=timezone.now()), limit)


def _shelved(limit: int) -> Found:
    """Shelving lasts after the alarm has ended, and hides later alarms of the same subject."""
    shelved = Alarm.objects.filter(shelved_until__gt=timezone.now())
    newest = shelved.order_by("subject", "-id").distinct("subject").values("id")
    return _alarms_of(Alarm.objects.filter(id__in=newest), limit)


def _links(limit: int) -> Found:
    links = Link.objects.filter(enabled=True).select_related("status").order_by("name")
    items = [
        Item(
            str(link),
            link.get_absolute_url(),
            str(link.status.current_state),
            detail=translated(link.status.problem),
            time=link.status.last_heard_at,
            time_label=_("last heard"),
        )
        for link in links
        if link.status.current_state != LinkState.UP
    ]
    return items[:limit], len(items)


def _holds(limit: int) -> Found:
    def item(one: Any) -> Item:
        url, text = one.get_absolute_url(), _("All uplink is held")
        return Item(text, url, "", str(one), one.hold_note, one.held_at, _("since"))

    holds = AuditEntry.objects.filter(satellite_id=OuterRef("id"), action="satellite.hold")
    rows = Satellite.objects.filter(held=True).order_by("number")
    return _first(
        rows.annotate(held_at=Subquery(holds.order_by("-at").values("at")[:1])), limit, item
    )


def _overrides(limit: int) -> Found:
    def item(one: LimitOverride) -> Item:
        names = "critical_low", "warning_low", "warning_high", "critical_high"
        bounds = ", ".join(
            f"{getattr(LimitOverride, name).field.verbose_name} {bound:.10g}"
            for name in names
            if (bound := getattr(one, name)) is not None
        )
        kept = _("other limits of the dictionary still apply") if one.other_ranges else ""
        url = reverse("parameter", args=[one.satellite.number])
        return Item(
            one.parameter,
            f"{url}?{urlencode({'name': one.parameter})}",
            "suspended" if telemetry.is_override_suspended(one) else "",
            str(one.satellite),
            _line(_line(bounds, kept) or _("no limits at all"), f"{one.author}: {one.reason}"),
            one.changed_at,
            _("since"),
        )

    rows = LimitOverride.objects.select_related("satellite", "author").order_by("-changed_at")
    return _first(rows, limit, item)


def _in_flight(limit: int) -> Found:
    """A stack or an upload is listed once, as its current step."""

    def item(command: Command) -> Item:
        order = command.order
        return Item(
            _line(command.line, order.shown_title if order.kind in ("stack", "upload") else ""),
            command.get_absolute_url(),
            command.state,
            str(command.group or command.satellite),
            _line(f"{order.sender}: {order.justification}".removesuffix(": "), command.reason),
            *(
                (command.not_before, _("not before"))
                if command.not_before and command.not_before > timezone.now()
                else (order.created_at, _("since"))
            ),
        )

    rows = Command.objects.filter(closed_at=None)
    rows = rows.filter(Q(after=None) | Q(after__closed_at__isnull=False) | Q(uplink__isnull=False))
    rows = rows.exclude(id__in=on_board.of().values("id"))
    rows = rows.select_related("satellite", "order__author", "uplink__satellite__link__status")
    return _first(rows.order_by("id"), limit, item)


def _on_board(limit: int) -> Found:
    items = [
        Item(
            command.line,
            command.get_absolute_url(),
            "unconfirmed" if doubt else "on_board",
            str(command.group or command.satellite),
            _line(command.justification, doubt),
            execute_at,
            _("runs at"),
        )
        for command, execute_at, doubt in on_board.waiting(limit)
    ]
    return items, on_board.of().count()


def _failures(limit: int) -> Found:
    found, total = failures.latest(limit)
    return [
        Item(one.text, one.url, "", "", one.command.reason, one.command.closed_at) for one in found
    ], total


def _requests(limit: int) -> Found:
    def item(one: TooRequest) -> Item:
        return Item(
            one.target_name,
            one.get_absolute_url(),
            one.state,
            str(one.satellite),
            _line(one.author, one.get_urgency_display()),
            one.window_end,
            _("until"),
        )

    rows = TooRequest.objects.filter(
        Q(state=RequestState.SUBMITTED) | Q(state=RequestState.APPROVED, needs_place=True)
    )
    rows = rows.select_related("satellite", "author").defer("visibility", "steps", "tiles")
    return _first(rows.order_by("window_end", "id"), limit, item)


def _plan(limit: int) -> Found:
    def item(slot: Slot) -> Item:
        request = slot.request
        return Item(
            request.target_name if request else _("Blocked time"),
            request.get_absolute_url()
            if request
            else reverse("plan", args=[slot.satellite.number]),
            slot.state,
            str(slot.satellite),
            _line(slot.note, translated(slot.trouble)),
            *((slot.start, _("from")) if slot.start > now else (slot.end, _("until"))),
        )

    now = timezone.now()
    rows = Slot.objects.filter(
        Q(state__in=OPEN) | Q(state=SlotState.BLOCKED), free_at__gt=now, start__lt=now + PLAN_AHEAD
    )
    rows = rows.select_related("satellite", "request").defer(
        "request__visibility", "request__steps"
    )
    return _first(rows.order_by("start", "id"), limit, item)


# By its name, each section's title, its tone while it has items, and what finds them.
SECTIONS: dict[str, tuple[Any, str, Callable[[int], Found]]] = {
    "alarms": (gettext_lazy("Open alarms"), "bad", _alarms),
    "shelved": (gettext_lazy("Shelved alarms"), "warn", _shelved),
    "links": (gettext_lazy("Links that are not up"), "bad", _links),
    "holds": (gettext_lazy("Holds"), "warn", _holds),
    "overrides": (gettext_lazy("Overridden limits"), "warn", _overrides),
    "failures": (gettext_lazy("Commands that ended badly"), "bad", _failures),
    "in_flight": (gettext_lazy("Commands in flight"), "busy", _in_flight),
    "on_board": (gettext_lazy("Commands on board"), "busy", _on_board),
    "requests": (gettext_lazy("Requests that wait"), "warn", _requests),
    "plan": (gettext_lazy("Plan for 24 hours"), "busy", _plan),
}
# Only operators may know what other people have asked to observe.
_PRIVATE = "requests", "plan"


def now_open(user: User, in_full: Container[str] = ()) -> list[Section]:
    """`in_full` names the sections that are to list all their items."""
    found = {
        name: find(MOST if name in in_full else USUAL) for name, (*_rest, find) in SECTIONS.items()
    }
    return list(_as_seen_by(user, found))


def to_store() -> dict[str, Any]:
    stored = {}
    for language, _name in settings.LANGUAGES:
        with translation.override(language):
            found = {name: find(MOST) for name, (*_rest, find) in SECTIONS.items()}
        stored[language] = {
            name: {"total": total, "items": list(map(_stored_item, items))}
            for name, (items, total) in found.items()
        }
    return stored


def from_stored(user: User, stored: dict[str, Any], in_full: Container[str] = ()) -> list[Section]:
    sections = stored.get(translation.get_language() or "") or stored[settings.LANGUAGE_CODE]
    found = {
        name: (
            list(map(_read_item, one["items"][: MOST if name in in_full else USUAL])),
            one["total"],
        )
        for name, one in sections.items()
    }
    return list(_as_seen_by(user, found))


def _stored_item(item: Item) -> dict[str, Any]:
    return item._asdict() | {"time": item.time and item.time.isoformat()}


def _read_item(stored: dict[str, Any]) -> Item:
    return Item(**stored)._replace(time=stored["time"] and datetime.fromisoformat(stored["time"]))


def _as_seen_by(user: User, found: dict[str, Found]) -> Iterable[Section]:
    for name, (title, tone, _find) in SECTIONS.items():
        if name not in found:
            continue  # it was signed before this section existed
        items, total = found[name]
        if name in _PRIVATE and not may(user, Right.OPERATE):
            if name != "plan":
                continue
            items = [one._replace(text=_("taken"), url="", state="", detail="") for one in items]
        yield Section(name, str(title), tone, total, items)
