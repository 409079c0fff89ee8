"""Calls to the HTTP API, with retries. The token goes only to the address that the user gave."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from urllib.parse import urlencode, urlsplit

import requests

from .errors import Refused, Unavailable, described
from .timing import Deadline, pauses

Json = dict[str, Any]
# The server counts calls by the minute, so a longer wait comes from something else.
LONGEST_RETRY_AFTER_S = 60


class Transport:
    """The address and the token of one installation, and the rules for trying a call again."""

    def __init__(
        self, url: str, token: str, timeout_s: float, retries: int, pause_s: float
    ) -> None:
        parts = urlsplit(url)
        extras = parts.query or parts.fragment or "@" in parts.netloc
        if parts.scheme not in ("http", "https") or not parts.hostname or extras:
            raise ValueError("Give the address of the site, as in http://127.0.0.1:8000.")
        # The libraries would refuse a bad header too, but with the token in their message.
        if not re.fullmatch(r"[!-~]+", token := token.strip()):
            raise ValueError("The token is empty, or has a character that no token has.")
        if retries < 0:
            raise ValueError("The number of retries cannot be negative.")
        self.url = parts.geturl().rstrip("/")
        self.authorization = f"Bearer {token}"
        self.timeout_s, self.retries, self.pause_s = timeout_s, retries, pause_s
        self._session = requests.Session()
        self._session.headers["Accept"] = self._session.headers["Content-Type"] = "application/json"
        # As a plain header, the token would be replaced by an entry in the user's .netrc.
        self._session.auth = self._authorize

    def close(self) -> None:
        self._session.close()

    def call(
        self,
        method: str,
        path: str,
        body: Json | None = None,
        *,
        headers: dict[str, str] | None = None,
        deadline: Deadline | None = None,
    ) -> Json:
        """Call the API, with retries. Use it only for calls that are safe to repeat."""
        data = None if body is None else json.dumps(body, default=_as_text)
        deadline, waits = deadline or Deadline(None), pauses(self.pause_s)
        retries_left = self.retries
        while True:
            pause_s = next(waits)
            try:
                response = self._session.request(
                    method,
                    f"{self.url}/api/v1/{path}",
                    data=data,
                    headers=headers,
                    timeout=deadline.limit(self.timeout_s),
                    allow_redirects=False,
                )
            except requests.RequestException as error:
                cause = str(error)
            else:
                asked_s = _retry_after_s(response)
                if response.status_code < 500 and asked_s is None:
                    return _content(response)
                cause = described(response.status_code, _causes(response))
                pause_s = max(pause_s, asked_s or 0)
            if retries_left:
                deadline.sleep(pause_s)
            if not retries_left or deadline.is_over:
                raise Unavailable(f"{self.url} is not available: {cause}")
            retries_left -= 1

    def rows(self, path: str, query: Json) -> Iterator[Json]:
        """The rows of a list, from all of its pages."""
        given = {
            name: _as_text(value) if isinstance(value, datetime) else value
            for name, value in query.items()
            if value is not None
        }
        page = self.call("GET", f"{path}?{urlencode(given)}")
        yield from page["results"]
        while page["next"]:
            # Only its query is used: behind a proxy, the link may name another host or scheme.
            page = self.call("GET", f"{path}?{urlsplit(page['next']).query}")
            yield from page["results"]

    def _authorize(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = self.authorization
        return request


def redirection(location: str) -> str:
    return f"The server redirects to {location}, and the client follows no redirect."


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON.")


def _retry_after_s(response: requests.Response) -> float | None:
    """How long the server asks us to wait. A 429 without Retry-After means a used-up quota."""
    text = response.headers.get("Retry-After", "")
    if response.status_code in (429, 503) and text.isdecimal():
        return min(int(text), LONGEST_RETRY_AFTER_S)
    return None


def _object(response: requests.Response) -> Json | None:
    try:
        found = response.json()
    except ValueError:
        return None
    return found if isinstance(found, dict) else None


def _content(response: requests.Response) -> Json:
    if response.status_code >= 300:
        raise Refused(response.status_code, _causes(response))
    if (content := _object(response)) is None:
        cause = f"The answer from {response.url} is not the JSON of groundsys."
        raise Refused(response.status_code, {"detail": [cause]})
    return content


def _causes(response: requests.Response) -> dict[str, list[str]]:
    if response.is_redirect:
        return {"detail": [redirection(response.headers["Location"])]}
    given = _object(response) or {"detail": response.reason}
    return {
        field: [str(text) for text in (texts if isinstance(texts, list) else [texts])]
        for field, texts in given.items()
    }
