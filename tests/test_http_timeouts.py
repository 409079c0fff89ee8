"""Slow clients against the real HTTP protocol, on a socket pair and with a manual timer."""

import asyncio
import socket
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
import uvloop
from uvicorn import Config
from uvicorn.server import ServerState

from groundsys.runtime import processes
from groundsys.web import timeouts
from groundsys.web.timeouts import MIN_BODY_PROGRESS_BYTES, TIMEOUT_TICKS

GET = b"GET /%b HTTP/1.1\r\nHost: a\r\n\r\n"
POST = b"POST /%b HTTP/1.1\r\nHost: a\r\nContent-Length: 10000000\r\n\r\n"


async def serve_request(scope, receive, send):
    while scope["path"] != "/early" and (await receive()).get("more_body"):
        pass
    if scope["path"] == "/busy":
        await receive()  # returns when the client disconnects
    await send({"type": "http.response.start", "status": 200, "headers": []})
    await send({"type": "http.response.body", "body": bytes(2**23 * (scope["path"] == "/large"))})


@asynccontextmanager
async def open_connection():
    [option] = [arg for arg in processes.child("web", "", 0).command if arg.startswith("--http=")]
    config = Config(serve_request, http=option.removeprefix("--http="), log_config=None)
    config.load()
    client, server = socket.socketpair()
    with client:
        transport, protocol = await asyncio.get_running_loop().connect_accepted_socket(
            lambda: config.http_protocol_class(config, ServerState(), {}), server
        )
        try:
            yield SimpleNamespace(client=client, transport=transport, protocol=protocol)
        finally:
            transport.abort()
            await run_pending_callbacks()


async def run_pending_callbacks():
    for _ in range(10):
        await asyncio.sleep(0)


def count_open_ticks(request, act):
    """Send `request`, and call `act(socket)` before each tick. Return the ticks until the close."""

    async def run_ticks():
        async with open_connection() as connection:
            connection.client.sendall(request)
            for tick in range(1, 3 * TIMEOUT_TICKS):
                await run_pending_callbacks()
                act(connection.client)
                await run_pending_callbacks()
                connection.protocol._timer.cancel()
                connection.protocol._check_progress()
                if connection.transport.is_closing():
                    return tick, connection.client.recv(12)
        return None, b""

    return uvloop.run(run_ticks())


@pytest.fixture(autouse=True)
def _disable_timer(monkeypatch):
    monkeypatch.setattr(timeouts, "TICK_S", 3600)


@pytest.mark.parametrize(
    "request_bytes, bytes_per_tick, expected_status",
    [
        pytest.param(b"", b"", 408, id="idle connection"),
        pytest.param(b"GET / HTTP/1.1\r\n", b"A: b\r\n", 408, id="slow headers"),
        pytest.param(POST % b"", b"", 408, id="missing body"),
        pytest.param(POST % b"", b"x", 408, id="slow body"),
        pytest.param(POST % b"early", bytes(MIN_BODY_PROGRESS_BYTES), 200, id="ignored body"),
        pytest.param(GET % b"", b"\r\n", 200, id="blank lines after a response"),
        pytest.param(GET % b"large", b"", 200, id="unread response"),
    ],
)
def test_a_stalled_client_is_disconnected(request_bytes, bytes_per_tick, expected_status):
    result = count_open_ticks(request_bytes, lambda client: client.sendall(bytes_per_tick))
    assert result == (TIMEOUT_TICKS, b"HTTP/1.1 %d" % expected_status)


@pytest.mark.parametrize(
    "request_bytes, act",
    [
        pytest.param(POST % b"", lambda client: client.sendall(bytes(1000)), id="upload at 1 kB/s"),
        pytest.param(GET % b"large", lambda client: client.recv(2**16), id="download"),
        pytest.param(GET % b"busy", lambda client: None, id="slow application"),
    ],
)
def test_a_client_that_is_not_stalled_stays_connected(request_bytes, act):
    assert count_open_ticks(request_bytes, act) == (None, b"")


def test_the_timer_runs_without_any_traffic(monkeypatch):
    async def read_response():
        async with open_connection() as connection:
            connection.client.setblocking(False)
            return await asyncio.get_running_loop().sock_recv(connection.client, 12)

    monkeypatch.setattr(timeouts, "TICK_S", 0.001)
    assert uvloop.run(asyncio.wait_for(read_response(), 60)) == b"HTTP/1.1 408"
