"""The timeline's sources that have rows of their own: alarms, commands, notes and the rest."""

from functools import partial
from urllib.parse import urlencode

from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _

from apps.accounts.roles import Right
from apps.commanding.models import Command, OrderKind
from apps.commanding.states import State
from apps.fleet.models import Satellite
from apps.science.models import Alert, TooRequest
from apps.telemetry.models import Alarm, Gap, OnBoardEvent
from apps.traffic.models import Event, EventKind
from groundsys.protocol.hop import LinkState
from groundsys.xtce.alarms import Level

from ..models import Amendment, Handover, Note
from .entries import Entry, Kind, Source, each, of

# A command's line is cut here, since an argument may hold kilobytes.
MAX_LINE = 200


def _alarms(satellite: Satellite | None) -> QuerySet:
    return of(Alarm.objects.all(), satellite)


def _raised(alarm: Alarm) -> Entry:
    was_over = alarm.ended_at is not None and alarm.ended_at <= alarm.raised_at
    return Entry(
        alarm.raised_at,
        Kind.ALARM,
        alarm.summary if alarm.satellite is None else _with_value(alarm),
        alarm.satellite,
        alarm.get_absolute_url(),
        alarm.level_name,
        detail=_("The cause had already ended when its data arrived.") if was_over else "",
        happened_at=alarm.began_at,
    )


def _with_value(alarm: Alarm) -> str:
    return f"{alarm.get_kind_display()}: {alarm.shown_text}".removesuffix(": ")


def _recoveries(satellite: Satellite | None) -> QuerySet:
    """Some alarms end by an operator's answer, which has an entry of its own."""
    by_answer = Q(cleared_at__isnull=False, ended_at=F("cleared_at"))
    return _alarms(satellite).filter(ended_at__gt=F("raised_at")).exclude(by_answer)


def _recovered(alarm: Alarm) -> Entry:
    assert alarm.ended_at
    text = _("Ended: %(what)s") % {"what": alarm.what if alarm.satellite else alarm.headline}
    return Entry(alarm.ended_at, Kind.ALARM, text, alarm.satellite, alarm.get_absolute_url())


def _on_board_events(kind: str, satellite: Satellite | None) -> QuerySet:
    return of(OnBoardEvent.objects.filter(kind=kind), satellite)


def _on_board_event(event: OnBoardEvent) -> Entry:
    page = reverse("parameter", args=[event.satellite.number])
    return Entry(
        event.noted_at,
        Kind.MODE if event.kind == OnBoardEvent.Kind.MODE else Kind.EVENT,
        event.text,
        event.satellite,
        f"{page}?{urlencode({'name': event.parameter})}",
        str(Level(event.level)) if event.level else "",
        happened_at=event.time,
    )


def _commands(satellite: Satellite | None) -> QuerySet:
    if satellite is None:
        return Command.objects.all()
    # A signed command runs on each satellite of its group.
    groups = list(satellite.groups.values_list("id", flat=True))
    return Command.objects.filter(Q(satellite=satellite) | Q(group__in=groups))


def _submissions(satellite: Satellite | None) -> QuerySet:
    """An order is listed once, as its first command."""
    rows = _commands(satellite).filter(after=None)
    earlier = Command.objects.filter(order=OuterRef("order"), id__lt=OuterRef("id"))
    return rows if satellite else rows.exclude(Exists(earlier))


def _submitted(command: Command) -> Entry:
    order = command.order
    is_single = order.kind == OrderKind.SINGLE
    what = command.line[:MAX_LINE] if is_single and not command.group_id else order.shown_title
    return Entry(
        order.created_at,
        Kind.COMMAND,
        _("Submitted: %(what)s") % {"what": what},
        None if order.kind == OrderKind.FLEET else command.satellite,
        (command if is_single else order).get_absolute_url(),
        command.state if is_single and command.is_open else "",
        order.sender,
        order.justification,
    )


def _ends(satellite: Satellite | None) -> QuerySet:
    """The routine ends of an order's many parts would push all else off the page."""
    is_received = Q(own_state="", uplink__state=State.RECEIVED)
    routine = Q(block__isnull=False, following__isnull=False) & (is_received | Q(uplink=None))
    if satellite is None:
        quiet = State.RECEIVED, State.EXECUTED, State.REJECTED, State.CANCELLED
        is_quiet = Q(own_state__in=quiet) | Q(own_state="", uplink__state__in=quiet)
        routine |= Q(order__kind=OrderKind.FLEET) & is_quiet
    return _commands(satellite).exclude(routine)


def _ended(command: Command) -> Entry:
    order, what = command.order, command.line[:MAX_LINE]
    if order.kind in (OrderKind.STACK, OrderKind.UPLOAD):
        what = f"{what} ({order.shown_title})"
    detail = command.reason
    if command.execute_at and command.state == State.RECEIVED:
        time = f"{command.execute_at:%Y-%m-%d %H:%M:%S}"
        detail = _("It is stored, to run at %(time)s UTC.") % {"time": time}
    return Entry(
        command.closed_at or order.created_at,
        Kind.COMMAND,
        what,
        command.satellite,
        command.get_absolute_url(),
        command.state,
        detail=detail,
        happened_at=command.shown_at,
    )


