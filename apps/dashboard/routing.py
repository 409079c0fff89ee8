from typing import Any

from channels.generic.websocket import AsyncWebsocketConsumer
from channels.routing import URLRouter
from channels.sessions import CookieMiddleware
from django.urls import re_path

from apps.accounts.scope import within

from .consumers import AlertConsumer, LiveConsumer, ScienceConsumer
from .value_stream import ValueConsumer


class Refuse(AsyncWebsocketConsumer):
    """The websocket for every unknown path, which closes at once."""

    channel_layer_alias = "none"

    async def connect(self) -> None:
        await self.close()


CONSUMERS: dict[str, Any] = {
    "^ws/live/$": LiveConsumer,
    "^ws/science/$": ScienceConsumer,
    "^ws/alerts/$": AlertConsumer,
    "^ws/values/$": ValueConsumer,
    "": Refuse,
}
_routes: list[Any] = [re_path(path, consumer.as_asgi()) for path, consumer in CONSUMERS.items()]
_router: Any = CookieMiddleware(URLRouter(_routes))


async def websocket(*connection: Any) -> None:
    """A websocket sees no satellite until it enters its user's scope, as `HubConsumer` does."""
    with within(frozenset()):
        await _router(*connection)
