"""The interface that each kind of dependant implements. `PARAMETER_DEPENDANTS` lists the kinds."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from django.db import models
from django.utils.translation import gettext_lazy as _

from groundsys.common.wording import gettext_noop

from ..queries.names import Leaf

NOT_NUMERIC = gettext_noop("the parameter is no longer a single number")


class Action(models.TextChoices):
    """The effect of a parameter change on one reference, in display order."""

    SUSPENDED = "suspended", _("suspended")
    CONVERTED = "converted", _("converted")
    RENAMED = "renamed", _("renamed")
    RESUMED = "resumed", _("resumed")
    UNCHANGED = "unchanged", _("unchanged")


class Reference(NamedTuple):
    """One use of a satellite's parameter by a dependant's `row`."""

    dependant: Dependant
    row: Any
    satellite_id: int
    parameter: str
    unit: str | None  # None until the unit is recorded
    title: str = ""  # the row's own name, if it has one
    is_private: bool = False  # if true, changes are not written to the audit trail


class Target(NamedTuple):
    """The parameter that a reference resolves to after a change."""

    parameter: str
    unit: str
    leaf: Leaf | None  # None if the parameter does not exist
    factor: Fraction | None  # from the recorded unit to `unit`; None if it is unknown


class Dependant(ABC):
    """A kind of setting that names parameters, such as a limit override or a display."""

    kind: str  # its name in the API, and in the subjects of stored alarms
    label: str
    # Whether it stores numbers in the parameter's unit, and so cannot work without a factor.
    needs_factor = False
    # Whether it raises an alarm of its own while it is suspended.
    has_own_alarm = False

    @abstractmethod
    def list_references(self, satellite_ids: Collection[int]) -> Iterable[Reference]:
        """Return its references to the parameters of these satellites."""

    @abstractmethod
    def update_reference(self, reference: Reference, target: Target) -> None:
        """Store the name and unit of `target`. The row may have changed since it was listed."""

    def get_rejection_reason(self, reference: Reference, target: Target) -> str:
        """Return why the dependant cannot use the existing parameter `target`, or ""."""
        return ""
