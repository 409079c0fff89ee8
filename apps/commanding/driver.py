"""Hands each approved command to the link when its turn comes, and then verifies it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, Q
from django.db.models.functions import Coalesce
from django.utils import timezone

from apps.accounts import scope
from apps.accounts.models import User
from apps.telemetry.models import Health
from apps.traffic import events, set_aside
from apps.traffic import services as traffic
from apps.traffic.models import EventKind, Uplink
from groundsys.common.times import seconds
from groundsys.common.wording import gettext_noop
from groundsys.protocol.hop import LinkState
from groundsys.protocol.outgoing import Outgoing
from groundsys.protocol.short_message import Kind
from groundsys.web.language import in_english
from groundsys.xtce.commands import is_critical

from . import conditions, constellation, coverage, gates, limits, on_board, verification, versions
from .models import Command, Order
from .states import TRANSITIONS, State, WaitFor

COMMANDS_A_TURN = 50
POLL = timedelta(seconds=2)
# Telemetry that was sampled in time may still arrive this much later.
LATE = timedelta(hours=1)
# After its constraints and gate are checked, a command must start within this time.
CLEARANCE = timedelta(seconds=6)
_OTHER_VERSION = gettext_noop(
    "The satellite's dictionary has changed since it was composed: %(cause)s. Nothing was sent."
)
_OTHER_VERSION_LATE = gettext_noop(
    "It was sent, but is not resent, because the satellite's dictionary has changed: %(cause)s."
)
_NEVER_APPROVED = gettext_noop("Nobody approved it before its expiry; nothing was sent.")
_NEVER_LEFT = gettext_noop("It expired while it waited; nothing was sent.")
_BROKEN = gettext_noop("Its constraint did not hold: %(phrase)s. Nothing was sent.")
_NO_REPORT = gettext_noop("It is on board, but the report that confirms its stack did not come.")


def turn() -> int:
    """Returns how many commands it looked at."""
    taken = events.consume(EventKind.UPLINK_STATE, _on_uplink_states, 1000)
    # Those that wait for telemetry are also due when their satellite has new records.
    due = Q(check_at__lte=timezone.now()) | Q(records_seen__lt=F("satellite__health__records"))
    rows = Command.objects.filter(due, check_at__isnull=False).order_by("-urgent", "check_at", "id")
    ids = list(rows.values_list("id", flat=True)[:COMMANDS_A_TURN])
    # The link pauses an uplink when its satellite gets another dictionary, until we check it.
    paused = Command.objects.filter(uplink__ended_at=None, uplink__checked_under__isnull=False)
    paused = paused.exclude(uplink__checked_under=Coalesce("satellite__dictionary", 0))
    ids += set_aside.without_resting(paused).values_list("id", flat=True)[:COMMANDS_A_TURN]
    advance_all(ids)
    return taken + len(ids)


def advance_all(command_ids: Iterable[int]) -> None:
    """Each command gets its own transaction, so that no link stays locked for long."""
    ids = list(command_ids)
    with scope.everything():  # the result must not depend on which user's request runs this
        _advance_each(ids)


def _advance_each(command_ids: list[int]) -> None:
    for command_id in command_ids:
        try:
            with in_english():  # reasons are stored, so ignore the language of the request
                _advance(command_id)
        except Exception as error:
            if set_aside.is_outage(error):
                raise
            set_aside.note(Command, command_id, error)
            waiting = [
                gettext_noop("An internal error holds it up; see the System page."),
                {},
            ]
            later = timezone.now() + 15 * POLL
            Command.objects.filter(id=command_id).update(
                check_at=later, records_seen=None, waiting=waiting
            )


def lock(order_id: int) -> Order:
    """To change a command, lock its order first and its link second. This avoids deadlocks."""
    return Order.objects.select_for_update(no_key=True).get(id=order_id)


def _locked(command_id: int, *related: str) -> Command:
    """Lock the command's order, and only then read the command."""
    lock(Command.objects.values_list("order", flat=True).get(id=command_id))
    return Command.objects.select_related("uplink", *related).get(id=command_id)


def settle(command: Command) -> None:
    """Save a changed command, and schedule a check of the step that waits for it."""
    state, now = command.state, timezone.now()
    if command.is_open:
        command.closed_at = None
    else:
        command.closed_at = command.closed_at or now
        if not command.may_have_run or state not in (State.UNCONFIRMED, State.RECEIVED):
            command.check_at = command.records_seen = None
    command.save()
    Command.objects.filter(after=command, own_state=State.QUEUED).update(check_at=now)


@transaction.atomic
def confirm(command_id: int, reason: str) -> None:
    """Other telemetry shows that it ran, so nobody should be asked to send it again."""
    command = _locked(command_id)
    if (
        command.may_have_run
        and not command.is_done
        and State.EXECUTED in TRANSITIONS.get(command.state, ())
    ):
        command.move(State.EXECUTED, reason)
        settle(command)


