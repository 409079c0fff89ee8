"""Merges the sources into pages."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.db.models import QuerySet, Value
from django.utils.translation import gettext as _

from apps.accounts.models import User
from apps.accounts.roles import may
from apps.fleet.models import Satellite
from groundsys.web.paging import read_cursor

from . import actions, happenings
from .entries import Entry, Source

SOURCES = (*happenings.SOURCES, *actions.SOURCES)


class Query(NamedTuple):
    """Which entries are wanted. What is left out does not narrow them."""

    satellite: Satellite | None = None
    kind: Collection[str] = ()
    start: datetime | None = None
    end: datetime | None = None


class Place(NamedTuple):
    """An entry's position. No two share a place, so no page repeats or skips one."""

    time: datetime
    source: int  # its index in SOURCES
    id: int


def read(user: User, query: Query, limit: int, cursor: str = "") -> tuple[list[Entry], str]:
    """A page of the entries that this user may see, and the cursor of the next page if any."""
    before = _place_of(cursor) if cursor else None
    offers = [
        _offer(number, source, query, before)[: limit + 1]
        for number, source in enumerate(SOURCES)
        if may(user, source.right) and (not query.kind or source.kind in query.kind)
    ]
    # One statement finds the places. Only the rows that make the page are then read whole.
    found = offers[0].union(*offers[1:], all=True) if offers[1:] else next(iter(offers), ())
    places = sorted((Place(time, source, id) for time, id, source in found), reverse=True)
    shown, ids = places[:limit], defaultdict(list)
    for place in shown:
        ids[place.source].append(place.id)
    entries = {
        (number, id): entry
        for number in ids
        for id, entry in SOURCES[number].entries(
            SOURCES[number].rows(None).model.objects.filter(id__in=ids[number])
        )
    }
    following = ""
    if places[limit:]:
        following = f"{shown[-1].time.isoformat()},{shown[-1].source},{shown[-1].id}"
    # A row may have gone between the two statements, as a gap does when it is filled.
    return [entries[place[1:]] for place in shown if place[1:] in entries], following


def _offer(number: int, source: Source, query: Query, before: Place | None) -> QuerySet:
    time = source.time
    rows = source.rows(query.satellite).filter(**{f"{time}__isnull": False})
    for lookup, bound in ("gte", query.start), ("lte", query.end):
        rows = rows.filter(**{f"{time}__{lookup}": bound}) if bound else rows
    if before:
        rows = rows.filter(**{f"{time}__{'lte' if number <= before.source else 'lt'}": before.time})
        if number == before.source:
            rows = rows.exclude(**{time: before.time, "id__gte": before.id})
    newest_first: QuerySet = rows.annotate(source=Value(number)).order_by(f"-{time}", "-id")
    return newest_first.values_list(time, "id", "source")


def _place_of(cursor: str) -> Place:
    place = Place(*read_cursor(cursor, ["time", "id", "id"]))
    if not 0 <= place.source < len(SOURCES):
        raise ValidationError({"cursor": _("Use the address in `next` as it is.")})
    return place
