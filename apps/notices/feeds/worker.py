"""The Celery bootstep that keeps a thread running for each feed."""

import os
import threading
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

from celery import bootsteps
from django.db import Error, connection

from groundsys.runtime.monotonic_event import MonotonicEvent

if TYPE_CHECKING:
    from .running import FeedThread

POLL_S = 1


class FeedStep(bootsteps.StartStopStep):
    """Runs the feeds in the deliveries worker, which is the one that waits for outside servers."""

    def __init__(self, parent: Any, **options: Any) -> None:
        super().__init__(parent, **options)
        self.enabled = os.environ.get("GROUNDSYS_PROCESS") == "deliveries"
        self._stopping = MonotonicEvent()
        self._threads: dict[tuple[int, object], FeedThread] = {}

    def start(self, parent: Any) -> None:
        threading.Thread(target=self._watch, name="feeds", daemon=True).start()

    def stop(self, parent: Any) -> None:
        self._stopping.set()
        for thread in (threads := list(self._threads.values())):
            thread.stopping.set()
        for thread in threads:
            thread.join(timeout=2)  # to leave its group, so that the next start need not wait

    terminate = stop

    def _watch(self) -> None:
        while not self._stopping.is_set():
            with suppress(Error), closing(connection):
                while not self._stopping.wait(POLL_S):
                    self._follow_settings()

    def _follow_settings(self) -> None:
        # Celery loads this module before Django has its apps.
        from ..models import Feed

        wanted = {(feed.id, feed.changed_at): feed for feed in Feed.objects.filter(enabled=True)}
        for key in self._threads.keys() - wanted:
            self._threads.pop(key).stopping.set()
        for key, feed in wanted.items():
            if key not in self._threads:
                from .running import FeedThread

                self._threads[key] = FeedThread(feed)
                self._threads[key].start()
