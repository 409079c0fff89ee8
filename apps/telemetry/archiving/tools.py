"""A dictionary's decoder and checker, made once in a process, and the overrides of its limits."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from apps.fleet.models.dictionary import load
from groundsys.xtce.alarms import Alarm
from groundsys.xtce.checks import Checker
from groundsys.xtce.decoder import Decoder

from ..models import LimitOverride
from ..queries.names import leaf_in


@lru_cache(maxsize=256)
def tools(dictionary_id: int) -> tuple[Decoder, Checker]:
    return Decoder(xtce := load(dictionary_id)), Checker(xtce)


def overrides_for_checker(
    dictionary_id: int, limits: Iterable[LimitOverride]
) -> dict[str, dict[str, Alarm]]:
    """The overrides by parameter, and then by leaf, as `Checker.check` takes them."""
    found: dict[str, dict[str, Alarm]] = defaultdict(dict)
    for limit in limits:
        if (leaf := leaf_in(load(dictionary_id), limit.parameter)) and limit.applies_to(leaf.type):
            found[leaf.parameter.name][limit.parameter] = limit.as_alarm()
    return dict(found)
