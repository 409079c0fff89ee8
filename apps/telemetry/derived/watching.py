"""Checks derived parameters against their limits as live space packets are archived."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from math import inf

from apps.fleet.models import Satellite
from apps.traffic.set_aside import surviving

from ..archiving.layouts import stored_layout
from ..archiving.memory import Memory
from ..blocks.times import SECOND, spans
from ..models import DerivedParameter, Health
from . import late_data, summaries, summarising
from .formulas import Formula, Formulas
from .history import results_of_records
from .summaries import HOUR


class DerivedTurn:
    """What one transaction adds to the archive of a satellite that has derived parameters."""

    def __init__(self, satellite: Satellite, memory: Memory) -> None:
        self._satellite, self._memory = satellite, memory
        self._newest_before = dict(memory.newest)
        self.times: dict[int, float] = {}  # of the new live records, by their ids

    def finish(self, changed_hours: Collection[tuple[int, int, float]]) -> None:
        """Call it when all is written. Each hour is a satellite, a layout and the hour's start."""
        hours = [key[1:] for key in changed_hours if key[0] == self._satellite.id]
        if not hours:
            return
        formulas, settled = Formulas(self._satellite), summarising.settled_until()
        for formula in formulas.usable():
            leaves = filter(None, map(formulas.in_dictionary, formula.inputs))
            names = {leaf.parameter.name for leaf in leaves}
            # This includes the first unsettled hour, in case the clock of the machine that
            # summarises is ahead of ours.
            past = {at for _, hour in hours if (at := round(hour * SECOND)) <= settled}
            for start, end in spans(list(past), HOUR):
                summaries.forget(formula, start, end + HOUR - 1)
            if self.times and any(_holds(layout, names) for layout, _ in hours):
                self._check(formula, names)

    def _check(self, formula: Formula, names: set[str]) -> None:
        memory, name = self._memory, formula.definition.name
        if not (formula.alarm.ranges or name in memory.watches):
            return
        known = self._newest_before.items()
        newest = max((at for layout, at in known if _holds(layout, names)), default=-inf)
        # A fault of ours in here must not keep the packets from being archived.
        with surviving(DerivedParameter, formula.definition.id):
            after = replace(memory, watches=dict(memory.watches), worsts=dict(memory.worsts))
            # A record with the same time as the newest sample can change that sample too.
            new_times = {id: at for id, at in self.times.items() if at > newest}
            late_times = [round(at * SECOND) for at in self.times.values() if at <= newest]
            if late_times:
                late_data.recheck_samples(formula, after, late_times, round(newest * SECOND))
            for at, number in new_values(formula, new_times):
                late_data.update_excursion(
                    formula, after, late_data.check_number(formula, at, number)
                )
            if after != memory:
                Health.objects.filter(satellite=self._satellite).update(memory=after.dump())
                memory.watches, memory.worsts = after.watches, after.worsts


def new_values(formula: Formula, times: Mapping[int, float]) -> Iterator[tuple[float, float]]:
    """The time and value of each valid sample that these records gave it, oldest first."""
    for found in results_of_records(formula, times):
        new = found.only(found.causes == 0).series
        yield from zip((new.times / SECOND).tolist(), new.numbers.tolist(), strict=True)


def _holds(layout_id: int, names: set[str]) -> bool:
    return not names.isdisjoint(stored_layout(layout_id).names)
