"""What stays as it is while groundsys is upgraded: the interaction system, and a webhook."""

import base64
import hmac
import itertools
import json
import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests import wire
from tests.waiting import wait_until


class InteractionSystem:
    """It serves any satellite, and acknowledges all that it is sent, whatever the test is at."""

    def __init__(self, their_port, next_number=0):
        self.their_port = their_port
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.1)
        self.port = self._socket.getsockname()[1]
        self.next_number = next_number
        self._heard = []
        self._closing = threading.Event()
        self._listener = threading.Thread(target=self._listen)

    def __enter__(self):
        self._listener.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._listener.join()
        self._socket.close()

    def _listen(self):
        while not self._closing.is_set():
            with suppress(TimeoutError):
                sent = wire.Sent(self._socket.recv(200))
                self._heard.append(sent)
                if sent.type in (2, 4):
                    self.send(wire.acknowledgement(sent))

    def send(self, *groups, **header):
        self._socket.sendto(wire.datagram(*groups, **header), ("127.0.0.1", self.their_port))

    def deliver(self, satellite, short_message):
        """Sends a downlink message until it is acknowledged."""
        number, self.next_number = self.next_number, self.next_number + 1
        group, looks = wire.downlink(number, satellite, short_message), itertools.count()

        def is_acknowledged():
            if next(looks) % 20 == 0:
                self.send(group)
            return any((sent.type, sent.number) == (3, number) for sent in self._heard)

        wait_until(is_acknowledged)

    def messages_for(self, satellite, type=2):
        """Uplink messages, or with type 4 receipts. One that was offered again counts once."""
        found = {
            (sent.number, sent.short_message): sent
            for sent in self._heard
            if sent.type == type and int.from_bytes(sent.raw[22:26]) == satellite
        }
        return list(found.values())


class Webhook(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.requests = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.05]).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def signed_with(self, secret):
        """The messages whose signature fits this secret."""
        key, found = base64.b64decode(secret.removeprefix("whsec_")), []
        for headers, body in self.requests:
            signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
            signature = base64.b64encode(hmac.digest(key, signed, "sha256")).decode()
            if headers["webhook-signature"] == f"v1,{signature}":
                found.append(json.loads(body))
        return found


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append((self.headers, body))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass
