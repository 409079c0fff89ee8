"""What changes when a satellite gets another version of a dictionary."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from django.conf import settings
from django.utils.module_loading import import_string
from django.utils.translation import gettext_lazy as _

from groundsys.web.text import printable
from groundsys.xtce.changes import Aspect, Changes, Difference, compare

from .models import Dictionary, Satellite
from .models.dictionary import load

ASPECTS = {
    Aspect.REMOVED: _("removed"),
    Aspect.UNUSABLE: _("now unusable"),
    Aspect.BYTES: _("other bytes"),
    Aspect.ENCODING: _("encoding defined differently"),
    Aspect.ARGUMENTS: _("other arguments, defaults or ranges"),
    Aspect.GUARDS: _("other significance, constraints or verifiers"),
    Aspect.VALUE: _("other value or unit"),
    Aspect.PLACE: _("other position or container"),
    Aspect.LIMITS: _("other validity or alarms"),
    Aspect.ADDED: _("added"),
}
MAX_LINE = 2000


class Comparison(NamedTuple):
    """Two versions, and a row for each command and parameter that differs between them."""

    before: Dictionary
    after: Dictionary
    commands: list[dict[str, Any]]
    parameters: list[dict[str, Any]]
    dependants: list[dict[str, Any]]  # the settings that name a parameter, and the effect on each


def comparison(
    before: Dictionary, after: Dictionary, satellites: Iterable[Satellite] | None = None
) -> Comparison:
    """List the dependants of `satellites`; by default, of all satellites that use `before`."""
    changes = _changes(before.id, after.id)
    rows = [list(map(as_row, found)) for found in (changes.commands, changes.parameters)]
    satellites = before.satellites.all() if satellites is None else satellites
    dependants = import_string(settings.ASSIGNMENT_PREVIEW)(satellites, after.id)
    return Comparison(before, after, rows[0], rows[1], dependants)


def before_assigning(dictionary: Dictionary, satellites: Collection[Satellite]) -> list[Comparison]:
    """A comparison with each other dictionary that these satellites now use."""
    ids = {satellite.dictionary_id or 0 for satellite in satellites} - {dictionary.id}
    return [
        comparison(old, dictionary, [row for row in satellites if row.dictionary_id == old.id])
        for old in Dictionary.objects.filter(id__in=ids)
    ]


def previous(dictionary: Dictionary) -> Dictionary | None:
    return Dictionary.objects.filter(name=dictionary.name, version__lt=dictionary.version).first()


def as_row(difference: Difference) -> dict[str, Any]:
    """As the API gives it, and as `Dictionary.reencoded` stores it."""
    example = difference.example
    return {
        "name": difference.name,
        "aspects": [aspect.value for aspect in difference.aspects],
        "example": example
        and {
            "line": printable(example.line[:MAX_LINE]),
            "before": example.before.hex(),
            "after": example.after.hex(),
        },
    }


@lru_cache(maxsize=8)
def _changes(before_id: int, after_id: int) -> Changes:
    return compare(load(before_id), load(after_id))
