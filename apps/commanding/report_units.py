"""Keeps a stack's confirming report from being compared with values in another unit."""

from contextlib import suppress

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from apps.telemetry.services import leaf_in

from . import conditions
from .models import Stack


def get_report_units(report: str, satellite: Satellite) -> dict[str, str]:
    """Return the unit of each parameter in `report`. Raises ValidationError if it is invalid."""
    if not report:
        return {}
    check = conditions.read_report(satellite.dictionary_id, report).check
    assert satellite.dictionary_id
    leaves = (leaf_in(load(satellite.dictionary_id), str(ref)) for ref in conditions.refs_in(check))
    return {str(leaf): leaf.unit for leaf in leaves if leaf}


def check_report_units(stack: Stack, satellite: Satellite) -> None:
    for name, unit in get_report_units(stack.report, satellite).items():
        if (recorded_unit := (stack.report_units or {}).get(name, unit)) != unit:
            message = _(
                "The report was written for %(name)s in %(old)r, but this satellite has it in "
                "%(new)r. Check the report's values, and save the stack again."
            )
            values = {"name": name, "old": recorded_unit, "new": unit}
            raise ValidationError({"report": message % values})


def record_missing_report_units() -> None:
    """Give each stack from before `report_units` the units of the first satellite that it fits."""
    for stack in Stack.objects.filter(report_units__isnull=True).exclude(report=""):
        for satellite in Satellite.objects.order_by("dictionary_id").distinct("dictionary_id"):
            with suppress(ValidationError):
                units = get_report_units(stack.report, satellite)
                Stack.objects.filter(id=stack.id).update(report_units=units)
                break
