"""Resolves a reference across a change of dictionary or of a derived parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from apps.fleet.models.dictionary import load
from apps.fleet.renames import find_rename_candidates
from groundsys.xtce.datatypes import Scalar

from ..derived.formulas import parameter_of
from ..models import DerivedParameter
from ..queries.names import Leaf, leaf_in
from ..units import find_factor
from .base import Reference, Target


class Catalog(NamedTuple):
    """The parameters of one satellite: its dictionary's, and the derived ones by name."""

    dictionary_id: int | None
    definitions: Mapping[str, DerivedParameter]

    def get_dictionary_leaf(self, name: str) -> Leaf | None:
        return leaf_in(load(self.dictionary_id), name) if self.dictionary_id else None

    def get_definition(self, name: str) -> DerivedParameter | None:
        return None if self.get_dictionary_leaf(name) else self.definitions.get(name)

    def get_leaf(self, name: str) -> Leaf | None:
        if definition := self.get_definition(name):
            parameter = parameter_of(definition)
            assert parameter.type
            return Leaf(parameter, (), parameter.type)
        return self.get_dictionary_leaf(name)


@dataclass(frozen=True)
class Transition:
    """A change of one satellite's parameters from `before` to `after`."""

    before: Catalog
    after: Catalog
    derived_renames: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def build_for_dictionary(cls, before: Catalog, dictionary_id: int | None) -> Transition:
        """A derived parameter is renamed if the new dictionary defines its name."""
        definitions, renames = dict(before.definitions), {}
        after = Catalog(dictionary_id, definitions)
        for name in before.definitions:
            if after.get_dictionary_leaf(name) and before.get_definition(name):
                candidates = (f"{name[:85]}_derived{index or ''}" for index in count())
                renames[name] = next(new for new in candidates if not after.get_leaf(new))
                definitions[renames[name]] = definitions.pop(name)
        return cls(before, after, renames)

    def resolve_reference(self, reference: Reference) -> Target:
        old_leaf = self.before.get_leaf(reference.parameter)
        name = self.derived_renames.get(reference.parameter, reference.parameter)
        leaf = self.after.get_leaf(name)
        if leaf is None and old_leaf and (leaf := self._find_renamed_leaf(old_leaf)):
            name = str(leaf)
        unit = reference.unit
        if unit is None:
            unit = known_leaf.unit if (known_leaf := old_leaf or leaf) else ""
        if leaf is None:
            return Target(name, unit, None, None)
        if leaf.unit == unit:
            return Target(name, unit, leaf, Fraction(1))
        if old_leaf is None or old_leaf.unit != unit:  # suspended by an earlier change
            return Target(name, leaf.unit, leaf, None)
        return Target(name, leaf.unit, leaf, self._find_factor(old_leaf, leaf))

    def _find_factor(self, old_leaf: Leaf, leaf: Leaf) -> Fraction | None:
        factor = find_factor(old_leaf.unit, leaf.unit)
        old_definition = self.before.get_definition(str(old_leaf))
        definition = self.after.get_definition(str(leaf))
        if old_definition and definition:
            # With the same expression the values are the same, and only their label has changed.
            return Fraction(1) if old_definition.expression == definition.expression else factor
        if factor == 1 or not _has_same_decoding(old_leaf, leaf):
            return factor
        # The same bits give the same number. Either the old unit was a wrong label, or the
        # satellite now sends other numbers, and the dictionaries do not tell which.
        return None if old_leaf.unit and leaf.unit else Fraction(1)

    def _find_renamed_leaf(self, old_leaf: Leaf) -> Leaf | None:
        old_name = old_leaf.parameter.name
        candidates = find_rename_candidates(self.before.dictionary_id, self.after.dictionary_id)
        member_suffix = str(old_leaf).removeprefix(old_name)
        matches = [
            leaf
            for name in candidates.get(old_name, ())
            if (leaf := self.after.get_dictionary_leaf(name + member_suffix))
            and _is_same_quantity(old_leaf, leaf)
        ]
        return matches[0] if len(matches) == 1 else None


def _is_same_quantity(old_leaf: Leaf, leaf: Leaf) -> bool:
    """Distinguish a rename from the reuse of a packet position for another quantity."""
    if old_leaf.unit == leaf.unit:
        return _has_same_decoding(old_leaf, leaf)
    return find_factor(old_leaf.unit, leaf.unit) is not None


def _has_same_decoding(old_leaf: Leaf, leaf: Leaf) -> bool:
    old_type, new_type = old_leaf.type, leaf.type
    if not (isinstance(old_type, Scalar) and isinstance(new_type, Scalar)):
        return type(old_type) is type(new_type)
    attributes = "encoding", "calibration", "scale", "offset", "enumerations"
    return all(getattr(old_type, name) == getattr(new_type, name) for name in attributes)
