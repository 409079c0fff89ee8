"""Checks a packet's values against their valid ranges and alarms."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from groundsys.common.wording import gettext_noop

from .alarms import Alarm, Level, any_of
from .criteria import Lookup, Path, Ref, follow, leaf_name
from .datatypes import Aggregate, DataType, Kind, Scalar, leaves, scalars
from .errors import NoValue
from .model import Dictionary, Parameter
from .record import Record
from .trends import Trend
from .trust import spread_faults, trusted

MAX_CLOCKS = 100
_LEVELS = {key: level for level in Level for key in (str(level), str(level.value))}
# A leaf, its parameter, its path within that, its type and its value.
_Sample = tuple[str, str, Path, Scalar, Any]


class Violation(NamedTuple):
    """A value that is out of limits, with its level of concern and the alarm that it broke."""

    parameter: str
    level: Level
    value: Any
    type: Scalar
    alarm: Alarm


class ChangeViolation(Violation):
    """A violation of a change alarm, with the change that was measured."""

    change: float


class Fault(NamedTuple):
    """A fault on board the satellite, as one of its packets reports it."""

    unit: str
    code: str
    level: Level
    severity: str
    time: datetime | None
    severity_leaf: str


class Checker:
    """The judge of decoded packets, which finds the values that are invalid or out of limits."""

    def __init__(self, dictionary: Dictionary) -> None:
        self._parameters = dictionary.parameters
        self._watched: dict[str, Parameter] = {}
        self._always_valid: dict[str, Scalar] = {}  # the usual kind, which has a fast path
        self._contextual: dict[str, DataType] = {}
        outputs = {algorithm.output for algorithm in dictionary.algorithms}
        self._clocks: dict[str, list[tuple[Ref, Scalar]]] = {}
        for name, parameter in dictionary.parameters.items():
            datatype = parameter.type
            parts = list(scalars(datatype)) if datatype else []
            if parameter.validity or any(p.alarms or p.valid_ranges or p.pattern for p in parts):
                self._watched[name] = parameter
            if isinstance(datatype, Scalar) and not (
                parameter.validity or datatype.valid_ranges or datatype.pattern
            ):
                self._always_valid[name] = datatype
            # An algorithm's result is not calibrated.
            if datatype and name not in outputs and any(part.contextual for part in parts):
                self._contextual[name] = datatype
            if datatype and any(part.kind is Kind.ABSOLUTE_TIME for part in parts):
                self._clocks[name] = list(islice(clocks_in(datatype, Ref(name)), MAX_CLOCKS))

    def check(
        self,
        record: Record,
        overrides: Mapping[str, Mapping[str, Alarm]],
        trends: dict[str, Trend] | None = None,
        at: float = 0,
    ) -> dict[str, Violation]:
        """The violations, by leaf. Invalid values go into the record's faults and raise no alarm.

        `overrides` replace the dictionary's limits, by parameter and then by leaf. Change alarms
        need the record's time `at`, and `trends`, in which they keep each leaf's recent samples.
        """
        found: dict[str, Violation] = {}
        samples = self._valid_samples(record, overrides)
        lookup: Lookup = record.latest
        if record.faults:
            spread_faults(record, self._contextual)
            samples = [sample for sample in samples if sample[0] not in record.faults]
            lookup = partial(trusted, record)
        for leaf, name, path, scalar, value in samples:
            alarm = override_of(own, leaf) if (own := overrides.get(name)) else None
            defined = scalar.alarms.choose(lookup) if scalar.alarms else None
            alarm = alarm or defined
            if alarm and (level := alarm.level(value, lookup, scalar.rounding())):
                found[leaf] = Violation(name, level, value, scalar, alarm)
            if defined and (limits := defined.change) and trends is not None:
                # Repeats are successive samples of one value, unlike the elements of an array.
                key = leaf_name(name, path[1:]) if record.repeats(name) else leaf
                change = limits.measure.take(trends.setdefault(key, []), at, value)
                least = found[leaf].level if leaf in found else Level.NORMAL
                if change is not None and (level := limits.level(change)) > least:
                    found[leaf] = violation = ChangeViolation(name, level, value, scalar, defined)
                    violation.change = change
        return found

    def _valid_samples(self, record: Record, overridden: Container[str]) -> list[_Sample]:
        """The valid samples of watched parameters. Invalid ones go into the record's faults."""
        samples, lookup = list[_Sample](), record.latest
        for name in [n for n in record.raws if n in self._watched or n in overridden]:
            parameter, raws = self._parameters[name], record.raws[name]
            if (simple := self._always_valid.get(name)) and not isinstance(raws, list):
                if (value := record.values[name]) is not None and name not in record.faults:
                    samples.append((name, name, (), simple, value))
                continue
            if parameter.type is None:
                continue
            for path, scalar, raw, value in leaves(parameter.type, raws, record.values[name]):
                leaf = leaf_name(name, path) if path else name
                if value is None or leaf in record.faults:
                    continue
                if cause := why_invalid(parameter, scalar, raw, value, lookup):
                    record.faults[leaf] = cause
                else:
                    samples.append((leaf, name, path, scalar, value))
        return samples

    def time_of(self, record: Record, name: str = "") -> datetime | None:
        """The named absolute time, or else the packet's first, with any offsets from it."""
        if not self._clocks:
            return None
        chosen = self.clock_among(record.values, name)
        value = follow(record.values[chosen.name], chosen.path) if chosen else None
        return value if isinstance(value, datetime) else None

    @property
    def has_clocks(self) -> bool:
        return bool(self._clocks)

    def clock_among(self, parameters: Iterable[str], name: str = "") -> Ref | None:
        """The value that `time_of` gives for a packet with these parameters."""
        chosen = None
        for other in filter(self._clocks.__contains__, parameters):
            for ref, clock in self._clocks[other]:
                if str(ref) == name if name else (chosen is None or clock.since == chosen):
                    chosen = ref
        return chosen

    def fault_of(self, record: Record) -> Fault | None:
        if (report := record.container.fault_report) is None or record.problem:
            return None

        def value(ref: Ref | None) -> Any:
            for calibrated in True, False:
                with suppress(NoValue):
                    return record.own(ref._replace(calibrated=calibrated)) if ref else ""
            return ""

        severity, time = value(report.severity), value(report.time)
        # An unknown severity counts as critical, so that it is never overlooked.
        level = _LEVELS.get(str(severity).lower(), Level.CRITICAL)
        alarm = self._alarm_of(record, report.severity)
        if alarm and str(report.severity) not in record.faults:
            level = alarm.level(severity, record.latest)
        unit, code = (str(value(ref)) for ref in (report.unit, report.code))
        time = time if isinstance(time, datetime) else None
        return Fault(unit, code, level, str(severity), time, str(report.severity))

    def _alarm_of(self, record: Record, ref: Ref) -> Alarm | None:
        datatype = self._parameters[ref.name].type
        if datatype and ref.name in record.raws:
            for path, scalar, _, _ in leaves(datatype, *record.last(ref.name)):
                if path == ref.path and scalar.alarms:
                    return scalar.alarms.choose(record.latest)
        return None


