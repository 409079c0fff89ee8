"""The cards of the Health page: why each satellite has its level, and what is checked on it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from apps.fleet.key_values import single_values
from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load

from ..alarming.limits import BOUNDS
from ..alarming.readings import with_readings
from ..models import Alarm, DerivedParameter, LimitOverride
from ..queries.fleet_health import Standing
from .plots import series_key
from .readouts import Readout, readouts_of

PAST = timedelta(hours=24)
MAX_CAUSES = 4
MAX_READOUTS = 8
MAX_SPELLS = 600
# This many of a dictionary's values with limits are read, to find some that have been sent.
MAX_CANDIDATES = 24


class Spell(NamedTuple):
    """An alarm's stretch on a strip of the last day, which is 100 wide."""

    start: float
    width: float
    alarm: Alarm


class Card(NamedTuple):
    """One satellite on the Health page."""

    standing: Standing
    causes: list[Alarm]
    more_causes: int
    spells: list[Spell]
    readouts: list[Readout]


def cards_of(standings: Sequence[Standing]) -> list[Card]:
    numbers = [standing.number for standing in standings]
    satellites = Satellite.objects.in_bulk(numbers, field_name="number")
    links = {satellite.link_id for satellite in satellites.values()}
    theirs = Alarm.objects.filter(Q(satellite__in=satellites.values()) | Q(link__in=links))
    theirs = theirs.select_related("satellite", "link").defer("history")
    of_concern = theirs.filter(Q(ended_at=None) | Q(cleared_at=None))
    causes = list(of_concern.order_by("-current_level", "-level", "-id")[:MAX_SPELLS])
    past = theirs.filter(Q(ended_at=None) | Q(ended_at__gt=timezone.now() - PAST))
    spells = [_spell(alarm) for alarm in past.order_by("-level", "-id")[:MAX_SPELLS]][::-1]
    added = defaultdict(list)
    overrides = LimitOverride.objects.filter(satellite__in=satellites.values())
    derived = DerivedParameter.objects.filter(satellite__in=satellites.values())
    derived = derived.exclude(**dict.fromkeys(BOUNDS))
    for id, name in [
        *overrides.values_list("satellite", "parameter"),
        *derived.values_list("satellite", "name"),
    ]:
        added[id].append(name)
    for standing in standings:
        if standing.imported and standing.number in satellites:
            added[satellites[standing.number].id].insert(0, standing.imported.name)
    own = {one: [x for x in causes if _concerns(x, one)] for one in satellites.values()}
    with_readings(alarm for alarms in own.values() for alarm in alarms[:MAX_CAUSES])
    names = {one: _checked(one, own[one], added[one.id]) for one in own}
    readouts = readouts_of(names)
    cards = []
    for standing in standings:
        if satellite := satellites.get(standing.number):
            keys = ((satellite.id, name) for name in names[satellite])
            shown = sorted((readouts[k] for k in keys if k in readouts), key=_is_calm)
            for readout in shown:
                readout.shows_age = readout.sample.time != standing.last_time and readout.is_stale
            cards.append(
                Card(
                    standing,
                    own[satellite][:MAX_CAUSES],
                    len(own[satellite][MAX_CAUSES:]),
                    [spell for spell in spells if _concerns(spell.alarm, satellite)],
                    shown[:MAX_READOUTS],
                )
            )
    return cards


def compared_series(cards: Sequence[Card]) -> list[str]:
    """The first value of the worst satellite, and the same of each other that has it."""
    first = next((one for card in cards for one in card.readouts if one.sparkline), None)
    return [
        series_key(card.standing.number, readout.sample.name)
        for card in cards
        for readout in card.readouts
        if first and readout.sample.name == first.sample.name
    ]


def _concerns(alarm: Alarm, satellite: Satellite) -> bool:
    return alarm.satellite_id == satellite.id or alarm.link_id == satellite.link_id


def _is_calm(readout: Readout) -> bool:
    return not readout.sample.mark


def _spell(alarm: Alarm) -> Spell:
    now = timezone.now()
    start, end = (100 - 100 * ((now - at) / PAST) for at in (alarm.began_at, alarm.ended_at or now))
    start = min(max(start, 0), 99.4)  # so that even a moment can be seen
    return Spell(round(start, 1), round(max(end - start, 0.6), 1), alarm)


def _checked(satellite: Satellite, causes: list[Alarm], added: list[str]) -> list[str]:
    """The names for a card. Those with an alarm or with an operator's limits come first."""
    names = [alarm.parameter for alarm in causes if alarm.parameter] + added
    names += _with_limits(satellite.dictionary_id) if satellite.dictionary_id else ()
    return list(dict.fromkeys(names))[:MAX_CANDIDATES]


@lru_cache(maxsize=256)
def _with_limits(dictionary_id: int) -> tuple[str, ...]:
    return tuple(name for name, scalar in single_values(load(dictionary_id)) if scalar.alarms)
