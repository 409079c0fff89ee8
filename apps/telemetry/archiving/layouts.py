"""A layout's id is a hash of its content, so it is known before it is stored, and safe to cache."""

import hashlib
from functools import lru_cache

from ..models import Health, Layout
from .memory import Memory


@lru_cache(maxsize=4096)
def layout_for(dictionary_id: int, container: str, names: tuple[str, ...]) -> Layout:
    # Records are stored under this id, so its recipe must never change.
    digest = hashlib.sha256(repr((dictionary_id, container, names)).encode()).digest()
    id = int.from_bytes(digest[:8]) >> 1
    return Layout(id=id, dictionary_id=dictionary_id, container=container, names=list(names))


@lru_cache(maxsize=4096)
def stored_layout(id: int) -> Layout:
    return Layout.objects.get(id=id)


def memory_of(satellite_id: int) -> Memory:
    rows = Health.objects.filter(satellite=satellite_id)
    return Memory.load(rows.values_list("memory", flat=True).first())


def layouts_of(satellite_id: int) -> list[Layout]:
    """All layouts that the satellite has sent. The layout with the newest record comes first."""
    newest = memory_of(satellite_id).newest
    return [stored_layout(id) for id in sorted(newest, key=newest.__getitem__, reverse=True)]
