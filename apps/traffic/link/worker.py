"""The Celery bootstep that runs the link loops. It needs no broker to keep them running."""

import logging
import threading
import time
from contextlib import closing, suppress
from typing import Any

from celery import bootsteps
from django.db import Error, connection

from groundsys.locks import Lock
from groundsys.runtime.monotonic_event import MonotonicEvent

logger = logging.getLogger(__name__)

POLL_S = 0.5
HINT_GAP_S = 0.05
# The consumers are woken less often, since each of their turns has a fixed cost.
WAKE_GAP_S = 0.25


class LinkStep(bootsteps.StartStopStep):
    """The Celery bootstep that starts a thread for each link.

    It is a worker step: a consumer step would restart whenever the broker does.
    """

    def __init__(self, parent: Any, links: bool = False, **options: Any) -> None:
        super().__init__(parent, **options)
        self.enabled = links
        self._stopping = MonotonicEvent()
        self._changed = threading.Event()
        self._owners: dict[int, threading.Thread] = {}

    def start(self, parent: Any) -> None:
        for work in self._start_owners, self._send_hints:
            threading.Thread(target=work, name=work.__name__, daemon=True).start()

    def stop(self, parent: Any) -> None:
        self._stopping.set()
        for owner in list(self._owners.values()):
            owner.join(timeout=2)

    terminate = stop

    def _start_owners(self) -> None:
        # Celery loads this module before Django has its apps.
        from apps.fleet import ground_clock
        from apps.fleet.models import Link

        from . import failover
        from .owner import Owner
        from .takeover import UNSEAT_AFTER

        while not self._stopping.is_set():
            # The owners report a database that is away; here it is enough to try again.
            with suppress(Error), closing(connection), connection.cursor() as cursor:
                cursor.execute("SET idle_session_timeout = %s", [UNSEAT_AFTER])  # if we freeze
                cursor.execute("SELECT pg_advisory_lock_shared(%s, 0)", [Lock.LINK_WORKER.value])
                ground_clock.register_host()
                ground_clock.request_synchronization()
                while not self._stopping.is_set():
                    ground_clock.check_clock()
                    for link in Link.objects.filter(enabled=True).only("kind"):
                        if link.id not in self._owners or not self._owners[link.id].is_alive():
                            owner = Owner(link, self._stopping, self._changed.set)
                            owner.start()
                            self._owners[link.id] = owner
                    if failover.sweep():
                        self._changed.set()
                    self._stopping.wait(POLL_S)
            self._stopping.wait(POLL_S)

    def _send_hints(self) -> None:
        """In a thread of its own, so that a slow or absent Redis never holds up a link."""
        from ..tasks import announce

        wake_at, owed = 0.0, False
        while not self._stopping.is_set():
            self._changed.wait(max(0, wake_at - time.monotonic()) if owed else None)
            self._changed.clear()
            wake = time.monotonic() >= wake_at
            if wake:
                wake_at = time.monotonic() + WAKE_GAP_S
            owed = not wake
            try:
                announce.run(wake)
            except Exception as error:
                logger.debug("no hint sent: %s", error)
                self._stopping.wait(1)
            self._stopping.wait(HINT_GAP_S)


def is_running() -> bool:
    """Whether any link worker is connected to this database."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT FROM pg_locks WHERE locktype = 'advisory' AND classid = %s AND granted "
            "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())",
            [Lock.LINK_WORKER.value],
        )
        return bool(cursor.rowcount > 0)
