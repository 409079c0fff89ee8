"""Gives the names in a derived parameter's expression their meaning."""

import hashlib
from collections.abc import Container
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, reduce
from math import inf

from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.common.errors import ProtocolError
from groundsys.xtce.alarms import Alarm, Alarms
from groundsys.xtce.datatypes import Kind, Scalar
from groundsys.xtce.encodings import NumberEncoding, NumberFormat
from groundsys.xtce.model import Parameter

from ..archiving.layouts import memory_of, stored_layout
from ..blocks import finding
from ..models import DerivedParameter, Layout
from ..queries.names import Leaf, leaf_in
from ..queries.values import Sources
from .evaluation import inputs_of, window_s
from .syntax import Call, Input, Label, Name, Node, Number, Window, bad, parse, walk

# Each of these counts the derived parameters that an expression uses, as if they were written out.
MAX_PARTS = 200
MAX_INPUTS = 16
MAX_WINDOW_S = 86_400
_NUMBERS = Kind.INTEGER, Kind.FLOAT, Kind.RELATIVE_TIME, Kind.BOOLEAN
# Only so that pages show seven digits. The arithmetic has 64 bits.
_SHOWN_AS = NumberEncoding(NumberFormat.IEEE, 32)


def parameter_of(definition: DerivedParameter) -> Parameter:
    """As a dictionary would define it."""
    alarm = definition.as_alarm()
    alarms = Alarms(alarm) if alarm.ranges else None
    scalar = Scalar(Kind.FLOAT, _SHOWN_AS, definition.unit, alarms=alarms)
    description = definition.description or definition.expression
    return Parameter(definition.name, scalar, _("Derived parameters"), description)


@dataclass
class Formula:
    """A derived parameter's expression, in which every name is one of the dictionary's."""

    satellite: Satellite
    definition: DerivedParameter
    tree: Node
    sources: Sources = Sources.ALL

    @cached_property
    def inputs(self) -> list[str]:
        return inputs_of(self.tree)

    @cached_property
    def window_s(self) -> float:
        return window_s(self.tree)

    @cached_property
    def reach_s(self) -> float:
        """For how long after its own time a sample of an input can matter."""
        ages = [node.max_age_s for node in walk(self.tree) if isinstance(node, Input)]
        return self.window_s + max(ages)

    @cached_property
    def recipe(self) -> int:
        """Changes whenever the same samples would give other values."""
        return int.from_bytes(hashlib.sha256(repr(self.tree).encode()).digest()[:8]) >> 1

    @cached_property
    def leaf(self) -> Leaf:
        parameter = parameter_of(self.definition)
        assert parameter.type
        return Leaf(parameter, (), parameter.type)

    @cached_property
    def alarm(self) -> Alarm:
        """The limits in force: an override's, or else its own."""
        override = self.satellite.limits.filter(parameter=self.definition.name).first()
        if override and override.applies_to(self.leaf.type):
            return override.as_alarm()
        return self.definition.as_alarm()


