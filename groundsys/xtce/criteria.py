"""References to values, and the conditions and sizes that are computed from them."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .errors import NoValue

Path = tuple[str | int, ...]
OPERATORS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def leaf_name(name: str, path: Path) -> str:
    """As in `Position.x` and `Counts[3]`."""
    return name + "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)


def follow(value: Any, path: Path) -> Any:
    """The member or element at `path`, or None."""
    try:
        for step in path:
            if type(value) is not (list if isinstance(step, int) else dict):
                return None
            value = value[step]  # type: ignore[index]
    except LookupError:
        return None
    return value


class Ref(NamedTuple):
    """A reference to a parameter or a command's argument, or to a part of one."""

    name: str
    path: Path = ()
    calibrated: bool = True
    argument: bool = False

    def __str__(self) -> str:
        return "argument " * self.argument + leaf_name(self.name, self.path)


# Gives a reference's value, or raises NoValue.
Lookup = Callable[[Ref], Any]
# Gives the float of under 64 bits that is nearest to a number.
Rounding = Callable[[Any], Any]


@dataclass(frozen=True, slots=True)
class Comparison:
    """A condition that compares a parameter or an argument with a fixed value, or with another."""

    ref: Ref
    operator: str
    value: Any  # a literal, or another Ref
    # Set if one side is a short float: 1.1 must then equal the nearest number that it can hold.
    rounding: Rounding | None = None

    def holds(self, lookup: Lookup) -> bool:
        other = lookup(self.value) if isinstance(self.value, Ref) else self.value
        try:
            if self.rounding:
                sides = self.rounding(lookup(self.ref)), self.rounding(other)
                return OPERATORS[self.operator](*sides)
            return OPERATORS[self.operator](lookup(self.ref), other)
        except TypeError:
            raise NoValue(
                "the two sides of %(criteria)s cannot be compared", criteria=self
            ) from None

    def __str__(self) -> str:
        return f"{self.ref} {self.operator} {self.value}"


@dataclass(frozen=True, slots=True)
class Junction:
    """A condition made of others, which holds if all of them do, or if any does."""

    needs_all: bool
    parts: tuple[Criteria, ...]

    def holds(self, lookup: Lookup) -> bool:
        unknown = None
        for part in self.parts:
            try:
                if part.holds(lookup) != self.needs_all:
                    return not self.needs_all
            except NoValue as error:  # a later part may still decide it
                unknown = error
        if unknown:
            raise unknown
        return self.needs_all

    def __str__(self) -> str:
        texts = [f"({part})" if isinstance(part, Junction) else str(part) for part in self.parts]
        return (" and " if self.needs_all else " or ").join(texts)


Criteria = Comparison | Junction


def equalities(criteria: Criteria) -> dict[Ref, Any]:
    """The literal values that must all be there for the criteria to hold."""
    if isinstance(criteria, Comparison):
        is_literal = criteria.operator == "==" and not isinstance(criteria.value, Ref)
        value = criteria.rounding(criteria.value) if criteria.rounding else criteria.value
        return {criteria.ref: value} if is_literal else {}
    parts = criteria.parts if criteria.needs_all else ()
    return {ref: value for part in parts for ref, value in equalities(part).items()}


def refs_of(criteria: Criteria) -> set[Ref]:
    if isinstance(criteria, Junction):
        return {ref for part in criteria.parts for ref in refs_of(part)}
    return {side for side in (criteria.ref, criteria.value) if isinstance(side, Ref)}


@dataclass(frozen=True, slots=True)
class DynamicValue:
    """A size, a count or a location that is worked out from a parameter or an argument."""

    ref: Ref
    slope: float = 1
    intercept: float = 0


@dataclass(frozen=True, slots=True)
class DiscreteLookup:
    """A size, a count or a location that is taken from the first of some conditions that holds."""

    choices: tuple[tuple[Criteria, int], ...]
    default: int | None = None


# A size, a count, an index or a location.
IntegerValue = int | DynamicValue | DiscreteLookup


def evaluate(value: IntegerValue, lookup: Lookup) -> int:
    if isinstance(value, int):
        return value
    if isinstance(value, DiscreteLookup):
        found = next((n for match, n in value.choices if match.holds(lookup)), value.default)
        if found is None:
            raise NoValue("no entry of a DiscreteLookupList matches")
        return found
    source = lookup(value.ref)
    if not isinstance(source, int | float) or (source * value.slope + value.intercept) % 1:
        raise NoValue(
            "the value of %(name)s is %(value)r, which gives no whole size or count",
            name=value.ref,
            value=source,
        )
    return int(source * value.slope + value.intercept)
