"""Making and changing displays, for the pages and the API alike."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.forms import model_to_dict
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.telemetry.services import leaf_named, plots

from .models import Display, PanelKind, get_unit_key

MAX_PANELS = 24
MAX_SERIES = {PanelKind.PLOT: plots.MAX_SERIES, PanelKind.VALUES: 40, PanelKind.GAUGES: 20}
# Each satellite costs its own read, each time that the page follows a change.
MAX_SATELLITES = 20
MAX_OWN_DISPLAYS = 200

Panel = dict[str, Any]


@transaction.atomic
def create(actor: User | None, values: Mapping[str, Any]) -> Display:
    if Display.objects.filter(owner=actor).count() >= MAX_OWN_DISPLAYS:
        cause = _("You have reached the limit of %(count)d displays. Delete one first.")
        raise ValidationError(cause % {"count": MAX_OWN_DISPLAYS})
    return _save(actor, Display(owner=actor), values)


@transaction.atomic
def change(actor: User, id: int, values: Mapping[str, Any], revision: int | None = None) -> Display:
    """With a `revision`, it is refused if the display has changed since that one."""
    return _save(actor, _locked(actor, id, revision), values)


@transaction.atomic
def change_panels(
    actor: User, id: int, revision: int | None, edit: Callable[[list[Panel]], object]
) -> Display:
    display = _locked(actor, id, revision)
    edit(panels := deepcopy(display.panels))
    return _save(actor, display, {"panels": panels})


@transaction.atomic
def copy(actor: User, display: Display) -> Display:
    """Makes a private copy. It keeps any parameters that the dictionary no longer has."""
    name = _("Copy of %(name)s") % {"name": display.name}
    new = create(actor, {"name": name[:100], "span_s": display.span_s})
    new.panels, new.units = display.panels, display.units
    new.save()
    return new


@transaction.atomic
def delete(actor: User, id: int) -> None:
    display = _locked(actor, id, None)
    if display.shared:
        audit.record(actor, "display.delete", display, before=_settings(display))
    display.delete()


def new_panel(kind: str, series: Sequence[Any] = (), title: str = "", wide: bool = False) -> Panel:
    return {"kind": kind, "title": title, "wide": wide, "series": list(series)}


def _locked(actor: User, id: int, revision: int | None) -> Display:
    display: Display = get_object_or_404(Display.objects.seen_by(actor).select_for_update(), id=id)
    if not display.may_change(actor):
        raise PermissionDenied(_("Only its owner can change this display. Make a copy of it."))
    if revision not in (None, display.revision):
        raise ValidationError(
            _("The display was changed after you opened it. Check it, and try again.")
        )
    return display


def _save(actor: User | None, display: Display, values: Mapping[str, Any]) -> Display:
    before = _settings(display) if display.id else None
    if "panels" in values:
        try:
            display.units |= _check(values["panels"], display.panels)
        except ValidationError as error:
            raise ValidationError({"panels": error.messages}) from None
    for name, value in values.items():
        setattr(display, name, value)
    keys = {get_unit_key(*series) for series in display.list_series()}
    display.units = {key: unit for key, unit in display.units.items() if key in keys}
    display.revision += 1
    display.save()
    # A private display is nobody else's concern.
    if display.shared or (before and before["shared"]):
        action = "display.update" if before else "display.create"
        audit.record(actor, action, display, before, _settings(display))
    return display


def _check(panels: list[Panel], earlier: list[Panel]) -> dict[str, str]:
    """Validate `panels`, and return the units of the parameters that are not in `earlier`.

    Only those parameters must exist, so that a removed one does not block other changes.
    """
    if len(panels) > MAX_PANELS:
        raise ValidationError(
            _("A display holds at most %(count)d panels.") % {"count": MAX_PANELS}
        )
    for panel in panels:
        panel["series"] = [list(pair) for pair in dict.fromkeys(map(tuple, panel["series"]))]
        if len(panel["series"]) > (most := MAX_SERIES[panel["kind"]]):
            cause = _("A panel of this kind holds at most %(count)d parameters.")
            raise ValidationError(cause % {"count": most})
    if len(ids := {id for id, _name, _kind in _uses(panels)}) > MAX_SATELLITES:
        cause = _("A display shows at most %(count)d satellites.")
        raise ValidationError(cause % {"count": MAX_SATELLITES})
    satellites, units = Satellite.objects.in_bulk(ids), {}
    for id, name, kind in sorted(_uses(panels) - _uses(earlier)):
        if id in satellites:
            leaf = leaf_named(satellites[id], name)
            units[get_unit_key(id, name)] = leaf.unit
            if kind != PanelKind.VALUES and not plots.can_plot(leaf):
                cause = _(
                    "%(name)s is not a single number or label, so only a Values panel can show it."
                )
                raise ValidationError(cause % {"name": name})
    return units


def _uses(panels: list[Panel]) -> set[tuple[int, str, str]]:
    return {(id, name, panel["kind"]) for panel in panels for id, name in panel["series"]}


def _settings(display: Display) -> dict[str, Any]:
    return model_to_dict(display, ["name", "shared", "span_s"]) | {"panels": len(display.panels)}
