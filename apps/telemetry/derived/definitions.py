"""Defining, changing and deleting derived parameters, and following a new dictionary."""

import re
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models.functions import Coalesce
from django.forms import model_to_dict
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.web.errors import as_validation_error
from groundsys.web.language import translated
from groundsys.web.text import printable
from groundsys.xtce.alarms import Level

from ..alarming import alarms, excursions, limit_history, limits
from ..archiving.archive import Archive
from ..archiving.memory import Memory
from ..models import Alarm, AlarmKind, DerivedParameter
from ..queries.parameters import lock_parameters
from ..queries.values import Sample
from ..references.base import Target
from ..references.dependants import update_input
from ..references.planning import load_catalogs
from ..references.resolution import Catalog, Transition
from ..references.updating import apply_transitions
from ..units import find_factor, scale_number
from . import summaries
from .formulas import Formula, Formulas
from .history import DerivedHistory
from .syntax import KEYWORDS

LIMITS = [*limits.BOUNDS, "min_violations"]
FIELDS = ["name", "expression", "unit", "description", "max_age_s", *LIMITS]
MAX_PARAMETERS = 100  # of one satellite


@transaction.atomic
def save(actor: User, definition: DerivedParameter, values: Mapping[str, Any]) -> DerivedParameter:
    """A change holds for its whole history too. Its limits count from the next sample."""
    lock_parameters(definition.satellite)
    with _locked(definition.satellite_id) as (formulas, memory):
        old_catalog = _load_catalog(definition)
        old = next((one for one in formulas.definitions.values() if one.id == definition.id), None)
        if old:
            definition.refresh_from_db()
        elif definition.id:
            raise ValidationError(_("This derived parameter was deleted after you opened it."))
        before = model_to_dict(old, FIELDS) if old else None
        for name in values.keys() & FIELDS:
            setattr(definition, name, values[name])
        definition.author = actor
        if old:
            _convert_unchanged_limits(old, definition)
        _tried(formulas, definition)
        definition.save()
        is_renamed = old and old.name != definition.name and not formulas.in_dictionary(old.name)
        renames = {old.name: definition.name} if old and is_renamed else {}
        transition = Transition(old_catalog, _load_catalog(definition), renames)
        apply_transitions(actor, {definition.satellite_id: transition})
        if old:
            limit_history.record_definition_change(old, definition)
        if old and (old.name, old.expression) != (definition.name, definition.expression):
            _end_excursions(formulas, memory, [old.name])
        audit.record(actor, "derived.save", definition, before, model_to_dict(definition, FIELDS))
    return definition


def trial(definition: DerivedParameter, count: int) -> list[Sample]:
    """Checks the definition like `save`, but stores nothing. Returns its last samples."""
    return DerivedHistory(_tried(Formulas(definition.satellite), definition)).newest_first(count)


@transaction.atomic
def delete(actor: User, definition: DerivedParameter) -> None:
    lock_parameters(definition.satellite)
    with _locked(definition.satellite_id) as (formulas, memory):
        old_catalog = _load_catalog(definition)
        if formulas.definitions.pop(name := definition.name, None) is None:
            return
        _refuse_if_used(formulas, name)
        audit.record(actor, "derived.delete", definition, before=model_to_dict(definition, FIELDS))
        if not formulas.in_dictionary(name):
            formulas.satellite.limits.filter(parameter=name).delete()
            limit_history.get_periods(definition.satellite_id, name).delete()
        _end_excursions(formulas, memory, [name])
        alarms.end(_subject(definition), timezone.now())
        definition.delete()
        transition = Transition(old_catalog, _load_catalog(definition))
        apply_transitions(actor, {definition.satellite_id: transition})


def follow_dictionaries() -> int:
    """Rechecks the definitions of satellites whose dictionary has changed. Returns how many."""
    behind = without_resting(DerivedParameter.objects.all())
    behind = behind.alias(checked=Coalesce("checked_dictionary", 0))
    behind = behind.exclude(checked=Coalesce("satellite__dictionary", 0))
    due = dict(behind.values_list("satellite", "id"))
    for satellite_id, id in due.items():
        with surviving(DerivedParameter, id), _locked(satellite_id):
            pass  # the lock's end does the work
    return len(due)


@contextmanager
def _locked(satellite_id: int) -> Iterator[tuple[Formulas, Memory]]:
    """Holds decoding's lock. On exit, it updates the memory and alarms to fit the definitions."""
    with transaction.atomic():
        archive = Archive([satellite_id])
        source = archive.sources[satellite_id]
        formulas, memory = Formulas(source.satellite), source.memory
        for name in filter(formulas.in_dictionary, formulas.definitions.keys() & memory.derived):
            # The dictionary has taken the name, and must not get limits meant for another value.
            for override in source.satellite.limits.filter(parameter=name):
                audit.record(
                    None, "limit.restore", override, model_to_dict(override, limits.FIELDS)
                )
                override.delete()
        yield formulas, memory
        formulas = Formulas(source.satellite)  # the block may have rewritten other expressions
        for definition in formulas.definitions.values():
            if problem := formulas.problem_of(definition.name):
                _end_excursions(formulas, memory, [definition.name])
                _raise_alarm(definition, problem)
            else:
                alarms.end(_subject(definition), timezone.now())
        memory.derived = [name for name in formulas.definitions if not formulas.in_dictionary(name)]
        source.satellite.derived_parameters.update(
            checked_dictionary=source.satellite.dictionary_id
        )
        summaries.look_again(source.satellite.derived_parameters.all())
        archive.write()


