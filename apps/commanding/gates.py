"""Gates let another app check its own commands again, until their first packet is sent.

`COMMAND_GATES` in the settings names each gate's function.
"""

from typing import NamedTuple

from django.conf import settings
from django.utils.module_loading import import_string

from groundsys.common.wording import gettext_noop

from .models import Command

REFUSED = gettext_noop("It was stopped before it was sent: %(cause)s.")


class Objection(NamedTuple):
    """Why a command may not be sent. If it is final the command fails; otherwise it waits."""

    cause: str
    is_final: bool = True


def objection_to(command: Command) -> Objection | None:
    """Called with the command's order locked, so a gate only reads."""
    if not command.gate:
        return None
    found: Objection | None = import_string(settings.COMMAND_GATES[command.gate])(command)
    return found


def has_refused(command: Command) -> bool:
    return bool(command.steps and command.steps[-1][2] == REFUSED)
