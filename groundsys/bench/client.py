"""A user of the system under test, over HTTP."""

import json
from collections.abc import Iterator
from typing import Any
from uuid import uuid4

import urllib3
from django.conf import settings

from groundsys.runtime.errors import Failure


class Client:
    """A logged-in user who calls the pages and API of the system under test, over HTTP."""

    def __init__(self, port: int, role: str) -> None:
        from django.test import Client as Browser

        from apps.accounts.services import create_token, create_user

        user = create_user(None, f"bench-{uuid4().hex[:8]}", role)[0]
        (browser := Browser()).force_login(user)
        self.name = user.username
        self.cookie = f"{settings.SESSION_COOKIE_NAME}={browser.session.session_key}"
        token = create_token(None, user, "bench")
        headers = {"Authorization": f"Bearer {token}", "Cookie": self.cookie}
        self._pool = urllib3.HTTPConnectionPool(
            "127.0.0.1", port, headers=headers, retries=False, timeout=300
        )

    def fetch(self, path: str, method: str = "GET", body: Any = None) -> bytes:
        content = {"body" if isinstance(body, bytes) else "json": body}
        response = self._pool.request(method, path, redirect=False, **content)
        if response.status >= 300:
            raise Failure(f"{path} answered {response.status}: {response.data[:200]!r}")
        return response.data

    def download(self, path: str) -> Iterator[bytes]:
        response = self._pool.request("GET", path, redirect=False, preload_content=False)
        if response.status >= 300:
            raise Failure(f"{path} answered {response.status}: {response.data[:200]!r}")
        return response.stream()

    def call(self, method: str, path: str, **body: Any) -> Any:
        return json.loads(self.fetch(f"/api/v1/{path}", method, body or None))
