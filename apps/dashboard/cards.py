"""A satellite's card: how it is and, if it is unwell, why, since when and what is being done."""

from datetime import datetime
from math import ceil
from typing import NamedTuple

from django.db.models import Case, Q, When
from django.utils import timezone

from apps.commanding import on_board
from apps.fleet.models import Satellite
from apps.planning.outlook import Outlook, outlook
from apps.science.models import Slot, SlotState
from apps.telemetry.models import Alarm, AlarmKind
from apps.telemetry.services import with_readings

from .alarms import Answer, Trouble, trouble_of
from .gauges import Gauge, gauges

CAUSES, COMMANDS = 2, 2


class Sent(NamedTuple):
    """A command that someone has given since the trouble began, or that is still open."""

    title: str
    url: str
    state: str
    author: str


class Loaded(NamedTuple):
    """The next command that waits on board."""

    title: str
    url: str
    execute_at: datetime
    is_sure: bool
    more: int  # how many others wait there


class Observing(NamedTuple):
    """The slot of the plan that is under way, or else the next one."""

    target: str  # empty for blocked time
    start: datetime
    end: datetime
    has_begun: bool
    start_format: str  # with the date, unless it is today
    # Its state, unless the satellite is known to hold it.
    doubt: str


class Card(NamedTuple):
    """All that a card shows. Equal cards give the same HTML."""

    number: int
    name: str
    level: str
    has_dictionary: bool
    last_contact_at: datetime | None
    hold: str | None  # the note of a hold on its uplink
    mode: Gauge | None
    values: list[Gauge]
    causes: list[Trouble]  # the worst of those that go on
    more_causes: int
    time_style: str  # of the first cause's beginning, whose date shows unless it is today
    recovered: Trouble | None  # only if nothing is wrong now
    commands: list[Sent]
    note: Answer | None  # the latest in the logbook since the trouble began
    outlook: Outlook | None
    seconds_to_pass: int  # in whole minutes; 0 if it is under way, or there is none
    is_in_gap: bool
    observing: Observing | None
    loaded: Loaded | None


def card(satellite: Satellite, level: str) -> Card:
    now = timezone.now()
    alarms = Alarm.objects.filter(
        Q(satellite=satellite) | Q(satellite=None, link=satellite.link_id)
    )
    # A cause counts for as long as it lasts, whatever an operator did with its alarm.
    causes = alarms.filter(ended_at=None)
    # At the same level a limit alarm comes first, since its value says more than a fault report.
    is_value = Case(When(kind=AlarmKind.LIMIT, then=True), default=False)
    ongoing = list(causes.order_by("-current_level", is_value.desc(), "began_at")[:CAUSES])
    recovered = [] if ongoing else list(alarms.filter(cleared_at=None).order_by("-ended_at")[:1])
    troubles = list(map(trouble_of, with_readings([*ongoing, *recovered])))
    alarming = [alarm.parameter for alarm in ongoing if alarm.kind == AlarmKind.LIMIT]
    # What was done about an older and milder cause is no answer to this one.
    gravest = [alarm for alarm in ongoing if alarm.current_level == ongoing[0].current_level]
    since = min((alarm.began_at for alarm in gravest), default=None)
    ahead = outlook(satellite, now)
    rises_at = ahead.next_pass.start if ahead and ahead.next_pass else now
    return Card(
        satellite.number,
        satellite.name,
        level,
        satellite.dictionary_id is not None,
        satellite.status.last_contact_at,
        satellite.hold_note if satellite.held else None,
        *gauges(satellite, alarming),
        causes=troubles if ongoing else [],
        more_causes=causes.count() - CAUSES if len(ongoing) == CAUSES else 0,
        time_style="clock" if ongoing and ongoing[0].began_at.date() == now.date() else "",
        recovered=troubles[0] if recovered else None,
        commands=_commands(satellite, since) if since else [],
        note=_note(satellite, since) if since else None,
        outlook=ahead,
        seconds_to_pass=60 * max(0, ceil((rises_at - now).total_seconds() / 60)),
        is_in_gap=bool(ahead and ahead.next_gap and ahead.next_gap.start <= now),
        observing=_observing(satellite, now),
        loaded=_loaded(satellite),
    )


def _commands(satellite: Satellite, since: datetime) -> list[Sent]:
    """Only commands from people. Those of a rule or the plan are no response to an alarm."""
    own = satellite.commands.filter(gate="", order__author__isnull=False)
    own = own.filter(Q(closed_at=None) | Q(closed_at__gte=since, order__created_at__gte=since))
    # Building a query over all the columns of these tables would take longer than running it.
    shown = "name", "block", "own_state", "uplink__state", "order__author__username"
    own = own.select_related("order__author", "uplink").only("satellite", *shown)
    return [
        Sent(command.title, command.get_absolute_url(), command.state, command.order.sender)
        for command in own.order_by("-id")[:COMMANDS]
    ]


def _loaded(satellite: Satellite) -> Loaded | None:
    # Counting first spares most cards the much wider query for the command itself.
    count = on_board.of(satellite).count()
    if not (count and (first := on_board.waiting(1, satellite))):
        return None
    [(command, execute_at, doubt)] = first
    return Loaded(command.title, command.get_absolute_url(), execute_at, not doubt, count - 1)


def _note(satellite: Satellite, since: datetime) -> Answer | None:
    notes = satellite.notes.filter(created_at__gte=since).order_by("-id")
    note = notes.values_list("author__username", "created_at", "text").first()
    return Answer(*note) if note else None


def _observing(satellite: Satellite, now: datetime) -> Observing | None:
    over = SlotState.DROPPED, SlotState.FAILED, SlotState.OBSERVED
    slots = Slot.objects.filter(satellite=satellite, free_at__gt=now).exclude(state__in=over)
    if (slot := slots.order_by("start").first()) is None:
        return None
    target = slot.request.target_name if slot.request else ""
    doubt = "" if slot.state in (SlotState.ON_BOARD, SlotState.BLOCKED) else slot.state
    end = slot.end if slot.request and slot.end > now else slot.free_at
    start_format = "H:i" if slot.start.date() == now.date() else "m-d H:i"
    return Observing(target, slot.start, end, slot.start <= now, start_format, doubt)
