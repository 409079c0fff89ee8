"""Checks hand-composed commands against limits that another app knows, such as pointing limits.

The setting `COMMAND_LIMIT_CHECK` names the function. It runs at submission, and again as a gate
until the command's first packet is sent.
"""

from datetime import datetime
from typing import NamedTuple

from django.conf import settings
from django.core.exceptions import ValidationError
from django.utils import timezone
from django.utils.module_loading import import_string

from groundsys.common.wording import gettext_noop, joined
from groundsys.web.language import gettext as _
from groundsys.web.language import translated

from .gates import Objection
from .models import Command

GATE_NAME = "limits"


class LimitCheckResult(NamedTuple):
    """The result for a command to which limits apply."""

    violations: dict[str, str]  # a message for each violated limit, by a stable key
    warnings: list[str]  # what could not be checked


def run_limit_check(command: Command, start: datetime) -> LimitCheckResult | None:
    """Check `command`, if sent at `start`, for each satellite that would run it.

    Returns None if no limit applies to it.
    """
    check_limits = import_string(settings.COMMAND_LIMIT_CHECK)
    group = command.group
    satellites = group.satellites.order_by("number") if group else [command.satellite]
    results = [(satellite, check_limits(command, satellite, start)) for satellite in satellites]
    if all(result is None for _satellite, result in results):
        return None
    combined, template = LimitCheckResult({}, []), gettext_noop("%(name)s: %(cause)s")
    for satellite, result in results:
        for key, message in result.violations.items() if result else ():
            combined.violations[f"{satellite.id}.{key}"] = (
                template % {"name": satellite, "cause": message} if group else message
            )
        combined.warnings.extend(result.warnings if result else ())
    return combined


def check_submission(command: Command, start: datetime, override_reason: str) -> list[str]:
    """Set the gate and `overridden_limits` of the unsaved `command`, and return its warnings.

    Raises a ValidationError if it violates a limit and `override_reason` is empty.
    """
    if command.gate or (result := run_limit_check(command, start)) is None:
        return []
    if result.violations and not override_reason:
        text = _(
            "The command is refused: %(cause)s. To send it anyway, give an override reason. A "
            "second person must then approve it."
        )
        cause = translated(joined(result.violations.values()))
        raise ValidationError({"override_reason": text % {"cause": cause}})
    command.gate, command.overridden_limits = GATE_NAME, result.violations or None
    return [translated(warning) for warning in dict.fromkeys(result.warnings)]


def assign_gate(command: Command) -> None:
    """Guard a waiting command to which limits have come to apply since its submission."""
    if not command.gate and run_limit_check(command, _get_send_time(command)):
        command.gate = GATE_NAME


def check_before_sending(command: Command) -> Objection | None:
    """The gate. An override covers only the violations that its approver saw."""
    result = run_limit_check(command, _get_send_time(command))
    overridden = command.overridden_limits or {}
    violations = result.violations.items() if result else ()
    messages = [message for key, message in violations if key not in overridden]
    return Objection(joined(messages)) if messages else None


def _get_send_time(command: Command) -> datetime:
    now = timezone.now()
    return max(now, command.not_before or now)
