"""The satellites' alarms and values, for whoever is about to send or approve a command."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from apps.fleet.key_values import key_values, mode_parameter
from apps.fleet.models import Satellite
from apps.fleet.models.satellite import MAX_KEY_VALUES
from apps.telemetry import services as telemetry
from apps.telemetry.models import Alarm
from groundsys.xtce.commands import MetaCommand
from groundsys.xtce.criteria import refs_of

from . import conditions
from .models import Command
from .states import State

MAX_ALARMS = 8
MAX_SATELLITES = 3
MAX_VALUES = 12  # of each satellite
MAX_JUDGED = 10  # commands whose constraints a page judges; each takes a few queries


class Value(NamedTuple):
    """One value that bears on a command, and why it does."""

    satellite: Satellite
    name: str
    role: str
    sample: Any  # None if it has never been received
    state: str  # its level, or stale; empty if nothing checks it


class Situation(NamedTuple):
    """The open alarms and the values that matter, of the satellites that a command goes to."""

    satellites: Sequence[Satellite]
    alarms: list[Alarm]
    more_alarms: int
    values: list[Value]
    more_satellites: int  # whose values are left out


def situation_of(satellites: Sequence[Satellite], definitions: Iterable[MetaCommand]) -> Situation:
    rows = Alarm.objects.filter(satellite__in=satellites).exclude(
        cleared_at__isnull=False, ended_at__isnull=False
    )
    worst_first = rows.select_related("satellite").order_by("-current_level", "-level", "-id")
    alarms = telemetry.with_readings(worst_first.defer("history")[:MAX_ALARMS])
    more = rows.count() - MAX_ALARMS if len(alarms) == MAX_ALARMS else 0
    alarmed = {alarm.satellite_id for alarm in alarms}
    shown = sorted(satellites, key=lambda one: one.id not in alarmed)[:MAX_SATELLITES]
    values = list(_values(shown, _roles(list(definitions))))
    return Situation(satellites, alarms, more, values, len(satellites) - len(shown))


def for_approval(commands: Sequence[Command]) -> dict[str, Any]:
    """What a page adds while these wait for a second person."""
    if not (pending := [one for one in commands if one.state == State.PENDING_APPROVAL]):
        return {}
    # A signed command runs on its whole group.
    group = pending[0].group
    satellites = group.satellites.order_by("number") if group else [c.satellite for c in pending]
    definitions = {one.name: conditions.definition_of(one) for one in pending}
    return {
        "situation": situation_of(
            list(dict.fromkeys(satellites)), filter(None, definitions.values())
        ),
        "obstacles": _obstacles(pending),
    }


def _obstacles(commands: Sequence[Command]) -> list[str]:
    guarded = [command for command in commands if conditions.constraints_of(command)]
    return [
        f"{command.title} → {command.satellite}: {text}" if len(commands) > 1 else text
        for command in guarded[:MAX_JUDGED]
        for text in conditions.unmet_constraints([command])
    ]


def _roles(definitions: Sequence[MetaCommand]) -> dict[str, str]:
    """The names that the commands' own conditions read."""
    needed = (ref for one in definitions for c in one.constraints for ref in refs_of(c.criteria))
    checks = (v.check for one in definitions for v in (*one.complete, *one.failed))
    roles: dict[str, str] = {}
    for role, refs in (
        (_("its constraint"), needed),
        (_("shows that it ran"), (ref for check in checks for ref in conditions.refs_in(check))),
    ):
        for ref in refs:
            if not ref.argument:
                roles.setdefault(str(ref), role)
    return roles


def _values(satellites: Sequence[Satellite], roles: dict[str, str]) -> Iterator[Value]:
    memories = telemetry.memories_of([one.id for one in satellites])
    usual = {one.id: [mode_parameter(one), *key_values(one)[:MAX_VALUES]] for one in satellites}
    wanted = {(id, name) for id, names in usual.items() for name in (*roles, *names) if name}
    samples = telemetry.newest_samples(wanted, memories)
    freshness = telemetry.fleet_freshness({one.id: one.delay_s for one in satellites}, memories)
    limits = telemetry.fleet_limits(memories, memories)
    for satellite in satellites:
        id = satellite.id
        received = [name for name in usual[id] if (id, name) in samples][: MAX_KEY_VALUES + 1]
        for name in list(dict.fromkeys([*roles, *received]))[:MAX_VALUES]:
            if (sample := samples.get((id, name))) is None:
                state = "no data"
            elif freshness[id].is_stale(sample):
                state = "stale"
            else:
                is_checked = telemetry.can_alarm(limits[id].in_force(name, sample.type))
                state = sample.level if sample.mark or is_checked else ""
            yield Value(satellite, name, roles.get(name, ""), sample, state)
