"""A link's recent heartbeats in each direction, with the ones that did not come."""

from datetime import datetime, timedelta
from typing import NamedTuple

from django.utils import timezone

from apps.fleet.models import Link

from .models import Direction

SHOWN = 40
# A heartbeat counts as missed when it is this many periods after the one before.
LATE = 1.5


class Pulse(NamedTuple):
    """A link's recent heartbeats in one direction, both those that came and those missed."""

    direction: str
    last_at: datetime | None
    beats: tuple[bool, ...]  # oldest first; False for one that was missed

    @property
    def missed(self) -> int:
        return self.beats.count(False)


def pulses(link: Link) -> list[Pulse]:
    return [_pulse(link, direction) for direction in Direction]


def _pulse(link: Link, direction: Direction) -> Pulse:
    latest = link.heartbeats.filter(direction=direction).order_by("-at")
    times = list(latest.values_list("at", flat=True)[:SHOWN])
    period, later = timedelta(seconds=link.heartbeat_s), timezone.now()
    beats: list[bool] = []
    for at in times:
        missed = int((later - at) / period - LATE + 1)
        beats += [False] * min(missed, SHOWN) + [True]
        later = at
    return Pulse(direction.value, times[0] if times else None, tuple(reversed(beats[:SHOWN])))
