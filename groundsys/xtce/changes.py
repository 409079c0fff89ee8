"""What differs between two versions of a dictionary: commands' bytes and guards, and parameters."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from groundsys.common.errors import ProtocolError

from .commands import MetaCommand
from .encoder import encode
from .examples import example_arguments
from .lines import Line
from .model import Dictionary, Parameter
from .signatures import Signatures

VARIANTS = 3


class Aspect(StrEnum):
    """A way in which a command or a parameter can differ between two versions of a dictionary."""

    REMOVED = "removed"
    UNUSABLE = "unusable"  # it is still defined, but can no longer be used
    BYTES = "bytes"  # an example shows it
    ENCODING = "encoding"  # by the definition, though no example shows it
    ARGUMENTS = "arguments"  # their names, defaults or allowed values
    GUARDS = "guards"  # significance, constraints or verifiers
    VALUE = "value"  # the same bits give another value, or have another unit
    PLACE = "place"
    LIMITS = "limits"  # validity or alarms
    ADDED = "added"


class Example(NamedTuple):
    """A command line, with the bytes that it gives under each of two versions of a dictionary."""

    line: str
    before: bytes
    after: bytes


@dataclass(frozen=True)
class Difference:
    """A command or a parameter that differs between two versions of a dictionary."""

    name: str
    aspects: tuple[Aspect, ...]
    example: Example | None = None


@dataclass(frozen=True)
class Changes:
    """All the differences between two versions of a dictionary.

    What was added comes last.
    """

    commands: list[Difference]
    parameters: list[Difference]


def compare(old: Dictionary, new: Dictionary) -> Changes:
    before, after = Signatures(old), Signatures(new)

    def of_command(was: MetaCommand, now: MetaCommand) -> Difference:
        aspects = _differing(
            {
                Aspect.ENCODING: (before.layout(was), after.layout(now)),
                Aspect.ARGUMENTS: (before.arguments(was), after.arguments(now)),
                Aspect.GUARDS: (before.guards(was), after.guards(now)),
            }
        )
        may_differ = set(aspects) - {Aspect.GUARDS} or old.dialect is not new.dialect
        if example := next(_examples(old, new, was.name), None) if may_differ else None:
            aspects = (Aspect.BYTES, *(one for one in aspects if one is not Aspect.ENCODING))
        return Difference(was.name, aspects, example)

    def of_parameter(was: Parameter, now: Parameter) -> Difference:
        sides = [_facts(before, was), _facts(after, now)]
        pairs = zip(*sides, strict=True)
        named = dict(zip((Aspect.VALUE, Aspect.PLACE, Aspect.LIMITS), pairs, strict=True))
        return Difference(was.name, _differing(named))

    commands = [{one.name: one for one in side.sendable} for side in (old, new)]
    parameters = [
        {
            name: one
            for name, one in side.parameters.items()
            if f"parameter {name}" not in side.unusable
        }
        for side in (old, new)
    ]
    return Changes(
        _differences(commands[0], commands[1], of_command, "command", new),
        _differences(parameters[0], parameters[1], of_parameter, "parameter", new),
    )


def _facts(signatures: Signatures, parameter: Parameter) -> tuple[Any, Any, Any]:
    assert parameter.type
    name, datatype = parameter.name, parameter.type
    constant = signatures.dictionary.constants.get(name)
    return (
        (signatures.encoding(datatype), signatures.formulas.get(name), constant),
        signatures.place(name),
        (signatures.limits(datatype), signatures.alarms(datatype), parameter.validity),
    )


def _differing(pairs: Mapping[Aspect, tuple[Any, ...]]) -> tuple[Aspect, ...]:
    return tuple(aspect for aspect, (before, after) in pairs.items() if before != after)


def _differences(
    old: Mapping[str, Any],
    new: Mapping[str, Any],
    between: Callable[[Any, Any], Difference],
    what: str,
    dictionary: Dictionary,
) -> list[Difference]:
    found = []
    for name, was in old.items():
        if name in new:
            found.append(between(was, new[name]))
        else:
            is_defined = f"{what} {name}" in dictionary.unusable
            found.append(Difference(name, (Aspect.UNUSABLE if is_defined else Aspect.REMOVED,)))
    found += [Difference(name, (Aspect.ADDED,)) for name in new if name not in old]
    order = list(Aspect)
    return sorted(
        (one for one in found if one.aspects), key=lambda one: order.index(one.aspects[0])
    )


def _examples(old: Dictionary, new: Dictionary, name: str) -> Iterator[Example]:
    """Those in which the same arguments give other bytes."""
    was, now = old.commands[name], new.commands[name]
    for variant in range(VARIANTS):
        own_before, own_after = example_arguments(was, variant), example_arguments(now, variant)
        # What one version accepts, the other may refuse. So each gets its turn to choose.
        for chosen in own_after | own_before, own_before | own_after:
            before, after = _bytes(old, was, chosen), _bytes(new, now, chosen)
            if before is not None and after is not None and before != after:
                yield Example(str(Line(name, chosen)), before, after)


def _bytes(dictionary: Dictionary, command: MetaCommand, given: dict[str, Any]) -> bytes | None:
    assert command.container
    if not any(part.entries for part in command.container.lineage):
        return b""  # as the first release encoded it
    own = {one.name: given[one.name] for one in command.open_arguments if one.name in given}
    try:
        return encode(dictionary, command.name, own).data
    except ProtocolError:
        return None
