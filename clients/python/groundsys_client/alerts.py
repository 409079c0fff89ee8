"""The stream of alerts, over a websocket that is opened again whenever it drops."""

import logging
from collections.abc import Generator

from websockets.exceptions import ConnectionClosed, WebSocketException

from .errors import Refused, TimedOut
from .sockets import open_socket, receive
from .timing import Deadline, pauses
from .transport import Json, Transport

log = logging.getLogger(__name__)

UNKNOWN_CURSOR = 4409


def stream(
    transport: Transport, after: int, timeout_s: float | None
) -> Generator[Json, None, None]:
    deadline, waits = Deadline(timeout_s), pauses(transport.pause_s)
    while True:
        trouble = ""
        try:
            with open_socket(
                transport, f"/ws/alerts/?after={after}", deadline, "alerts/"
            ) as socket:
                while not deadline.is_over:
                    alert = receive(socket, deadline.limit(transport.timeout_s))
                    waits = pauses(transport.pause_s)  # this connection has worked
                    if alert and alert["sequence"] > after:
                        after = alert["sequence"]
                        yield alert
                        deadline = Deadline(timeout_s)
        except (OSError, WebSocketException) as error:
            closing = error.rcvd if isinstance(error, ConnectionClosed) else None
            if closing and closing.code == UNKNOWN_CURSOR:
                raise Refused(409, {"after": [closing.reason]}) from None
            trouble = f" The connection failed: {error}"
            log.warning("Alerts will resume after sequence %d.%s", after, trouble)
            deadline.sleep(next(waits))
        if deadline.is_over:
            raise TimedOut(f"No alert followed sequence {after} within {timeout_s} s.{trouble}")
