"""Makes the simulated world untidy, at seeded random times."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from groundsys.protocol.timing import NEVER

from .satellite import Satellite
from .spacecraft import EPOCH_S

# A clock that has gone back is put right after about this long.
WRONG_CLOCK_S = 3600
CLOCK_STEPS_S = 300, 1200, 86_400


@dataclass(frozen=True)
class Untidiness:
    """How often things go wrong: mean seconds between two of a kind, or 0 for never."""

    reboot_s: float = 0
    clock_step_s: float = 0
    # The share of commands that a satellite refuses.
    refusal: float = 0
    # The interaction system falls silent for up to `backlog_s`, and then forwards what it kept.
    backlog_every_s: float = 0
    backlog_s: float = 3600


class Recurring:
    """Something that happens again and again, after random pauses."""

    def __init__(
        self, mean_s: float, act: Callable[[float], None], random: Random, now: float
    ) -> None:
        self._mean_s, self._act, self._random = mean_s, act, random
        self.due_at = self._next(now)

    def step(self, now: float) -> None:
        if self.due_at <= now:
            self._act(now)
            self.due_at = self._next(now)

    def _next(self, now: float) -> float:
        return now + self._random.expovariate(1 / self._mean_s) if self._mean_s else NEVER


def mischief_for(
    satellite: Satellite, untidiness: Untidiness, random: Random, now: float
) -> list[Recurring]:
    def set_clock(step_s: float, now: float) -> None:
        satellite.spacecraft.set_clock(-step_s, now + random.uniform(0.5, 1.5) * WRONG_CLOCK_S)

    def reboot(now: float) -> None:
        satellite.reboot(now)
        if random.random() < 0.5:
            set_clock(now - EPOCH_S, now)

    def step_clock(now: float) -> None:
        set_clock(random.choice(CLOCK_STEPS_S), now)

    if untidiness.refusal:
        satellite.computer.refuses = lambda: random.random() < untidiness.refusal
    acts = (untidiness.reboot_s, reboot), (untidiness.clock_step_s, step_clock)
    return [Recurring(mean_s, act, random, now) for mean_s, act in acts if mean_s]
