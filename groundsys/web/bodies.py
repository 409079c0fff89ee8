"""Decides about a request's body before it is read. Django would first store all of it.

A request with a large body, or one of unknown size, goes through Django twice. The first time it
has no body, and stops before its view: `apps.system.body_limits` says how much it may send.
"""

import asyncio
import shutil
import tempfile
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from groundsys.runtime.disk_reserve import DiskReserveError

# What anybody may send, logged in or not.
SMALL_BYTES = 64 * 2**10
# A client that is still sending reads no answer. For this long its bytes are taken and dropped.
LINGER_S = 30
QUESTION = "groundsys.body"

Message = Mapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[[Any, Any, Any], Awaitable[None]]


@dataclass
class Question:
    """A size check for a request body of at least `size` bytes.

    The middleware sets `most` if the route accepts the body.
    """

    size: int
    most: int | None = None
    # For an upload: the space that must stay free in the temporary directory while it is spooled.
    min_free_bytes: int | None = None
    # If set, the body was aborted for this reason, and the middleware must report it.
    disk_error: DiskReserveError | None = None


class BodyGate:
    """The ASGI application around Django that lets in only the bodies which a route may take."""

    def __init__(self, django: Application) -> None:
        self._django = django
        self._active_bodies: set[_CountedBody] = set()

    async def __call__(self, scope: dict[str, Any], receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        is_chunked = b"transfer-encoding" in headers
        size = 0 if is_chunked else int(headers.get(b"content-length", 0))
        if size <= SMALL_BYTES and not is_chunked:
            return await self._django(scope, receive, send)
        answer = await self._ask(scope, question := Question(size))
        if question.most is None:
            return await _refuse(answer, receive, send, is_sending=True)
        body = _CountedBody(scope, receive, question, self._active_bodies)
        self._active_bodies.add(body)
        try:
            await self._django(body.scope, body.receive, send)
        finally:
            self._active_bodies.remove(body)
        if body.is_rejected:
            answer = await self._ask(scope, Question(body.size, disk_error=body.disk_error))
            await _refuse(answer, receive, send, is_sending=not body.has_ended)

    async def _ask(self, scope: dict[str, Any], question: Question) -> list[Message]:
        answer = list[Message]()
        pieces: asyncio.Queue[Message] = asyncio.Queue()
        pieces.put_nowait({"type": "http.request"})

        async def keep(message: Message) -> None:
            answer.append(message)

        headers = _with_length(scope["headers"], 0)
        await self._django(scope | {"headers": headers, QUESTION: question}, pieces.get, keep)
        return answer


class _CountedBody:
    def __init__(
        self,
        scope: dict[str, Any],
        receive: Receive,
        question: Question,
        active_bodies: set[_CountedBody],
    ) -> None:
        self.scope, self._receive, self._question = dict(scope), receive, question
        self._active_bodies = active_bodies
        self.size, self.has_ended = 0, False
        self.disk_error: DiskReserveError | None = None

    @property
    def is_rejected(self) -> bool:
        return self.disk_error is not None or self.size > (self._question.most or 0)

    async def receive(self) -> Message:
        message = await self._receive()
        if message["type"] != "http.request":
            return message
        self.size += len(message.get("body", b""))
        self.has_ended = not message.get("more_body")
        self._check_spool_space()
        if self.is_rejected:
            return {"type": "http.disconnect"}  # Django then drops what it has, and says nothing
        if self.has_ended:
            # Django reads the headers only now. Without a length, it takes the body as empty.
            self.scope["headers"] = _with_length(self.scope["headers"], self.size)
        return message

    def _check_spool_space(self) -> None:
        """Require space for the copy that the multipart parser makes of each active body."""
        if (min_free_bytes := self._question.min_free_bytes) is not None:
            available_bytes = get_spool_free_bytes() - min_free_bytes
            required_bytes = sum(body.size for body in self._active_bodies)
            if required_bytes > available_bytes:
                self.disk_error = DiskReserveError(required_bytes, available_bytes)


def get_spool_free_bytes() -> int:
    """Return the free space in the temporary directory, where Django spools request bodies."""
    return shutil.disk_usage(tempfile.gettempdir()).free


async def _refuse(answer: list[Message], receive: Receive, send: Send, is_sending: bool) -> None:
    start, *pieces = answer
    content = b"".join(piece.get("body", b"") for piece in pieces)
    headers = [*_with_length(start["headers"], len(content)), (b"connection", b"close")]
    await send({**start, "headers": headers})
    await send({"type": "http.response.body", "body": content, "more_body": True})
    with suppress(TimeoutError):
        async with asyncio.timeout(LINGER_S):
            while is_sending:
                is_sending = (await receive()).get("more_body", False)
    await send({"type": "http.response.body"})


def _with_length(headers: list[tuple[bytes, bytes]], size: int) -> list[tuple[bytes, bytes]]:
    framing = b"content-length", b"transfer-encoding"
    kept = [(name, value) for name, value in headers if name.lower() not in framing]
    return [*kept, (b"content-length", b"%d" % size)]
