"""Which layouts can be decoded by column: fixed ones that depend on no other packet."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

from groundsys.common.errors import ProtocolError

from ..alarms import Alarm
from ..algorithms import Algorithm
from ..calibrators import MathOperation
from ..criteria import Path, Ref, leaf_name, refs_of
from ..datatypes import Scalar
from ..decoder import Decoder
from ..fixed import FixedLayout, NotFixed
from ..model import Dictionary, Parameter
from ..record import Record


class Place(NamedTuple):
    """One single value of a layout: where it lies, or the algorithm that gives it."""

    parameter: Parameter
    path: Path
    type: Scalar
    at: int  # in bits
    algorithm: Algorithm | None
    inputs: list[Ref]  # the packet's own values on which its value depends
    conditions: list[Ref]  # and those on which its validity and its alarms do


class ColumnLayout:
    """The places of all values in packets that are laid out like a given one."""

    def __init__(self, dictionary: Dictionary, fixed: FixedLayout, sample: Record) -> None:
        """Raises NotFixed if only the packet decoder can read such packets."""
        self.dictionary = dictionary
        self.container = sample.container
        self.names = tuple(sample.raws)
        self.checksums = [checksum[:4] for checksum in sample.checksums]
        self.places: dict[str, Place] = {}
        for name, path, at, scalar in fixed.scalars():
            self._add(name, path, scalar, at, None)
        for algorithm in sample.derived:
            self._require(algorithm.inputs)  # not the output of a later one
            self._add(algorithm.output, (), algorithm.type, 0, algorithm)
        for place in self.places.values():
            self._require([*place.inputs, *place.conditions])
            inputs = [(ref, self.places[str(ref)]) for ref in place.inputs]
            # The packet decoder's result would then depend on the order of its steps.
            if not place.algorithm and any(
                other.algorithm or (ref.calibrated and other.type.contextual)
                for ref, other in inputs
            ):
                raise NotFixed
        self.deciding = {
            str(ref) for place in self.places.values() for ref in place.inputs + place.conditions
        }

    @classmethod
    def of(
        cls, decoder: Decoder, packet: bytes, root: str = ""
    ) -> tuple[ColumnLayout, bytes] | None:
        """With the mask of `Decoder.shortcut_of`. None if this packet has no such layout."""
        with suppress(ProtocolError, NotFixed):
            sample = decoder.decode(packet, root)
            if shortcut := decoder.shortcut_of(packet, root):
                return _layout_for(decoder.dictionary, shortcut[0], sample), shortcut[1]
        return None

    def _add(
        self, name: str, path: Path, scalar: Scalar, at: int, algorithm: Algorithm | None
    ) -> None:
        parameter = self.dictionary.parameters[name]
        inputs = algorithm.inputs if algorithm else list(_inputs(scalar))
        # An algorithm's output is checked by its parameter's type.
        checked = parameter.type if algorithm and isinstance(parameter.type, Scalar) else scalar
        conditions = list(_conditions(parameter, checked))
        self.places[leaf_name(name, path)] = Place(
            parameter, path, checked, at, algorithm, self._own(inputs), self._own(conditions)
        )

    def _own(self, refs: list[Ref]) -> list[Ref]:
        constants = self.dictionary.constants
        return [ref for ref in refs if ref.name in self.names or ref.name not in constants]

    def _require(self, refs: list[Ref]) -> None:
        if any(str(ref) not in self.places for ref in self._own(refs)):
            raise NotFixed


_LAYOUTS: WeakKeyDictionary[FixedLayout, ColumnLayout] = WeakKeyDictionary()


def _layout_for(dictionary: Dictionary, fixed: FixedLayout, sample: Record) -> ColumnLayout:
    if fixed not in _LAYOUTS:
        _LAYOUTS[fixed] = ColumnLayout(dictionary, fixed, sample)
    return _LAYOUTS[fixed]


def alarms_of(scalar: Scalar) -> list[Alarm]:
    if scalar.alarms is None:
        return []
    default = [scalar.alarms.default] if scalar.alarms.default else []
    return default + [alarm for _, alarm in scalar.alarms.contexts]


def _inputs(scalar: Scalar) -> Iterator[Ref]:
    if isinstance(scalar.since, Ref):
        yield scalar.since
    if calibration := scalar.calibration:
        for match, _ in calibration.contexts:
            yield from refs_of(match)
        for calibrator in calibration.default, *(one for _, one in calibration.contexts):
            if isinstance(calibrator, MathOperation):
                yield from (step for step in calibrator.steps if isinstance(step, Ref))


def _conditions(parameter: Parameter, scalar: Scalar) -> Iterator[Ref]:
    if parameter.validity:
        yield from refs_of(parameter.validity)
    for match, _ in scalar.alarms.contexts if scalar.alarms else ():
        yield from refs_of(match)
    for alarm in alarms_of(scalar):
        if alarm.change and scalar.alarms and scalar.alarms.contexts:
            raise NotFixed  # the samples that it looks back to depend on the context
        for _, criteria in alarm.conditions:
            yield from refs_of(criteria)
