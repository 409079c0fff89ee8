"""Finds the batch to which a packet belongs, by the packet's own time."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from .incoming import Incoming
from .short_message import BATCH_NUMBERS, Kind, Packet
from .timing import NEVER, SatelliteTiming

# Half of the batch numbers. After this many batches, a number has more likely been reused.
WINDOW = BATCH_NUMBERS // 2
# A batch is remembered until this many more have begun, so that a packet a little late finds it,
# and a resend that comes after WINDOW batches is recognised.
REMEMBERED = BATCH_NUMBERS - 8
FORGOTTEN_AT_ONCE = 4
_BEGAN = attrgetter("began_at")


class Recalled(NamedTuple):
    """Stored batches: all that can matter to a packet from between `since` and `until`."""

    batches: Sequence[Incoming]
    since: float
    until: float


class Archive(NamedTuple):
    """The caller's store of earlier batches. All batches newer than `until` are in memory too."""

    recall: Callable[[float], Recalled] | None = None
    until: float = -NEVER


class BatchIndex:
    """The recent batches of one peer, in the order of their own times."""

    def __init__(self, archive: Archive, boundaries: Sequence[float]) -> None:
        self.recall, self._forgotten_until = archive
        self._boundaries = boundaries  # sorted reset times; no batch reaches across one
        self._recalled: list[tuple[float, float]] = []
        self._starts: list[float] = []
        self._batches: list[Incoming] = []
        self._by_number: dict[tuple[Kind, int], list[Incoming]] = defaultdict(list)

    def add(self, batch: Incoming) -> None:
        place = bisect_right(self._starts, batch.began_at)
        self._starts.insert(place, batch.began_at)
        self._batches.insert(place, batch)
        insort(self._by_number[batch.kind, batch.number], batch, key=_BEGAN)

    def remove(self, batch: Incoming) -> None:
        place = self._batches.index(batch, bisect_left(self._starts, batch.began_at))
        del self._starts[place], self._batches[place]
        self._by_number[batch.kind, batch.number].remove(batch)

    def forget(self, in_use: Callable[[Incoming], bool]) -> None:
        """Drop those that only a late packet could still want."""
        if len(self._batches) < REMEMBERED + FORGOTTEN_AT_ONCE:
            return
        edge = self._starts[-REMEMBERED]
        for batch in self._batches[:-REMEMBERED]:
            if batch.sent_until < edge and not in_use(batch):
                self._forgotten_until = max(self._forgotten_until, batch.sent_until)
                self.remove(batch)
                self._recalled.clear()

    def look_back(self, at: float, hold_s: float) -> bool:
        """Fetch the forgotten batches that a packet of this time could join. True if it did."""
        edge = self._forgotten_until
        if not self.recall or at >= edge + hold_s or self.begun(edge, at) >= WINDOW:
            return False
        if any(since <= at <= until for since, until in self._recalled):
            return False
        found = self.recall(at)
        known = {batch.id for batch in self._batches}
        for batch in found.batches:
            if batch.id not in known:
                self.add(batch)
        self._recalled.append((found.since, found.until))
        return True

    def begun(self, after: float, until: float = NEVER) -> int:
        """How many batches began in this span."""
        if not self._starts or self._starts[-1] <= after:  # as for most packets
            return 0
        return max(0, bisect_right(self._starts, until) - bisect_right(self._starts, after))

    def get_previous(self, batch: Incoming) -> Incoming | None:
        """Return the batch that began last before `batch`, whatever its kind and number."""
        position = self._batches.index(batch, bisect_left(self._starts, batch.began_at))
        return self._batches[position - 1] if position else None

    def get_until(self, until: float, limit: int) -> list[Incoming]:
        """Return the latest `limit` batches that began at or before `until`, oldest first."""
        end = bisect_right(self._starts, until)
        return self._batches[max(0, end - limit) : end]

    def get_between(self, since: float, until: float) -> list[Incoming]:
        """Return the batches that began in the closed interval, oldest first."""
        return self._batches[bisect_left(self._starts, since) : bisect_right(self._starts, until)]

    def get_previous_with_same_number(self, batch: Incoming) -> Incoming | None:
        same = self._by_number[batch.kind, batch.number]
        return same[position - 1] if (position := same.index(batch)) else None

    def is_latest(self, batch: Incoming) -> bool:
        """Whether no later batch has its number."""
        return self._by_number[batch.kind, batch.number][-1] is batch

    def around(self, packet: Packet, at: float) -> Iterable[Incoming]:
        """The batch of its number before this time and the one after, the nearer first."""
        same = self._by_number[packet.kind, packet.batch]
        if not same or same[-1].began_at <= at:
            return same[-1:]
        place = bisect_right(same, at, key=_BEGAN)
        neighbours = same[max(0, place - 1) : place + 1]
        return sorted(neighbours, key=lambda batch: (distance(batch, at), -batch.began_at))

    def reaches(self, batch: Incoming, at: float, timing: SatelliteTiming) -> bool:
        """Whether a packet of this time can belong to the batch, and not just share its number."""
        start, end = (at, batch.began_at) if at < batch.began_at else (batch.sent_until, at)
        return (
            end < start + timing.batch_hold_s
            # The later batch's own start is not between the two.
            and self.begun(start, end) - (at < batch.began_at) < WINDOW
            and bisect_left(self._boundaries, start) >= bisect_left(self._boundaries, end)
            # Packets placed under the other first_sequence are off by one, so never mix them.
            and batch.first_sequence == timing.first_sequence
        )

    def twin_of(self, batch: Incoming) -> Incoming | None:
        """The previous batch with this number, if the counter cannot have wrapped since."""
        twin = self.get_previous_with_same_number(batch)
        return twin if twin and self.begun(twin.began_at, batch.began_at) < WINDOW else None


def distance(batch: Incoming, at: float) -> float:
    """How far this time lies outside the span of the batch's packets."""
    return max(0, batch.began_at - at, at - batch.sent_until)
