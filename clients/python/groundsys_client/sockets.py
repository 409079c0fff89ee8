"""Opens the server's websockets. The token goes only to the address that the user gave."""

import json
import ssl
from contextlib import suppress
from typing import Any

from websockets.exceptions import InvalidStatus
from websockets.sync.client import ClientConnection, connect

from .errors import Refused, Unavailable
from .timing import Deadline
from .transport import Json, Transport, redirection


class _Unredirected(ClientConnection):
    """Some versions of websockets follow a redirect, and none has an option against it."""

    def handshake(self, *args: Any, **kwargs: Any) -> None:
        try:
            super().handshake(*args, **kwargs)
        except InvalidStatus as error:
            status = error.response.status_code
            if status >= 500 or status == 429:
                raise
            cause = "The server refused the websocket."
            if 300 <= status < 400:
                cause = redirection(error.response.headers.get("Location", "another address"))
            raise Refused(status, {"detail": [cause]}) from None


def open_socket(
    transport: Transport, path: str, deadline: Deadline, similar_route: str
) -> ClientConnection:
    """Raises Refused or Unavailable if a retry cannot help.

    `similar_route` is a list in the HTTP API that needs the same right as this websocket.
    """
    try:
        return connect(
            f"ws{transport.url.removeprefix('http')}{path}",
            additional_headers={"Authorization": transport.authorization},
            open_timeout=deadline.limit(transport.timeout_s),
            close_timeout=1,
            # A message over a limit would be asked for again and again, and block all others.
            max_size=None,
            create_connection=_Unredirected,
        )
    except Refused as refusal:
        if refusal.status == 403:
            # A refused websocket gives no cause, but the API gives one for the same token.
            with suppress(Unavailable):
                transport.call("GET", f"{similar_route}?limit=1", deadline=deadline)
        raise
    except ssl.SSLCertVerificationError as error:
        raise Unavailable(f"{transport.url} is not trusted: {error}") from error


def receive(socket: ClientConnection, timeout_s: float) -> Json | None:
    try:
        message: Json = json.loads(socket.recv(timeout_s))
    except TimeoutError:
        return None
    return message
