"""The definitions of commands, each including everything that it inherits."""

from collections.abc import Mapping
from dataclasses import dataclass

from groundsys.common.wording import gettext_noop

from .containers import Container
from .criteria import Criteria, Ref
from .datatypes import DataType, Scalar
from .dialects import Ambiguity

# The levels of XTCE 1.1 and 1.2 in one order. A mission's own levels could mean anything.
SIGNIFICANCES = ["none", "normal", "watch", "warning", "distress", "vital"]
SIGNIFICANCES += ["critical", "user1", "user2", "severe", "forbidden"]


@dataclass(frozen=True, slots=True)
class Argument:
    """A named value that a command takes."""

    name: str
    type: DataType
    description: str = ""
    initial: str | None = None
    # Set if it gives the size of another argument, and so can be worked out. A default wins.
    size_of: str = ""

    @property
    def default(self) -> str | None:
        return self.type.initial if self.initial is None else self.initial

    @property
    def is_checksum(self) -> bool:
        return isinstance(self.type, Scalar) and self.type.checksum is not None


@dataclass(frozen=True, slots=True)
class Constraint:
    """A condition on telemetry that must hold before a command may be sent.

    The command may wait `timeout_s` seconds for it.
    """

    criteria: Criteria
    timeout_s: float = 0


@dataclass(frozen=True, slots=True)
class ContainerCheck:
    """A verifier's test that a packet of a certain container has arrived."""

    container: str

    def __str__(self) -> str:
        return gettext_noop("a %(container)s record") % {"container": self.container}


@dataclass(frozen=True, slots=True)
class Change:
    """A verifier's test that a parameter has changed by a certain amount."""

    ref: Ref
    by: float

    def __str__(self) -> str:
        return gettext_noop("%(name)s changed by %(by)+g") % {"name": self.ref, "by": self.by}


@dataclass(frozen=True, slots=True)
class Verifier:
    """A test on telemetry that shows whether a command has run or failed, with its time window."""

    check: Criteria | ContainerCheck | Change
    start_s: float = 0
    stop_s: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class MetaCommand:
    """The definition of a command: its arguments, its layout, its guards and its verifiers."""

    name: str
    description: str
    subsystem: str
    abstract: bool
    arguments: Mapping[str, Argument]
    # Arguments whose value the definition itself gives.
    assignments: Mapping[str, str]
    container: Container | None
    significance: str = "normal"
    warning: str = ""
    constraints: tuple[Constraint, ...] = ()
    # It has run when all of `complete` pass, and has failed when any of `failed` passes.
    complete: tuple[Verifier, ...] = ()
    failed: tuple[Verifier, ...] = ()
    # If no dialect was chosen: the constructs that make its bytes depend on the dialect.
    ambiguities: frozenset[Ambiguity] = frozenset()

    @property
    def open_arguments(self) -> list[Argument]:
        """The arguments that the sender must or may give."""
        arguments = self.arguments.values()
        return [one for one in arguments if not (one.name in self.assignments or one.is_checksum)]

    @property
    def is_critical(self) -> bool:
        return is_critical(self.significance)


def higher(*significances: str) -> str:
    return max(significances, key=SIGNIFICANCES.index)


def is_critical(significance: str) -> bool:
    return SIGNIFICANCES.index(significance) >= SIGNIFICANCES.index("critical")
