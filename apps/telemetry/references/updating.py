"""Applies planned changes to the dependants, and raises and ends `suspended` alarms."""

from collections.abc import Collection, Mapping

from django.db import transaction
from django.utils import timezone

from apps.accounts import audit, scope
from apps.accounts.models import AuditEntry, User
from apps.fleet.models import Dictionary, Satellite
from groundsys.common.wording import gettext_noop
from groundsys.web.text import printable
from groundsys.xtce.alarms import Level

from ..alarming import alarms, limit_history
from ..models import Alarm, AlarmKind, DerivedParameter, LimitOverride
from .base import Reference
from .planning import (
    Change,
    list_references,
    load_catalogs,
    load_identity_transitions,
    plan_changes,
)
from .resolution import Catalog, Transition

_ALARM_TEXT = gettext_noop("%(phrase)s (%(names)s): %(cause)s")


def apply_assignment(actor: User | None, satellite_id: int, old_dictionary_id: int | None) -> None:
    """Update the dependants of a satellite whose new settings were just saved."""
    catalog = load_catalogs([satellite_id])[satellite_id]
    before = catalog._replace(dictionary_id=old_dictionary_id)
    transition = Transition.build_for_dictionary(before, catalog.dictionary_id)
    for old_name, new_name in transition.derived_renames.items():
        definition = catalog.definitions[old_name]
        DerivedParameter.objects.filter(id=definition.id).update(name=new_name)
        limit_history.rename_periods(satellite_id, old_name, new_name)
        audit.record(actor, "derived.save", definition, {"name": old_name}, {"name": new_name})
    apply_transitions(actor, {satellite_id: transition})


def record_units(satellite_ids: Collection[int]) -> None:
    """Record the current unit in each reference of these satellites that has none."""
    apply_transitions(None, load_identity_transitions(satellite_ids))


@transaction.atomic
def record_units_after_upgrade() -> None:
    """Record the units of rows from an earlier release, and report the rows that are unusable."""
    references = list_references(list(Satellite.objects.values_list("id", flat=True)))
    satellite_ids = {reference.satellite_id for reference in references if reference.unit is None}
    if not satellite_ids:
        return
    for override in LimitOverride.objects.filter(unit=None):
        catalog = Catalog(_find_dictionary_id_at_save(override), {})
        if leaf := catalog.get_leaf(override.parameter):
            LimitOverride.objects.filter(id=override.id).update(unit=leaf.unit)
    record_units(satellite_ids)
    for change in plan_changes(load_identity_transitions(satellite_ids)):
        if change.reason:
            _report_suspension(change)


@transaction.atomic
def apply_transitions(actor: User | None, transitions: Mapping[int, Transition]) -> None:
    # A display may also show satellites outside the actor's scope.
    with scope.everything():
        changes = plan_changes(transitions)
        # A renamed derived parameter releases its old name, which another rename may need.
        changes.sort(key=lambda change: not _is_derived_rename(change, transitions))
        for change in changes:
            if change.reason:
                _suspend_reference(change)
            else:
                _update_reference(actor, change)


def end_resolved_alarms() -> int:
    """End the alarms of dependants that were corrected or deleted. Return the alarm count."""
    ongoing = Alarm.objects.filter(kind=AlarmKind.SUSPENDED, ended_at=None)
    if not (satellite_ids := dict(ongoing.values_list("id", "satellite"))):
        return 0
    changes = plan_changes(load_identity_transitions(set(satellite_ids.values())))
    # Restrict by id: an alarm raised after the first query is not covered by `changes`.
    resolved = ongoing.filter(id__in=satellite_ids).exclude(subject__in=_get_subjects(changes))
    return alarms.end_all(resolved, timezone.now())


def _is_derived_rename(change: Change, transitions: Mapping[int, Transition]) -> bool:
    return change.reference.parameter in transitions[change.reference.satellite_id].derived_renames


def _update_reference(actor: User | None, change: Change) -> None:
    reference, target = change.reference, change.target
    before = {"parameter": reference.parameter, "unit": reference.unit}
    after = {"parameter": target.parameter, "unit": target.unit}
    if before != after:
        reference.dependant.update_reference(reference, target)
        if reference.unit is not None and not reference.is_private:
            audit.record(actor, "reference.update", reference.row, before, after)


def _suspend_reference(change: Change) -> None:
    """The reference retains its unit, so it resumes if the parameter returns to that unit."""
    reference, target = change.reference, change.target
    is_renamed = target.parameter != reference.parameter
    if is_renamed or reference.unit is None:
        unit = target.unit if reference.unit is None else reference.unit
        reference.dependant.update_reference(reference, target._replace(unit=unit, factor=None))
    if is_renamed or not change.was_suspended:
        _report_suspension(
            change._replace(reference=reference._replace(parameter=target.parameter))
        )


def _report_suspension(change: Change) -> None:
    reference = change.reference
    if reference.dependant.has_own_alarm:
        return
    names = ": ".join(filter(None, [reference.title, reference.parameter]))
    values = {"phrase": reference.dependant.label, "names": names, "cause": change.reason}
    alarm = Alarm(
        kind=AlarmKind.SUSPENDED,
        subject=_get_subject(reference),
        satellite_id=reference.satellite_id,
        text=printable(_ALARM_TEXT % values),
        level=Level.WARNING,
        began_at=timezone.now(),
    )
    alarms.report(alarm)


def _get_subjects(changes: list[Change]) -> list[str]:
    return [_get_subject(change.reference) for change in changes if change.reason]


def _get_subject(reference: Reference) -> str:
    owner = reference.dependant.kind, reference.row.pk
    return alarms.subject(AlarmKind.SUSPENDED, *owner, reference.satellite_id, reference.parameter)


def _find_dictionary_id_at_save(override: LimitOverride) -> int | None:
    """Return the dictionary that an assignment replaced after `override` was saved, if any."""
    assignments = AuditEntry.objects.filter(
        action="satellite.update",
        satellite_id=override.satellite_id,
        at__gt=override.changed_at,
        before__has_key="dictionary",
    )
    entry = assignments.order_by("at", "id").first()
    dictionary_id = entry.before["dictionary"] if entry else None
    return Dictionary.objects.filter(id=dictionary_id or 0).values_list("id", flat=True).first()
