"""A display's panels with their present values, ready for its page."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from apps.fleet.models import Satellite
from apps.telemetry.services import Readout, plots, readouts_of

from .models import Display, PanelKind


class Item(NamedTuple):
    """One parameter of a panel. It has no readout until it has a sample."""

    satellite: Satellite | None  # None if it has been deleted
    name: str
    readout: Readout | None


class ShownPanel(NamedTuple):
    """One panel of a display, with what it shows now."""

    kind: str
    title: str
    wide: bool
    items: list[Item]
    owner: Satellite | None  # if all its parameters are of one satellite

    @property
    def series(self) -> list[str]:
        return [plots.series_key(one.number, name) for one, name, _ in self.items if one]

    @property
    def readouts(self) -> list[Readout]:
        return [item.readout for item in self.items if item.readout]

    @property
    def missing(self) -> list[Item]:
        is_plot = self.kind == PanelKind.PLOT
        return [one for one in self.items if not (one.satellite if is_plot else one.readout)]


def satellites_of(display: Display) -> dict[int, Satellite]:
    return Satellite.objects.in_bulk({id for one in display.panels for id, _ in one["series"]})


def shown_panels(display: Display) -> list[ShownPanel]:
    satellites, wanted = satellites_of(display), defaultdict(set)
    for panel in display.panels:
        for id, name in panel["series"] if panel["kind"] != PanelKind.PLOT else ():
            if id in satellites:
                wanted[satellites[id]].add(name)
    readouts, shown = readouts_of(wanted), []
    for panel in display.panels:
        owners = {satellites.get(id) for id, _ in panel["series"]}
        owner, items = owners.pop() if len(owners) == 1 else None, []
        for id, name in panel["series"]:
            if readout := readouts.get((id, name)):
                readout = replace(readout, owner="" if owner else str(satellites[id]))
            items.append(Item(satellites.get(id), name, readout))
        shown.append(ShownPanel(panel["kind"], panel["title"], panel["wide"], items, owner))
    return shown
