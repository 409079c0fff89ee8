"""Checks the range of the on-board fields that carry the ids of requests and slots."""

from collections.abc import Iterator

from apps.fleet.models.dictionary import load
from apps.telemetry.services import leaf_in
from groundsys.common.errors import ProtocolError
from groundsys.xtce.arguments import read_scalar
from groundsys.xtce.datatypes import Array, DataType, Kind, Scalar
from groundsys.xtce.defaults import NOTHING_KNOWN
from groundsys.xtce.encoder import find_command
from groundsys.xtce.lines import parse_line

from .models import Programme


def can_carry_id(id: int) -> bool:
    """Return whether some satellite has mapped an id field, and all such fields can hold `id`."""
    programmes = Programme.objects.exclude(too_command="").select_related("satellite")
    try:
        datatypes = [datatype for programme in programmes for datatype in _list_id_types(programme)]
    except ProtocolError:  # a mapping does not match its dictionary
        return False
    return bool(datatypes) and all(_can_hold_value(datatype, id) for datatype in datatypes)


def _list_id_types(programme: Programme) -> Iterator[DataType | None]:
    """Yield the type of each id argument and id parameter, or None if it cannot be resolved."""
    if programme.satellite.dictionary_id is None:
        yield None
        return
    dictionary = load(programme.satellite.dictionary_id)
    for pattern in filter(None, [programme.too_command, programme.cancel_command]):
        line = parse_line(pattern)
        command = find_command(dictionary, line.name)
        for name, value in line.arguments.items():
            if value in ("{id}", "{slot_id}"):
                argument = command.arguments.get(name)
                yield argument.type if argument else None
    for name in filter(None, [programme.observed_slot_id or programme.observed_id]):
        leaf = leaf_in(dictionary, name)
        yield leaf.type if leaf else None


def _can_hold_value(datatype: DataType | None, value: int) -> bool:
    if isinstance(datatype, Array):
        datatype = datatype.element
    if not isinstance(datatype, Scalar) or datatype.kind is not Kind.INTEGER:
        return False
    try:
        read_scalar(datatype, value, NOTHING_KNOWN)
    except ProtocolError:
        return False
    return True
