"""Commands that were loaded with a time tag, and whose time has not come."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import BigIntegerField, Func, Q, QuerySet
from django.db.models.functions import Greatest
from django.utils import timezone
from django.utils.module_loading import import_string
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from groundsys.xtce.commands import SIGNIFICANCES, is_critical

from .invocations import find_embedded_execute_time
from .models import Command, CommandQuerySet
from .states import State

MAX_BACKFILL_AGE = timedelta(days=31)
# `Command.is_done`, as a query.
_SUCCEEDED = Q(own_state=State.EXECUTED) | Q(
    own_state="", uplink__state=State.RECEIVED, is_verified=False
)


class Stored(NamedTuple):
    """A command that waits on board, or may do so."""

    command: Command
    execute_at: datetime
    doubt: str  # why it may not be there; empty if a receipt has shown that it is


def among(commands: CommandQuerySet) -> CommandQuerySet:
    """The commands that may be waiting on board, with or without a receipt."""
    now = timezone.now()
    may_have_left = Q(uplink__all_left_at__isnull=False) | Q(restored=True)
    # A hand-composed time-tag command is `executed` as soon as it has stored its content.
    is_pending = Q(execute_at__gt=now) & ~Q(own_state=State.EXECUTED)
    is_pending |= Q(embedded_execute_at__gt=now)
    # The plan drops a slot once the satellite confirms its cancellation.
    called_back = Q(slot__state="dropped", slot__cancellation__isnull=False)
    rows = commands.filter(may_have_left, is_pending).exclude(own_state=State.FAILED)
    return rows.exclude(called_back).exclude(id__in=_select_cancelled_ids(_SUCCEEDED))


def _select_cancelled_ids(condition: Q) -> QuerySet[Any]:
    """Select the ids that are cancelled by the cancel commands which match `condition`."""
    cancellations = Command.objects.filter(condition, cancelled_command_ids__isnull=False)
    ids = Func("cancelled_command_ids", function="unnest", output_field=BigIntegerField())
    return cancellations.annotate(cancelled_id=ids).values_list("cancelled_id", flat=True)


def record_cancellations(command: Command) -> None:
    """If the sent `command` is a cancel command, set its `cancelled_command_ids`."""
    if command.block is not None or command.cancelled_command_ids:
        return
    assert command.uplink
    stored = of(command.satellite).filter(uplink__all_left_at__lt=command.uplink.all_left_at)
    # A signed command stays on board the other satellites of its group.
    stored = stored.filter(Q(group=None) | Q(group=command.group_id))
    cancelled = import_string(settings.COMMAND_CANCELLATION_CHECK)(command, stored)
    command.cancelled_command_ids = [other.id for other in cancelled] or None


def backfill_embedded_times() -> None:
    """Set `embedded_execute_at` of commands from before that column existed. Idempotent."""
    candidates = Command.objects.filter(
        embedded_execute_at=None,
        block=None,
        significance__in=[level for level in SIGNIFICANCES if is_critical(level)],
        order__created_at__gt=timezone.now() - MAX_BACKFILL_AGE,
    ).exclude(satellite__time_tag_command="")
    for command in candidates.select_related("satellite").defer("payload"):
        if execute_at := find_embedded_execute_time(command):
            Command.objects.filter(id=command.id).update(embedded_execute_at=execute_at)


def of(satellite: Satellite | None = None) -> CommandQuerySet:
    """Those of one satellite, or of all. A signed command waits on its whole group."""
    rows = among(Command.objects.all())
    if satellite is None:
        return rows
    return rows.filter(Q(satellite=satellite) | Q(group__in=satellite.groups.values("id")))


def waiting(limit: int | None = None, satellite: Satellite | None = None) -> list[Stored]:
    """The next to run comes first."""
    rows = of(satellite).select_related("satellite__status", "uplink", "group", "order")
    rows = rows.defer("payload", "encoded", "uplink__payload")
    rows = rows.annotate(runs_at=Greatest("execute_at", "embedded_execute_at"))
    unconfirmed_cancellations = set(_select_cancelled_ids(~Q(own_state=State.FAILED)))
    return [
        Stored(
            command,
            command.runs_at,
            _("A later command may have cancelled it.")
            if command.id in unconfirmed_cancellations
            else _doubt(command, satellite),
        )
        for command in rows.order_by("runs_at", "id")[:limit]
    ]


def _doubt(command: Command, satellite: Satellite | None) -> str:
    if satellite and satellite.id != command.satellite_id:
        return _("It was sent through another satellite, so there is no receipt from this one.")
    uplink, reset_at = command.uplink, command.satellite.status.counter_reset_at
    if not (uplink and uplink.all_left_at and uplink.state == State.RECEIVED):
        return _("No receipt has shown that it is on board.")
    if reset_at and reset_at > uplink.all_left_at:
        return _("The satellite has restarted since, and may have lost it.")
    if (command.satellite.status.last_reset_at or uplink.all_left_at) > uplink.all_left_at:
        return _("The satellite may have restarted since, and lost it.")
    return ""
