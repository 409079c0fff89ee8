"""Displays as dependants of the parameters in their panels."""

from collections.abc import Collection, Iterator

from django.db.models import Q

from apps.telemetry.services import Dependant, Reference, Target
from groundsys.common.wording import gettext_noop

from .models import Display, get_unit_key


class DisplayDependant(Dependant):
    """Saved displays. A panel shows each value with that value's own unit."""

    kind, label = "display", gettext_noop("Display")

    def list_references(self, satellite_ids: Collection[int]) -> Iterator[Reference]:
        requested_ids = set(satellite_ids)
        # Assignment asks for one satellite at a time, so that case is filtered in the database.
        condition = Q()
        if len(requested_ids) == 1:
            condition = Q(panels__contains=[{"series": [list(requested_ids)]}])
        for display in Display.objects.filter(condition).order_by("id"):
            title = display.name if display.shared else ""
            for id, name in display.list_series():
                if id in requested_ids:
                    unit = display.units.get(get_unit_key(id, name))
                    yield Reference(self, display, id, name, unit, title, not display.shared)

    def update_reference(self, reference: Reference, target: Target) -> None:
        old_series = reference.satellite_id, reference.parameter
        new_series = reference.satellite_id, target.parameter
        for display in Display.objects.select_for_update().filter(id=reference.row.id):
            for panel in display.panels:
                pairs = map(tuple, panel["series"])
                renamed = (new_series if pair == old_series else pair for pair in pairs)
                panel["series"] = [list(pair) for pair in dict.fromkeys(renamed)]
            display.units.pop(get_unit_key(*old_series), None)
            display.units[get_unit_key(*new_series)] = target.unit
            display.revision += old_series != new_series
            display.save(update_fields=["panels", "units", "revision"])
