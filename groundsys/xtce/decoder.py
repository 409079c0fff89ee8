"""Finds a packet's container and reads its values. Each container is compiled on its first use."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .containers import Anchor, Container, Entry, Field
from .criteria import Comparison, Criteria, Junction, Ref, equalities, evaluate, leaf_name, refs_of
from .datatypes import is_contextual
from .dialects import Dialect
from .errors import Note, NoValue
from .fields import read
from .fixed import FixedLayout, NotFixed
from .model import Dictionary
from .record import Known, Record
from .roots import find_roots

Step = Callable[[Record], None]
_NOTHING: Known = {}
MAX_SHORTCUTS = 10_000


class _Compiled(NamedTuple):
    steps: list[Step]
    # Gives the derived containers whose restrictions hold; None if it has none.
    choose: Callable[[Record], list[Container]] | None


class Decoder:
    """The reader of one dictionary's packets, which turns the bytes of each into a `Record`."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self._compiled: dict[Container, _Compiled] = {}
        self._fixed: dict[Container, tuple[FixedLayout, tuple[int, int]] | None] = {}
        # By where the deciding bits are, and then by root, length and those bits.
        self._shortcuts: dict[tuple[int, int], dict[tuple[str, int, int], FixedLayout]] = {}
        self._children: dict[Container, list[Container]] = defaultdict(list)
        containers = dictionary.containers.values()
        for container in containers:
            if container.base:
                self._children[container.base].append(container)
        included = {
            e.content for c in containers for e in c.entries if isinstance(e.content, Container)
        }
        self.roots, self._without_ids = find_roots(containers, dictionary.dialect)
        self._algorithms = dictionary.algorithms
        self._unsupported_checksums = {
            c.name: c.unsupported_checksum for c in containers if c.unsupported_checksum
        }
        self._follows_heirs = dictionary.dialect is Dialect.YAMCS
        # Where one of these is included, the packet decides what it holds.
        self._open = {c for c in self._children if c.abstract or self._follows_heirs}
        self._open |= {c for c in included if c.base and self._follows_heirs}

    def root(self, name: str) -> Container:
        if name not in self.dictionary.containers:
            raise ProtocolError("unknown", "the dictionary has no container %(name)s", name=name)
        return self.dictionary.containers[name]

    def decode(self, data: bytes, root: str = "", context: Known = _NOTHING) -> Record:
        """`context` has the latest values of the dictionary's `context_names`."""
        record = Record(data, self.dictionary.constants, context)
        for (size, mask), known in self._shortcuts.items():
            if layout := known.get((root, len(data), int.from_bytes(data[:size]) & mask)):
                layout.read(record)
                return (
                    self._finish(record)
                    if record.checksums or self._algorithms
                    else record.finish()
                )
        candidates = self.roots
        try:
            if root:
                candidates = [self.root(root)]
                for ancestor in candidates[0].lineage[:-1]:
                    self._read(ancestor, record)
            elif self._without_ids and not any(self._claims(c, record.fork()) for c in candidates):
                return self._finish(self._descend(self._without_ids, record))
            found = self._finish(self._descend(candidates, record))
        except (NoValue, RecursionError) as error:
            raise _unusable(error) from None
        if found is record and not record.problem:  # only one container fitted at each level
            self._learn(record.container, root, data)
        return found

    def shortcut_of(self, data: bytes, root: str = "") -> tuple[FixedLayout, bytes] | None:
        """For a packet that was decoded: its fixed layout, if it has one, and a mask.

        Any packet of its length whose first bytes agree with it under that mask has that layout.
        """
        for (size, mask), known in self._shortcuts.items():
            if layout := known.get((root, len(data), int.from_bytes(data[:size]) & mask)):
                return layout, mask.to_bytes(size)
        return None

    def decode_start(self, data: bytes, root: str = "") -> Record | None:
        """The values that lie within the first bytes of a packet, if those say what it is."""
        record = Record(data, self.dictionary.constants, _NOTHING)
        record.limit = -1  # its end is not known
        candidates = [self.root(root)] if root else self.roots
        with suppress(ProtocolError, NoValue, RecursionError):
            for ancestor in candidates[0].lineage[:-1] if root else ():
                self._read(ancestor, record)
            while len(candidates) == 1:
                record.container = candidates[0]
                choose = self._read(record.container, record)
                candidates = choose(record) if choose else []
        if not hasattr(record, "container"):
            return None
        return self._mark_unverified(record.finish())

    def _claims(self, container: Container, record: Record) -> bool:
        """Whether the packet has the IDs of this container or an heir, even if it is cut short."""
        if container.restriction and not container.abstract:
            return True
        children = self._children.get(container, ())
        if any(isinstance(child.restriction, Note) for child in children):
            return True  # it may be that one
        with suppress(ProtocolError, NoValue):  # its IDs may lie before what cannot be read
            self._read(container, record)
        with suppress(NoValue):
            heirs = choose(record) if (choose := self._compiled[container].choose) else []
            return any(self._claims(heir, record.fork()) for heir in heirs)
        return False

    def _finish(self, record: Record) -> Record:
        record.verify()
        if self._algorithms and not record.problem:  # an input may lie in what was not read
            record.derive(self._algorithms)
        record.finish()
        return self._mark_unverified(record) if self._unsupported_checksums else record

    def _mark_unverified(self, record: Record) -> Record:
        """If `record` has an unsupported checksum, flag it and mark all of its values invalid.

        A flagged record gets no fast path, so `FixedLayout` and `columns` never see such a packet.
        """
        names = record.included.union(part.name for part in record.container.lineage)
        if unverified_names := names & self._unsupported_checksums.keys():
            error = ProtocolError(
                "unusable",
                "its values are unverified, because its checksum is not supported: %(cause)s",
                cause=self._unsupported_checksums[min(unverified_names)],
            )
            record.problem = record.problem or error
            message = gettext_noop("unverified: its checksum is not supported")
            for name, raw in record.raws.items():
                record.faults.update(dict.fromkeys(_iterate_value_names(name, raw), message))
        return record

    def _learn(self, container: Container, root: str, data: bytes) -> None:
        """Remember the layout for packets with this length and the same bits in restrictions."""
        if container not in self._fixed:
            refs = {ref for part in container.lineage for ref in self._deciding(part)}
            try:
                layout = FixedLayout(container, self._open)
                self._fixed[container] = layout, layout.mask(refs)
            except NotFixed:
                self._fixed[container] = None
        if fixed := self._fixed[container]:
            layout, (size, mask) = fixed
            if (size, mask) not in self._shortcuts:  # a new dict, since threads may share this one
                self._shortcuts = self._shortcuts | {(size, mask): {}}
            if len(known := self._shortcuts[size, mask]) < MAX_SHORTCUTS:
                known[root, len(data), int.from_bytes(data[:size]) & mask] = layout

    def _deciding(self, container: Container) -> set[Ref]:
        restrictions = map(_criteria, self._children.get(container, ()))
        return {ref for criteria in restrictions if criteria for ref in refs_of(criteria)}

    def _descend(self, candidates: list[Container], record: Record) -> Record:
        container = None
        while len(candidates) == 1:
            container = record.container = candidates[0]
            try:
                choose = self._read(container, record)
                candidates = choose(record) if choose else []
            except NoValue as error:
                if container.abstract:
                    raise
                record.problem = _unusable(error)
                return record
        if candidates:
            return self._only_fit(candidates, record)
        if container is None:
            raise ProtocolError("unknown", "the dictionary has no container to decode with")
        # Bytes left over after a base container belong to a packet that the dictionary lacks.
        if container.abstract or (choose and record.left_over):
            raise self._unknown(container, record)
        return record

    def _read(
        self, container: Container, record: Record
    ) -> Callable[[Record], list[Container]] | None:
        steps, choose = self._compiled.get(container) or self._compile(container)
        for step in steps:
            step(record)
        if record.end > record.position and not container.leaves_cursor:  # an entry went back
            record.position = record.end
        return choose

    def _only_fit(self, candidates: list[Container], record: Record) -> Record:
        fits, errors = [], []
        for candidate in candidates:
            record.spend(100)
            try:
                fits.append(self._descend([candidate], fork := record.fork()))
            except ProtocolError as error:
                errors.append(error)
            record.steps = fork.steps
            if len(fits) > 1:
                raise ProtocolError(
                    "unknown",
                    "both %(one)s and %(other)s fit the record; tell them apart by restriction "
                    "criteria, or name a root container",
                    one=fits[0].container.name,
                    other=fits[1].container.name,
                )
        if not fits:
            raise next((error for error in errors if error.code != "unknown"), errors[0])
        return fits[0]

    def _unknown(self, container: Container, record: Record) -> ProtocolError:
        facts, missing = [], []
        for ref in sorted(self._deciding(container), key=str)[:5]:
            try:
                facts.append(f"{ref} = {str(record.own(ref))[:40]}")
            except NoValue:
                missing.append(str(ref))
        if facts and missing:
            template = gettext_noop(
                "no container derived from %(name)s fits: %(facts)s; the record lacks %(missing)s"
            )
        elif missing:
            template = gettext_noop(
                "no container derived from %(name)s fits: the record lacks %(missing)s"
            )
        else:
            template = gettext_noop("no container derived from %(name)s fits: %(facts)s")
        return ProtocolError(
            "unknown",
            template,
            name=container.name,
            facts=", ".join(facts) or "-",
            missing=", ".join(missing),
        )

    def _compile(self, container: Container) -> _Compiled:
        children = self._children.get(container)
        compiled = _Compiled(
            list(map(self._entry, container.entries)), _chooser(children) if children else None
        )
        self._compiled[container] = compiled
        return compiled

    def _entry(self, entry: Entry) -> Step:
        content = entry.content
        if isinstance(content, Field):
            once = _field(content)
        else:
            once = self._include(content) if isinstance(content, Container) else _stop(content)
        if entry.is_simple:
            return once

        def step(record: Record) -> None:
            if entry.condition and not entry.condition.holds(record.own):
                return
            record.move_to(_location(entry, record))
            if entry.count is None:
                return once(record)
            record.settle()
            was, record.repeating = record.repeating, True
            for turn in range(record.spend(evaluate(entry.count, record.own))):
                if turn and entry.spacing:
                    record.move_to(record.position + evaluate(entry.spacing, record.own))
                once(record)
                record.settle()
            record.repeating = was

        return step

    def _include(self, container: Container) -> Step:
        # Yamcs starts at its root, and lets the restrictions lead to it or to a sibling.
        follows = self._follows_heirs
        lineage = container.lineage[: 1 if follows else None]
        names = frozenset(part.name for part in lineage)

        def step(record: Record) -> None:
            outer = record.start, record.end, record.limit
            record.limit = -1 if container.bits is None else record.position + container.bits
            record.start = record.end = record.position
            for part in lineage:
                choose = self._read(part, record)
            record.included |= names
            # An abstract one stands for whichever of its heirs the packet names.
            while (
                (follows or part.abstract)
                and choose
                and (heirs := [c for c in choose(record) if follows or c.restriction])
            ):
                if len(heirs) > 1:
                    raise NoValue(
                        "both %(one)s and %(other)s fit", one=heirs[0].name, other=heirs[1].name
                    )
                record.spend(1)
                choose = self._read(part := heirs[0], record)
                record.included |= {part.name}
            record.position = max(record.position, record.end)
            if container.bits is not None:
                if record.position > record.start + container.bits:
                    raise NoValue(
                        "%(name)s holds more than its %(bits)d bits",
                        name=container.name,
                        bits=container.bits,
                    )
                record.move_to(record.start + container.bits)
            record.start, record.end, record.limit = outer

        return step


