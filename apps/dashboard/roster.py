"""The two rows that every satellite has: its cell, and its line in the table of downlinks.

They are written without templates, which for 500 satellites would cost as much as all the rest.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import lru_cache, partial
from html import escape
from typing import NamedTuple

from django.urls import reverse
from django.utils.translation import gettext

from apps.fleet.models import Satellite
from groundsys.web.tags import percent, tone

from . import strips
from .rows import Row

_STATUS = "last_contact_at", "down_lost", "down_packets", "up_lost", "up_packets"


class Entry(NamedTuple):
    """A satellite's name and contact. Making 500 models for each look would be too slow."""

    number: int
    name: str
    last_contact_at: datetime | None
    down_lost: float
    down_packets: float
    up_lost: float
    up_packets: float


def entries() -> list[Entry]:
    columns = "number", "name", *(f"status__{name}" for name in _STATUS)
    return list(map(Entry._make, Satellite.objects.order_by("number").values_list(*columns)))


def cells(satellites: list[Entry], levels: Mapping[int, str]) -> Iterator[Row]:
    words = {level: gettext(level) for level in set(levels.values())}
    for one in satellites:
        level = levels[one.number]
        facts = one.number, one.name, level, words[level]
        yield Row(one.number, facts, partial(_cell, *facts))


def table(satellites: list[Entry], length: int) -> Iterator[Row]:
    latest, caption = strips.strips(length), strips.caption()
    for one in satellites:
        facts = one, latest.get(one.number, ()), length, caption
        yield Row(one.number, facts, partial(_line, *facts))


def _cell(number: int, name: str, level: str, word: str) -> str:
    title = escape(f"#{number} {name}: {word}")
    # The table's links are the keyboard's way to a satellite.
    return (
        f'<a class="{tone(level)}" data-level="{level}" href="{_page(number)}" title="{title}" '
        f'tabindex="-1">{number}</a>'
    )


def _line(one: Entry, strip: strips.Strip, length: int, caption: str) -> str:
    down = one.down_lost / one.down_packets if one.down_packets else None
    up = one.up_lost / one.up_packets if one.up_packets else None
    contact = one.last_contact_at.timestamp() if one.last_contact_at else 0
    return (
        f'<tr data-contact="{contact:.0f}" data-loss="{down or 0:.4f}">'
        f'<td class="name"><a href="{_page(one.number)}">#{one.number} {escape(one.name)}</a></td>'
        f'<td class="strip">{strips.drawing(strip, length, caption)}</td>'
        f"<td>{_age(one.last_contact_at)}</td>"
        f'<td class="tight">{percent(down)} <span class="muted">{percent(up)}</span></td></tr>'
    )


def _age(moment: datetime | None) -> str:
    """The page's script writes its text, as it would at once in any case."""
    if moment is None:
        return escape(gettext("never"))
    title = f"{moment:%Y-%m-%d %H:%M:%S} UTC"
    return f'<time class="age" datetime="{moment.isoformat()}" title="{title}"></time>'


@lru_cache(maxsize=4096)
def _page(number: int) -> str:
    return reverse("satellite", args=[number])
