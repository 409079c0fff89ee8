"""The timeline's entries from the audit trail: answers to alarms, approvals, holds and settings.

Only an admin may read the whole trail. So an action appears here only if it is listed, and with
the right that its own page asks for.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from django.db.models import Q, QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _

from apps.accounts.models import AuditEntry
from apps.accounts.roles import Right
from apps.fleet.models import Satellite
from apps.telemetry.models import Alarm
from groundsys.common.wording import gettext_noop
from groundsys.web.language import translated

from .entries import Entry, Kind, Source

MAX_NAMES = 3  # of changed settings, in an entry's text; its detail has them all
MAX_VALUE = 80


class Action(NamedTuple):
    """How one action of the audit trail is told."""

    text: str  # may hold `name`, the target's own; `id`, its number; and `what`
    route: str = ""  # takes the target's number, or else the satellite's


ACTIONS: dict[tuple[Kind, Right], dict[str, Action]] = {
    (Kind.ALARM, Right.READ): {
        "alarm.acknowledge": Action(gettext_noop("Acknowledged: %(what)s"), "alarm"),
        "alarm.shelve": Action(gettext_noop("Shelved: %(what)s"), "alarm"),
        "alarm.unshelve": Action(gettext_noop("Unshelved: %(what)s"), "alarm"),
        "alarm.clear": Action(gettext_noop("Cleared: %(what)s"), "alarm"),
    },
    (Kind.COMMAND, Right.READ): {
        "command.approve": Action(gettext_noop("Approved: %(what)s"), "command"),
        "command.acknowledge": Action(gettext_noop("Acknowledged: %(what)s"), "command"),
    },
    (Kind.HOLD, Right.READ): {
        "satellite.hold": Action(gettext_noop("All uplink was held"), "satellite"),
        "satellite.release": Action(gettext_noop("The uplink was released"), "satellite"),
    },
    (Kind.REQUEST, Right.OPERATE): {
        "too.approve": Action(gettext_noop("Request %(id)s was approved"), "request"),
        "plan.block": Action(gettext_noop("Time was blocked in the plan"), "plan"),
        "plan.unblock": Action(gettext_noop("Blocked time was freed"), "plan"),
        "plan.move": Action(gettext_noop("A slot of the plan was moved"), "plan"),
    },
    (Kind.BURST, Right.READ): {
        "alert.refine": Action(gettext_noop("Burst %(id)s was refined"), "alert"),
        "alert.retract": Action(gettext_noop("Burst %(id)s was retracted"), "alert"),
    },
    (Kind.LINK, Right.READ): {
        "satellite.use_backup": Action(
            gettext_noop("Uplinks moved to the backup link"), "satellite"
        ),
        "satellite.leave_backup": Action(gettext_noop("Uplinks left the backup link"), "satellite"),
        "satellite.reset_counter": Action(
            gettext_noop("A counter reset was declared"), "satellite"
        ),
    },
    (Kind.SETTING, Right.READ): {
        "satellite.create": Action(gettext_noop("The satellite was added"), "satellite"),
        "satellite.update": Action(gettext_noop("Settings changed: %(what)s"), "satellite"),
        "satellite.delete": Action(gettext_noop("Satellite %(name)s was deleted")),
        "limit.override": Action(gettext_noop("The limits of %(name)s were overridden"), "values"),
        "limit.restore": Action(gettext_noop("The limits of %(name)s were restored"), "values"),
        "derived.save": Action(gettext_noop("The derived parameter %(name)s was saved")),
        "derived.delete": Action(gettext_noop("The derived parameter %(name)s was deleted")),
        "orbit.update": Action(gettext_noop("The orbit was replaced"), "coverage"),
        "programme.update": Action(gettext_noop("Science settings changed: %(what)s")),
        "terminal.update": Action(gettext_noop("Terminal settings changed: %(what)s")),
        "link.create": Action(gettext_noop("Link %(name)s was added")),
        "link.update": Action(gettext_noop("Settings of %(name)s changed: %(what)s")),
        "link.delete": Action(gettext_noop("Link %(name)s was deleted")),
        "dictionary.create": Action(gettext_noop("Dictionary %(name)s was uploaded")),
        "dictionary.delete": Action(gettext_noop("Dictionary %(name)s was deleted")),
        "group.create": Action(gettext_noop("Group %(name)s was added")),
        "group.update": Action(gettext_noop("Settings of %(name)s changed: %(what)s")),
        "group.delete": Action(gettext_noop("Group %(name)s was deleted")),
        "stack.create": Action(gettext_noop("Stack %(name)s was saved")),
        "stack.update": Action(gettext_noop("Stack %(name)s was saved")),
        "stack.delete": Action(gettext_noop("Stack %(name)s was deleted")),
    },
    (Kind.SETTING, Right.ADMINISTER): {
        "key.generate": Action(gettext_noop("A key was added")),
        "key.import": Action(gettext_noop("A key was added")),
        "key.schedule": Action(gettext_noop("A key's dates were changed")),
        "key.revoke": Action(gettext_noop("A key was revoked")),
    },
}
_NUMBERED = re.compile(r"(alarm|command|order|request|alert) ([0-9]+)")


def _rows(actions: dict[str, Action], satellite: Satellite | None) -> QuerySet:
    rows = AuditEntry.objects.filter(action__in=actions)
    if satellite is None:
        return rows
    own = Q(satellite_id=satellite.id)
    if "link.update" in actions:
        links = [str(link) for link in (satellite.link, satellite.backup_link) if link]
        own |= Q(action="link.update", target__in=links)
    return rows.filter(own)


def _entries(kind: Kind, actions: dict[str, Action], rows: QuerySet) -> Iterator[tuple[int, Entry]]:
    found = list(rows.select_related("user"))
    satellites = Satellite.objects.only("number", "name").in_bulk(
        {row.satellite_id for row in found if row.satellite_id}
    )
    targets = {row.id: _NUMBERED.fullmatch(row.target) for row in found}
    ids = {one[2] for one in targets.values() if one and kind == Kind.ALARM}
    alarms = {str(id): one.what for id, one in Alarm.objects.in_bulk(ids).items()}
    for row in found:
        action, satellite = actions[row.action], satellites.get(row.satellite_id)
        url = number = ""
        if action.route and (target := targets[row.id]):
            number = target[2]
            url = reverse(target[1], args=[number])
        elif action.route and satellite:
            url = reverse(action.route, args=[satellite.number])
        what = alarms.get(number) or row.after.get("alarm") or translated(row.after.get("what", ""))
        values = {
            "name": re.split(r" of #?[0-9]+ ", row.target)[0],
            "id": number,
            "what": what
            or ", ".join(sorted(row.after)[:MAX_NAMES]) + " …" * (len(row.after) > MAX_NAMES),
        }
        text = _(action.text) % values
        yield row.id, Entry(row.at, kind, text, satellite, url, "", row.user, _detail(row))


def _detail(row: AuditEntry) -> str:
    if row.action == "limit.override" or (row.before and row.after):
        return "; ".join(
            f"{name}: {_shown(old)} → {_shown(new)}" if row.before else f"{name}: {_shown(new)}"
            for name, old, new in row.changes
            if old != new
        )
    return next((row.after[key] for key in ("comment", "reason", "note") if row.after.get(key)), "")


def _shown(value: object) -> str:
    text = "-" if value in (None, "") else str(value)
    return text[:MAX_VALUE] + "…" * (len(text) > MAX_VALUE)


SOURCES = tuple(
    Source(kind, "at", partial(_rows, actions), partial(_entries, kind, actions), right)
    for (kind, right), actions in ACTIONS.items()
)
