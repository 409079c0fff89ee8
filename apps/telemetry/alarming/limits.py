"""The limits in force for a value, and operators' overrides of them."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.forms import model_to_dict
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Satellite
from groundsys.xtce.alarms import Alarm
from groundsys.xtce.datatypes import Array, DataType, Kind, Scalar
from groundsys.xtce.record import Known, lookup_in

from ..archiving.memory import Memory
from ..models import LimitOverride
from ..queries.history import History
from ..queries.memories import memories_of
from ..queries.names import Leaf
from ..queries.parameters import leaf_named, lock_parameters
from . import limit_history

BOUNDS = ["critical_low", "warning_low", "warning_high", "critical_high"]
FIELDS = [*BOUNDS, "min_violations", "reason"]


def is_numeric(leaf: Leaf) -> bool:
    kinds = Kind.INTEGER, Kind.FLOAT, Kind.RELATIVE_TIME
    return isinstance(leaf.type, Scalar) and leaf.type.kind in kinds


def strip_indices(name: str) -> str:
    return re.sub(r"\[\d+\]", "", name)


class Limits:
    """The limits of one satellite's values, as they stand now. Asking it costs no query."""

    def __init__(self, context: Known, overrides: Mapping[str, LimitOverride]) -> None:
        self._lookup = partial(lookup_in, context)
        self._overrides = overrides

    def get_stored_override(self, name: str) -> LimitOverride | None:
        """The override of an array, or of a repeated parameter, applies to each element."""
        if not self._overrides:
            return None
        return self._overrides.get(name) or self._overrides.get(strip_indices(name))

    def override_of(self, name: str, datatype: DataType | None) -> LimitOverride | None:
        """Return the stored override, unless it is suspended for a value of `datatype`."""
        override = self.get_stored_override(name)
        return override if override and override.applies_to(datatype) else None

    def defined(self, datatype: DataType | None) -> Alarm | None:
        """The dictionary's limits in the present mode. For an array, the limits of its elements."""
        while isinstance(datatype, Array):
            datatype = datatype.element
        if isinstance(datatype, Scalar) and datatype.alarms:
            return datatype.alarms.choose(self._lookup)
        return None

    def in_force(self, name: str, datatype: DataType | None) -> Alarm | None:
        """An override replaces the dictionary's limits, but not its change alarm."""
        defined = self.defined(datatype)
        if override := self.override_of(name, datatype):
            return replace(override.as_alarm(), change=defined.change if defined else None)
        return defined


def fleet_limits(
    satellite_ids: Collection[int], memories: Mapping[int, Memory] | None = None
) -> dict[int, Limits]:
    """The limits of each satellite, by its id. It takes two queries for any number of them."""
    memories = memories_of(satellite_ids) if memories is None else memories
    overrides: dict[int, dict[str, LimitOverride]] = defaultdict(dict)
    for one in LimitOverride.objects.filter(satellite__in=satellite_ids).select_related("author"):
        overrides[one.satellite_id][one.parameter] = one
    return {id: Limits(memories[id].context, overrides[id]) for id in satellite_ids}


def limits_of(satellite: Satellite) -> Limits:
    return fleet_limits([satellite.id])[satellite.id]


def in_force(satellite: Satellite, leaf: Leaf) -> Alarm | None:
    return limits_of(satellite).in_force(str(leaf), leaf.type)


def can_alarm(alarm: Alarm | None) -> bool:
    """Whether any check applies. If none does, the level `normal` says nothing."""
    return alarm is not None and any(
        [alarm.ranges, alarm.labels, alarm.other_labels, alarm.conditions, alarm.change]
    )


def check_bounds(values: Mapping[str, Any]) -> None:
    below = None
    for name in BOUNDS:
        if (bound := values.get(name)) is not None:
            if not isfinite(bound):
                raise ValidationError({name: _("Give a finite number.")})
            if below and bound < values[below]:
                raise ValidationError({name: _("This is below %(other)s.") % {"other": below}})
            below = name


def check(satellite: Satellite, parameter: str, values: Mapping[str, Any]) -> None:
    """Raises ValidationError unless `values` are a valid override of the parameter."""
    if not is_numeric(leaf_named(satellite, parameter)):
        raise ValidationError({"parameter": _("Only a single number can have limits.")})
    if "[" in parameter and not History(satellite, parameter).newest_first(1):
        raise ValidationError({"parameter": _("No such element has been received.")})
    check_bounds(values)
    if values.get("min_violations", 1) < 1:
        raise ValidationError({"min_violations": _("At least one sample is needed.")})


@transaction.atomic
def override(
    actor: User, satellite: Satellite, parameter: str, values: Mapping[str, Any]
) -> LimitOverride:
    """It replaces any earlier override, and counts from the next sample."""
    lock_parameters(satellite)
    check(satellite, parameter, values)
    unit = leaf_named(satellite, parameter).unit
    if earlier := satellite.limits.filter(parameter=parameter).first():
        limit_history.record_override_period(earlier)
    new = {name: values.get(name) for name in FIELDS}
    new["min_violations"] = values.get("min_violations", 1)
    others = values.get("other_ranges", [])
    limit, _created = satellite.limits.update_or_create(
        parameter=parameter, defaults=new | {"author": actor, "other_ranges": others, "unit": unit}
    )
    before = model_to_dict(earlier, FIELDS) if earlier else None
    if others or (earlier and earlier.other_ranges):
        before = before and before | {"other_ranges": earlier and earlier.other_ranges}
        new["other_ranges"] = others
    audit.record(actor, "limit.override", limit, before, new)
    return limit


@transaction.atomic
def restore(actor: User | None, limit: LimitOverride) -> None:
    """Back to the dictionary's limits."""
    audit.record(actor, "limit.restore", limit, before=model_to_dict(limit, FIELDS))
    limit_history.record_override_period(limit)
    limit.delete()
