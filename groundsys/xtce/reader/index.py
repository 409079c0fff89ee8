"""Every definition of a set of files by its path, and how references find them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Any

from groundsys.common.wording import gettext_noop

from ..criteria import Path
from ..dialects import Ambiguity, Dialect
from ..errors import Note, Refused, Unusable
from .nodes import Node

MAX_DEPTH = 50
MAX_NAME = 250
# How many values one type or container may hold.
MAX_VALUES = 1_000_000
_STEP = re.compile(r"\[([0-9]{1,9})\]|[./]([^./\[\]]+)")


class Space(StrEnum):
    """A sort of definition, such as parameters or commands. XTCE gives each its own names."""

    PARAMETER_TYPE = "parameter type"
    PARAMETER = "parameter"
    CONTAINER = "container"
    ARGUMENT_TYPE = "argument type"
    COMMAND = "command"
    COMMAND_CONTAINER = "command container"


_SETS = {
    "ParameterTypeSet": Space.PARAMETER_TYPE,
    "ParameterSet": Space.PARAMETER,
    "ContainerSet": Space.CONTAINER,
    "ArgumentTypeSet": Space.ARGUMENT_TYPE,
    "MetaCommandSet": Space.COMMAND,
    "CommandContainerSet": Space.COMMAND_CONTAINER,
}
_UNDEFINED = {
    Space.PARAMETER_TYPE: gettext_noop("no parameter type is named %(name)r"),
    Space.PARAMETER: gettext_noop("no parameter is named %(name)r"),
    Space.CONTAINER: gettext_noop("no container is named %(name)r"),
    Space.ARGUMENT_TYPE: gettext_noop("no argument type is named %(name)r"),
    Space.COMMAND: gettext_noop("no command is named %(name)r"),
    Space.COMMAND_CONTAINER: gettext_noop("no command container is named %(name)r"),
}
_ALONE = {ambiguity: frozenset({ambiguity}) for ambiguity in Ambiguity}


def refusal(node: Node, template: str, **values: object) -> Refused:
    return Refused("The dictionary is refused: %(cause)s", cause=node.note(template, **values))


class Index:
    """The definitions of one set of files, and what is noted while they are read."""

    def __init__(
        self,
        roots: list[Node],
        notes: list[Note],
        dialect: Dialect | None = None,
        as_first_release: bool = False,
    ) -> None:
        self.notes = notes
        self.dialect = dialect or Dialect.SCHEMA
        self.dialect_is_chosen = dialect is not None
        self.ambiguities: dict[Ambiguity, Note] = {}
        self.as_first_release = as_first_release  # see `read_as_first_release`
        self.algorithms: list[Node] = []
        self._paths: dict[Space, dict[tuple[str, ...], Node]] = {space: {} for space in Space}
        self._clashes: dict[Node, Note] = {}
        self.owners: dict[Node, Node] = {}  # from a command's own container to that command
        self._imports: list[Node] = []
        for root in roots:
            self._add_system(root, ())
        self._names: dict[Node, str] = {}
        for paths in self._paths.values():
            uses = Counter(path[-1] for path in paths)
            for path, node in paths.items():
                self._names[node] = path[-1] if uses[path[-1]] == 1 else "/" + "/".join(path)
        self._defined = {space: list(paths.values()) for space, paths in self._paths.items()}
        for node in self._imports:
            with self.noting():
                target = self.find(Space.PARAMETER, node, "parameterRef")
                path = *node.scope, target.string("name")
                self._paths[Space.PARAMETER].setdefault(path, target)
        self._built: dict[Node, tuple[Any, int]] = {}  # with its depth
        self._building: dict[Node, int] = {}  # to the depth of its deepest part so far

    def defined(self, space: Space) -> list[Node]:
        return self._defined[space]

    def paths(self, space: Space) -> dict[str, str]:
        return {"/" + "/".join(path): self._names[n] for path, n in self._paths[space].items()}

    def name_of(self, node: Node) -> str:
        return self._names[node]

    def find(self, space: Space, node: Node, attribute: str) -> Node:
        text = node.string(attribute)
        if (found := self.lookup(space, node.scope, text)) is None:
            raise node.unusable(_UNDEFINED[space], name=text)
        return found

    def find_parameter(self, node: Node, text: str) -> tuple[Node, Path]:
        """The parameter, and the members or elements that `text` names within it."""
        ends = [len(text), *(n for n in range(len(text) - 1, 0, -1) if text[n] in "./[")]
        for end in ends[:MAX_DEPTH]:
            if found := self.lookup(Space.PARAMETER, node.scope, text[:end]):
                return found, steps_of(text[end:])
        raise node.unusable(_UNDEFINED[Space.PARAMETER], name=text)

    def lookup(self, space: Space, scope: tuple[str, ...], text: str) -> Node | None:
        """A relative name is sought in its own space system, and then in each one above."""
        starts = [scope[:depth] for depth in range(len(scope), -1, -1)]
        for start in [()] if text.startswith("/") else starts:
            path = list(start)
            for step in text.split("/"):
                if step == "..":
                    del path[-1:]
                elif step not in ("", "."):
                    path.append(step)
            if found := self._paths[space].get(tuple(path)):
                return found
        return None

    def once[Built](self, node: Node, build: Callable[[Node], Built]) -> Built:
        """Build a definition on its first use. Refuses circles and absurd depths."""
        if node in self._building:
            circle = list(self._building)[list(self._building).index(node) :]
            names = " → ".join(part.get("name") or part.tag for part in (*circle, node))
            raise refusal(node, "the definition is circular: %(names)s", names=names)
        if node not in self._built and len(self._building) <= MAX_DEPTH:
            self._building[node] = 0
            result: Built | Note
            try:
                result = self._clashes.get(node) or build(node)
            except Unusable as error:
                result = error.note
                self.notes.append(result)
            self._built[node] = result, self._building.pop(node) + 1
        built, depth = self._built.get(node, (None, MAX_DEPTH + 1))
        if depth > MAX_DEPTH:
            raise refusal(node, "its definitions are nested over %(most)d deep", most=MAX_DEPTH)
        if user := next(reversed(self._building), None):
            self._building[user] = max(self._building[user], depth)
        if isinstance(built, Note):
            raise Unusable(built)
        return built  # type: ignore[no-any-return]

    def ambiguous(self, node: Node, ambiguity: Ambiguity) -> frozenset[Ambiguity]:
        """Unless a dialect was chosen, note this construct's first use and return it as a set."""
        if self.dialect_is_chosen:
            return frozenset()
        if ambiguity not in self.ambiguities:
            self.ambiguities[ambiguity] = note = node.note(
                "no dialect was chosen, so the schema's reading is used here and wherever else "
                "this occurs. %(cause)s",
                cause=ambiguity.readings,
            )
            self.notes.append(note)
        return _ALONE[ambiguity]

    @contextmanager
    def noting(self) -> Iterator[list[Note]]:
        """Go on past a construct that we cannot use. The list then holds its note."""
        caught: list[Note] = []
        try:
            yield caught
        except Unusable as error:
            caught.append(error.note)
            self.notes.append(error.note)

    def _add_system(self, system: Node, parent: tuple[str, ...]) -> None:
        system.scope = (*parent, (system.get("name") or "").strip() or "SpaceSystem")
        if len(system.scope) > MAX_DEPTH:
            raise refusal(system, "space systems are nested over %(most)d deep", most=MAX_DEPTH)
        _check_name(system, system.scope[-1])
        for part in system.all("*"):
            if part.tag == "SpaceSystem":
                self._add_system(part, system.scope)
            elif part.tag in ("TelemetryMetaData", "CommandMetaData"):
                for group in part.all("*"):
                    self._add_set(group)
            else:
                self._pass_over(part)

    def _add_set(self, group: Node) -> None:
        if group.tag == "AlgorithmSet":
            self.algorithms += group.all("*")
        elif group.tag not in _SETS:
            self._pass_over(group)
        else:
            for node in group.all("*"):
                if node.tag == "ParameterRef":
                    self._imports.append(node)
                elif node.tag == "MetaCommandRef":
                    self.notes.append(node.note("it is not used"))
                elif not (name := (node.get("name") or "").strip()):
                    self.notes.append(node.note("it has no name"))
                else:
                    self._add(_SETS[group.tag], node, name)

    def _add(self, space: Space, node: Node, name: str) -> None:
        _check_name(node, name)
        for own in node.all("CommandContainer") if space is Space.COMMAND else ():
            # Many dictionaries use one name for them all, so these never clash.
            self.owners[own] = node
            self._paths[Space.COMMAND_CONTAINER].setdefault(
                (*node.scope, own.get("name") or ""), own
            )
        first = self._paths[space].setdefault((*node.scope, name), node)
        if first is not node and not first.same_as(node):
            self._clashes[first] = node.note(
                "%(file)s, line %(line)d defines this name differently",
                file=first.file,
                line=first.line,
            )
            self.notes.append(self._clashes[first])

    def _pass_over(self, node: Node) -> None:
        if node.tag == "include":
            self.notes.append(node.note("other files are never fetched; upload them as a set"))
        elif node.children or node.attributes:
            self.notes.append(node.note("it is not used"))


def steps_of(text: str) -> Path:
    """From `.x`, `/x` and `[3]`."""
    return tuple(member or int(index) for index, member in _STEP.findall(text))


def check_weight(node: Node, values: int) -> None:
    if values > MAX_VALUES:
        raise refusal(node, "it would hold over %(most)s values", most=f"{MAX_VALUES:,}")


def _check_name(node: Node, name: str) -> None:
    if len(name) > MAX_NAME:
        node.attributes["name"] = name[:40] + "…"
        raise refusal(node, "its name is over %(most)d characters", most=MAX_NAME)
