"""Displays from plain data, for the demo."""

from collections.abc import Mapping, Sequence
from typing import Any

from apps.fleet.models import Satellite

from . import services

# A panel's kind, its title, whether it is wide, its satellites' numbers and its parameters.
Example = tuple[str, str, bool, Sequence[int], Sequence[str]]


def add_shared(examples: Mapping[str, Sequence[Example]]) -> None:
    ids = dict(Satellite.objects.values_list("number", "id"))
    for name, panels in examples.items():
        values: dict[str, Any] = {"name": name, "shared": True, "panels": []}
        for kind, title, wide, numbers, names in panels:
            series = [[ids[number], name] for name in names for number in numbers]
            values["panels"].append(services.new_panel(kind, series, title, wide))
        services.create(None, values)
