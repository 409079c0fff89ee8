"""The names that a form offers where it asks for a parameter."""

from collections.abc import Collection
from itertools import chain, islice

from apps.fleet.key_values import single_values
from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load

from ..models import DerivedParameter

MAX_NAMES = 2000
# Each of a fleet's dictionaries must be read to list its names.
MAX_DICTIONARIES = 5


def parameter_names(satellites: Collection[Satellite]) -> list[str]:
    """Any other name, such as an array's element, can still be typed."""
    ids = dict.fromkeys(one.dictionary_id for one in satellites if one.dictionary_id)
    names = (name for id in islice(ids, MAX_DICTIONARIES) for name, _ in single_values(load(id)))
    derived = DerivedParameter.objects.filter(satellite__in=satellites).order_by("name")
    own = derived.values_list("name", flat=True).distinct()[:MAX_NAMES]
    return list(dict.fromkeys(chain(islice(names, MAX_NAMES), own)))
