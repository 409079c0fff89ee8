"""Makes one attempt at a delivery, by e-mail or by signed webhook, and interprets the answer."""

import base64
import hmac
import json
import logging
import smtplib
import time
from contextlib import closing, suppress
from datetime import timedelta
from typing import NamedTuple, cast

import urllib3
from django.conf import settings
from django.core.mail import EmailMessage, mailers
from django.core.mail.backends.smtp import EmailBackend
from django.utils.crypto import salted_hmac

from groundsys.common.wording import gettext_noop
from groundsys.web.text import printable

from ..models import Delivery, DestinationKind

logger = logging.getLogger(__name__)

TIMEOUT_S = 10
SECRET_PREFIX = "whsec_"
MAX_ERROR_LENGTH = 500
# Half of a delivery's life, so that a mistaken Retry-After cannot cost it every retry.
LONGEST_ASKED_PAUSE = timedelta(hours=12)
# Mail servers lock a mailbox after a few failed logins.
AFTER_WRONG_LOGIN, AFTER_BROKEN_LOGIN = timedelta(hours=1), timedelta(minutes=5)


class NotDelivered(Exception):
    """The exception for an attempt that cannot even begin."""


_ERRORS = NotDelivered, OSError, ValueError, urllib3.exceptions.HTTPError


class Failure(NamedTuple):
    """Why an attempt failed, and what that means for later ones."""

    cause: str
    least_pause: timedelta = timedelta()
    is_gone: bool = False  # the receiver wants no more
    is_of_login: bool = False  # and so concerns every e-mail address


def send(delivery: Delivery) -> Failure | None:
    try:
        return (_post if delivery.destination.kind == DestinationKind.WEBHOOK else _mail)(delivery)
    except Exception as error:
        if not isinstance(error, _ERRORS):
            logger.exception("delivery %d failed", delivery.id)
        return Failure(_cause_of(error))


def login_digest() -> str:
    """It changes when the mail server or the login in EMAIL_URL does."""
    options = settings.MAILERS.get("default", {}).get("OPTIONS", {})
    login = repr([options.get(name) for name in ("host", "port", "username", "password")])
    return salted_hmac("mail login", login, algorithm="sha256").hexdigest()


def _post(delivery: Delivery) -> Failure | None:
    """Signed as the Standard Webhooks specification has it."""
    destination, body = delivery.destination, json.dumps(delivery.content).encode()
    sent_at = int(time.time())
    key = base64.b64decode(destination.secret.removeprefix(SECRET_PREFIX))
    signature = hmac.digest(key, f"{delivery.uuid}.{sent_at}.".encode() + body, "sha256")
    headers = {
        "Content-Type": "application/json",
        "webhook-id": str(delivery.uuid),
        "webhook-timestamp": str(sent_at),
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    # No redirects: only an admin decides where this goes.
    with urllib3.PoolManager(timeout=TIMEOUT_S, retries=False) as pool:
        response = pool.request(
            "POST",
            destination.address,
            body,
            headers=headers,
            redirect=False,
            preload_content=False,
        )
        response.close()
    if 200 <= response.status < 300:
        return None
    return Failure(f"HTTP {response.status}", _asked_pause(response), response.status == 410)


def _asked_pause(response: urllib3.BaseHTTPResponse) -> timedelta:
    most_s = int(LONGEST_ASKED_PAUSE.total_seconds())
    try:
        asked_s = urllib3.Retry(retry_after_max=most_s).get_retry_after(response)
    except urllib3.exceptions.InvalidHeader, ValueError, OverflowError:
        asked_s = None
    return timedelta(seconds=asked_s or 0)


def _mail(delivery: Delivery) -> Failure | None:
    if not settings.MAILERS:
        raise NotDelivered(gettext_noop("EMAIL_URL is not set"))
    facts = dict(delivery.content)
    summary = printable(facts.pop("summary"))
    lines = [printable(f"{name}: {value}") for name, value in sorted(facts.items()) if value]
    message = EmailMessage(
        f"[groundsys] {summary[:200]}",
        "\n".join([summary, "", *lines, ""]),
        to=[delivery.destination.address],
        headers={"Message-ID": f"<{delivery.uuid}@groundsys>"},
    )
    # We log in ourselves, since a server may refuse a login just by hanging up.
    server = cast(EmailBackend, mailers.default)
    username, password, server.password = server.username, server.password, ""
    server.open()
    assert server.connection
    with closing(server.connection) as session:
        if failure := _log_in(session, username, password):
            return failure
        server.send_messages([message])
        with suppress(OSError):  # the server has accepted the message, so a failed QUIT is harmless
            server.close()
    return None


def _log_in(session: smtplib.SMTP, username: str, password: str) -> Failure | None:
    try:
        if username and password:
            session.login(username, password)
    except OSError as error:
        is_wrong = isinstance(error, smtplib.SMTPAuthenticationError) and error.smtp_code >= 500
        cause = gettext_noop("The login in EMAIL_URL failed: %(error)s")
        pause = AFTER_WRONG_LOGIN if is_wrong else AFTER_BROKEN_LOGIN
        return Failure(cause % {"error": _cause_of(error)}, pause, is_of_login=True)
    return None


def _cause_of(error: Exception) -> str:
    text = str(error) or type(error).__name__
    if isinstance(error, smtplib.SMTPResponseException) and isinstance(error.smtp_error, bytes):
        text = f"{error.smtp_code} {error.smtp_error.decode(errors='replace')}"
    return printable(text)[:MAX_ERROR_LENGTH]
