"""Servers on loopback that follow a script, for the faults that a demo does not have on cue."""

import json
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from tests.clients.package import Client

TOKEN = "gs_secret"
# No answer, half of an answer, no answer until the test ends, and a websocket's proper end.
DROP, CUT, HANG, CLOSE = "drop", "cut", "hang", "close"


class Answer(NamedTuple):
    status: int = 200
    body: object = {}
    headers: dict = {}


class Call(NamedTuple):
    path: str
    headers: object
    body: bytes = b""


def client_of(server, **options):
    return Client(server.url, TOKEN, **{"pause_s": 0.001} | options)


@contextmanager
def api(*script):
    """Gives these answers in turn, and then the last again and again."""
    ended = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.close_connection = True
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.calls.append(Call(self.path, self.headers, sent))
            step = script[min(len(server.calls), len(script)) - 1]
            if step == HANG:
                ended.wait()
            if step in (DROP, HANG):
                return
            status, body, headers = Answer(201, {"id": 0}) if step == CUT else step
            body = body if isinstance(body, bytes) else json.dumps(body).encode()
            with suppress(ConnectionError):  # the client may have reached its deadline
                self.send_response(status)
                for name, value in (
                    headers | {"Content-Length": len(body), "Connection": "close"}
                ).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body[:3] if step == CUT else body)

        do_GET = do_POST = answer
        protocol_version = "HTTP/1.1"  # a websocket's handshake takes no other

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            ended.set()
            server.shutdown()


@contextmanager
def alert_socket(*script):
    """Each connection gets one step: an HTTP status, or a list of what to send and how to end."""
    steps = iter(script)

    def admit(connection, request):
        server.calls.append(Call(request.path, request.headers))
        connection.step = next(steps, [])
        return connection.respond(connection.step, "") if isinstance(connection.step, int) else None

    def speak(connection):
        with suppress(ConnectionClosed):
            for part in connection.step:
                if part == DROP:
                    connection.ping().wait()  # so that all before it has arrived
                    connection.socket.shutdown(socket.SHUT_RDWR)
                elif part == CLOSE:
                    connection.close()
                elif isinstance(part, tuple):
                    connection.close(*part)
                else:
                    alert = part if isinstance(part, dict) else {"sequence": part}
                    connection.send(json.dumps(alert))
            connection.recv()

    with serve(speak, "127.0.0.1", 0, process_request=admit) as server:
        server.calls, server.url = [], f"http://127.0.0.1:{server.socket.getsockname()[1]}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
