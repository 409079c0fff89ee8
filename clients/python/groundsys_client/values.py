"""The stream of live values, over a websocket that is opened again whenever it drops."""

import logging
from collections.abc import Generator, Sequence
from urllib.parse import urlencode

from websockets.exceptions import WebSocketException

from .errors import Refused, TimedOut
from .sockets import open_socket, receive
from .timing import Deadline, pauses
from .transport import Json, Transport

log = logging.getLogger(__name__)


def stream(
    transport: Transport,
    satellite: int,
    names: Sequence[str],
    after: int | None,
    timeout_s: float | None,
) -> Generator[Json, None, None]:
    deadline, waits = Deadline(timeout_s), pauses(transport.pause_s)
    while True:
        query: Json = {"satellite": satellite, "parameter": names}
        query |= {} if after is None else {"after": after}
        path, trouble = f"/ws/values/?{urlencode(query, doseq=True)}", ""
        try:
            with open_socket(transport, path, deadline, "health/") as socket:
                while not deadline.is_over:
                    if message := receive(socket, deadline.limit(transport.timeout_s)):
                        if "errors" in message:
                            raise Refused(400, message["errors"])
                        after, waits = message["after"], pauses(transport.pause_s)
                        for sample in message["samples"]:
                            yield sample
                            deadline = Deadline(timeout_s)
        except (OSError, WebSocketException) as error:
            trouble = f" The connection failed: {error}"
            log.warning("Values will resume where they stopped.%s", trouble)
            deadline.sleep(next(waits))
        if deadline.is_over:
            raise TimedOut(f"No value came within {timeout_s} s.{trouble}")
