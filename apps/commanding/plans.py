"""Checks a draft and works out all that sending it means. A preview and a submission share this."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

from django.core.exceptions import ValidationError
from django.db.models import Q
from django.utils import timezone

from apps.fleet.keys import lacks_key
from apps.fleet.models import Approval, Satellite
from apps.planning import notes
from apps.traffic import services as traffic
from groundsys.common.wording import gettext_noop
from groundsys.protocol.hop import LinkState
from groundsys.web.language import gettext as _
from groundsys.xtce.commands import is_critical

from . import arrival, conditions, constellation, invocations, limits
from .composing import Composer
from .drafts import Content, Draft, Options
from .models import Command, OrderKind
from .states import State, WaitFor

MAX_AHEAD = timedelta(days=366)
DEFAULT_VERIFY_TIMEOUT_S = 600
# The same bytes within this time earn a warning.
LOOK_BACK = timedelta(days=1)
MAX_WARNINGS = 20


@dataclass
class Plan:
    """A checked draft: its unsaved commands, their air time, and whether they need approval."""

    composer: Composer = field(default_factory=Composer)
    commands: list[Command] = field(default_factory=list)  # not saved
    air_time_s: float = 0
    handshake: bool = False
    needs_approval: bool = False
    warnings: list[str] = field(default_factory=list)
    start: datetime = field(default_factory=timezone.now)

    @property
    def first(self) -> Command:
        return self.commands[0]

    @cached_property
    def likely_arrival_at(self) -> datetime | None:
        """When every satellite is likely to have its first command. None if one cannot be sent."""
        firsts = {command.satellite_id: command for command in reversed(self.commands)}
        times = [arrival.likely(command, self.start) for command in firsts.values()]
        return None if None in times else max(filter(None, times))

    @property
    def likely_wait_s(self) -> float | None:
        at = self.likely_arrival_at
        return max(0, (at - timezone.now()).total_seconds()) if at else None

    @property
    def packets(self) -> int:
        return sum(command.packets for command in self.commands)

    @property
    def size(self) -> int:
        return sum(one.unsealed_size + one.satellite.sizes.overhead for one in self.commands)

    @property
    def overhead(self) -> int:
        """The part of `size` that is signature and seal."""
        return self.size - sum(len(command.payload) for command in self.commands)

    @property
    def expires_at(self) -> datetime:
        return max(command.expires_at for command in self.commands)

    @property
    def is_critical(self) -> bool:
        return any(is_critical(command.significance) for command in self.commands)


def plan(draft: Draft, check_limits: bool = True) -> Plan:
    """Stores nothing. `check_limits=False` is for a draft that is validated but not sent."""
    options = draft.options
    result = Plan(start=(start := _check_times(options)))
    # Read the satellites again, so that approval is decided by their current settings.
    fresh = Satellite.objects.select_related("status", "link__status")
    found = fresh.in_bulk([satellite.id for satellite in draft.satellites])
    for satellite in (found[one.id] for one in draft.satellites):
        try:
            commands = _commands(draft, satellite, result.composer)
            group = draft.signed_for
            affected = constellation.check(commands[0], group) if group else [satellite]
            air_time_s = sum(arrival.air_time_s(command) for command in commands)
            _set_expiries(commands, options, start)
            if options.execute_at:
                check_arrival(commands[0], start)
            limit_warnings = _check_limits(draft, commands, start) if check_limits else []
            if not options.urgent:
                traffic.check_room(satellite, satellite.commands.filter(closed_at=None).count())
        except ValidationError as error:
            raise (
                _about(error, str(satellite)) if draft.kind == OrderKind.FLEET else error
            ) from None
        result.commands += commands
        result.air_time_s = max(result.air_time_s, air_time_s)
        result.handshake |= arrival.needs_handshake(commands[0], start)
        result.needs_approval |= any(_needs_approval(c, s) for c in commands for s in affected)
        if len(result.warnings) < MAX_WARNINGS:
            where = f"{satellite}: " if draft.kind == OrderKind.FLEET else ""
            warnings = limit_warnings + _warnings(commands, start, air_time_s)
            result.warnings += [where + text for text in warnings]
        if draft.kind != OrderKind.FLEET:
            result.warnings += notes.for_command(satellite, start, air_time_s)
    return result


def _check_limits(draft: Draft, commands: list[Command], start: datetime) -> list[str]:
    """Check each command for the earliest time at which it can be sent. Returns the warnings."""
    warnings = []
    for number, command in enumerate(commands, 1):
        try:
            warnings += limits.check_submission(command, start, draft.options.override_reason)
        except ValidationError as error:
            if draft.kind == OrderKind.STACK:
                raise _about(error, _("Step %(n)d") % {"n": number}) from None
            raise
        start += timedelta(seconds=arrival.air_time_s(command))
    return list(dict.fromkeys(warnings))


def _needs_approval(command: Command, satellite: Satellite) -> bool:
    if command.overridden_limits:
        return True
    approval = satellite.approval
    return approval == Approval.ALL or (
        approval == Approval.CRITICAL and is_critical(command.significance)
    )


def check_arrival(command: Command, start: datetime) -> None:
    """Refuse a time-tagged command that cannot be on board by its time."""
    latest = arrival.latest(command, start)
    if command.execute_at and latest > command.execute_at:
        cause = _("It cannot arrive in time: not before %(time)s UTC, even with no loss.")
        raise ValidationError({"execute_at": cause % {"time": f"{latest:%Y-%m-%d %H:%M:%S}"}})


def _check_times(options: Options) -> datetime:
    """Returns when it may start."""
    now = timezone.now()
    for name in "not_before", "expires_at", "execute_at":
        if (at := getattr(options, name)) and at > now + MAX_AHEAD:
            raise ValidationError({name: _("This is more than a year ahead.")})
    start = max(now, options.not_before or now)
    for name in "expires_at", "execute_at":
        if (at := getattr(options, name)) and at <= start:
            cause = (
                _("This is in the past.")
                if start == now
                else _("This must be later than not_before.")
            )
            raise ValidationError({name: cause})
    if options.repeats > 1 and not options.blind:
        raise ValidationError({"repeats": _("Only a blind command can be sent more than once.")})
    return start


def _commands(draft: Draft, satellite: Satellite, composer: Composer) -> list[Command]:
    if draft.options.dictionary_id not in (None, satellite.dictionary_id):
        raise ValidationError(
            {"dictionary": _("The satellite now has another dictionary. Check the command again.")}
        )
    commands = []
    for number, content in enumerate(draft.contents, 1):
        try:
            commands.append(_command(draft, satellite, content, composer))
        except ValidationError as error:
            if draft.kind == OrderKind.STACK:
                raise _about(error, _("Step %(n)d") % {"n": number}, "steps") from None
            raise
    if draft.report:
        conditions.read_report(satellite.dictionary_id, draft.report)
        last = commands[-1]
        last.dictionary_id = satellite.dictionary_id
        last.verify_timeout_s = draft.options.verify_timeout_s or DEFAULT_VERIFY_TIMEOUT_S
    return commands


def _command(draft: Draft, satellite: Satellite, content: Content, composer: Composer) -> Command:
    options = draft.options
    command = composer.compose(satellite, content, options.execute_at)
    command.group, command.gate = draft.signed_for, draft.gate
    if (excess := command.unsealed_size - satellite.sizes.room) > 0:
        cause = _("With its protection it is %(n)d bytes too long for a batch.") % {"n": excess}
        raise ValidationError({"name" if content.name else "payload": cause})
    for name in "urgent", "blind", "repeats", "not_before", "execute_at":
        setattr(command, name, getattr(options, name))
    command.embedded_execute_at = invocations.find_embedded_execute_time(command)
    definition = conditions.definition_of(command)
    verifiers = (
        (definition.complete or definition.failed) if definition and not draft.report else ()
    )
    command.is_verified = bool(draft.report or (definition and definition.complete))
    if verifiers:
        window = max(verifier.stop_s or DEFAULT_VERIFY_TIMEOUT_S for verifier in verifiers)
        command.verify_timeout_s = options.verify_timeout_s or window
    if content.wait_for == WaitFor.EXECUTED and not command.is_verified:
        cause = _(
            "This command has no verifier, so it can never become executed. End its line with -> "
            "received."
        )
        raise ValidationError({"name": cause})
    return command


def _set_expiries(commands: list[Command], options: Options, start: datetime) -> None:
    """By default a command expires an hour after it could be sent, counting earlier steps."""
    for command in commands:
        satellite = command.satellite
        start += timedelta(seconds=arrival.air_time_s(command))
        command.expires_at = options.expires_at or start + traffic.DEFAULT_LIFE
        stated_times = options.expires_at, options.not_before, command.execute_at
        command.has_relative_expiry = not any(stated_times)
        if command.execute_at:  # any later, and it would arrive after its time
            last_chance = command.execute_at - timedelta(seconds=satellite.delay_s)
            command.expires_at = min(command.expires_at, last_chance)
        waits_s = 2 * satellite.delay_s + 2 * satellite.receipt_wait_s
        if command.wait_for in (WaitFor.EXECUTED, WaitFor.DONE):
            waits_s += command.verify_timeout_s or 0
        start += timedelta(seconds=waits_s)


def _warnings(commands: list[Command], start: datetime, air_time_s: float) -> list[str]:
    first, satellite, warnings = commands[0], commands[0].satellite, []
    recent = satellite.commands.filter(
        Q(closed_at=None) | Q(closed_at__gt=timezone.now() - LOOK_BACK)
    )
    same = recent.filter(encoded__in=[command.encoded for command in commands]).select_related(
        "uplink"
    )
    twin = (
        same.filter(Q(closed_at=None) | Q(uplink__all_left_at__isnull=False) | Q(restored=True))
        .order_by("-id")
        .first()
    )
    if twin:
        warnings.append(twin_warning(twin))
    warnings += conditions.warnings_of(commands)
    warnings += conditions.unmet_constraints(commands)
    warnings += conditions.get_unverifiable_warnings(first)
    if first.group:
        text = _(
            "Every satellite of %(group)s will run it. Its state shows only this satellite's "
            "answer."
        )
        warnings.append(text % {"group": first.group})
    if lacks_key(satellite):
        warnings.append(_("The satellite has no valid key. It will wait, until it expires."))
    if satellite.held:
        warnings.append(_("All uplink to this satellite is held. It will wait, until it expires."))
    if satellite.serving_link.status.current_state != LinkState.UP:
        warnings.append(_("The link is not up. The command will wait for it, until it expires."))
    elif satellite.on_backup:
        text = _("The satellite's link is down, so the command takes the backup link %(link)s.")
        warnings.append(text % {"link": satellite.backup_link})
    if not first.urgent and (ahead := satellite.uplinks.filter(ended_at=None).count()):
        warnings.append(_("Uplinks already open for this satellite: %(n)d.") % {"n": ahead})
    if start + timedelta(seconds=air_time_s) > commands[-1].expires_at:
        warnings.append(_("It may expire before its last packet is sent."))
    return warnings


def twin_warning(twin: Command) -> str:
    if twin.state == State.EXECUTED:
        text = _("Command %(id)d was the same, and has run. This would run again.")
    elif twin.may_have_run:
        text = _(
            "Command %(id)d was the same, is %(state)s, and may have run. This would run again."
        )
    else:
        text = _("Command %(id)d is the same, and is still %(state)s. Both would run.")
    return text % {"id": twin.id, "state": State(twin.state).label}


def _about(error: ValidationError, what: str, field: str = "") -> ValidationError:
    """The same error, saying which satellite or step it is about."""
    about = gettext_noop("%(phrase)s: %(cause)s")
    named: dict[str, list[ValidationError]] = {}
    for name, causes in error.error_dict.items():
        for cause in causes:
            named.setdefault(field or name, []).append(
                ValidationError(about % {"phrase": what, "cause": cause.messages[0]}, cause.code)
            )
    return ValidationError(named)
