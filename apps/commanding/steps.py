"""A history of states, kept as JSON. A reason is a template, translated when it is shown."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from django.utils import timezone

from groundsys.common.wording import from_stored
from groundsys.web.language import in_english, translated


class Step(NamedTuple):
    """One entry in a history of states: the state, and when, why and by whom it was set."""

    state: str
    at: datetime
    reason: str
    by: str | None = None


def new_step(
    state: str, reason: str, by: object, values: Mapping[str, object], at: datetime | None = None
) -> list[Any]:
    with in_english():
        texts = {name: str(value) for name, value in values.items()}
    return [str(state), (at or timezone.now()).isoformat(), reason, texts, by and str(by)]


def read_steps(steps: list[list[Any]]) -> list[Step]:
    return [
        Step(state, datetime.fromisoformat(at), reason_text(reason, values), by)
        for state, at, reason, values, by in steps
    ]


def reason_text(reason: str, values: Mapping[str, str]) -> str:
    return translated(from_stored([reason, values])).rstrip()
