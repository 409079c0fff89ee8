"""One reader for each web process and scope, however many browsers watch."""

import asyncio
import contextvars
import logging
import time
from contextlib import suppress
from weakref import WeakValueDictionary

from channels.db import database_sync_to_async
from channels.layers import get_channel_layer
from django.db import Error

from apps.accounts import scope
from apps.science.alerts import newest_revision
from apps.telemetry.models import Alarm
from apps.traffic.tasks import HINT_GROUP

from .attention import Summons, summons
from .overview import Overview, Snapshot

logger = logging.getLogger(__name__)

# Hints can be lost, so the hub also looks this often without one.
LOOK_ANYWAY_S = 2
LEAST_GAP_S = 0.05
# What changes slowly or costs much is read at most this often.
WHOLE_GAP_S = 0.5
RENEW_GROUP_S = 30


class Hub:
    """A web process's one reader of the present state, which its websockets of one scope share."""

    def __init__(self, satellite_ids: scope.Scope = None) -> None:
        self.scope = satellite_ids
        self.snapshots: dict[str, Snapshot] = {}  # by language
        self.hints = 0
        self.alarms = 0  # the number of unanswered alarms
        self.summons = Summons()
        self.newest_revision = 0  # of any alert
        self.has_redis = True
        self.has_database = True
        self._watchers: dict[asyncio.Event, str] = {}  # to its overview's language, if any
        self._overviews: dict[str, Overview] = {}
        self._tasks: list[asyncio.Task[None]] = []

    def join(self, language: str) -> asyncio.Event:
        """An event that is set after each look."""
        if not self._watchers:
            self._hinted = asyncio.Event()
            # An empty context, or the tasks would keep that of the first browser.
            self._tasks = [
                asyncio.create_task(work(), context=contextvars.Context())
                for work in (self._listen, self._look)
            ]
        looked = asyncio.Event()
        self._watchers[looked] = language
        self._hinted.set()
        return looked

    def leave(self, looked: asyncio.Event) -> None:
        del self._watchers[looked]
        if not self._watchers:
            for task in self._tasks:
                task.cancel()

    async def _look(self) -> None:
        whole_at = 0.0
        while True:
            self._hinted.clear()
            began = time.monotonic()
            if whole := began >= whole_at:
                whole_at = began + WHOLE_GAP_S
            try:
                await database_sync_to_async(self._read)(whole)
                self.has_database = True
            except Exception as error:
                if self.has_database:
                    trace = None if isinstance(error, Error) else error
                    logger.error("cannot read the dashboard: %s", error, exc_info=trace)
                self.has_database = False
            for looked in self._watchers:
                looked.set()
            # The hub rests as long as it worked, to leave CPU time for the link under load.
            await asyncio.sleep(min(1, max(LEAST_GAP_S, time.monotonic() - began)))
            if self.has_database and any(one.is_midway for one in self._overviews.values()):
                continue
            with suppress(TimeoutError):
                wait_s = LOOK_ANYWAY_S if whole else whole_at - time.monotonic()
                await asyncio.wait_for(self._hinted.wait(), wait_s)

    def _read(self, whole: bool) -> None:
        with scope.within(self.scope):
            self._read_in_scope(whole)

    def _read_in_scope(self, whole: bool) -> None:
        wanted = set(self._watchers.copy().values()) - {""}
        self._overviews = {one: self._overviews.get(one) or Overview(one) for one in wanted}
        self.snapshots = {
            one: self._overviews[one].snapshot(not whole, paced=True) for one in wanted
        }
        self.newest_revision = newest_revision()
        if whole:
            self.alarms = Alarm.objects.unanswered().count()
            self.summons = summons()

    async def _listen(self) -> None:
        layer = get_channel_layer()
        assert layer is not None
        channel = await layer.new_channel()
        while True:
            try:
                await layer.group_add(HINT_GROUP, channel)
                self.has_redis = True
                with suppress(TimeoutError):
                    async with asyncio.timeout(RENEW_GROUP_S):
                        while await layer.receive(channel):
                            self.hints += 1
                            self._hinted.set()
            except Exception as error:
                if self.has_redis:
                    logger.warning("no hints from Redis, so pages lag: %s", error)
                self.has_redis = False
                await asyncio.sleep(1)


# A hub lasts as long as a websocket holds it.
_hubs: WeakValueDictionary[scope.Scope, Hub] = WeakValueDictionary()


def hub_for(satellite_ids: scope.Scope) -> Hub:
    return _hubs.setdefault(satellite_ids, Hub(satellite_ids))
