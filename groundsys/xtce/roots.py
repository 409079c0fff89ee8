"""The containers at which the decoding of a packet may start."""

from collections.abc import Collection

from .containers import Container
from .dialects import Dialect


def find_roots(
    containers: Collection[Container], dialect: Dialect
) -> tuple[list[Container], list[Container]]:
    """Those to try first, and those for a packet whose IDs are those of no container."""
    included = {
        e.content for c in containers for e in c.entries if isinstance(e.content, Container)
    }
    concrete = [c for c in containers if not c.abstract]
    heads = list(dict.fromkeys(c.lineage[0] for c in concrete if c.base))
    alone = [c for c in concrete if not c.base and c not in included and c not in heads]
    # Beside a tree of inheritance, a container outside it is only a part of others.
    roots = [c for c in heads if c not in included] or heads + alone
    if dialect is Dialect.COSMOS:  # but there it is a packet that has no ID
        restricted = {c.lineage[0] for c in containers if c.restriction}
        if with_ids := [c for c in roots if c in restricted]:
            return with_ids, [c for c in dict.fromkeys(roots + alone) if c not in restricted]
    return roots, []
