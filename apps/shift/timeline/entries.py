from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, NamedTuple

from django.db import models
from django.db.models import QuerySet
from django.utils.translation import pgettext_lazy

from apps.accounts.roles import Right
from apps.fleet.models import Satellite


class Kind(models.TextChoices):
    """What an entry of the timeline is about."""

    ALARM = "alarm", pgettext_lazy("timeline", "Alarm")
    EVENT = "event", pgettext_lazy("timeline", "Event")
    MODE = "mode", pgettext_lazy("timeline", "Mode")
    COMMAND = "command", pgettext_lazy("timeline", "Command")
    HOLD = "hold", pgettext_lazy("timeline", "Hold")
    REQUEST = "request", pgettext_lazy("timeline", "Request")
    BURST = "burst", pgettext_lazy("timeline", "Burst")
    GAP = "gap", pgettext_lazy("timeline", "Gap")
    LINK = "link", pgettext_lazy("timeline", "Link")
    SETTING = "setting", pgettext_lazy("timeline", "Setting")
    NOTE = "note", pgettext_lazy("timeline", "Note")
    HANDOVER = "handover", pgettext_lazy("timeline", "Handover")


class Entry(NamedTuple):
    """One row of the timeline."""

    time: datetime  # when the ground learned of it
    kind: Kind
    text: str
    satellite: Satellite | None = None
    url: str = ""
    state: str = ""  # as a badge shows it
    by: object = None
    detail: str = ""
    happened_at: datetime | None = None  # on board


class Source(NamedTuple):
    """One table's part of the timeline."""

    kind: Kind
    time: str  # the field that dates a row
    rows: Callable[[Satellite | None], QuerySet]  # those of one satellite, or all
    entries: Callable[[QuerySet], Iterable[tuple[int, Entry]]]  # of some rows, each with its id
    right: Right = Right.READ


def each(
    entry: Callable[[Any], Entry], *related: str
) -> Callable[[QuerySet], Iterable[tuple[int, Entry]]]:
    """For a source whose rows need nothing but some related rows to become entries."""
    return lambda rows: ((row.id, entry(row)) for row in rows.select_related(*related))


def of(rows: QuerySet, satellite: Satellite | None) -> QuerySet:
    return rows.filter(satellite=satellite) if satellite else rows
