"""What a science user can ask of groundsys."""

import operator
from collections.abc import Generator
from datetime import datetime
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

from . import values
from .alerts import stream
from .errors import GroundsysError, TimedOut, Unavailable
from .timing import Deadline
from .transport import Json, Transport

END_STATES = ("observed", "rejected", "cancelled", "expired", "failed")
STATES = ("submitted", "approved", "uplinked", "on_board", *END_STATES)


class Client:
    """One user's access to one installation. Methods return the API's JSON, as dictionaries.

    Each attempt of a call waits up to `timeout_s` for the server. A failed call is retried up to
    `retries` times, after pauses that start at about `pause_s` and double.
    """

    def __init__(
        self, url: str, token: str, *, timeout_s: float = 30, retries: int = 5, pause_s: float = 0.5
    ) -> None:
        self._transport = Transport(url, token, timeout_s, retries, pause_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def validate(self, **fields: Any) -> Json:
        """Check a request as `submit` would, and store nothing."""
        return self._transport.call("POST", "too/validate/", _with_notice_as_text(fields))

    def submit(self, *, idempotency_key: str | None = None, **fields: Any) -> Json:
        """Submit a request. Retries reuse one idempotency key, so they make no second request.

        `notice` may be text, a dictionary, bytes or a `pathlib.Path`.
        """
        key = idempotency_key or str(uuid4())
        if not (key.isascii() and key.isprintable() and key == key.strip()):
            raise ValueError("An idempotency key is printable ASCII, with no space at its ends.")
        body = _with_notice_as_text(fields)
        try:
            return self._transport.call("POST", "too/", body, headers={"Idempotency-Key": key})
        except GroundsysError as error:
            error.idempotency_key = key
            raise

    def get(self, id: int) -> Json:
        return self._transport.call("GET", f"too/{id:d}/")

    def wait(
        self, id: int, *states: str, timeout_s: float | None = None, poll_s: float = 2
    ) -> Json:
        """Return the request once it has ended or reached one of `states`. Outlasts outages."""
        if unknown := [state for state in states if state not in STATES]:
            raise ValueError(f"{unknown[0]!r} is not one of the states {', '.join(STATES)}.")
        deadline, seen, trouble = Deadline(timeout_s), "", ""
        while True:
            try:
                request = self._transport.call("GET", f"too/{id:d}/", deadline=deadline)
            except Unavailable as error:
                # The deadline itself may have cut the last call short, which is no outage.
                trouble = trouble if seen and deadline.is_over else f" {error}"
            else:
                # By its history, since a state can come and go between two looks.
                reached = {step["state"] for step in request["history"]}
                if request["state"] in END_STATES or reached.intersection(states):
                    return request
                seen, trouble = f" It was last seen as {request['state']}.", ""
            deadline.sleep(poll_s)
            if deadline.is_over:
                raise TimedOut(f"The wait for request {id} ended at {timeout_s} s.{seen}{trouble}")

    def cancel(self, id: int) -> Json:
        """Cancel a request and return it. If its `too_late` is true, a command was already sent."""
        return self._transport.call("POST", f"too/{id:d}/cancel/")

    def plan(
        self,
        satellite: int,
        start: datetime | str | None = None,
        end: datetime | str | None = None,
        *,
        page_size: int | None = None,
    ) -> list[Json]:
        """A satellite's slots, the earliest first. By default they start a day ago."""
        query = {"start": start, "end": end, "limit": page_size}
        return list(self._transport.rows(f"satellites/{satellite:d}/plan/", query))

    def alerts(
        self, after: int = 0, *, timeout_s: float | None = None
    ) -> Generator[Json, None, None]:
        """Each revision of each alert whose `sequence` is above `after`, once and in order.

        It reconnects for as long as it takes, unless no alert has come for `timeout_s`.
        """
        if operator.index(after) < 0:
            raise ValueError("A sequence cannot be negative.")
        return stream(self._transport, after, timeout_s)

    def values(
        self, satellite: int, *names: str, after: int | None = None, timeout_s: float | None = None
    ) -> Generator[Json, None, None]:
        """Each live sample of these parameters once, from now on or from a record's id.

        It reconnects for as long as it takes, unless no sample has come for `timeout_s`.
        """
        return values.stream(self._transport, satellite, names, after, timeout_s)

    def page_url(self, id: int) -> str:
        """Where a browser shows the request."""
        return f"{self._transport.url}/too/{id:d}/"


def _with_notice_as_text(fields: Json) -> Json:
    """JSON cannot carry a notice that is given as a file's path, or as bytes from Kafka."""
    notice = fields.get("notice")
    if not isinstance(notice, bytes | Path):
        return fields
    content = notice.read_bytes() if isinstance(notice, Path) else notice
    try:
        return fields | {"notice": content.decode("utf-8-sig")}
    except UnicodeDecodeError:
        raise ValueError("The notice is not UTF-8 text. Give it as a str or a dict.") from None
