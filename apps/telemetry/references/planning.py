"""Calculates what a change does to each reference. Nothing here writes to the database."""

from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import NamedTuple

from django.conf import settings
from django.utils.module_loading import import_string

from apps.fleet.models import Satellite
from groundsys.common.wording import gettext_noop
from groundsys.web.text import printable

from ..models import DerivedParameter
from .base import Action, Dependant, Reference, Target
from .resolution import Catalog, Transition

_MISSING = gettext_noop("the parameter no longer exists")
_NO_FACTOR = gettext_noop("the unit changed from %(old)r to %(new)r, and no conversion is certain")


class Change(NamedTuple):
    """The effect of a transition on one reference."""

    reference: Reference
    target: Target
    reason: str  # why the reference is suspended after the transition, or ""
    was_suspended: bool

    @property
    def action(self) -> Action:
        if self.reason:
            return Action.SUSPENDED
        if self.was_suspended:
            return Action.RESUMED
        if self.reference.unit not in (None, self.target.unit):
            return Action.CONVERTED
        is_renamed = self.target.parameter != self.reference.parameter
        return Action.RENAMED if is_renamed else Action.UNCHANGED


@cache
def get_dependants() -> list[Dependant]:
    return [import_string(path)() for path in settings.PARAMETER_DEPENDANTS]


def list_references(satellite_ids: Collection[int]) -> list[Reference]:
    return [
        reference
        for dependant in get_dependants()
        for reference in dependant.list_references(satellite_ids)
    ]


def load_catalogs(satellite_ids: Collection[int]) -> dict[int, Catalog]:
    satellites = Satellite.objects.filter(id__in=satellite_ids).values_list("id", "dictionary")
    definitions: dict[int, dict[str, DerivedParameter]] = {id: {} for id in satellite_ids}
    for definition in DerivedParameter.objects.filter(satellite__in=satellite_ids):
        definitions[definition.satellite_id][definition.name] = definition
    return {id: Catalog(dictionary_id, definitions[id]) for id, dictionary_id in satellites}


def load_identity_transitions(satellite_ids: Collection[int]) -> dict[int, Transition]:
    """Return transitions that change no parameter, to evaluate the references as they are."""
    return {
        id: Transition(catalog, catalog) for id, catalog in load_catalogs(satellite_ids).items()
    }


def plan_changes(transitions: Mapping[int, Transition]) -> list[Change]:
    """Return a change for each reference. `transitions` is keyed by satellite id."""
    changes = []
    for reference in list_references(list(transitions)):
        transition = transitions[reference.satellite_id]
        target = transition.resolve_reference(reference)
        old_target = Transition(transition.before, transition.before).resolve_reference(reference)
        was_suspended = bool(_get_suspension_reason(reference, old_target))
        reason = _get_suspension_reason(reference, target)
        changes.append(Change(reference, target, reason, was_suspended))
    return changes


def preview_assignment(satellites: Iterable[Satellite], dictionary_id: int) -> list[dict]:
    """Return a row for each dependant of `satellites`, with the effect of `dictionary_id` on it."""
    satellites_by_id = {satellite.id: satellite for satellite in satellites}
    transitions = {
        id: Transition.build_for_dictionary(catalog, dictionary_id)
        for id, catalog in load_catalogs(list(satellites_by_id)).items()
    }
    changes = sorted(
        plan_changes(transitions), key=lambda change: list(Action).index(change.action)
    )
    return [
        {
            "satellite": satellites_by_id[change.reference.satellite_id],
            "kind": change.reference.dependant.kind,
            "label": change.reference.dependant.label,
            "name": change.reference.title,
            "parameter": change.reference.parameter,
            "unit": change.reference.unit,
            "new_parameter": change.target.parameter if change.target.leaf else None,
            "new_unit": change.target.unit if change.target.leaf else None,
            "action": change.action,
            "reason": change.reason,
        }
        for change in changes
    ]


def _get_suspension_reason(reference: Reference, target: Target) -> str:
    if target.leaf is None:
        return _MISSING
    if reference.dependant.needs_factor and target.factor is None:
        return printable(_NO_FACTOR % {"old": reference.unit, "new": target.unit})
    return reference.dependant.get_rejection_reason(reference, target)
