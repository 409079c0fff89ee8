"""The websocket that every page keeps open, and the one that gives alerts to scripts."""

import asyncio
import re
import time
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncJsonWebsocketConsumer
from django.conf import settings
from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.db import Error
from django.http.request import split_domain_port, validate_host

from apps.accounts import scope
from apps.accounts.roles import Right, may
from apps.accounts.services import user_of_token
from apps.science.alerts import is_unknown, newest_revision, published_after

from .hub import Hub, hub_for
from .overview import Snapshot, changes

RECHECK_LOGIN_S = 2
NOT_ALLOWED = 4403
UNKNOWN_CURSOR = 4409
CONNECT_AGAIN = 1012


class HubConsumer(AsyncJsonWebsocketConsumer):
    """The base of the websockets that send news each time that the hub has looked for it.

    It sends for as long as its user has the `right`, and only in that user's scope.
    """

    right = Right.READ_ALERTS
    overview_language = ""
    # Only the hub listens to Redis, so the sockets stay open while Redis is down.
    channel_layer_alias = "none"
    hub: Hub
    _pusher: asyncio.Task[None] | None = None

    async def connect(self) -> None:
        if (user := await self._allowed_user()) is None:
            await self.close()
            return
        self.hub = hub_for(user.scope)
        await self.accept()
        with scope.within(user.scope):  # the task keeps it
            self._pusher = asyncio.create_task(self._push())

    async def disconnect(self, code: int) -> None:
        if self._pusher is not None:
            self._pusher.cancel()

    async def receive(self, *args: Any, **kwargs: Any) -> None:
        """Browsers have nothing to say."""

    async def speak(self, healthy: bool) -> None:
        raise NotImplementedError

    def user(self) -> Any:
        if not self._is_same_origin():
            return None
        session = SessionStore(self.scope["cookies"].get(settings.SESSION_COOKIE_NAME))
        request: Any = SimpleNamespace(session=session)
        return get_user(request)

    def header(self, name: bytes) -> str:
        return dict(self.scope["headers"]).get(name, b"").decode("latin-1")

    async def _push(self) -> None:
        looked = self.hub.join(self.overview_language)
        checked_at = time.monotonic()
        try:
            while await looked.wait():
                looked.clear()
                healthy = self.hub.has_database
                if healthy and time.monotonic() - checked_at > RECHECK_LOGIN_S:
                    try:
                        user = await self._allowed_user()
                        if user is None or user.scope != self.hub.scope:
                            await self.close(CONNECT_AGAIN if user else NOT_ALLOWED)
                            return
                        checked_at = time.monotonic()
                    except Error:
                        healthy = False
                await self.speak(healthy)
        except OSError, RuntimeError:
            pass  # the browser left in mid-send
        finally:
            self.hub.leave(looked)

    def _is_same_origin(self) -> bool:
        host = self.header(b"host").lower()
        _scheme, _, origin = self.header(b"origin").lower().partition("://")
        return origin == host and validate_host(split_domain_port(host)[0], settings.ALLOWED_HOSTS)

    @database_sync_to_async
    def _allowed_user(self) -> Any:
        # Read afresh each time, so that a logout or a change of role ends the socket.
        return user if may(user := self.user(), self.right) else None


class ScienceConsumer(HubConsumer):
    """The websocket that tells a page only that something has changed."""

    def facts(self, healthy: bool) -> dict[str, Any]:
        status = "stale" if not healthy else "live" if self.hub.has_redis else "delayed"
        if status == "live" and self.hub.summons.is_decoding_behind:
            status = "frozen"
        return {"status": status, "now": time.time(), "version": self.hub.hints}

    async def speak(self, healthy: bool) -> None:
        await self.send_json(self.facts(healthy))


class LiveConsumer(ScienceConsumer):
    """The websocket that tells a page of changes, and of the number of alarms.

    With `?overview=LANGUAGE`, it also sends the dashboard's rows.
    """

    right = Right.READ

    async def connect(self) -> None:
        name, _, language = self.scope["query_string"].decode("latin-1").partition("=")
        if name == "overview":
            known = language in dict(settings.LANGUAGES)
            self.overview_language = language if known else settings.LANGUAGE_CODE
        self._shown: Snapshot = {}
        await super().connect()

    def facts(self, healthy: bool) -> dict[str, Any]:
        facts = super().facts(healthy) | {
            "alarms": self.hub.alarms,
            "attention": self.hub.summons.digest,
        }
        if healthy and (snapshot := self.hub.snapshots.get(self.overview_language)):
            facts["sections"], self._shown = changes(self._shown, snapshot), snapshot
        return facts


class ScriptConsumer(HubConsumer):
    """The base of the websockets for scripts, which take a token as the API does."""

    def user(self) -> Any:
        scheme, _, token = self.header(b"authorization").partition(" ")
        return user_of_token(token.strip()) if scheme.lower() == "bearer" else super().user()


class AlertConsumer(ScriptConsumer):
    """The websocket that gives each revision of each alert, once and in order.

    With `?after=N`, it goes on from that sequence.
    """

    async def connect(self) -> None:
        after = re.fullmatch(rb"(?:after=([0-9]{1,18}))?", self.scope["query_string"])
        if after is None:
            await self.close()
            return
        with scope.everything():  # the sequence is that of all alerts, and none is read here
            newest = await database_sync_to_async(newest_revision)()
            self._after = int(after[1]) if after[1] else newest
            self._is_lost = await database_sync_to_async(is_unknown)(self._after)
        await super().connect()

    async def speak(self, healthy: bool) -> None:
        if self._is_lost:
            # In the closing frame, since a subscriber takes each message for an alert.
            cause = "This database has not reached that sequence. Was it replaced? Use after=0."
            await self.close(UNKNOWN_CURSOR, cause)
            return
        with suppress(Error):  # the next look tries again
            while healthy and self._after < self.hub.newest_revision:
                for message in await database_sync_to_async(published_after)(self._after):
                    await self.send_json(message)
                    self._after = message["sequence"]
