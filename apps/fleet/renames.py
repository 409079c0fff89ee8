"""Rename candidates between two dictionary versions. XTCE has no stable parameter id."""

from collections import defaultdict
from functools import lru_cache
from typing import Any

from groundsys.xtce.signatures import Signatures

from .models.dictionary import load


@lru_cache(maxsize=64)
def find_rename_candidates(old_id: int | None, new_id: int | None) -> dict[str, list[str]]:
    """Map each removed parameter to the added parameters at the same packet position.

    An algorithm's output has no position, and is matched by its formula. The first call for a
    pair of ids can take seconds, so make it before locking a link.
    """
    if old_id is None or new_id is None:
        return {}
    old, new = load(old_id), load(new_id)
    removed_names = old.parameters.keys() - new.parameters.keys()
    added_names = new.parameters.keys() - old.parameters.keys()
    if not (removed_names and added_names):
        return {}
    old_signatures, new_signatures = Signatures(old), Signatures(new)
    added_by_source = defaultdict(list)
    for name in added_names:
        if source := _get_source(new_signatures, name):
            added_by_source[source].append(name)
    return {
        name: added_by_source.get(_get_source(old_signatures, name), []) for name in removed_names
    }


def _get_source(signatures: Signatures, name: str) -> Any:
    formulas = signatures.formulas.get(name)
    return frozenset(signatures.place(name)) or (repr(formulas) if formulas else None)
