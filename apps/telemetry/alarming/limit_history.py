"""Records replaced limits, so that a plot can draw the limits that applied in the past."""

from django.db.models import QuerySet
from django.utils import timezone

from ..models import DerivedParameter, LimitOverride, LimitPeriod
from ..models.alarms import stored_range


def record_override_period(override: LimitOverride) -> None:
    """Record that `override` applied until now. Call it before changing or deleting the row."""
    period = build_override_period(override)
    period.end = timezone.now()
    period.save()


def build_override_period(override: LimitOverride) -> LimitPeriod:
    """Return the unsaved period of an override that is in force. It has no `end`."""
    return LimitPeriod(
        satellite_id=override.satellite_id,
        parameter=override.parameter,
        unit=override.unit or "",
        is_override=True,
        start=override.changed_at,
        ranges=list(map(stored_range, override.as_alarm().ranges)),
    )


def record_definition_change(old: DerivedParameter, new: DerivedParameter) -> None:
    """Update the limit history of a derived parameter that was saved as `new`."""
    if old.name != new.name:
        rename_periods(old.satellite_id, old.name, new.name)
    old_ranges = old.as_alarm().ranges
    if (old.expression, old.unit) != (new.expression, new.unit):
        # Past samples are recalculated, so the earlier limits do not describe them.
        get_periods(new.satellite_id, new.name).delete()
    elif old_ranges != new.as_alarm().ranges:
        LimitPeriod.objects.create(
            satellite_id=new.satellite_id,
            parameter=new.name,
            unit=old.unit,
            is_override=False,
            end=timezone.now(),
            ranges=list(map(stored_range, old_ranges)),
        )


def rename_periods(satellite_id: int, old_name: str, new_name: str) -> None:
    get_periods(satellite_id, old_name).update(parameter=new_name)


def get_periods(satellite_id: int, name: str) -> QuerySet[LimitPeriod]:
    return LimitPeriod.objects.filter(satellite=satellite_id, parameter=name)