def _requests(satellite: Satellite | None) -> QuerySet:
    return of(TooRequest.objects.all(), satellite)


def _requested(request: TooRequest) -> Entry:
    text = _("Requested: %(target)s") % {"target": request.target_name}
    url, state = request.get_absolute_url(), "" if request.ended_at else request.state
    return Entry(
        request.created_at, Kind.REQUEST, text, request.satellite, url, state, request.author
    )


def _request_ended(request: TooRequest) -> Entry:
    step = request.history[-1]
    return Entry(
        request.ended_at or step.at,
        Kind.REQUEST,
        request.target_name,
        request.satellite,
        request.get_absolute_url(),
        request.state,
        step.by,
        step.reason,
    )


def _burst(alert: Alert) -> Entry:
    latest = alert.latest
    text = _("Test burst %(id)d") if alert.test else _("Burst %(id)d")
    return Entry(
        alert.published_at,
        Kind.BURST,
        text % {"id": alert.id},
        alert.satellite,
        alert.get_absolute_url(),
        latest.state if latest and latest.state != "complete" else "",
        detail=latest.position if latest else "",
        happened_at=alert.trigger_time,
    )


def _gap(gap: Gap) -> Entry:
    text = _("Missing space packets: %(count)d") % {"count": gap.missing}
    url = reverse("records", args=[gap.satellite.number])
    return Entry(gap.noticed_at, Kind.GAP, text, gap.satellite, url, detail=str(gap))


def _link_changes(satellite: Satellite | None) -> QuerySet:
    # Only these events have a link, so the index on links holds nothing else.
    rows = Event.objects.filter(link__isnull=False, kind=EventKind.LINK_STATE)
    return rows.filter(link__in=satellite.link_ids) if satellite else rows


def _link_changed(event: Event) -> Entry:
    assert event.link
    texts = {LinkState.UP: _("%(link)s came up"), LinkState.DOWN: _("%(link)s went down")}
    text = texts.get(LinkState(event.state), _("The state of %(link)s is unknown"))
    url = event.link.get_absolute_url()
    return Entry(event.at, Kind.LINK, text % {"link": event.link}, None, url, event.state)


def _note(note: Note) -> Entry:
    remarks = [_("It hands the shift over.")] if note.hands_over else []
    remarks += [_("It has been amended.")] if note.last_amendment else []
    url, detail = note.get_absolute_url(), " ".join(remarks)
    return Entry(
        note.created_at, Kind.NOTE, note.text, note.satellite, url, "", note.author, detail
    )


def _amendments(satellite: Satellite | None) -> QuerySet:
    concerned = Q(note__satellite=satellite) | Q(earlier_satellite=satellite)
    return Amendment.objects.filter(concerned if satellite else Q())


def _amended(amendment: Amendment) -> Entry:
    note = amendment.note
    text = _("Amended the note of %(time)s UTC") % {"time": f"{note.created_at:%Y-%m-%d %H:%M}"}
    url = note.get_absolute_url()
    return Entry(
        amendment.at, Kind.NOTE, text, note.satellite, url, "", amendment.author, note.text
    )


def _signed(handover: Handover) -> Entry:
    text = _("%(name)s signed the handover") % {"name": handover.signed_by}
    return Entry(handover.signed_at, Kind.HANDOVER, text, url=handover.get_absolute_url())


_COMMAND = "order__author", "satellite", "uplink"
_EVENT = each(_on_board_event, "satellite")
_MODE, _REPORT = OnBoardEvent.Kind.MODE, OnBoardEvent.Kind.REPORT
SOURCES = (
    Source(Kind.ALARM, "raised_at", _alarms, each(_raised, "satellite", "link")),
    Source(Kind.ALARM, "ended_at", _recoveries, each(_recovered, "satellite", "link")),
    Source(Kind.MODE, "noted_at", partial(_on_board_events, _MODE), _EVENT),
    Source(Kind.EVENT, "noted_at", partial(_on_board_events, _REPORT), _EVENT),
    Source(Kind.COMMAND, "order__created_at", _submissions, each(_submitted, *_COMMAND)),
    Source(Kind.COMMAND, "closed_at", _ends, each(_ended, *_COMMAND)),
    Source(
        Kind.REQUEST,
        "created_at",
        _requests,
        each(_requested, "satellite", "author"),
        Right.OPERATE,
    ),
    Source(Kind.REQUEST, "ended_at", _requests, each(_request_ended, "satellite"), Right.OPERATE),
    Source(
        Kind.BURST,
        "published_at",
        partial(of, Alert.objects.all()),
        each(_burst, "satellite", "latest"),
    ),
    Source(Kind.GAP, "noticed_at", partial(of, Gap.objects.all()), each(_gap, "satellite")),
    Source(Kind.LINK, "at", _link_changes, each(_link_changed, "link")),
    Source(
        Kind.NOTE,
        "created_at",
        partial(of, Note.objects.all()),
        lambda notes: each(_note, "author", "satellite")(notes.prefetch_related("amendments")),
    ),
    Source(Kind.NOTE, "at", _amendments, each(_amended, "author", "note__satellite")),
    Source(
        Kind.HANDOVER,
        "signed_at",
        lambda _satellite: Handover.objects.all(),
        lambda rows: each(_signed, "signed_by")(rows.defer("open_items")),
    ),
)
