"""Finds the other commands that could have caused the telemetry that verifies a command."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models import Q

from groundsys.xtce.commands import Verifier

from . import conditions
from .models import Command
from .states import State


class ConcurrentCommand(NamedTuple):
    """An interval in which another command may have taken effect on board, once."""

    command: Command | None  # None for any command that was sent after a restored backup
    start: datetime
    end: datetime
    verifiers: tuple[Verifier, ...] = ()
    verified_at: datetime | None = None  # the timestamp of the sample that verified it
    has_unknown_effect: bool = False  # no dictionary definition describes what it does


def find_concurrent_commands(command: Command, since: datetime) -> list[ConcurrentCommand]:
    """Return the other commands that may have taken effect on board after `since`."""
    satellite = command.satellite
    delay = timedelta(seconds=satellite.delay_s)
    # A signed command runs on each satellite of its group.
    same_satellite = Q(satellite=satellite) | Q(group__in=satellite.groups.values("id"))
    recent = Q(closed_at=None) | Q(closed_at__gt=since - delay) | Q(execute_at__gt=since - delay)
    recent |= Q(embedded_execute_at__gt=since - delay)
    others = Command.objects.filter(same_satellite, recent, uplink__all_left_at__isnull=False)
    others = others.filter(block=None)  # the blocks of an upload are data, not commands
    if command.order.report:  # a confirming report verifies the steps of its stack together
        others = others.exclude(~Q(id=command.id), order=command.order_id)
    others = others.select_related("uplink", "order").defer("payload", "uplink__payload")
    intervals = [
        interval
        for other in others
        for interval in _get_execution_intervals(other, delay, is_self=other.id == command.id)
    ]
    if restored_at := satellite.status.restored_at:
        intervals.append(
            ConcurrentCommand(None, since, restored_at + delay, has_unknown_effect=True)
        )
    return [interval for interval in intervals if interval.end > since]


def _get_execution_intervals(
    command: Command, delay: timedelta, is_self: bool
) -> Iterator[ConcurrentCommand]:
    uplink = command.uplink
    assert uplink and uplink.all_left_at and uplink.last_packet_at
    start, end = uplink.all_left_at, uplink.last_packet_at + delay
    if uplink.state == State.RECEIVED and uplink.ended_at:
        end = min(end, uplink.ended_at)
    # The time-tag command runs on arrival, and the command inside it at its time.
    if command.execute_at:
        yield ConcurrentCommand(command, start, end)
        start, end = max(start, command.execute_at - delay), max(end, command.execute_at + delay)
    if is_self:
        return
    if embedded_at := command.embedded_execute_at:
        interval = max(start, embedded_at - delay), max(end, embedded_at + delay)
        yield ConcurrentCommand(command, *interval, has_unknown_effect=True)
    definition = conditions.definition_of(command)
    verifiers = (*definition.complete, *definition.failed) if definition else ()
    if verifiers and not command.shown_at:  # it may take effect until its verification timeout
        end += timedelta(seconds=command.verify_timeout_s or 0)
    end = max(end, command.shown_at or end)
    yield ConcurrentCommand(command, start, end, verifiers, command.shown_at, definition is None)