@transaction.atomic
def give_up_verdict(command_id: int) -> None:
    """Stop verifying a stored command that a later command cancels on board.

    Otherwise a state that holds for another reason would mark it as executed.
    """
    command = _locked(command_id)
    if command.state not in (State.EXECUTED, State.FAILED):
        command.verify_timeout_s, command.is_verified = None, False
        command.wait(
            gettext_noop("A later command cancels it, so it is not verified against telemetry.")
        )
        settle(command)


@transaction.atomic
def stop(command_id: int, reason: str, by: User | None = None) -> Command:
    """Stop sending the command. It ends with this reason, unless it already `may_have_run`."""
    command = _locked(command_id)
    if command.can_cancel:
        command.cancelled_by = by
        if command.uplink is None or traffic.withdraw(command.uplink, begun=True):
            command.move(State.CANCELLED, reason, by)
        else:
            with suppress(ValidationError):
                traffic.cancel(command.uplink)
            command.uplink.refresh_from_db()
        settle(command)
    return command


def _on_uplink_states(taken: Sequence[events.Taken]) -> None:
    ids = [event.uplink_id for event in taken]
    uplinks = Uplink.objects.filter(Q(id__in=ids) | Q(handshake__in=ids, begin_by__isnull=False))
    commands = Command.objects.filter(uplink__in=uplinks.values("id"))
    for order_id in sorted(set(commands.values_list("order", flat=True))):
        lock(order_id)
    commands.update(check_at=timezone.now())


@transaction.atomic
def _advance(command_id: int) -> None:
    command = _locked(command_id, "order", "satellite__link__status")
    command.check_at = command.records_seen = None
    if command.uplink:
        _follow(command)
    elif command.state in (State.PENDING_APPROVAL, State.QUEUED):
        command.check_at = command.expires_at
        if command.expires_at <= timezone.now():
            pending = command.state == State.PENDING_APPROVAL
            command.move(State.EXPIRED, _NEVER_APPROVED if pending else _NEVER_LEFT)
        elif command.state == State.QUEUED and (cause := versions.difference(command)):
            command.move(State.FAILED, _OTHER_VERSION, cause=cause)
        elif command.state == State.QUEUED and _is_ready(command):
            _hand_over(command)
    settle(command)


def _is_ready(command: Command) -> bool:
    return _has_its_turn(command) and not coverage.defer_for_gap(command) and _may_leave(command)


def _has_its_turn(command: Command) -> bool:
    if (before := command.after) is None:
        return True
    state, wait_for = before.state, before.wait_for
    needs_verdict = wait_for == WaitFor.EXECUTED or (wait_for == WaitFor.DONE and before.is_open)
    if state == State.EXECUTED or (state == State.RECEIVED and not needs_verdict):
        return True
    # With a confirming report, a missing receipt does not stop the stack. A receipt that shows lost
    # packets still does.
    unanswered = state == State.UNCONFIRMED and before.uplink and not before.uplink.confirmed
    if wait_for == WaitFor.REPORT and unanswered:
        return True
    if before.is_open:
        command.wait(
            gettext_noop("Waiting until command %(id)s is %(state)s."),
            id=before.id,
            state=State.EXECUTED if needs_verdict else State.RECEIVED,
        )
    else:
        reason = gettext_noop(
            "The step before it, command %(id)s, ended %(state)s; nothing was sent."
        )
        command.move(State.CANCELLED, reason, id=before.id, state=state)
    return False


def _may_leave(command: Command) -> bool:
    """Constraints and a gate are judged only when nothing else would keep the command waiting."""
    limits.assign_gate(command)
    if not _is_guarded(command):
        return True
    now, satellite = timezone.now(), command.satellite
    if command.not_before and command.not_before > now:
        command.check_at = command.not_before
        command.wait(gettext_noop("Waiting for its time."))
        return False
    command.check_at = now + POLL
    if satellite.held:
        command.wait(gettext_noop("Waiting: an operator holds all uplink to this satellite."))
    elif (link := satellite.serving_link).status.current_state != LinkState.UP:
        command.wait(gettext_noop("Waiting for the link %(link)s to come up."), link=link)
    elif objection := gates.objection_to(command):
        if objection.is_final:
            command.move(State.FAILED, gates.REFUSED, cause=objection.cause)
        else:
            command.wait(gettext_noop("Waiting: %(cause)s"), cause=objection.cause)
    elif _lacks_telemetry(command):
        reason = gettext_noop(
            "Waiting until its constraint is checked against the newest telemetry."
        )
        command.wait(reason)
    elif (broken := conditions.broken_constraint(command)) is None:
        return True
    else:
        command.blocked_since = command.blocked_since or now
        if (now - command.blocked_since).total_seconds() < broken.timeout_s:
            command.wait(
                gettext_noop("Waiting until its constraint holds: %(phrase)s."),
                phrase=broken.criteria,
            )
        else:
            command.move(State.FAILED, _BROKEN, phrase=broken.criteria)
    return False


def _is_guarded(command: Command) -> bool:
    return bool(command.gate or conditions.constraints_of(command))


def _lacks_telemetry(command: Command) -> bool:
    return bool(conditions.constraints_of(command)) and traffic.is_catching_up(command.satellite)


