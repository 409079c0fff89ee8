"""Deadlines, and the pauses between attempts."""

import math
import random
import time
from collections.abc import Iterator

LONGEST_PAUSE_S = 30


class Deadline:
    """The end of the time that a caller allows. With None, it never comes."""

    def __init__(self, timeout_s: float | None) -> None:
        self._at = math.inf if timeout_s is None else time.monotonic() + timeout_s

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._at

    def limit(self, seconds: float) -> float:
        """Shorten a wait to the time that is left. Never zero, which a socket does not accept."""
        return max(0.001, min(seconds, self._at - time.monotonic()))

    def sleep(self, seconds: float) -> None:
        time.sleep(self.limit(seconds))


def pauses(first_s: float) -> Iterator[float]:
    """Pauses that double. They vary a little, so that clients do not all retry at once."""
    while True:
        yield first_s * random.uniform(0.75, 1)
        first_s = min(2 * first_s, LONGEST_PAUSE_S)
