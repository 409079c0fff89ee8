"""The dashboard's sections about the satellites. Their queries do not grow with the fleet."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

from django.utils import timezone

from apps.fleet.models import Satellite
from apps.telemetry.services import standings

from . import roster
from .cards import card
from .rows import Row
from .world import world

# Up to so many satellites, each has a card in a place that never changes.
SMALL_FLEET = 6
# In a larger fleet the worst have cards, and each satellite has a cell.
WORST_CARDS = 3
STRIP_LENGTH, SHORT_STRIP_LENGTH = 30, 12
MAP_STEP_S = 5


def sections() -> dict[str, Iterable[Row]]:
    levels = {one.number: one.state for one in standings()}  # the worst first
    satellites = [one for one in roster.entries() if one.number in levels]
    is_small = len(levels) <= SMALL_FLEET
    carded = sorted(levels) if is_small else list(levels)[:WORST_CARDS]
    return {
        "tally": _tally(levels),
        "cards": _cards(carded, levels),
        "cells": () if is_small else roster.cells(satellites, levels),
        "map": _map(carded, levels),
        "satellites": roster.table(satellites, STRIP_LENGTH if is_small else SHORT_STRIP_LENGTH),
    }


def _tally(levels: dict[int, str]) -> Iterator[Row]:
    for level, count in Counter(levels.values()).items():
        yield Row(level, count, {"level": level, "count": count})


def _cards(numbers: list[int], levels: dict[int, str]) -> Iterator[Row]:
    found = Satellite.objects.select_related("status").in_bulk(numbers, field_name="number")
    for number in filter(found.__contains__, numbers):
        shown = card(found[number], levels[number])
        yield Row(number, shown, {"card": shown})


def _map(named: list[int], levels: dict[int, str]) -> Iterator[Row]:
    second = timezone.now().timestamp() // MAP_STEP_S * MAP_STEP_S
    if levels:
        # The template calls it, so the orbits are followed only when the map is drawn again.
        yield Row("map", (second, named, levels), {"draw": partial(world, second, levels, named)})
