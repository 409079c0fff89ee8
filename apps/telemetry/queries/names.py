"""Names and types of single values, such as `Position.x`."""

from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.xtce.criteria import Path, leaf_name
from groundsys.xtce.datatypes import Aggregate, Array, DataType, Scalar
from groundsys.xtce.model import Dictionary, Parameter
from groundsys.xtce.reader.index import steps_of

MAX_LENGTH = 2000


class Leaf(NamedTuple):
    """One value that can be named: a parameter, or a part of one such as `Position.x`."""

    parameter: Parameter
    path: Path
    type: DataType

    def __str__(self) -> str:
        return leaf_name(self.parameter.name, self.path)

    @property
    def unit(self) -> str:
        return self.type.unit if isinstance(self.type, Scalar) else ""


def leaf_in(dictionary: Dictionary, text: str) -> Leaf | None:
    if len(text) > MAX_LENGTH:
        return None
    ends = [len(text), *(n for n in range(len(text) - 1, 0, -1) if text[n] in ".[")]
    end = next((n for n in ends if text[:n] in dictionary.parameters), None)
    if end is None:
        return None
    parameter, path = dictionary.parameters[text[:end]], steps_of(text[end:])
    datatype = parameter.type
    for step in path:
        if isinstance(step, str):
            datatype = datatype.members.get(step) if isinstance(datatype, Aggregate) else None
        elif isinstance(datatype, Array):  # else it is a repeat, or a further dimension
            datatype = datatype.element
    if datatype is None or leaf_name(parameter.name, path) != text:
        return None
    return Leaf(parameter, path, datatype)


def leaf_of(satellite: Satellite, text: str, older: tuple[int, ...] = ()) -> Leaf:
    """In the satellite's dictionary, or else in one of the `older` versions."""
    for dictionary_id in satellite.dictionary_id, *older:
        if dictionary_id and (leaf := leaf_in(load(dictionary_id), text)):
            return leaf
    cause = _("The dictionary of %(satellite)s has no parameter %(name)s.")
    raise ValidationError({"parameter": cause % {"satellite": satellite, "name": text[:200]}})