def _hand_over(command: Command) -> None:
    if not (payload := constellation.signed(command) if command.group else bytes(command.payload)):
        command.check_at = timezone.now() + POLL
        return
    batch = Outgoing(
        Kind.UPLINK,
        payload,
        command.urgent,
        command.blind,
        command.repeats,
        not_before=seconds(command.not_before),
        expires_at=command.expires_at.timestamp(),
        task=command.id,
        restored=command.restored,
        critical=bool(command.name) and is_critical(command.significance),
    )
    command.check_at = timezone.now() + POLL if command.group else None
    if _is_guarded(command):
        batch.begin_by = (timezone.now() + CLEARANCE).timestamp()
        _watch_telemetry(command, timezone.now() + POLL)
    pinned = command.satellite.dictionary_id if versions.depends_on_dictionary(command) else None
    command.uplink = traffic.queue(command.satellite_id, batch, pinned)
    command.own_state, command.waiting = "", None


def _follow(command: Command) -> None:
    uplink = command.uplink
    assert uplink
    if not uplink.ended_at and uplink.checked_under not in (None, command.satellite.dictionary_id):
        _follow_version(command, uplink)
    if uplink.all_left_at:
        on_board.record_cancellations(command)
    if command.state == State.QUEUED and _is_guarded(command):
        _check_again(command, uplink)
    elif command.group and not (command.own_state or uplink.all_left_at or uplink.ended_at):
        command.check_at = timezone.now() + POLL
        if (cause := constellation.obstacle(command)) and traffic.withdraw(uplink, begun=True):
            command.move(State.FAILED, gettext_noop("It was stopped. %(cause)s"), cause=cause)
    elif uplink.all_left_at and command.state not in (State.EXECUTED, State.FAILED):
        if command.verify_timeout_s is not None:
            _verify(command, uplink.all_left_at, timedelta(seconds=command.verify_timeout_s))
        elif command.wait_for == WaitFor.REPORT and command.is_open and command.received_at:
            _await_report(command)


def _follow_version(command: Command, uplink: Uplink) -> None:
    """Approved bytes are never changed, so the command continues unchanged or is stopped."""
    if not (cause := versions.difference(command)):
        traffic.clear(uplink, checked_under=command.satellite.dictionary_id)
    elif traffic.withdraw(uplink, begun=True):
        command.move(State.FAILED, _OTHER_VERSION, cause=cause)
    else:
        if not command.own_state:
            command.move(State.UNCONFIRMED, _OTHER_VERSION_LATE, cause=cause)
        with suppress(ValidationError):
            traffic.cancel(uplink)


def _check_again(command: Command, uplink: Uplink) -> None:
    """Check constraints and gate again: the satellite may change while the command is queued."""
    now = timezone.now()
    _watch_telemetry(command, now + POLL)
    objection = gates.objection_to(command)
    if objection and objection.is_final and traffic.withdraw(uplink):
        command.move(State.FAILED, gates.REFUSED, cause=objection.cause)
    if objection or _lacks_telemetry(command):
        return
    if broken := conditions.broken_constraint(command):
        if traffic.withdraw(uplink):
            command.move(State.FAILED, _BROKEN, phrase=broken.criteria)
    elif (uplink.begin_by or now) < now + CLEARANCE - POLL and _is_next(uplink):
        traffic.clear(uplink, begin_by=now + CLEARANCE)


def _is_next(uplink: Uplink) -> bool:
    """Whether it can start now. Clearing makes the link reload, so we clear only such uplinks."""
    satellite = uplink.satellite
    if satellite.held or satellite.serving_link.status.current_state != LinkState.UP:
        return False
    under_way = satellite.uplinks.filter(ended_at=None, began_at__isnull=False)
    ahead = Q(id=uplink.handshake_id or 0) | (Q() if uplink.urgent else Q(urgent=False))
    return not under_way.filter(ahead).exists()


def _watch_telemetry(command: Command, until: datetime) -> None:
    """Look again at that time, or when records come that the caller has not yet read."""
    records = Health.objects.filter(satellite=command.satellite_id).values_list(
        "records", flat=True
    )
    command.check_at, command.records_seen = until, records.first() or 0


def _await_report(command: Command) -> None:
    last = command.order.commands.select_related("uplink").latest("id")
    if last.closed_at and not last.check_at:
        command.move(State.UNCONFIRMED, _NO_REPORT)
    else:
        command.wait(gettext_noop("Waiting for the report that confirms the whole stack."))
        command.check_at = timezone.now() + 5 * POLL


def _verify(command: Command, sent_at: datetime, timeout: timedelta) -> None:
    assert command.uplink
    now = timezone.now()
    deadline = max(command.uplink.ended_at or now, command.execute_at or sent_at) + timeout
    # Read the record count before the records, so that a record in between triggers a new check.
    health = Health.objects.filter(satellite=command.satellite_id).first()
    for step in verification.update_verification_state(command, sent_at, deadline):
        settle(step)
    if command.state not in (State.EXECUTED, State.FAILED) and now < deadline + LATE:
        command.check_at = deadline if now < deadline else deadline + LATE
        command.records_seen = health.records if health else 0
