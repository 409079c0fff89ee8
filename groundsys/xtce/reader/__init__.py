"""Reads a set of XTCE files into a Dictionary.

A construct that we cannot use becomes a Note, and costs only what depends on it. A file that
cannot be read, or that is circular or absurd, is Refused.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from ..algorithms import Algorithm
from ..containers import Container, Field
from ..criteria import Ref, refs_of
from ..datatypes import Scalar, check_usable, scalars
from ..dialects import Dialect, parse_dialect
from ..errors import Note, Refused, Unusable
from ..model import Dictionary, Parameter
from . import source
from .algorithms import read_algorithms
from .commands import CommandReader
from .containers import ContainerReader
from .criteria import CriteriaReader, literal
from .datatypes import TypeReader
from .defaults import initial_of
from .index import Index, Space
from .nodes import Node
from .type_nodes import resolved

MAX_FILES = 100


def read(
    files: Sequence[tuple[str, bytes]], dialect: str | None = None, *, stored: bool = False
) -> Dictionary:
    """Each file as its name and its bytes.

    With no `dialect`, here or in the files, the schema's reading is used, and each construct that
    tools read differently is noted. A `stored` dictionary was accepted once, so it opens even if
    nothing in it is usable.
    """
    dictionary = _read(files, parse_dialect(dialect))
    if stored:
        return dictionary
    usable = len(dictionary.parameters) + len(dictionary.command_paths)
    if usable == sum(not name.startswith(Space.CONTAINER) for name in dictionary.unusable):
        if not dictionary.notes:
            raise Refused("The dictionary yields no usable parameter or command. It defines none.")
        raise Refused(
            "The dictionary yields no usable parameter or command. %(cause)s",
            cause=next(iter(dictionary.unusable.values()), dictionary.notes[0]),
        )
    return dictionary


def read_as_first_release(files: Sequence[tuple[str, bytes]]) -> Dictionary:
    """Reads with the first release's bugs, to find the commands that it encoded differently.

    It followed only `BaseContainer`, replaced a `baseType`'s encoding whole, and sent escapes
    as written.
    """
    return _read(files, Dialect.SCHEMA, as_first_release=True)


def _read(
    files: Sequence[tuple[str, bytes]], dialect: Dialect | None, as_first_release: bool = False
) -> Dictionary:
    source.check_size(sum(len(content) for _, content in files))
    if not 0 < len(files) <= MAX_FILES:
        raise Refused("Give 1 to %(most)d files.", most=MAX_FILES)
    notes: list[Note] = []
    roots = [source.parse(name, content, notes) for name, content in files]
    dialect = dialect or _stated_dialect(roots)
    return _Reading(Index(roots, notes, dialect, as_first_release)).dictionary(roots[0].scope[0])


def _stated_dialect(roots: list[Node]) -> Dialect | None:
    stated = {
        parse_dialect(data.text)
        for root in roots
        for data in root.all("AncillaryDataSet", "AncillaryData")
        if (data.get("name") or "").strip().lower() == "groundsys.dialect"
    } - {None}
    if len(stated) > 1:
        raise Refused("The files state different dialects. Choose one for them all.")
    return stated.pop() if stated else None


class _Reading:
    def __init__(self, index: Index) -> None:
        self.index = index
        self.criteria = CriteriaReader(index)
        self.types = TypeReader(self.criteria)
        self.containers = ContainerReader(self.types)
        self.constants: dict[str, tuple[Any, Any]] = {}
        self.unusable: dict[str, Note] = {}

    def dictionary(self, name: str) -> Dictionary:
        index = self.index
        for node in index.defined(Space.PARAMETER_TYPE):
            with suppress(Unusable):
                self.types.read(node)
        parameters = {p.name: p for p in map(self._parameter, index.defined(Space.PARAMETER))}
        containers = self._all(Space.CONTAINER, self.containers.read)
        reading = CommandReader(self.containers, parameters)
        commands = self._all(Space.COMMAND, reading.read)
        reading.layouts.note_telemetry(containers)
        algorithms, lost = read_algorithms(self.criteria, parameters)
        for output in lost.keys() - {algorithm.output for algorithm in algorithms}:
            self.unusable.setdefault(f"{Space.PARAMETER} {output}", lost[output])
        self._mark_dependents(parameters, containers, algorithms)
        notes = tuple(sorted(set(index.notes)))
        context = frozenset(ref.name for p in parameters.values() for ref in self._context_of(p))
        context |= {ref.name for algorithm in algorithms for ref in algorithm.inputs}
        context = context.difference(self.constants)
        arguments = (one for command in commands.values() for one in command.arguments.values())
        of_arguments = {ref for one in arguments for ref in self.types.needs[one.type].value}
        return Dictionary(
            name,
            parameters,
            containers,
            commands,
            index.paths(Space.COMMAND),
            self.constants,
            context,
            frozenset(ref.name for ref in of_arguments if not ref.argument),
            notes,
            self.unusable,
            index.dialect,
            index.dialect_is_chosen,
            index.ambiguities,
            algorithms,
        )

    def _parameter(self, node: Node) -> Parameter:
        name, datatype, validity = self.index.name_of(node), None, None
        with self.index.noting() as caught:
            datatype = self.containers.parameter_type(node)
            check_usable(datatype)
        if caught:
            self.unusable[f"{Space.PARAMETER} {name}"] = caught[0]
        subsystem = next((n.text for n in node.all("ParameterProperties", "SystemName")), "")
        properties = node.all("ParameterProperties")
        source = next((one.get("dataSource") or "" for one in properties), "").strip().lower()
        initial = initial_of(self.index, node, datatype)[0] or (
            datatype.initial if datatype else None
        )
        with self.index.noting():
            if condition := node.find("ParameterProperties", "ValidityCondition"):
                validity = self.criteria.match(condition)
            if source == "constant" and initial is not None and isinstance(datatype, Scalar):
                self._constant(node, name, datatype, initial)
            node.check_read()
        # One that is derived, such as a checksum, would be sent wrong with its initial value.
        initial = None if source == "derived" else initial
        subsystem = subsystem or node.scope[-1]
        return Parameter(name, datatype, subsystem, node.description, validity, initial)

    def _constant(self, node: Node, name: str, datatype: Scalar, text: str) -> None:
        definition = self.index.find(Space.PARAMETER_TYPE, node, "parameterTypeRef")
        try:
            calibrated, value = literal(resolved(self.index, definition), text)
        except ValueError:
            raise node.unusable(
                "its initialValue %(text)r is not of its type", text=text[:40]
            ) from None
        raws = {entry.label: entry.value for entry in datatype.enumerations}
        raw = None if datatype.calibration else raws.get(value, value)
        self.constants[name] = raw, value if calibrated else datatype.labels.get(value)

    def _all[Built](self, space: Space, read: Callable[[Node], Built]) -> dict[str, Built]:
        found = {}
        for node in self.index.defined(space):
            try:
                found[self.index.name_of(node)] = read(node)
            except Unusable as error:
                self.unusable[f"{space} {self.index.name_of(node)}"] = error.note
        return found

    def _mark_dependents(
        self,
        parameters: dict[str, Parameter],
        containers: dict[str, Container],
        algorithms: Iterable[Algorithm],
    ) -> None:
        users: dict[str, list[str]] = defaultdict(list)

        def depends(user: str, refs: Iterable[Ref]) -> None:
            for ref in refs:
                if ref.calibrated and not ref.argument:
                    users[f"{Space.PARAMETER} {ref.name}"].append(user)

        for name, parameter in parameters.items():
            if parameter.type:
                depends(f"{Space.PARAMETER} {name}", chain(*self.types.needs[parameter.type]))
        for algorithm in algorithms:
            depends(f"{Space.PARAMETER} {algorithm.output}", algorithm.inputs)
        for name, container in containers.items():
            user = f"{Space.CONTAINER} {name}"
            depends(user, self.containers.needs[container])
            for part in (
                container.base,
                container.restriction,
                *(e.content for e in container.entries),
            ):
                if isinstance(part, Note):
                    self.unusable.setdefault(user, part)
                elif isinstance(part, Container):
                    users[f"{Space.CONTAINER} {part.name}"].append(user)
                elif isinstance(part, Field):
                    depends(user, self.types.needs[part.type].size)
        waiting = list(self.unusable)
        while waiting:
            for user in users.pop(cause := waiting.pop(), []):
                if user not in self.unusable:
                    self.unusable[user] = self.unusable[cause]
                    waiting.append(user)

    def _context_of(self, parameter: Parameter) -> Iterator[Ref]:
        if parameter.validity:
            yield from refs_of(parameter.validity)
        for scalar in scalars(parameter.type) if parameter.type else ():
            yield from self.types.needs[scalar].value
            if alarms := scalar.alarms:
                for match, alarm in (None, alarms.default), *alarms.contexts:
                    matches = [match, *(c for _, c in alarm.conditions)] if alarm else []
                    yield from (ref for one in matches if one for ref in refs_of(one))
