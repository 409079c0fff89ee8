"""Which values a satellite's card shows: those that an admin chose, or a default."""

from collections.abc import Iterator
from functools import lru_cache

from groundsys.xtce.criteria import Path, leaf_name
from groundsys.xtce.datatypes import Aggregate, DataType, Kind, Scalar
from groundsys.xtce.model import Dictionary

from .models import Satellite
from .models.dictionary import load

NUMBERS = Kind.INTEGER, Kind.FLOAT, Kind.RELATIVE_TIME


def key_values(satellite: Satellite) -> list[str]:
    """Names, in order of preference.

    The default lists all candidates, since the satellite may never send some of them.
    """
    if satellite.key_values or satellite.dictionary_id is None:
        return list(satellite.key_values)
    return list(_defaults(satellite.dictionary_id)[0])


def mode_parameter(satellite: Satellite) -> str:
    if satellite.mode_parameter or satellite.dictionary_id is None:
        return satellite.mode_parameter
    return _defaults(satellite.dictionary_id)[1]


def single_values(xtce: Dictionary) -> Iterator[tuple[str, Scalar]]:
    """Each parameter or member that holds one value, with its type. Arrays are left out."""

    def within(name: str, path: Path, datatype: DataType | None) -> Iterator[tuple[str, Scalar]]:
        if isinstance(datatype, Scalar):
            yield leaf_name(name, path), datatype
        elif isinstance(datatype, Aggregate):
            for member, inner in datatype.members.items():
                yield from within(name, (*path, member), inner)

    for parameter in xtce.parameters.values():
        yield from within(parameter.name, (), parameter.type)


@lru_cache(maxsize=256)
def _defaults(dictionary_id: int) -> tuple[tuple[str, ...], str]:
    types = dict(single_values(load(dictionary_id)))
    # A number with neither limits nor a unit is mostly a header's field or a counter.
    numbers = [n for n, one in types.items() if one.kind in NUMBERS and (one.alarms or one.unit)]
    numbers.sort(key=lambda name: not types[name].alarms)
    modes = (name for name, one in types.items() if one.labels and name.lower().endswith("mode"))
    return tuple(numbers), next(modes, "")
