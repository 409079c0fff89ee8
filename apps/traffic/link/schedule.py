"""A link's satellites, and when each next needs the loop."""

from collections.abc import Iterable

from groundsys.protocol.timing import NEVER

from ..store.rows import TrackedSatellite

Version = tuple[int, int, int]  # a satellite's number, id and revision


class SatelliteSchedule:
    """The next timer and the next sending time of each satellite of a link.

    It asks a station for its times only after `touch`, so that a quiet fleet costs little.
    """

    def __init__(self) -> None:
        self._by_number: dict[int, TrackedSatellite] = {}
        self._touched: set[TrackedSatellite] = set()
        self._timers_at: dict[TrackedSatellite, float] = {}
        self._send_at: dict[TrackedSatellite, float] = {}
        self._link_up = False

    def get(self, number: int) -> TrackedSatellite | None:
        return self._by_number.get(number)

    def all(self) -> Iterable[TrackedSatellite]:
        return self._by_number.values()

    def add(self, tracked: TrackedSatellite) -> None:
        self._by_number[tracked.number] = tracked
        self.touch(tracked)

    def keep_only(self, current: set[Version]) -> set[Version]:
        """Forget the satellites that have changed or gone. Returns those that stay."""
        kept = set()
        for tracked in list(self.all()):
            version = tracked.number, tracked.satellite_id, tracked.revision
            if version in current:
                kept.add(version)
            else:
                del self._by_number[tracked.number]
                self._touched.discard(tracked)
                self._timers_at.pop(tracked, None)
                self._send_at.pop(tracked, None)
        return kept

    def touch(self, tracked: TrackedSatellite) -> None:
        self._touched.add(tracked)

    def next_times(self, now: float, link_up: bool) -> tuple[float, float]:
        """The earliest timer, and the earliest time at which a station wants to send."""
        self._settle(now, link_up)
        return min(self._timers_at.values(), default=NEVER), min(
            self._send_at.values(), default=NEVER
        )

    def timers_due(self, now: float, link_up: bool) -> list[TrackedSatellite]:
        self._settle(now, link_up)
        return [tracked for tracked, at in self._timers_at.items() if at <= now]

    def ready(self, now: float) -> list[TrackedSatellite]:
        """Under the link's cap, urgent batches go first, then the longest unserved satellite."""
        self._settle(now, self._link_up)
        return sorted(
            (tracked for tracked, at in self._send_at.items() if at <= now),
            key=lambda tracked: (
                not tracked.station.sender.has_urgent_packet(now),
                tracked.station.last_sent_at or 0,
            ),
        )

    def _settle(self, now: float, link_up: bool) -> None:
        if link_up != self._link_up:
            self._link_up = link_up
            self._touched.update(self.all())
        for tracked in self._touched:
            self._timers_at[tracked] = tracked.station.next_deadline(link_up)
            self._send_at[tracked] = tracked.station.next_send_at(now)
        self._touched.clear()