def _tried(formulas: Formulas, definition: DerivedParameter) -> Formula:
    """Checks the definition, and puts it into `formulas` in place of its old version.

    Raises ValidationError.
    """
    if formulas.satellite.dictionary_id is None:
        raise ValidationError({"satellite": _("Assign a dictionary to it first.")})
    limits.check_bounds(model_to_dict(definition, LIMITS))
    for field in "expression", "unit", "description":
        if not "".join(getattr(definition, field).split()).isprintable():
            raise ValidationError({field: _("This holds a character that cannot be shown.")})
    working = [formula.definition for formula in formulas.usable()]
    old = next((one for one in formulas.definitions.values() if one.id == definition.id), None)
    if old:
        del formulas.definitions[old.name]
    _check_name(formulas, definition.name, is_new=not old or old.name != definition.name)
    if old and not formulas.in_dictionary(old.name):
        # Only in memory, to validate the dependants. `apply_transitions` updates their rows.
        target = Target(definition.name, definition.unit, None, None)
        for other in formulas.definitions.values():
            if other.uses_derived(old.name):
                update_input(other, old.name, target)
    formulas.definitions[definition.name] = definition
    with as_validation_error("expression"):
        definition.input_units = formulas.input_units(definition.expression)
        definition.derived_input_units = {
            name: formulas.definitions[name].unit
            for name in filter(definition.uses_derived, definition.input_units)
        }
        formula = formulas.of(definition.name)
    for other in working:
        try:
            if other is not old:
                formulas.of(other.name)
        except ProtocolError as error:
            cause = _("This would break %(name)s, which uses it. %(cause)s")
            facts = {"name": other.name, "cause": translated(error)}
            raise ValidationError({"expression": cause % facts}) from None
    return formula


def _check_name(formulas: Formulas, name: str, is_new: bool) -> None:
    if not re.fullmatch(r"[^\W\d]\w*", name) or name in KEYWORDS:
        cause = _(
            "Use only letters, digits and _, and do not start with a digit. The words "
            "and, or and not are reserved."
        )
    elif name in formulas.definitions:
        cause = _("This satellite has a derived parameter of this name already.")
    elif formulas.in_dictionary(name):
        cause = _("The dictionary has a parameter of this name.")
    elif is_new and formulas.versions_of(name):
        cause = _(
            "An earlier dictionary had a parameter of this name. Choose another name, "
            "so that its history stays readable."
        )
    elif len(formulas.definitions) >= MAX_PARAMETERS:
        cause = _("A satellite can have at most %(most)d of them.") % {"most": MAX_PARAMETERS}
    else:
        return
    raise ValidationError({"name": cause})


def _refuse_if_used(formulas: Formulas, name: str) -> None:
    """Refuses if others use the name, unless the dictionary has taken it and so broken them."""
    users = [one.name for one in formulas.definitions.values() if one.uses_derived(name)]
    if users and not formulas.in_dictionary(name):
        cause = _("Other derived parameters use this one. Change them first: %(names)s.")
        raise ValidationError({"name": cause % {"names": ", ".join(users)}})


def _load_catalog(definition: DerivedParameter) -> Catalog:
    return load_catalogs([definition.satellite_id])[definition.satellite_id]


def _convert_unchanged_limits(old: DerivedParameter, new: DerivedParameter) -> None:
    """If the expression and the unit both change, convert the limits that were not edited."""
    if old.expression != new.expression and (factor := find_factor(old.unit, new.unit)):
        for name in limits.BOUNDS:
            if (bound := getattr(old, name)) is not None and bound == getattr(new, name):
                setattr(new, name, scale_number(bound, factor))


def _end_excursions(formulas: Formulas, memory: Memory, names: Collection[str]) -> None:
    """Ends their excursions. If the dictionary has taken a name, its own samples will do that."""
    ended = {name for name in names if not formulas.in_dictionary(name)}
    watched = {excursions.Watch.load(one).parameter for one in memory.watches.values()}
    excursions.forget_others(formulas.satellite, memory, watched - ended, time.time())


def _subject(definition: DerivedParameter) -> str:
    return alarms.subject(AlarmKind.DERIVED, definition.id)


def _raise_alarm(definition: DerivedParameter, problem: str) -> None:
    """The parameter's limits are no longer checked, and nobody would notice without an alarm."""
    alarm = Alarm(kind=AlarmKind.DERIVED, subject=_subject(definition))
    alarm.satellite_id, alarm.level = definition.satellite_id, Level.WARNING
    facts = {"name": definition.name, "cause": printable(problem)}
    alarm.text, alarm.began_at = gettext_noop("%(name)s: %(cause)s") % facts, timezone.now()
    alarms.report(alarm)
