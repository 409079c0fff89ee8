"""The settings of a Kafka client for a feed, and its login."""

import logging
import ssl
import time
from collections.abc import Callable
from typing import Any

import urllib3

from groundsys.common.wording import gettext_noop

from ..models import Feed, Security
from .services import secret_of

logger = logging.getLogger(__name__)

_PROTOCOLS = {Security.PLAIN.value: "plaintext", Security.TLS.value: "ssl"}


class Trouble(Exception):
    """Why a feed cannot work just now, in words for its admin."""


def configuration(feed: Feed, on_trouble: Callable[[str], None]) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "bootstrap.servers": feed.servers.replace(" ", ""),
        "client.id": "groundsys",
        "security.protocol": _PROTOCOLS.get(feed.security, "sasl_ssl"),
        "enable.metrics.push": False,
        "error_cb": lambda error: on_trouble(error.str()),
        "logger": logger,
        "log_level": 2,  # its errors come through the callback
    }
    # The library's own OpenSSL looks for authorities where it was built.
    if feed.security != Security.PLAIN and (authorities := ssl.get_default_verify_paths().cafile):
        settings["ssl.ca.location"] = authorities
    if not feed.needs_secret:
        return settings
    if (secret := secret_of(feed)) is None:
        raise Trouble(gettext_noop("Its secret cannot be read. Give it again."))
    if feed.security == Security.SCRAM:
        login = {"sasl.username": feed.client_id, "sasl.password": secret}
        return settings | login | {"sasl.mechanisms": "SCRAM-SHA-512"}
    return settings | {"sasl.mechanisms": "OAUTHBEARER", "oauth_cb": _Tokens(feed, secret)}


class _Tokens:
    """Fetches OAuth tokens. The first is fetched at once, so a bad login gives a clear error."""

    def __init__(self, feed: Feed, secret: str) -> None:
        self._url, self._login = feed.token_url, f"{feed.client_id}:{secret}"
        self._first: tuple[str, float] | None = self._fetch()

    def __call__(self, _configuration: str) -> tuple[str, float]:
        token, self._first = self._first or self._fetch(), None
        return token

    def _fetch(self) -> tuple[str, float]:
        headers = urllib3.make_headers(basic_auth=self._login)
        headers["Content-Type"] = "application/x-www-form-urlencoded"
        try:
            answer = urllib3.request(
                "POST",
                self._url,
                body="grant_type=client_credentials",
                headers=headers,
                retries=False,
                redirect=False,
                timeout=10,
            )
            if answer.status != 200:
                cause = gettext_noop("The token's server answered %(status)d. Check the secret.")
                raise Trouble(cause % {"status": answer.status})
            token = answer.json()
            return str(token["access_token"]), time.time() + float(token.get("expires_in", 300))
        except (urllib3.exceptions.HTTPError, ValueError, KeyError, TypeError) as error:
            cause = gettext_noop("The token's server gave no token: %(detail)s")
            raise Trouble(cause % {"detail": type(error).__name__}) from None
