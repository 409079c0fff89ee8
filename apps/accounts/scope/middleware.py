"""Runs each request in the scope of its user, from its first statement to its last byte."""

from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any

from django.http import HttpRequest, HttpResponseBase, StreamingHttpResponse

from ..models import User
from ..services import token_in
from .context import Scope, within, within_found

Handler = Callable[[HttpRequest], HttpResponseBase]


def in_users_scope(respond: Handler) -> Handler:
    def scoped(request: HttpRequest) -> HttpResponseBase:
        found: list[Scope] = []

        # The user is read only when needed. If the database is down, the view then reports it.
        def find() -> Scope:
            if not found and (users := _users_of(request)):
                scopes = [user.scope for user in users if user.scope is not None]
                found.append(frozenset.intersection(*scopes) if scopes else None)
            return found[0] if found else frozenset()

        with within_found(find):
            response = respond(request)
        if isinstance(response, StreamingHttpResponse):
            stream: Any = _stream_async if response.is_async else _stream
            response.streaming_content = stream(response.streaming_content, find())
        return response

    return scoped


def _users_of(request: HttpRequest) -> list[User]:
    """A request may have both a login, which pages use, and a token, which the API uses."""
    users = [request.user] if isinstance(request.user, User) else []
    if token := token_in(request):
        users.append(token.user)
    return users


def _stream(parts: Iterator[bytes], scope: Scope) -> Iterator[bytes]:
    while True:
        with within(scope):
            part = next(parts, None)
        if part is None:
            return
        yield part


async def _stream_async(parts: AsyncIterator[bytes], scope: Scope) -> AsyncIterator[bytes]:
    while True:
        with within(scope):
            part = await anext(parts, None)
        if part is None:
            return
        yield part
