"""Keeps stored timestamps in the time base of the wall clock when that clock steps.

A step is a change of a host's `HostClock.wall_offset_s`. The process that first measures it calls
`settings.CLOCK_STEP_HANDLER`, and stores the new offset in the same transaction. So each step is
applied exactly once, even if it happened while groundsys was stopped.
"""

import logging
from collections.abc import Callable
from math import inf

from django.conf import settings
from django.db import transaction
from django.db.models import F, Max
from django.http import HttpRequest, HttpResponse
from django.utils.module_loading import import_string

from groundsys.runtime import host_clock
from groundsys.runtime.errors import one_line
from groundsys.runtime.host_clock import MIN_STEP_S

from .models import HostClock, LinkStatus
from .services import lock_settings

logger = logging.getLogger(__name__)

_step_detector = host_clock.StepDetector()


class ClockRebasedError(Exception):
    """The stored timestamps were rebased, so a link's state in memory must be reloaded."""


class LinkClock:
    """A monotonic clock in the time base of the stored timestamps, for one link's loop."""

    def __init__(self) -> None:
        self._offset_s = host_clock.read_offset()

    def get_time(self) -> float:
        return host_clock.read_monotonic() + self._offset_s

    def load_offset(self) -> float:
        """Adopt the stored offset, and return by how many seconds `get_time` has changed."""
        previous_offset_s, self._offset_s = self._offset_s, self._fetch_offset()
        return self._offset_s - previous_offset_s

    def check_offset(self) -> None:
        """Raise `ClockRebasedError` if the stored offset has changed. Hold the link's row."""
        if self._fetch_offset() != self._offset_s:
            raise ClockRebasedError

    def _fetch_offset(self) -> float:
        clock = _fetch_host_clock()
        return clock.database_offset_s if clock else self._offset_s


def register_host() -> None:
    """Store this boot's offsets. A link worker calls this before it starts its links.

    No monotonic clock spans a reboot, so only a backward step is detectable then: the wall clock
    is earlier than the last iteration of a link.
    """
    if _fetch_host_clock():
        return
    with transaction.atomic():
        lock_settings()
        if _fetch_host_clock():
            return
        last_active_at = LinkStatus.objects.aggregate(latest=Max("owner_alive_at"))["latest"]
        offset_s = host_clock.read_offset()
        if last_active_at:
            step_s = host_clock.read_monotonic() + offset_s - last_active_at.timestamp()
            if step_s <= -MIN_STEP_S:
                _apply_step(step_s, is_exact=False)
        HostClock.objects.create(
            boot_id=host_clock.get_boot_id(), wall_offset_s=offset_s, database_offset_s=offset_s
        )


def request_synchronization() -> None:
    """Make the next `check_clock` of this process call `synchronize_clock`."""
    _step_detector.offset_s = -inf


def synchronize_clock() -> None:
    """Rebase the stored timestamps if this host's clock has stepped since any process did so."""
    request_synchronization()  # retry at the next check if this call fails
    offset_s = host_clock.read_offset()
    if (clock := _fetch_host_clock()) and abs(offset_s - clock.wall_offset_s) >= MIN_STEP_S:
        with transaction.atomic():
            lock_settings()
            clock.refresh_from_db()
            offset_s = host_clock.read_offset()
            if abs(offset_s - clock.wall_offset_s) >= MIN_STEP_S:
                # Below the minimum if another host has already applied the same step.
                if abs(step_s := offset_s - clock.database_offset_s) >= MIN_STEP_S:
                    _apply_step(step_s, is_exact=True)
                HostClock.objects.filter(pk=clock.pk).update(wall_offset_s=offset_s)
    _step_detector.offset_s = offset_s


def check_clock() -> None:
    """Call `synchronize_clock` if the clock has stepped, and log its failure.

    Call this outside a transaction, before work that compares stored timestamps with the wall
    clock. Without a step it makes no query.
    """
    if _step_detector.measure_step():
        try:
            synchronize_clock()
        except Exception as error:
            logger.error("cannot synchronize the ground clock: %s", one_line(error))


def check_clock_middleware(
    get_response: Callable[[HttpRequest], HttpResponse],
) -> Callable[[HttpRequest], HttpResponse]:
    def handle_request(request: HttpRequest) -> HttpResponse:
        check_clock()
        return get_response(request)

    return handle_request


def _fetch_host_clock() -> HostClock | None:
    return HostClock.objects.filter(boot_id=host_clock.get_boot_id()).first()


def _apply_step(step_s: float, is_exact: bool) -> None:
    import_string(settings.CLOCK_STEP_HANDLER)(step_s, is_exact)
    HostClock.objects.update(database_offset_s=F("database_offset_s") + step_s)
    logger.warning("the ground clock stepped by %+.1f s; stored timestamps were rebased", step_s)