class Formulas:
    """The derived parameters of one satellite, read with its present dictionary."""

    def __init__(self, satellite: Satellite) -> None:
        self.satellite = satellite
        self.definitions = {one.name: one for one in satellite.derived_parameters.order_by("name")}
        self._parts = 0

    def of(self, name: str) -> Formula:
        """Raises ProtocolError if it cannot be worked out."""
        self._parts = 0
        formula = Formula(self.satellite, self.definitions[name], self._expanded(name, ()))
        if not formula.inputs:
            raise bad("The expression must use at least one parameter.")
        if len(formula.inputs) > MAX_INPUTS:
            raise bad("An expression can use at most %(most)d parameters.", most=MAX_INPUTS)
        if formula.window_s > MAX_WINDOW_S:
            raise bad(
                "A window can be at most one day long. Windows inside each other are added up."
            )
        return formula

    def usable(self, only: Container[str] | None = None) -> list[Formula]:
        found = []
        for name in [name for name in self.definitions if only is None or name in only]:
            try:
                found.append(self.of(name))
            except ProtocolError:
                continue  # its own alarm tells of it
        return found

    def problem_of(self, name: str) -> str:
        """Why the parameter gets no new values. Empty if it works."""
        try:
            formula = self.of(name)
        except ProtocolError as error:
            return str(error)
        for used in formula.inputs:
            if not self.in_dictionary(used):
                return str(bad("The dictionary no longer has its input %(name)s.", name=used))
        return ""

    def input_units(self, expression: str) -> dict[str, str | None]:
        """The present unit of each name. It is stored, so that a later change is noticed."""
        units: dict[str, str | None] = {}
        for name in names_in(expression):
            if leaf := self.in_dictionary(name):
                units[name] = leaf.unit
            elif name in self.definitions:
                units[name] = None
            else:
                raise self._unknown(name)
        return units

    def in_dictionary(self, name: str) -> Leaf | None:
        id = self.satellite.dictionary_id
        return leaf_in(load(id), name) if id else None

    def versions_of(self, name: str) -> list[tuple[Leaf, float]]:
        """Each definition that decoded it, with the time of its last sample. Newest first."""
        found = []
        for layout, newest in self._newest:
            leaf = leaf_in(load(layout.dictionary_id), name)
            if leaf and leaf.parameter.name in layout.names:
                found.append((leaf, newest))
        return found

    @cached_property
    def _newest(self) -> list[tuple[Layout, float]]:
        """Each stored layout, live or imported, with the time of its last packet. Newest first."""
        id = self.satellite.id
        found = [(stored_layout(layout), at) for layout, at in memory_of(id).newest.items()]
        found += [(one.layout, one.record.time.timestamp()) for one in finding.newest(id)]
        return sorted(found, key=lambda pair: -pair[1])

    def _expanded(self, name: str, users: tuple[str, ...]) -> Node:
        if name in users:
            circle = " → ".join([*users[users.index(name) :], name])
            raise bad("It would depend on itself: %(names)s.", names=circle)
        if self.in_dictionary(name):
            raise bad("The dictionary now has its own parameter %(name)s.", name=name)
        return self._resolved(parse(self.definitions[name].expression), (*users, name))

    def _resolved(self, node: Node, users: tuple[str, ...]) -> Node:
        """`users` ends with the derived parameter in whose expression the node stands."""
        self._count(1)
        match node:
            case Name(name) if self.definitions[users[-1]].input_units.get(name) is None:
                if name not in self.definitions and not self.in_dictionary(name):
                    raise self._unknown(name)
                tree = self._expanded(name, users)
                user, unit = self.definitions[users[-1]], self.definitions[name].unit
                _check_unit(name, user.derived_input_units.get(name, unit), unit, users[-1])
                return tree
            case Name(name):
                return self._input(name, users[-1])[0]
            case Call("==" | "!=" as sign, (Name(name), Label(text))) | Call(
                "==" | "!=" as sign, (Label(text), Name(name))
            ):
                test = self._has_label(name, text, users[-1])
                return test if sign == "==" else Call("not", (test,))
            case Label():
                raise bad('A label can only be compared with a parameter, as in Mode == "SAFE".')
            case Call(function, arguments):
                return Call(function, tuple([self._resolved(one, users) for one in arguments]))
            case Window(function, argument, seconds):
                if not inputs_of(argument := self._resolved(argument, users)):
                    raise bad("The first argument of %(name)s must use a parameter.", name=function)
                return Window(function, argument, seconds)
        return node

    def _input(self, name: str, user: str) -> tuple[Input, Scalar]:
        definition, versions = self.definitions[user], self.versions_of(name)
        # A parameter that the dictionary has dropped still has its history.
        leaf = self.in_dictionary(name) or next((leaf for leaf, _at in versions), None)
        if leaf is None:
            raise self._unknown(name)
        if not (isinstance(scalar := leaf.type, Scalar) and is_number(scalar)):
            raise bad("%(name)s is not a single number.", name=name)
        _check_unit(name, definition.input_units.get(name), scalar.unit, user)
        until = max((at for old, at in versions if not _agrees(old, scalar)), default=-inf)
        return Input(name, definition.max_age_s, None if until == -inf else until), scalar

    def _has_label(self, name: str, label: str, user: str) -> Node:
        if self.definitions[user].input_units.get(name) is None:
            raise bad("%(name)s has no labels.", name=name)
        number, scalar = self._input(name, user)
        if not scalar.enumerations:
            raise bad("%(name)s has no labels.", name=name)
        tests: list[Node] = [
            Call(
                "and",
                (
                    Call(">=", (number, Number(one.value))),
                    Call("<=", (number, Number(one.max_value))),
                ),
            )
            for one in scalar.enumerations
            if one.label == label
        ]
        if not tests:
            labels = ", ".join(dict.fromkeys(one.label for one in scalar.enumerations[:30]))
            raise bad(
                "%(name)s has no label %(label)s. It has: %(labels)s.",
                name=name,
                label=repr(label),
                labels=labels,
            )
        self._count(len(tests))
        return reduce(lambda one, other: Call("or", (one, other)), tests)

    def _count(self, parts: int) -> None:
        self._parts += parts
        if self._parts > MAX_PARTS:
            raise bad(
                "With the derived parameters that it uses, it has more than %(most)d parts.",
                most=MAX_PARTS,
            )

    def _unknown(self, name: str) -> ProtocolError:
        id = self.satellite.dictionary_id
        names = [*(load(id).parameters if id else ()), *self.definitions]
        if near := get_close_matches(name[:100], names, 1):
            return bad(
                "There is no parameter %(name)s. Do you mean %(other)s?", name=name, other=near[0]
            )
        return bad("There is no parameter %(name)s.", name=name)


def names_in(expression: str) -> list[str]:
    nodes = walk(parse(expression))
    return list(dict.fromkeys(node.name for node in nodes if isinstance(node, Name)))


def is_number(scalar: Scalar) -> bool:
    """Whether an expression can use it. An enumeration counts as its number."""
    has_number = scalar.kind is Kind.ENUMERATED and isinstance(scalar.encoding, NumberEncoding)
    return has_number or scalar.kind in _NUMBERS


def _check_unit(name: str, recorded_unit: str | None, unit: str, user: str) -> None:
    if unit != recorded_unit:
        raise bad(
            "The unit of %(name)s has changed from %(old)s to %(new)s. "
            "Check the expression of %(user)s, and save it again.",
            name=name,
            old=repr(recorded_unit),
            new=repr(unit),
            user=user,
        )


def _agrees(old: Leaf, new: Scalar) -> bool:
    """Whether a number that the old definition gave still means the same."""
    labels = old.type.enumerations if isinstance(old.type, Scalar) else ()
    return old.unit == new.unit and set(labels) <= set(new.enumerations)