def clocks_in(datatype: DataType, ref: Ref) -> Iterator[tuple[Ref, Scalar]]:
    """The absolute times of a parameter: itself, or its members."""
    if isinstance(datatype, Aggregate):
        for name, member in datatype.members.items():
            yield from clocks_in(member, ref._replace(path=(*ref.path, name)))
    elif isinstance(datatype, Scalar) and datatype.kind is Kind.ABSOLUTE_TIME:
        yield ref, datatype


def override_of(overrides: Mapping[str, Alarm], leaf: str) -> Alarm | None:
    """An override for a repeated parameter, or for an array, holds for each element."""
    return overrides.get(leaf, overrides.get(re.sub(r"\[\d+\]", "", leaf)))


def why_invalid(parameter: Parameter, scalar: Scalar, raw: Any, value: Any, lookup: Lookup) -> str:
    if parameter.validity:
        with suppress(NoValue):
            if not parameter.validity.holds(lookup):
                template = gettext_noop("it is valid only while %(criteria)s")
                return template % {"criteria": parameter.validity}
    if scalar.pattern and not scalar.pattern.allows(value):
        template = gettext_noop("it does not match the pattern %(pattern)s")
        return template % {"pattern": scalar.pattern.text}
    if scalar.valid_ranges and not scalar.is_valid(raw, value):
        template = gettext_noop("outside its valid range, %(range_phrase)s")
        return template % {"range_phrase": any_of(scalar.valid_ranges)}
    return ""
