"""Parameters of either kind by their names: those of the dictionary, and derived ones.

Whatever takes a name from a user comes through here. If both have a name, the dictionary wins.
"""

from collections.abc import Collection
from datetime import datetime

from django.core.exceptions import ValidationError
from django.db.models import Count, Max
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from apps.fleet.services import lock_settings
from groundsys.common.errors import ProtocolError
from groundsys.web.language import translated
from groundsys.xtce.model import Parameter

from ..blocks.finding import with_assumed_time
from ..derived import history as derived
from ..derived.formulas import Formula, Formulas, parameter_of
from ..derived.history import DerivedHistory
from ..models import Problem
from . import values
from .history import History
from .names import Leaf, leaf_in, leaf_of
from .values import Sample

AnyHistory = History | DerivedHistory
# For how long a plot works on the part of a derived parameter's history that has no summary yet.
PLOT_PATIENCE_S = 1.0


def history_of(
    satellite: Satellite, name: str, start: datetime | None = None, end: datetime | None = None
) -> AnyHistory:
    if formula := formula_named(satellite, name):
        return DerivedHistory(formula, start, end)
    return History(satellite, name, start, end)


def plot_of(history: AnyHistory, points: int) -> tuple[list[Sample], bool]:
    """As `reduced`, and whether a part of the period was left out so as to answer in time."""
    if isinstance(history, DerivedHistory):
        return history.reduced_within(points, PLOT_PATIENCE_S)
    return history.reduced(points), False


def leaf_named(satellite: Satellite, name: str) -> Leaf:
    """Finds a parameter that the satellite has now, or a part of one. Raises ValidationError."""
    formula = formula_named(satellite, name)
    return formula.leaf if formula else leaf_of(satellite, name)


def lock_parameters(satellite: Satellite) -> None:
    """Block changes of parameters until the transaction ends, so that a recorded unit is current.

    Raises ValidationError if the dictionary was replaced after `satellite` was read.
    """
    lock_settings()
    if not Satellite.objects.filter(id=satellite.id, dictionary=satellite.dictionary_id).exists():
        raise ValidationError(
            _("The satellite's dictionary has just changed. Check the units, and save again.")
        )


def parameters_of(satellite: Satellite) -> dict[str, Parameter]:
    """The dictionary's in its order, and then the derived ones."""
    found = dict(load(satellite.dictionary_id).parameters) if satellite.dictionary_id else {}
    for definition in satellite.derived_parameters.order_by("name"):
        found.setdefault(definition.name, parameter_of(definition))
    return found


def latest_of(satellite: Satellite, only: Collection[str] | None = None) -> list[Sample]:
    """As `values.latest`, with the derived parameters after the others."""
    if satellite.dictionary_id is None:
        return []
    xtce = load(satellite.dictionary_id)
    if only is not None and all(name in xtce.parameters for name in only):
        return values.latest(satellite, only)
    formulas = Formulas(satellite).usable(only)
    if only is None:
        found = samples = values.latest(satellite)
    else:
        inputs = filter(None, (leaf_in(xtce, name) for one in formulas for name in one.inputs))
        samples = values.latest(satellite, {*only, *(leaf.parameter.name for leaf in inputs)})
        found = [sample for sample in samples if sample.parameter in only]
    return found + [sample for one in formulas for sample in derived.latest(one, samples)]


def recent_derived(
    satellite: Satellite, names: Collection[str], count: int
) -> dict[str, list[Sample]]:
    """The last samples of those names that are derived, oldest first."""
    id = satellite.dictionary_id
    if id is None or all(leaf_in(load(id), name) for name in names):
        return {}
    return {
        formula.definition.name: derived.last_samples(formula, count)[::-1]
        for formula in Formulas(satellite).usable(names)
    }


def versions_of(satellite: Satellite, name: str) -> list[Leaf]:
    """Each definition by which stored samples of it were decoded. A derived one has none."""
    return [leaf for leaf, _newest in Formulas(satellite).versions_of(name)]


def sources_of(satellite: Satellite, name: str) -> set[str]:
    """The dictionary's parameters from which its samples come."""
    formula, id = formula_named(satellite, name), satellite.dictionary_id
    leaves = (
        [leaf_in(load(id), one) for one in (formula.inputs if formula else [name])] if id else []
    )
    return {leaf.parameter.name for leaf in leaves if leaf}


def meaning_of(satellite: Satellite, name: str) -> str:
    """A key for caches of the parameter's history. It changes whenever past values may have."""
    formula = formula_named(satellite, name)
    job = satellite.redecodings.order_by("-id").values_list("id", "done").first()
    blocks = satellite.blocks.aggregate(Count("id"), Max("id"))
    return f"{satellite.dictionary_id} {formula and formula.recipe} {job} {blocks}"


def without_true_time(satellite: Satellite, record_ids: Collection[int]) -> set[int]:
    """The records whose clock was wrong, and the imported ones whose time is only assumed."""
    redated = satellite.records.filter(id__in=record_ids, problem=Problem.CLOCK)
    return {*redated.values_list("id", flat=True), *with_assumed_time(record_ids)}


def formula_named(satellite: Satellite, name: str) -> Formula | None:
    """None if it is not derived. Raises ValidationError if it cannot be worked out."""
    if satellite.dictionary_id and leaf_in(load(satellite.dictionary_id), name):
        return None
    if name not in (formulas := Formulas(satellite)).definitions:
        return None
    try:
        return formulas.of(name)
    except ProtocolError as error:
        cause = _("The derived parameter %(name)s cannot be calculated. %(cause)s")
        facts = {"name": name, "cause": translated(error)}
        raise ValidationError({"parameter": cause % facts}) from None
