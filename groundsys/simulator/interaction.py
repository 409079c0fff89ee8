"""The interaction system (短报文交互系统) with everything behind it. It has no socket or clock."""

from random import Random

from .mischief import Recurring
from .relay import Order, Relay
from .space import Scenario, Space

# With a second link, this share of the messages takes only that one, and as many take both.
SECOND_SHARE = 0.2


class InteractionSystem(Space):
    """A simulated interaction system: it relays between the ground system and the satellites."""

    def __init__(self, scenario: Scenario, now: float) -> None:
        super().__init__(scenario, now)
        self._random = random = Random(f"{scenario.seed} relay")
        self.first = Relay(self, random, now)
        # Its caller gives it its datagrams, and steps it after `step`.
        self.second = Relay(self, random, now) if scenario.has_second_link else None
        if every_s := scenario.untidiness.backlog_every_s:
            self.mischief.append(Recurring(every_s, self._make_backlog, random, now))

    def on_datagram(self, raw: bytes, now: float) -> list[bytes]:
        """Take a datagram from the ground system. Returns the datagrams that answer it."""
        return self.first.on_datagram(raw, now)

    def step(self, now: float) -> list[bytes]:
        """Advance to `now`. Returns the datagrams for the ground system's first link."""
        for number, raw in self.fly(now):
            for relay in self._ways():
                relay.on_message(number, raw, now)
        return self.first.step(now)

    def next_deadline(self) -> float:
        relays = filter(None, (self.first, self.second))
        return min(super().next_deadline(), *(relay.next_deadline() for relay in relays))

    def _ways(self) -> list[Relay]:
        if self.second is None:
            return [self.first]
        if self.first.is_silent or (draw := self._random.random()) < SECOND_SHARE:
            return [self.first, self.second]
        return [self.second if draw < 2 * SECOND_SHARE else self.first]

    def _make_backlog(self, now: float) -> None:
        if not self.first.is_silent:
            until = now + self._random.uniform(0, self.scenario.untidiness.backlog_s)
            self.first.fall_silent(until, self._random.choice(list(Order)))
