"""Containers and their entries: the layout of a packet, or of a command."""

from dataclasses import dataclass, field
from enum import StrEnum

from .criteria import Criteria, IntegerValue, Ref
from .datatypes import DataType
from .errors import Note


class Anchor(StrEnum):
    """The point in a container from which an entry's location is counted."""

    PREVIOUS_ENTRY = "previousEntry"
    CONTAINER_START = "containerStart"
    CONTAINER_END = "containerEnd"


@dataclass(frozen=True, slots=True)
class Field:
    """A parameter or an argument as part of a container's layout."""

    name: str
    type: DataType
    argument: bool = False


@dataclass(frozen=True, slots=True)
class FixedValue:
    """A run of bits that is the same each time a command is sent."""

    bits: int
    value: int


@dataclass(frozen=True, slots=True)
class Entry:
    """One item of a container's layout: what it holds, where, how often and on what condition."""

    content: Field | FixedValue | Container | Note  # at a note, the layout is no longer known
    anchor: Anchor = Anchor.PREVIOUS_ENTRY
    location: IntegerValue = 0
    condition: Criteria | None = None
    count: IntegerValue | None = None
    spacing: IntegerValue = 0  # bits between repeats

    @property
    def is_simple(self) -> bool:
        """Once, always, and right after the entry before."""
        follows = self.anchor is Anchor.PREVIOUS_ENTRY and self.location == 0
        return follows and self.condition is None and self.count is None


@dataclass(frozen=True, slots=True)
class FaultReport:
    """The parameters by which a container's packets report a fault on board."""

    unit: Ref
    severity: Ref
    time: Ref | None = None
    code: Ref | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Container:
    """The layout of a packet, a command or a part of one, as a list of entries.

    It may continue a base container, and then applies only where its restriction holds.
    """

    name: str
    entries: tuple[Entry, ...]
    abstract: bool = False
    base: Container | None = field(default=None, repr=False)
    restriction: Criteria | Note | None = None
    fault_report: FaultReport | None = None
    bits: int | None = None  # the room that it takes where another includes it
    # Whether an heir starts after its last entry, even if an earlier one reaches further.
    leaves_cursor: bool = False
    event_text: Ref | None = None  # set if each of its packets reports an event
    # Set if the container, or one of its own fields, has a checksum that cannot be computed.
    unsupported_checksum: Note | None = None

    @property
    def lineage(self) -> list[Container]:
        """From its root down to itself."""
        return [*self.base.lineage, self] if self.base else [self]
