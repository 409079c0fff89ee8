"""Trends and orbit checks as dependants of the parameters that they name."""

from collections.abc import Collection, Iterator

from django.db.models import Exists, OuterRef
from django.utils import timezone

from apps.telemetry import services as telemetry
from apps.telemetry.models import LimitOverride
from apps.telemetry.services import Dependant, Reference, Target
from groundsys.common.wording import gettext_noop
from groundsys.xtce.datatypes import Scalar

from .models import OrbitCheck, Trend, TrendState
from .trends import watching

_NO_LIMITS = gettext_noop("the parameter no longer has limits")
_UNUSABLE_UNIT = gettext_noop("the unit %(unit)r cannot be converted to %(expected)r")


class TrendDependant(Dependant):
    """Trends. A trend reads the limits in force, and converts its samples to its unit."""

    kind, label = "trend", gettext_noop("Trend")

    def list_references(self, satellite_ids: Collection[int]) -> Iterator[Reference]:
        overrides = LimitOverride.objects.filter(
            satellite=OuterRef("satellite"), parameter=OuterRef("parameter")
        )
        trends = Trend.objects.filter(satellite__in=satellite_ids).defer("swings").order_by("id")
        for trend in trends.annotate(has_override=Exists(overrides)):
            yield Reference(self, trend, trend.satellite_id, trend.parameter, trend.unit)

    def get_rejection_reason(self, reference: Reference, target: Target) -> str:
        if not (target.leaf and telemetry.is_numeric(target.leaf)):
            return telemetry.NOT_NUMERIC
        has_limits = isinstance(target.leaf.type, Scalar) and target.leaf.type.alarms
        # A suspended override raises its own alarm.
        return "" if has_limits or reference.row.has_override else _NO_LIMITS

    def update_reference(self, reference: Reference, target: Target) -> None:
        trends = Trend.objects.filter(satellite=reference.satellite_id)
        if target.parameter != reference.parameter:
            # A trend that already has the new name is for a parameter that was removed.
            for obsolete in trends.filter(parameter=target.parameter):
                watching.delete(None, obsolete)
        rows = trends.filter(id=reference.row.id)
        rows.update(parameter=target.parameter, unit=target.unit, due_at=timezone.now())
        if reference.unit not in (None, target.unit):  # the last result is in the old unit
            rows.update(state=TrendState.UNKNOWN, rate_per_day=None, limit=None, reaches_at=None)


class OrbitCheckDependant(Dependant):
    """Orbit checks. The check converts each sample from that sample's own unit."""

    kind, label = "orbit_check", gettext_noop("Orbit check")

    def list_references(self, satellite_ids: Collection[int]) -> Iterator[Reference]:
        for check in OrbitCheck.objects.filter(satellite__in=satellite_ids).order_by("pk"):
            names = [*check.position, *check.velocity, check.time_parameter]
            for name in dict.fromkeys(filter(None, names)):
                yield Reference(self, check, check.satellite_id, name, check.units.get(name))

    def get_rejection_reason(self, reference: Reference, target: Target) -> str:
        if reference.unit in (None, target.unit):
            return ""
        if reference.parameter == reference.row.time_parameter:
            expected, is_usable = "s", target.unit == "s"
        else:
            expected = "km" if reference.parameter in reference.row.position else "km/s"
            is_usable = telemetry.find_factor(target.unit, expected) is not None
        return "" if is_usable else _UNUSABLE_UNIT % {"unit": target.unit, "expected": expected}

    def update_reference(self, reference: Reference, target: Target) -> None:
        for check in OrbitCheck.objects.select_for_update().filter(pk=reference.row.pk):
            renames = {reference.parameter: target.parameter}
            check.position = [renames.get(name, name) for name in check.position]
            check.velocity = [renames.get(name, name) for name in check.velocity]
            check.time_parameter = renames.get(check.time_parameter, check.time_parameter)
            check.units.pop(reference.parameter, None)
            check.units[target.parameter] = target.unit
            check.save()
