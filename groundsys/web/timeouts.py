"""An HTTP protocol for uvicorn that closes the connections of slow and idle clients.

uvicorn's only timeout is the keep-alive timer, which runs between a response and the next byte.
"""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

TICK_S = 1.0
# The timeout counts timer ticks, so that a stall of the server is not charged to the client.
TIMEOUT_TICKS = 30
# A request body must advance by this much within each timeout.
MIN_BODY_PROGRESS_BYTES = 16 * 2**10

_TIMEOUT_RESPONSE = (
    b"HTTP/1.1 408 Request Timeout\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
)


class TimeoutProtocol(HttpToolsProtocol):
    """Aborts a connection whose client makes no progress for TIMEOUT_TICKS.

    Progress is a complete header block, MIN_BODY_PROGRESS_BYTES of a body, or a decrease of the
    write buffer. Time in the application does not count, and websockets have their own pings.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._idle_ticks = self._body_bytes = self._write_buffer_bytes = 0
        self._timer = self.loop.call_later(TICK_S, self._check_progress)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def handle_websocket_upgrade(self) -> None:
        self._timer.cancel()
        super().handle_websocket_upgrade()

    def on_headers_complete(self) -> None:
        self._idle_ticks = self._body_bytes = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._body_bytes += len(body)
        if self._body_bytes >= MIN_BODY_PROGRESS_BYTES and not self.cycle.response_complete:
            self._idle_ticks = self._body_bytes = 0
        super().on_body(body)

    def on_response_complete(self) -> None:
        self._idle_ticks = 0
        super().on_response_complete()

    def resume_writing(self) -> None:
        self._idle_ticks = 0
        super().resume_writing()

    def _check_progress(self) -> None:
        previous_bytes = self._write_buffer_bytes
        self._write_buffer_bytes = self.transport.get_write_buffer_size()
        if self._write_buffer_bytes:
            is_stalled = self._write_buffer_bytes >= previous_bytes
        else:
            is_stalled = self._is_waiting_for_request()
        self._idle_ticks = self._idle_ticks + 1 if is_stalled else 0
        if self._idle_ticks < TIMEOUT_TICKS:
            self._timer = self.loop.call_later(TICK_S, self._check_progress)
            return
        if self.cycle is None or not self.cycle.response_started:
            self.transport.write(_TIMEOUT_RESPONSE)
        self.transport.abort()

    def _is_waiting_for_request(self) -> bool:
        cycle = self.cycle
        if cycle is None or cycle.response_complete:
            return True
        return cycle.more_body and not (self.flow.read_paused or cycle.waiting_for_100_continue)
