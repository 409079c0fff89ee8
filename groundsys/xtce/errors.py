"""What can go wrong with a whole dictionary, one construct, one packet or one value."""

from typing import NamedTuple

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import Wording, gettext_noop


class Refused(ProtocolError):
    """The error for a dictionary that cannot be imported at all."""

    def __init__(self, template: str, **values: object) -> None:
        super().__init__("dictionary", template, **values)


class Note(NamedTuple):
    """A remark on a construct that we cannot use or had to interpret, with its file and line."""

    file: str
    line: int
    construct: str
    cause: str

    def __str__(self) -> str:
        return gettext_noop("%(file)s, line %(line)d: %(construct)s: %(cause)s") % self._asdict()


class Unusable(Exception):
    """The error for one definition that cannot be used, while the rest of its dictionary can."""

    def __init__(self, note: Note) -> None:
        super().__init__(note)
        self.note = note


class NoValue(Exception):
    """The error for one value that cannot be known. Its text says why."""

    stand_in: str | None = None  # what is shown in its place

    def __init__(self, template: str, **values: object) -> None:
        super().__init__(worded(template, **values))


def worded(template: str, **values: object) -> str:
    """As `%`, but a plain %g loses no digit."""
    if not values:
        return template
    return _Exact(template, values) if ")g" in template else Wording(template, values)


class _Exact(Wording):
    @staticmethod
    def _format_of(template: str) -> str:
        return template.replace(")g", ")s")


def bad(template: str, **values: object) -> ProtocolError:
    """For a value that an argument cannot take."""
    return ProtocolError("argument", template, **values)
