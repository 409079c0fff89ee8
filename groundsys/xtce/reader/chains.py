"""Joins the containers of a command and of its bases, whether or not they name each other."""

from collections.abc import Iterator
from dataclasses import replace

from ..containers import Anchor, Container, Entry, Field
from ..dialects import Ambiguity, Dialect
from .index import Index
from .nodes import Node


class ChainJoiner:
    """The builder of a command's whole layout from its own container and those of its bases.

    The result's lineage is the `BaseMetaCommand` chain.
    """

    def __init__(self, index: Index) -> None:
        self.index = index
        self._originals: dict[Container, Container] = {}  # of those that were given a new base

    def join(
        self, node: Node, base: Container | None, own: Container
    ) -> tuple[Container, frozenset[Ambiguity]]:
        """`base` holds all that the base command sends, and `own` is as the file has it."""
        if base is None or self.index.as_first_release:
            return own, frozenset()
        chain = [self._originals.get(part, part) for part in base.lineage]
        named = own.lineage[:-1]
        outside = [part for part in named if part not in chain]
        doubt = frozenset[Ambiguity]()
        is_yamcs = self.index.dialect is Dialect.YAMCS
        if any(part.entries for part in outside):
            if is_yamcs:
                outside = []
            elif any(part.entries and part not in named for part in chain):
                self.index.ambiguous(node, Ambiguity.OUTSIDE_BASE)
                raise node.unusable(
                    "its BaseContainer and its BaseMetaCommand give it different beginnings"
                )
            else:
                doubt = self.index.ambiguous(node, Ambiguity.OUTSIDE_BASE)
        unnamed = [part for part in chain if part not in named]
        entries = own.entries
        if entries and entries[0].is_simple and entries[0].content is chain[-1] and unnamed:
            entries = entries[1:]  # it includes its base's container in place of naming it
        if not is_yamcs or any(entry.content in chain for entry in entries):
            _check_no_repeat(node, unnamed, entries)
        for part in outside:
            base = self._after(base, part, part.entries)
        return self._after(base, own, entries), doubt

    def _after(self, base: Container, part: Container, entries: tuple[Entry, ...]) -> Container:
        if part.base is base and entries is part.entries:
            return part
        self._originals[moved := replace(part, base=base, entries=entries)] = part
        return moved


def entries_of(container: Container, always: bool = True) -> Iterator[tuple[Entry, bool]]:
    """Through its bases and what it includes, each with whether no condition can leave it out."""
    for entry in [entry for part in container.lineage for entry in part.entries]:
        yield entry, (sure := always and entry.condition is None)
        if isinstance(entry.content, Container):
            yield from entries_of(entry.content, sure)


def _check_no_repeat(node: Node, unnamed: list[Container], entries: tuple[Entry, ...]) -> None:
    """A container that spells out its base's entries again may mean them once, or twice."""
    before: set[object] = set(unnamed)
    before |= {e.content for part in unnamed for e in part.entries if isinstance(e.content, Field)}
    for entry in entries:
        content = entry.content
        is_appended = entry.anchor is Anchor.PREVIOUS_ENTRY
        if is_appended and isinstance(content, Field | Container) and content in before:
            raise node.unusable(
                "its container repeats %(name)s, which its BaseMetaCommand already sends",
                name=content.name,
            )
