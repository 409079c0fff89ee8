"""The age of each message, and whether the peer states its messages' times at all."""

from dataclasses import dataclass
from datetime import datetime
from math import inf

from apps.fleet.models import Link
from groundsys.protocol.timing import FRESH_S

# A run needs this many heartbeat periods and messages before it can count as invalid.
ODD_PERIODS, ODD_MESSAGES = 2, 10
# A peer may give the time at which the satellite sent it, which is up to a minute earlier.
USUAL_AGE_S = 120
# Unordered times are a shuffled backlog until they have lasted this long.
MAX_SHUFFLED_BACKLOG_S = 3600


def age_of(stated_at: float | None, sending_time: datetime) -> float | None:
    """A message's age in seconds.

    Both times are from the peer's clock, so a wrong time zone cancels out.
    """
    return None if stated_at is None else sending_time.timestamp() - stated_at


def dated(link: Link, arrived_at: float, age_s: float | None) -> float | None:
    """The own time of a late message, by our clock. None for one that counts as new."""
    return arrived_at - age_s if link.use_message_time and age_s and age_s > FRESH_S else None


@dataclass
class _Run:
    """Statistics of consecutive messages whose ages are all plausible, or all implausible."""

    is_plausible: bool
    started_at: float
    message_count: int = 0
    min_age_s: float = inf
    max_age_s: float = -inf
    min_source_time: float = inf
    max_source_time: float = -inf
    last_source_time: float | None = None
    # How often the source time was far earlier, or far later, than that of the previous message.
    backward_count: int = 0
    forward_count: int = 0

    def add_message(self, arrived_at: float, age_s: float | None) -> None:
        self.message_count += 1
        if age_s is None:
            return
        source_time = arrived_at - age_s
        self.min_age_s, self.max_age_s = min(self.min_age_s, age_s), max(self.max_age_s, age_s)
        self.min_source_time = min(self.min_source_time, source_time)
        self.max_source_time = max(self.max_source_time, source_time)
        if self.last_source_time is not None:
            self.backward_count += source_time < self.last_source_time - USUAL_AGE_S
            self.forward_count += source_time > self.last_source_time + USUAL_AGE_S
        self.last_source_time = source_time

    def can_be_backlog(self, duration_s: float) -> bool:
        """A backlog's source times vary, and it drains faster than real time."""
        is_constant = self.max_source_time - self.min_source_time <= 2 * FRESH_S
        has_constant_offset = self.max_age_s - self.min_age_s <= duration_s / 2
        is_unordered = 4 * min(self.backward_count, self.forward_count) >= self.message_count
        is_random = is_unordered and duration_s >= MAX_SHUFFLED_BACKLOG_S
        return not (is_constant or has_constant_offset or is_random)


class TimeWatch:
    """Detects a peer whose messages state a constant, offset, random or invalid time of day."""

    def __init__(self) -> None:
        self.are_odd: bool | None = None  # None until the first message
        self._run: _Run | None = None

    def validate_age(self, link: Link, arrived_at: float, age_s: float | None) -> float | None:
        """Return `age_s`, or None while the peer's times are invalid."""
        if self.are_odd is None:
            self.are_odd = link.status.odd_message_times
        is_plausible = age_s is not None and -FRESH_S <= age_s <= USUAL_AGE_S
        if is_plausible and not self.are_odd:
            self._run = None
            return age_s
        if self._run is None or self._run.is_plausible != is_plausible:
            self._run = _Run(is_plausible, arrived_at)
        self._run.add_message(arrived_at, age_s)
        if self._run.message_count >= ODD_MESSAGES:
            duration_s = arrived_at - self._run.started_at
            if is_plausible:
                # A constant time of day is plausible once a day, but not for this long.
                self.are_odd = duration_s <= USUAL_AGE_S + 2 * FRESH_S
            elif duration_s >= max(ODD_PERIODS * link.heartbeat_s, USUAL_AGE_S):
                self.are_odd |= not self._run.can_be_backlog(duration_s)
        return None if self.are_odd else age_s
