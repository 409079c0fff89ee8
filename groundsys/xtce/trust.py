"""Spreads invalidity within a packet: a value that depends on an invalid one is invalid too."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from .criteria import Ref, follow, leaf_name
from .datatypes import DataType, leaves
from .errors import NoValue
from .record import Record


def trusted(record: Record, ref: Ref, turn: int = 0, turns: int = 0) -> Any:
    """As `record.latest`, but an invalid value is not known.

    If the value that asks is repeated, it is the sample `turn` of `turns`.
    """
    count = record.repeats(ref.name)
    in_step = 0 < count == turns
    if not count:
        paths = [ref.path]
    elif in_step or not turns:
        paths = [(turn if in_step else count - 1, *ref.path)]
    else:  # we cannot tell which sample it used
        paths = [(index, *ref.path) for index in range(count)]
    if any(leaf_name(ref.name, path) in record.faults for path in paths):
        raise NoValue("it is worked out from %(name)s, which is invalid", name=ref)
    if in_step:
        return follow((record.values if ref.calibrated else record.raws)[ref.name], paths[0])
    return record.latest(ref)


def spread_faults(record: Record, contextual: Mapping[str, DataType]) -> None:
    """`contextual` has the types of the parameters whose calibration depends on others."""
    while found := dict(_new_faults(record, contextual)):
        record.faults.update(found)


def _new_faults(record: Record, contextual: Mapping[str, DataType]) -> Iterator[tuple[str, str]]:
    for name in filter(contextual.__contains__, record.raws):
        turns = record.repeats(name)
        for path, scalar, raw, _ in leaves(
            contextual[name], record.raws[name], record.values[name]
        ):
            if scalar.contextual and (leaf := leaf_name(name, path)) not in record.faults:
                turn = int(path[0]) if turns else 0
                try:
                    scalar.engineering(raw, partial(trusted, record, turn=turn, turns=turns))
                except NoValue as error:
                    yield leaf, str(error)
    for algorithm in record.derived:
        try:
            for ref in () if algorithm.output in record.faults else algorithm.inputs:
                trusted(record, ref)
        except NoValue as error:
            yield algorithm.output, str(error)
