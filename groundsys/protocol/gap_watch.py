"""Asks for a batch's gaps as soon as the delays measured on its own packets show them."""

from . import bitmap
from .incoming import Incoming
from .timing import NEVER, SatelliteTiming

# Fewer packets say too little about the delay.
LEAST_PACKETS = 4
EARLY_RECEIPTS = 3
# As shares of the delay's spread: the wait after the last packet's earliest arrival, and the pause
# between early receipts. With less, the sender repeats more packets that are still in the air.
LEAD, PAUSE = 0.2, 0.16


class GapWatch:
    """The fast pace's measure of one batch: when its packets came, and what we have asked."""

    def __init__(self, timing: SatelliteTiming) -> None:
        self._interval_s = timing.interval_s
        # For each packet, when the batch's first packet would have come with the same delay.
        self._starts: list[float] = []
        self._asked = self._shown = 0
        self._asked_at = -NEVER

    def on_packet(self, position: int, at: float) -> None:
        if not self._asked:  # a later one may be a resend
            self._starts.append(at - position * self._interval_s)

    def on_receipt(self, batch: Incoming, now: float) -> None:
        self._asked, self._shown, self._asked_at = self._asked + 1, batch.have, now

    def ask_at(self, batch: Incoming) -> float:
        # Each early receipt shows progress, so none uses up one of the sender's rounds.
        has_news = batch.have != self._shown
        if len(self._starts) < LEAST_PACKETS or self._asked >= EARLY_RECEIPTS or not has_news:
            return NEVER
        earliest, latest = min(self._starts), max(self._starts)
        spread_s = latest - earliest
        first_gap = bitmap.first(bitmap.full(batch.total) & ~batch.have)
        return max(
            latest + first_gap * self._interval_s,
            # A sender resends nothing until its round is over.
            earliest + (batch.total - 1) * self._interval_s + LEAD * spread_s,
            self._asked_at + PAUSE * spread_s,
        )
