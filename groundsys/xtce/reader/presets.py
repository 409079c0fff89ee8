"""Checks the values that a dictionary itself gives to a command, before anyone sends it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ..arguments import BadArguments, read_value
from ..commands import Argument
from ..containers import Field
from ..criteria import Ref
from ..datatypes import Array, DataType, Scalar, check_usable, is_contextual
from ..defaults import NOTHING_KNOWN, preset, preset_parts
from ..dialects import Ambiguity, Dialect
from ..errors import NoValue
from .index import Index
from .nodes import Node


def note_refused_default(index: Index, node: Node, argument: Argument) -> None:
    """The command stays usable, since an operator can give another value."""
    datatype = argument.type
    if argument.default is None or argument.is_checksum or is_contextual(datatype):
        return
    try:
        read_value(datatype, argument.default, NOTHING_KNOWN, argument.name)
    except BadArguments as error:
        cause = next(iter(error.causes.values()))
        index.notes.append(node.note("its default cannot be sent: %(cause)s", cause=cause))


def check_parameter(
    index: Index, command: Node, field: Field, initial: str | None, header: Mapping[Ref, Any]
) -> frozenset[Ambiguity]:
    """Check that each part of a parameter has a value. Returns what depends on the dialect."""
    check_usable(field.type)
    doubts = frozenset[Ambiguity]()
    if isinstance(field.type, Scalar) and field.type.checksum:
        return doubts
    try:
        parts = list(_leaves(field.type, Ref(field.name), initial))
    except BadArguments as error:
        leaf, cause = next(iter(error.causes.items()))
        raise command.unusable(
            "the value that is assigned to %(name)s is refused: %(cause)s", name=leaf, cause=cause
        ) from None
    for datatype, ref, given in parts:
        is_restricted = ref in header or ref._replace(calibrated=False) in header
        if given is None and not is_restricted:
            raise command.unusable(
                "no restriction or initial value gives %(name)s its value", name=field.name
            )
        if given is not None and is_restricted and _disagree(datatype, ref, given, header):
            if index.dialect is Dialect.YAMCS:
                raise command.unusable(
                    "its restriction and the initialValue of %(name)s disagree, and Yamcs would "
                    "send the initialValue",
                    name=ref,
                )
            doubts |= index.ambiguous(command, Ambiguity.RESTRICTED_DEFAULT)
    return doubts


def _leaves(datatype: DataType, ref: Ref, initial: Any) -> Iterator[tuple[DataType, Ref, Any]]:
    if isinstance(datatype, Scalar) or (isinstance(datatype, Array) and initial is None):
        yield datatype, ref, initial
    else:
        for part in preset_parts(datatype, ref, initial):
            yield from _leaves(*part)


def _disagree(datatype: DataType, ref: Ref, initial: Any, header: Mapping[Ref, Any]) -> bool:
    with suppress(BadArguments, NoValue):
        own, restricted = (preset(datatype, ref, initial, h, NOTHING_KNOWN) for h in ({}, header))
        return bool(own[0] != restricted[0])
    return False
