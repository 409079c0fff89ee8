"""Stacks: saved lists of commands, one a line."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.forms import model_to_dict
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Satellite
from groundsys.common import hex_text
from groundsys.common.errors import ProtocolError
from groundsys.web.language import translated
from groundsys.xtce.lines import parse_line

from . import plans
from .drafts import Content, Draft, Options
from .models import OrderKind, Stack
from .report_units import check_report_units, get_report_units
from .states import WaitFor

MAX_STEPS = 100
FIELDS = ["name", "steps", "report"]
_WAIT = re.compile(r"(?:->|→)\s*(received|executed|done)$", re.IGNORECASE)


def contents(text: str, default: WaitFor = WaitFor.RECEIVED) -> tuple[Content, ...]:
    """Blank lines and those that begin with # are passed over."""
    lines = enumerate(map(str.strip, text.replace("\ufeff", "").splitlines()), 1)
    steps, found = [(n, line) for n, line in lines if line and not line.startswith("#")], []
    for number, line in steps:
        try:
            # No step waits for the last one, so it needs no verifier.
            found.append(_content(line, WaitFor.RECEIVED if number == steps[-1][0] else default))
        except ProtocolError as error:
            cause = _("Line %(n)d: %(cause)s") % {"n": number, "cause": translated(error)}
            raise ValidationError({"steps": cause}) from None
    if not 0 < len(found) <= MAX_STEPS:
        raise ValidationError(
            {"steps": _("A stack has 1 to %(most)d steps.") % {"most": MAX_STEPS}}
        )
    return tuple(found)


def draft(stack: Stack, satellite: Satellite, options: Options) -> Draft:
    # A receipt can be forged, and sealed telemetry cannot.
    wary = satellite.is_protected and not stack.report
    steps = contents(stack.steps, WaitFor.EXECUTED if wary else WaitFor.RECEIVED)
    if stack.report:
        if any(step.wait_for != WaitFor.RECEIVED for step in steps):
            raise ValidationError(
                {
                    "report": _(
                        "In a stack with a confirming report, no line may end with -> executed or "
                        "-> done."
                    )
                }
            )
        check_report_units(stack, satellite)
        steps = tuple(replace(step, wait_for=WaitFor.REPORT) for step in steps)
    title = f"{stack} → {satellite}"
    return Draft(OrderKind.STACK, (satellite,), steps, options, title, stack.report)


@transaction.atomic
def save(actor: User | None, stack: Stack, values: Mapping[str, Any]) -> Stack:
    before = model_to_dict(Stack.objects.get(id=stack.id), FIELDS) if stack.id else None
    for name, value in values.items():
        setattr(stack, name, value)
    stack.author = actor
    stack.full_clean()
    stack.report_units = None
    if satellite := _find_fitting_satellite(stack):
        stack.report_units = get_report_units(stack.report, satellite)
    stack.save()
    audit.record(
        actor,
        f"stack.{'update' if before else 'create'}",
        stack,
        before,
        model_to_dict(stack, FIELDS),
    )
    return stack


@transaction.atomic
def delete(actor: User, stack: Stack) -> None:
    audit.record(actor, "stack.delete", stack, before=model_to_dict(stack, FIELDS))
    stack.delete()


def _content(line: str, wait_for: WaitFor) -> Content:
    if wait := _WAIT.search(line):
        line, wait_for = line[: wait.start()], WaitFor(wait[1].lower())
    if line.lower().startswith("hex:"):
        return Content(payload=hex_text.parse(line[4:]), wait_for=wait_for)
    return Content(*parse_line(line), wait_for=wait_for)


def _find_fitting_satellite(stack: Stack) -> Satellite | None:
    """Report a mistake when the stack is saved, not in the emergency for which it was written."""
    contents(stack.steps)
    errors = []
    kinds = "dictionary_id", "protection"
    for satellite in Satellite.objects.order_by(*kinds, "number").distinct(*kinds):
        try:
            plans.plan(draft(stack, satellite, Options(urgent=True)), check_limits=False)
            return satellite
        except ValidationError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return None