def _iterate_value_names(name: str, raw: Any) -> Iterator[str]:
    """Yield `name`, and the name of each member or element of its value `raw`, recursively."""
    yield name
    if isinstance(raw, dict | list):
        for key, item in raw.items() if isinstance(raw, dict) else enumerate(raw):
            yield from _iterate_value_names(leaf_name(name, (key,)), item)


def _criteria(container: Container) -> Criteria | None:
    restriction = container.restriction
    return restriction if isinstance(restriction, Comparison | Junction) else None


def _chooser(children: list[Container]) -> Callable[[Record], list[Container]]:
    """Makes a function that picks children. It indexes them by one parameter, such as the APID."""
    restricted = [(child, found) for child in children if (found := _criteria(child))]
    fallback = [child for child in children if child.restriction is None]
    unusable = next((c.restriction for c in children if isinstance(c.restriction, Note)), None)
    pairs = {pair for _, criteria in restricted for pair in equalities(criteria).items()}
    key: Ref | None = next((ref for ref, _ in Counter(r for r, _ in pairs).most_common(1)), None)
    by_value: dict[Any, list[tuple[Container, Criteria]]] = defaultdict(list)
    others = []
    for child, criteria in restricted:
        wanted = equalities(criteria)
        if key in wanted:
            by_value[wanted[key]].append((child, criteria))
        else:
            others.append((child, criteria))

    def choose(record: Record) -> list[Container]:
        own, found = record.own, []
        unknown: Note | NoValue | None = unusable
        try:
            candidates = by_value.get(own(key), []) + others if key else others
        except NoValue:
            candidates = restricted
        for child, criteria in candidates:
            try:
                if criteria.holds(own):
                    found.append(child)
            except NoValue as error:
                unknown = NoValue(
                    "the restriction of %(name)s: %(cause)s", name=child.name, cause=error
                )
        if unknown and not found:  # it may be that one, so no fallback can be trusted
            raise NoValue(str(unknown))
        return found or fallback

    return choose


def _location(entry: Entry, record: Record) -> int:
    offset = evaluate(entry.location, record.own)
    if entry.anchor is Anchor.CONTAINER_END:
        size: int = entry.content.type.encoding.bits  # type: ignore[union-attr, assignment]
        if (end := record.bits if record.limit is None else record.limit) < 0:
            raise NoValue("containerEnd is used in an included container that states no size")
        if offset + size > end:
            raise record.short(offset + size)
        return end - offset - size
    return offset + (record.start if entry.anchor is Anchor.CONTAINER_START else record.position)


def _field(field: Field) -> Step:
    name, datatype = field.name, field.type
    contextual = is_contextual(datatype)
    return lambda record: record.add(name, datatype, read(datatype, record), contextual)


def _stop(note: object) -> Step:
    def step(record: Record) -> None:
        raise NoValue(str(note))

    return step


def _unusable(error: Exception) -> ProtocolError:
    cause = (
        gettext_noop("containers include each other")
        if isinstance(error, RecursionError)
        else error
    )
    return ProtocolError("unusable", "the layout cannot be followed: %(cause)s", cause=cause)
