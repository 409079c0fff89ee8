"""The path through BeiDou, with seeded loss, duplication, delay, outages and a rate limit."""

import heapq
import itertools
from collections import Counter, deque
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from groundsys.protocol.short_message import Header, Kind
from groundsys.protocol.timing import NEVER


class Delay(NamedTuple):
    """The spread of a short message's travel time in one direction, in seconds."""

    least: float
    mean: float
    most: float

    def draw(self, random: Random) -> float:
        span = self.most - self.least
        if span == 0:
            return self.least
        share = (self.mean - self.least) / span
        return self.least + span * random.betavariate(4 * share, 4 * (1 - share))


class EvenDelay(Delay):
    """A delay that is as likely anywhere between its least and its most."""

    __slots__ = ()

    def draw(self, random: Random) -> float:
        return random.uniform(self.least, self.most)


class Delays(NamedTuple):
    """The travel times of a BeiDou service, up to the satellites and down from them."""

    up: Delay
    down: Delay


def _measured(mean: float, most: float) -> Delay:
    """Only mean and maximum are published; the spread is taken as symmetric."""
    return Delay(2 * mean - most, mean, most)


PRESETS = {
    "fast": Delays(Delay(0.1, 0.3, 0.6), Delay(0.1, 0.3, 0.6)),
    "plain": Delays(_measured(4.93, 5.8), _measured(6.73, 7.4)),
    "masked": Delays(_measured(6.24, 6.9), _measured(9.14, 9.8)),
    "masked-relayed": Delays(_measured(8.67, 9.4), _measured(10.57, 11.6)),
    "global": Delays(Delay(2, 20, 60), Delay(2, 20, 60)),
}


@dataclass(frozen=True)
class ChannelSettings:
    """The delays, losses and other faults that the simulated path through BeiDou has."""

    delays: Delays = PRESETS["global"]
    loss: float = 0.05
    duplication: float = 0.0
    # The share of messages that take the longest delay, so that later ones overtake them.
    reordering: float = 0.0
    # The last `outage_s` of every `outage_every_s` carry nothing.
    outage_every_s: float = 0
    outage_s: float = 0
    # A message that follows its terminal's last one sooner than this is refused.
    terminal_interval_s: float = 0
    # This satellite loses the second packet of each batch once, to show a repair on cue.
    lose_second_packet_of: int | None = None


class Channel:
    """The simulated path through BeiDou in one direction, shared by all satellites."""

    def __init__(self, settings: ChannelSettings, delay: Delay, random: Random, now: float) -> None:
        self.settings = settings
        self.counts: Counter[str] = Counter()
        self._delay = delay
        self._random = random
        self._started_at = now
        self._in_air: list[tuple[float, int, int, bytes]] = []
        self._order = itertools.count()
        self._last_sent_at: dict[int, float] = {}
        self._lost_on_cue: deque[bytes] = deque(maxlen=100)

    def send(self, satellite: int, raw: bytes, now: float) -> None:
        fate = self._fate(satellite, raw, now)
        self.counts[fate] += 1
        if fate != "carried":
            return
        for _ in range(2 if self._random.random() < self.settings.duplication else 1):
            late = self._random.random() < self.settings.reordering
            delay = self._delay.most if late else self._delay.draw(self._random)
            heapq.heappush(self._in_air, (now + delay, next(self._order), satellite, raw))

    def take_arrivals(self, now: float) -> list[tuple[int, bytes]]:
        arrivals = []
        while self.next_deadline() <= now:
            arrivals.append(heapq.heappop(self._in_air)[2:])
        return arrivals

    def next_deadline(self) -> float:
        return self._in_air[0][0] if self._in_air else NEVER

    def _fate(self, satellite: int, raw: bytes, now: float) -> str:
        settings = self.settings
        if now - self._last_sent_at.get(satellite, -NEVER) < settings.terminal_interval_s:
            return "too soon"
        self._last_sent_at[satellite] = now
        if settings.outage_every_s:
            phase = (now - self._started_at) % settings.outage_every_s
            if phase >= settings.outage_every_s - settings.outage_s:
                return "outage"
        if satellite == settings.lose_second_packet_of:
            # No random loss on top, so that the repair takes a known time.
            return "lost" if self._is_cue(raw) else "carried"
        return "lost" if self._random.random() < settings.loss else "carried"

    def _is_cue(self, raw: bytes) -> bool:
        if len(raw) < 3 or raw in self._lost_on_cue:
            return False
        header = Header.decode(raw)
        if header.kind == Kind.RECEIPT or header.sequence != 2:
            return False
        self._lost_on_cue.append(raw)
        return True
