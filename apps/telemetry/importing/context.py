"""The values of other packets on which a packet's calibrations and alarms depend, at its time."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError

from apps.fleet.models import Satellite
from groundsys.xtce.columns.arrays import Array
from groundsys.xtce.record import Record

from ..blocks.times import micros, moment_of
from ..queries.history import History
from ..queries.values import Sample

Pair = tuple[Any, Any]


class Context(Mapping[str, Pair]):
    """The last value of each parameter up to `time`, which may only rise.

    It draws on the archive and on the packets that are being imported, and reads a parameter
    only once a packet asks for it.
    """

    def __init__(self, satellite: Satellite, names: frozenset[str], last_time: int) -> None:
        self.time = 0
        self.asked: dict[str, int] = {}  # the last time at which each was needed
        self._satellite, self._names, self._last_time = satellite, names, last_time
        self._known: dict[str, tuple[int, Pair]] = {}
        self._archived: dict[str, tuple[Sample | None, Iterator[Sample]]] = {}
        self._tables: list[tuple[frozenset[str], list[int], Callable[[int], Record]]] = []

    def add_table(
        self, names: tuple[str, ...], times: Array, read: Callable[[int], Record]
    ) -> None:
        """Packets that were decoded by column. `read` gives one of them as a checked record."""
        if held := self._names.intersection(names):
            self._tables.append((held, times.tolist(), read))

    def take(self, record: Record) -> None:
        for name in self._names & record.raws.keys():
            self._learn(name, self.time, record.context(name))

    def __getitem__(self, name: str) -> Pair:
        if name in self._names:
            self.asked[name] = self.time
            self._read_archive(name)
            for held, times, read in self._tables:
                row = bisect_right(times, self.time) - 1 if name in held else -1
                if row >= 0 and (name not in self._known or times[row] > self._known[name][0]):
                    self._learn(name, times[row], read(row).context(name))
        return self._known[name][1]

    def __iter__(self) -> Iterator[str]:
        return iter([name for name in self._names if name in self])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _learn(self, name: str, time: int, pair: Pair) -> None:
        if name not in self._known or time >= self._known[name][0]:
            self._known[name] = time, pair

    def _read_archive(self, name: str) -> None:
        if name not in self._archived:
            samples = self._samples(name)
            self._archived[name] = next(samples, None), samples
        sample, samples = self._archived[name]
        while sample and (time := micros(sample.time)) <= self.time:
            self._learn(name, time, (None, None) if sample.note else (sample.raw, sample.value))
            sample = next(samples, None)
        self._archived[name] = sample, samples

    def _samples(self, name: str) -> Iterator[Sample]:
        now, last = moment_of(self.time), moment_of(self._last_time)
        with suppress(ValidationError):  # a newer dictionary may lack it
            yield from History(self._satellite, name, end=now).newest_first(1)
            yield from History(self._satellite, name, now, last).oldest_first()
