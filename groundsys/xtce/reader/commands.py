"""Reads commands. One that we cannot encode or guard exactly as defined is unusable."""

import re
from dataclasses import replace

from ..arguments import BadArguments, read_value
from ..commands import (
    SIGNIFICANCES,
    Argument,
    Change,
    Constraint,
    ContainerCheck,
    MetaCommand,
    Verifier,
)
from ..containers import Anchor, Field, FixedValue
from ..criteria import Criteria, equalities, refs_of
from ..datatypes import check_usable, is_contextual, scalars
from ..defaults import NOTHING_KNOWN, fitted
from ..dialects import Ambiguity
from ..encoder import header_values
from ..errors import Note, Unusable
from ..model import Parameter
from ..sizes import size_source
from .ambiguous_layouts import LayoutDoubts
from .chains import ChainJoiner, entries_of
from .containers import ContainerReader
from .defaults import initial_of
from .index import Space
from .nodes import Node
from .presets import check_parameter, note_refused_default
from .type_nodes import argument_nodes, lineage_of

_DURATION = re.compile(r"P(?:0+Y)?(?:0+M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?")
MAX_DURATION_S = 366 * 86_400
# These concern a ground system's own bookkeeping, and change no byte.
_NOT_APPLIED = ("ParameterToSetList", "ParametersToSuspendAlarmsOnSet")


class CommandReader:
    """The part of the reader that turns XML elements into commands."""

    def __init__(self, containers: ContainerReader, parameters: dict[str, Parameter]) -> None:
        self.containers = containers
        self.parameters = parameters
        self.criteria = containers.criteria
        self.index = containers.index
        self.chains = ChainJoiner(self.index)
        self.layouts = LayoutDoubts(containers.types)

    def read(self, node: Node) -> MetaCommand:
        return self.index.once(node, self._build)

    def _build(self, node: Node) -> MetaCommand:
        if node.tag != "MetaCommand":
            raise node.unusable()
        if interlock := node.find("Interlock"):
            if not self.index.as_first_release:
                raise interlock.unusable("it would block the next command, which is not supported")
            interlock.skip()
        link = node.find("BaseMetaCommand")
        if link:
            base = self.read(self.index.find(Space.COMMAND, link, "metaCommandRef"))
        else:
            base = MetaCommand("", "", "", True, {}, {}, None)
        arguments, doubts = dict(base.arguments), set(base.ambiguities)
        for one in node.all("ArgumentList", "Argument"):
            if (name := one.string("name")) in arguments:
                raise one.unusable("another argument has this name")
            datatype = self.containers.types.read(
                self.index.find(Space.ARGUMENT_TYPE, one, "argumentTypeRef")
            )
            initial, doubt = initial_of(self.index, one, datatype)
            check_usable(datatype)
            datatype = self.containers.types.for_default_of(one, datatype)
            arguments[name] = Argument(name, datatype, one.description, fitted(datatype, initial))
            note_refused_default(self.index, one, arguments[name])
            doubts |= doubt
        for name, argument in list(arguments.items()):
            if (size := size_source(argument.type)) and size.ref.name in arguments:
                arguments[size.ref.name] = replace(arguments[size.ref.name], size_of=name)
        assignments = dict(base.assignments)
        for one in link.all("ArgumentAssignmentList", "ArgumentAssignment") if link else ():
            assignments[one.string("argumentName")] = _assigned(one, arguments)
        container = base.container
        if packing := node.find("CommandContainer"):
            container, doubt = self.chains.join(node, container, self.containers.read(packing))
            doubts |= doubt
        with self.criteria.among(argument_nodes(self.index, node)):
            constraints = map(self._constraint, node.all("TransmissionConstraintList", "*"))
            complete, failed = self._verifiers(node)
            command = MetaCommand(
                self.index.name_of(node),
                node.description,
                next((n.text for n in node.all("SystemName")), "") or node.scope[-1],
                node.flag("abstract", False),
                arguments,
                assignments,
                container,
                *_significance(node, base),
                (*base.constraints, *constraints),
                complete,
                failed,
            )
        for contexts in node.all("ContextSignificanceList"):
            self.index.notes.append(
                contexts.note("the highest significance holds in every context")
            )
        for part in [part for tag in _NOT_APPLIED for part in node.all(tag)]:
            self.index.notes.append(part.note("it is not applied"))
            part.skip()
        if packing:
            packing.skip()  # its reader has judged it
        node.check_read()
        if not command.abstract:
            doubts |= self._check_layout(node, command)
        return replace(command, ambiguities=frozenset(doubts))

    def _constraint(self, node: Node) -> Constraint:
        return Constraint(self.criteria.match(node), _seconds(node, "timeOut") or 0)

    def _verifiers(self, node: Node) -> tuple[tuple[Verifier, ...], ...]:
        """If we cannot check one success verifier, we use none: the rest would prove too little."""
        nodes: list[Node] = []
        for command in reversed(lineage_of(self.index, node)):
            # XTCE adds an heir's verifiers to its base's, but replaces the one of failure.
            if command.all("VerifierSet", "FailedVerifier"):
                nodes = [one for one in nodes if one.tag != "FailedVerifier"]
            nodes += command.all("VerifierSet", "*")
        last = (
            "CompleteVerifier"
            if any(n.tag == "CompleteVerifier" for n in nodes)
            else "ExecutionVerifier"
        )
        found: dict[str, list[Verifier]] = {last: [], "FailedVerifier": []}
        whole = True
        for one in nodes:
            with self.index.noting() as caught:
                if one.tag not in found:
                    raise one.unusable("only completion and failure are checked")
                found[one.tag].append(self._verifier(one))
            whole &= not (caught and one.tag == last)
            one.skip()
        # A change that an heir repeats from its base is due only once.
        return tuple(dict.fromkeys(found[last])) if whole else (), tuple(found["FailedVerifier"])

    def _verifier(self, node: Node) -> Verifier:
        check: Criteria | ContainerCheck | Change
        if container := node.find("ContainerRef"):
            target = self.index.find(Space.CONTAINER, container, "containerRef")
            check = ContainerCheck(self.index.name_of(target))
        elif change := node.find("ParameterValueChange"):
            ref = self.criteria.ref(change.need("ParameterRef"))
            check = Change(ref, change.need("Change").number("value"))
            if check.by == 0:
                raise change.unusable("its Change has the value 0, which is no evidence")
        else:
            check = self.criteria.match(node)
        window = node.find("CheckWindow") or node
        node.all("ReturnParmRef")
        node.check_read()
        start, stop = (_seconds(window, f"timeTo{end}Checking") for end in ("Start", "Stop"))
        return Verifier(check, start or 0, stop)

    def _check_layout(self, node: Node, command: MetaCommand) -> set[Ambiguity]:
        """Returns the constructs that make its bytes depend on the dialect."""
        if (container := command.container) is None:
            raise node.unusable("it has no CommandContainer")
        for restriction in [part.restriction for part in container.lineage if part.restriction]:
            if isinstance(restriction, Note):
                raise Unusable(restriction)
            if refs_of(restriction) - equalities(restriction).keys():
                raise node.unusable(
                    "the restriction %(criteria)s sets no single value", criteria=restriction
                )
        placed, header = set(), header_values(container)
        doubts, is_empty = self.layouts.of(node, container), True
        for entry, always in entries_of(container):
            if isinstance(content := entry.content, Note):
                raise Unusable(content)
            if entry.anchor is Anchor.CONTAINER_END:
                raise node.unusable("containerEnd is not supported in a command")
            is_empty &= not isinstance(content, Field | FixedValue)
            if isinstance(content, Field):
                _check_checksums(node, content)
                doubts.update(*(self.layouts.of_sent(node, one) for one in scalars(content.type)))
            if isinstance(content, Field) and content.argument:
                placed.add(content.name)
            elif isinstance(content, Field) and always:
                initial = self.parameters[content.name].initial
                doubts |= check_parameter(self.index, node, content, initial, header)
        if is_empty and not self.index.as_first_release:
            raise node.unusable("it would have no bytes")
        if any(part.bits is not None for part in container.lineage):
            self.index.notes.append(node.note("its entries give its size, not its BinaryEncoding"))
        if foreign := placed - command.arguments.keys():
            raise node.unusable(
                "its container has %(name)s, which is not its argument", name=min(foreign)
            )
        if unplaced := command.arguments.keys() - placed:
            self.index.notes.append(
                node.note("its argument %(name)s is not in its bytes", name=min(unplaced))
            )
        return doubts


