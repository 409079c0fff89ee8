"""The dependants that this app maintains: limit overrides, derived parameters and cards."""

from collections.abc import Collection, Iterator
from fractions import Fraction

from apps.fleet.models import Satellite
from groundsys.common.wording import gettext_noop
from groundsys.xtce.datatypes import Scalar

from ..alarming import limit_history, limits
from ..derived.formulas import is_number
from ..derived.syntax import MAX_LENGTH, replace_name
from ..models import DerivedParameter, LimitOverride
from ..units import scale_number
from .base import NOT_NUMERIC, Dependant, Reference, Target
from .resolution import Catalog

_TOO_LONG = gettext_noop("the updated expression would be too long")


class OverrideDependant(Dependant):
    """Limit overrides. While one is suspended, the parameter's own limits apply."""

    kind, label, needs_factor = "override", gettext_noop("Limit override"), True

    def list_references(self, satellite_ids: Collection[int]) -> Iterator[Reference]:
        for override in LimitOverride.objects.filter(satellite__in=satellite_ids).order_by("id"):
            yield Reference(
                self, override, override.satellite_id, override.parameter, override.unit
            )

    def get_rejection_reason(self, reference: Reference, target: Target) -> str:
        return "" if target.leaf and limits.is_numeric(target.leaf) else NOT_NUMERIC

    def update_reference(self, reference: Reference, target: Target) -> None:
        rows = LimitOverride.objects.filter(id=reference.row.id)
        if (override := rows.select_for_update().first()) is None:
            return
        if reference.unit is not None:
            limit_history.record_override_period(override)
        if target.parameter != reference.parameter:
            # An override that already has the new name is for a parameter that was removed.
            for obsolete in override.satellite.limits.filter(parameter=target.parameter):
                limits.restore(None, obsolete)
        factor = target.factor or Fraction(1)

        def scale_bound(bound: float | None) -> float | None:
            return None if bound is None else scale_number(bound, factor)

        # `update` preserves `changed_at`, which is the time of the author's decision.
        rows.update(
            parameter=target.parameter,
            unit=target.unit,
            other_ranges=[
                [level, scale_bound(low), scale_bound(high), *flags]
                for level, low, high, *flags in override.other_ranges
            ],
            **{name: scale_bound(getattr(override, name)) for name in limits.BOUNDS},
        )


def is_override_suspended(override: LimitOverride) -> bool:
    satellite, name = override.satellite, override.parameter
    leaf = Catalog(satellite.dictionary_id, {}).get_leaf(name)
    if leaf is None and (definition := satellite.derived_parameters.filter(name=name).first()):
        leaf = Catalog(None, {name: definition}).get_leaf(name)
    return not (leaf and override.applies_to(leaf.type))


class DerivedDependant(Dependant):
    """The inputs of derived parameters. A conversion is written into the expression."""

    kind, label = "derived", gettext_noop("Derived parameter")
    needs_factor = has_own_alarm = True

    def list_references(self, satellite_ids: Collection[int]) -> Iterator[Reference]:
        for row in DerivedParameter.objects.filter(satellite__in=satellite_ids).order_by("name"):
            for name, unit in (row.input_units | row.derived_input_units).items():
                yield Reference(self, row, row.satellite_id, name, unit, row.name)

    def get_rejection_reason(self, reference: Reference, target: Target) -> str:
        if not (
            target.leaf and isinstance(scalar := target.leaf.type, Scalar) and is_number(scalar)
        ):
            return NOT_NUMERIC
        expression = _rewrite_expression(reference.row, reference.parameter, target)
        return _TOO_LONG if len(expression) > MAX_LENGTH else ""

    def update_reference(self, reference: Reference, target: Target) -> None:
        rows = DerivedParameter.objects.filter(id=reference.row.id)
        definition = rows.select_for_update().get()
        update_input(definition, reference.parameter, target)
        # Each of several rewrites may fit while all of them do not. The stale input that remains
        # raises the `derived` alarm.
        if len(definition.expression) <= MAX_LENGTH:
            definition.save(update_fields=["expression", "input_units", "derived_input_units"])


def update_input(definition: DerivedParameter, name: str, target: Target) -> None:
    """Make the input `name` of `definition` refer to `target`, without saving."""
    definition.expression = _rewrite_expression(definition, name, target)
    if definition.input_units.pop(name) is None:
        definition.derived_input_units.pop(name, None)
        definition.derived_input_units[target.parameter] = target.unit
        definition.input_units[target.parameter] = None
    else:
        definition.input_units[target.parameter] = target.unit


def _rewrite_expression(definition: DerivedParameter, name: str, target: Target) -> str:
    return replace_name(definition.expression, name, target.parameter, 1 / (target.factor or 1))


class CardDependant(Dependant):
    """The key values and the mode parameter on a satellite's card."""

    kind, label = "card", gettext_noop("Dashboard card")

    def list_references(self, satellite_ids: Collection[int]) -> Iterator[Reference]:
        satellites = Satellite.objects.filter(id__in=satellite_ids).order_by("id")
        for row in satellites.only("number", "name", "key_values", "mode_parameter", "card_units"):
            for name in _list_card_parameters(row):
                yield Reference(self, row, row.id, name, row.card_units.get(name))

    def update_reference(self, reference: Reference, target: Target) -> None:
        rows = Satellite.objects.filter(id=reference.satellite_id)
        row = rows.select_for_update(no_key=True).get()
        renames = {reference.parameter: target.parameter}
        row.key_values = list(dict.fromkeys(renames.get(name, name) for name in row.key_values))
        row.mode_parameter = renames.get(row.mode_parameter, row.mode_parameter)
        units = row.card_units | {target.parameter: target.unit}
        row.card_units = {name: units[name] for name in _list_card_parameters(row) if name in units}
        row.save(update_fields=["key_values", "mode_parameter", "card_units"])


def _list_card_parameters(satellite: Satellite) -> list[str]:
    return list(dict.fromkeys(filter(None, [*satellite.key_values, satellite.mode_parameter])))
