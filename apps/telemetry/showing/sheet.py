"""All of a satellite's latest values, arranged for its Values page."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.xtce.containers import Container, Field
from groundsys.xtce.datatypes import scalars
from groundsys.xtce.model import Parameter

from ..alarming.limits import limits_of
from ..models import Alarm, AlarmKind
from ..queries.parameters import latest_of, parameters_of
from ..queries.recent import recent
from ..queries.staleness import freshness_of
from ..queries.values import Sample
from . import shapes
from .readouts import TREND_SAMPLES, Reader, Readout

# An array with more elements is drawn. If it holds no numbers, so many of them are listed.
MAX_LEAVES = 8
MAX_ROWS = 600
MAX_TRENDS = 200


class Group(NamedTuple):
    """The readouts of one subsystem."""

    name: str
    readouts: list[Readout]
    time: datetime  # of most of them; any other shows its own age


class Sheet(NamedTuple):
    """The latest values by subsystem, and the counts that a page puts above them."""

    groups: list[Group]
    headers: Group | None
    out_of_limits: int
    stale: int
    overridden: int
    hidden: int  # that match, but do not fit
    unheard: int  # parameters with no value yet


def sheet_of(satellite: Satellite, words: str = "") -> Sheet:
    """The sheet of the values whose name, subsystem or description contains `words`."""
    if satellite.dictionary_id is None:
        return Sheet([], None, 0, 0, 0, 0, 0)
    parameters, samples = parameters_of(satellite), latest_of(satellite)
    rows, hidden = _rows(samples, parameters, words.strip().casefold())
    headers = header_names(satellite.dictionary_id)
    trended = [
        row for row in rows if row.parameter not in headers and shapes.plotted(row) is not None
    ]
    trended.sort(key=lambda row: not row.mark)
    trends = recent(satellite, [row.name for row in trended[:MAX_TRENDS]], TREND_SAMPLES)
    reader = Reader(satellite, freshness_of(satellite, rows, trends), limits_of(satellite))
    by_subsystem: dict[str | None, list[Readout]] = defaultdict(list)
    for row in _with_fault_level(satellite, rows):
        parameter, readout = (
            parameters[row.parameter],
            reader.readout(row, trends.get(row.name, ())),
        )
        readout.description = parameter.description
        is_header = row.parameter in headers and not (row.mark or readout.override)
        by_subsystem[None if is_header else parameter.subsystem].append(readout)
    readouts = [readout for group in by_subsystem.values() for readout in group]
    last = by_subsystem.pop(None, None)
    return Sheet(
        groups=[_group(name or "", group) for name, group in by_subsystem.items()],
        headers=_group(_("Space packet headers"), last) if last else None,
        out_of_limits=sum(bool(one.sample.mark) and not one.sample.note for one in readouts),
        stale=sum(one.is_stale for one in readouts),
        overridden=len({one.override for one in readouts} - {None}),
        hidden=hidden,
        unheard=len(parameters) - len({sample.parameter for sample in samples}),
    )


@lru_cache(maxsize=256)
def header_names(dictionary_id: int) -> frozenset[str]:
    """The parameters of the abstract containers that begin packets, unless they have limits."""
    containers = load(dictionary_id).containers.values()
    bases = {base for one in containers for base in one.lineage[:-1] if base.abstract}
    return frozenset(
        field.name
        for base in bases
        for field in _fields(base, set())
        if not any(scalar.alarms for scalar in scalars(field.type))
    )


def _fields(container: Container, seen: set[Container]) -> Iterator[Field]:
    seen.add(container)
    for entry in container.entries:
        if isinstance(entry.content, Field):
            yield entry.content
        elif isinstance(entry.content, Container) and entry.content not in seen:
            yield from _fields(entry.content, seen)


def _rows(
    samples: list[Sample], parameters: Mapping[str, Parameter], words: str
) -> tuple[list[Sample], int]:
    """The rows, with each long array as one sample, and how many more rows do not fit."""
    rows, hidden = [], 0
    for name, group in groupby(samples, key=lambda sample: sample.parameter):
        leaves, parameter = list(group), parameters[name]
        if words not in f"{name} {parameter.subsystem} {parameter.description}".casefold():
            leaves = [leaf for leaf in leaves if words in leaf.name.casefold()]
        elif len(leaves) > MAX_LEAVES and (whole := _as_array(leaves)):
            rows += [whole, *[leaf for leaf in leaves if leaf.mark][:MAX_LEAVES]]
            continue
        # All members of an aggregate are listed, but only the first of many elements.
        kept = [x for n, x in enumerate(leaves) if n < MAX_LEAVES or x.mark or "[" not in x.name]
        rows += kept
        hidden += len(leaves) - len(kept)
    # If not all rows fit, those that are out of limits or invalid are kept first.
    fitting = sorted(sorted(range(len(rows)), key=lambda n: not rows[n].mark)[:MAX_ROWS])
    return [rows[n] for n in fitting], hidden + len(rows) - len(fitting)


def _as_array(leaves: list[Sample]) -> Sample | None:
    """One sample that holds them all, if they are the numbers of one array."""
    name = re.sub(r"(\[\d+\])+$", "", leaves[0].name)
    if not all(leaf.name.startswith(f"{name}[") and leaf.name[-1] == "]" for leaf in leaves):
        return None
    numbers = [None if leaf.note else leaf.value for leaf in leaves]
    if sum(type(number) in (int, float) for number in numbers) < 2:
        return None
    return leaves[0]._replace(name=name, raw=numbers, value=numbers, mark=0)


def _with_fault_level(satellite: Satellite, rows: list[Sample]) -> list[Sample]:
    """A fault report's severity needs no limits, so it takes the level of that fault's alarm."""
    ongoing = Alarm.objects.filter(satellite=satellite, kind=AlarmKind.FAULT, ended_at=None)
    faults = dict(ongoing.order_by("level").values_list("text", "level"))
    if not faults or satellite.dictionary_id is None:
        return rows
    reports = (one.fault_report for one in load(satellite.dictionary_id).containers.values())
    severities = {str(report.severity) for report in reports if report}

    def level(row: Sample) -> int:
        return max((n for text, n in faults.items() if text.endswith(f"({row.shown})")), default=0)

    return [r._replace(mark=r.mark or level(r)) if r.name in severities else r for r in rows]


def _group(name: str, readouts: list[Readout]) -> Group:
    times = [readout.sample.time for readout in readouts]
    usual = max(sorted(set(times), reverse=True), key=times.count)
    for readout in readouts:
        readout.shows_age = readout.sample.time != usual
    return Group(name, readouts, usual)
