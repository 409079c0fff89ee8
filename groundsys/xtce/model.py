"""A dictionary, as the reader returns it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .algorithms import Algorithm
from .commands import MetaCommand
from .containers import Container
from .criteria import Criteria
from .datatypes import DataType
from .dialects import Ambiguity, Dialect
from .errors import Note


@dataclass(frozen=True, slots=True, eq=False)
class Parameter:
    """A named value that the satellite reports, or that is worked out from such values."""

    name: str  # short if that is unique, else the whole path
    type: DataType | None  # None if it could not be read
    subsystem: str
    description: str
    validity: Criteria | None = None
    initial: str | None = None  # what a command that holds it sends


@dataclass(frozen=True, eq=False)
class Dictionary:
    """All that a set of XTCE files defines: parameters, packet layouts and commands.

    Its notes say what could not be used.
    """

    name: str
    parameters: Mapping[str, Parameter]
    containers: Mapping[str, Container]
    commands: Mapping[str, MetaCommand]  # those that could be read
    command_paths: Mapping[str, str]  # to the name of every command
    constants: Mapping[str, tuple[Any, Any]]  # raw and engineering
    # The parameters on which calibrations and alarms of others depend.
    context_names: frozenset[str]
    command_context_names: frozenset[str]  # the same for arguments
    notes: tuple[Note, ...]
    # What cannot be used, as "parameter NAME" and so on, and the note that says why.
    unusable: Mapping[str, Note]
    dialect: Dialect = Dialect.SCHEMA
    dialect_is_chosen: bool = False
    # If no dialect was chosen: what one would decide, and the first place where each is used.
    ambiguities: Mapping[Ambiguity, Note] = field(default_factory=dict)
    algorithms: tuple[Algorithm, ...] = ()  # each after those whose outputs it uses

    @property
    def sendable(self) -> list[MetaCommand]:
        return [command for command in self.commands.values() if not command.abstract]

    def casualties(self) -> dict[Note, list[str]]:
        """Each note, with all that it makes unusable."""
        found: dict[Note, list[str]] = {note: [] for note in self.notes}
        for name, note in self.unusable.items():
            found[note].append(name)
        return found
