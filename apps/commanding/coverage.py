"""Defers a command that would be transmitted during a known gap of BeiDou's coverage."""

from django.utils import timezone

from apps.planning.known_gaps import DAY_S, KnownGaps, find_send_time
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop

from . import arrival
from .models import Command

_WAITING = gettext_noop("Waiting until %(time)s UTC, because of a gap in BeiDou's coverage.")


def defer_for_gap(command: Command) -> bool:
    """Set the command's next check to the end of the gap. Returns whether it must wait.

    An urgent command never waits for a forecast, and a group's command has several recipients.
    """
    if command.urgent or command.group:
        return False
    now = timezone.now()
    earliest = max(now, command.not_before or now).timestamp()
    if not (gaps := KnownGaps(command.satellite).list_gaps(earliest, earliest + DAY_S)):
        return False
    duration_s = arrival.air_time_s(command) + command.satellite.delay_s
    send_time = find_send_time(gaps, earliest, duration_s)
    if send_time >= command.expires_at.timestamp():
        # It fits no interval before its expiry, so retransmission must repair the lost packets.
        send_time = find_send_time(gaps, earliest, 1)
    if send_time == earliest:
        return False
    # Check at least each minute, because the forecast's inputs may change.
    command.check_at = min(moment(min(send_time, now.timestamp() + 60)), command.expires_at)
    command.wait(_WAITING, time=f"{moment(send_time):%Y-%m-%d %H:%M:%S}")
    return True