def _check_checksums(node: Node, field: Field) -> None:
    for scalar in scalars(field.type):
        if isinstance(scalar.checksum, Note):
            raise Unusable(scalar.checksum)
        if scalar.checksum and scalar is not field.type:
            raise node.unusable("a checksum inside %(name)s cannot be filled", name=field.name)


def _assigned(node: Node, arguments: dict[str, Argument]) -> str:
    name, value = node.string("argumentName"), node.get("argumentValue")
    if name not in arguments or value is None:
        raise node.unusable("it needs a value, and %(name)r must be an argument", name=name)
    datatype = arguments[name].type
    value = fitted(datatype, value) or value
    try:
        if not is_contextual(datatype):
            read_value(datatype, value, NOTHING_KNOWN, name)
    except BadArguments as error:
        leaf, cause = next(iter(error.causes.items()))
        raise node.unusable(
            "the value that is assigned to %(name)s is refused: %(cause)s", name=leaf, cause=cause
        ) from None
    return value


def _significance(node: Node, base: MetaCommand) -> tuple[str, str]:
    """The highest of any context, since what we know of the context may be minutes old."""
    levels = {name: name for name in SIGNIFICANCES}
    own = node.all("DefaultSignificance")
    found = [] if own else [(base.significance, base.warning)]
    for one in own + node.all("ContextSignificanceList", "*", "Significance"):
        found.append(
            (one.choice("consequenceLevel", levels, "normal"), one.get("reasonForWarning") or "")
        )
    for contexts in node.all("ContextSignificanceList"):
        contexts.skip()
    return max(found, key=lambda pair: SIGNIFICANCES.index(pair[0]))


def _seconds(node: Node, name: str) -> float | None:
    if (text := node.get(name)) is None:
        return None
    try:
        if found := _DURATION.fullmatch(text.strip().upper()):
            parts = zip(found.groups("0"), (86_400, 3600, 60, 1), strict=True)
            if (seconds := sum(float(count) * unit for count, unit in parts)) <= MAX_DURATION_S:
                return seconds
    except ValueError:
        pass
    raise node.unusable(
        "its %(name)s is %(text)r, not a duration such as PT30S", name=name, text=text[:40]
    )
