"""A webhook receiver and a mail server on loopback."""

import email
import email.policy
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from aiosmtpd.controller import Controller
from django.utils import timezone

from apps.telemetry.deliveries import delivering
from apps.telemetry.models import Delivery, Destination
from groundsys.runtime.ports import free_tcp_port


def deliver_all():
    """One attempt at each, in this thread, as if each wait had passed."""
    waiting = Delivery.objects.exclude(due_at=None)
    waiting.update(due_at=timezone.now())
    for id in set(waiting.values_list("destination", flat=True)):
        while Destination.objects.update(retry_at=None) and (delivery := delivering.claim(id)):
            delivering.conclude(delivery, delivering.send(delivery))


@contextmanager
def webhook(*statuses, retry_after=None):
    """Answers with these in turn, and then with 204."""
    statuses = list(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.requests.append((self.headers, body))
            self.send_response(statuses.pop(0) if statuses else 204)
            self.send_header("Location", "/elsewhere")
            if retry_after:
                self.send_header("Retry-After", retry_after)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def mail_server(**options):
    """The options are aiosmtpd's."""

    class Handler:
        async def handle_DATA(self, _, session, envelope):
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            server.mails.append((envelope.rcpt_tos, message))
            return "250 OK"

    server = Controller(
        Handler(), "127.0.0.1", free_tcp_port(), server_hostname="localhost", **options
    )
    server.mails = []
    server.start()
    try:
        yield server
    finally:
        server.stop()
