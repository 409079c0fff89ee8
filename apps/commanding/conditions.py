"""A command's constraints and verifiers, and whether telemetry allows it to be sent."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError

from apps.fleet.models.dictionary import load
from apps.telemetry.models import DerivedParameter
from apps.telemetry.services import (
    known_at,
    leaf_in,
    present,
    unpack,
)
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.web.language import gettext as _
from groundsys.web.language import translated
from groundsys.web.text import printable
from groundsys.xtce.arguments import as_given, read_literal
from groundsys.xtce.commands import Change, Constraint, ContainerCheck, MetaCommand, Verifier
from groundsys.xtce.criteria import Comparison, Criteria, Junction, Ref, leaf_name, refs_of
from groundsys.xtce.datatypes import Scalar
from groundsys.xtce.errors import NoValue
from groundsys.xtce.record import Known, lookup_in

from .models import Command
from .states import WaitFor

MAX_VALUE_LENGTH = 100
_COMPARISON = re.compile(r"([^=!<>]+)(==|=|!=|<=|>=|<|>)(.+)")


class Broken(NamedTuple):
    """A constraint that does not hold: what it asks and why not, and how long it may wait."""

    criteria: str
    timeout_s: float


def definition_of(command: Command) -> MetaCommand | None:
    """From the dictionary version that encoded it. None if an upgrade has made it unusable."""
    if not (command.name and command.dictionary_id):
        return None
    return load(command.dictionary_id).commands.get(command.name)


def constraints_of(command: Command) -> list[Constraint]:
    """Its own, and those of the time-tag command that carries it."""
    names = [name for name in (command.name, command.carrier) if name and command.dictionary_id]
    definitions = filter(None, (load(command.dictionary_id).commands.get(name) for name in names))
    return [one for definition in definitions for one in definition.constraints]


def broken_constraint(command: Command) -> Broken | None:
    """The unmet constraint with the shortest timeout. One that cannot be checked is unmet."""
    if not (constraints := constraints_of(command)):
        return None
    names = names_of(ref for one in constraints for ref in refs_of(one.criteria))
    age_s = command.satellite.constraint_age_s
    now = present(command.satellite, names, age_s)
    for one in sorted(constraints, key=lambda one: one.timeout_s):
        meets = partial(_meets, command, one.criteria)
        if not meets(now.latest):
            return Broken(str(one.criteria), one.timeout_s)
        if not meets(now.recent):
            text = gettext_noop("%(phrase)s (this needs a value from the last %(seconds)d s)")
        elif not all(map(meets, now.rivals)):
            text = gettext_noop("%(phrase)s (a record that was received later contradicts this)")
        else:
            continue
        return Broken(text % {"phrase": one.criteria, "seconds": age_s}, one.timeout_s)
    return None


def unmet_constraints(commands: Iterable[Command]) -> list[str]:
    """A warning for each constraint that does not hold now."""
    text = _("By the latest telemetry, a constraint does not hold now: %(phrase)s.")
    broken = filter(None, map(broken_constraint, commands))
    return [text % {"phrase": translated(one.criteria)} for one in broken]


def _meets(command: Command, criteria: Criteria, known: Known) -> bool:
    return bool(evaluate_criteria(command, criteria, known))


def warnings_of(commands: Iterable[Command]) -> list[str]:
    """The dictionary's warnings and the warnings about the bytes, without duplicates."""
    found = []
    for command in commands:
        definition = definition_of(command)
        own = [definition.warning] if definition and definition.warning else []
        own += [
            _("It overrides a limit: %(cause)s.") % {"cause": violation}
            for violation in command.overridden_violations
        ]
        found += [f"{command.title}: {text}" for text in (*own, *command.warnings)]
    return list(dict.fromkeys(found))


def read_report(dictionary_id: int | None, text: str) -> Verifier:
    """A container's name, or comparisons joined by `and`."""
    if dictionary_id is None:
        raise ValidationError({"report": _("This satellite has no dictionary.")})
    xtce, parts = load(dictionary_id), []
    if text.strip() in xtce.containers:
        return Verifier(ContainerCheck(text.strip()))
    for part in re.split(r"\sand\s", text, flags=re.IGNORECASE):
        found = _COMPARISON.fullmatch(part.strip())
        leaf = leaf_in(xtce, found[1].strip()) if found else None
        derived = DerivedParameter.objects.filter(satellite__dictionary=dictionary_id)
        if found and not leaf and derived.filter(name=found[1].strip()).exists():
            cause = _("%(name)s is derived, and only the dictionary's parameters verify a command.")
            raise ValidationError({"report": cause % {"name": found[1].strip()}})
        if not (found and leaf and isinstance(leaf.type, Scalar)):
            cause = _(
                "%(part)r is neither a container's name nor a comparison of a parameter in the "
                "dictionary."
            )
            raise ValidationError({"report": cause % {"part": part[:80]}})
        sign = "==" if found[2] == "=" else found[2]
        try:
            calibrated, value = read_literal(leaf.type, found[3].strip(), sign in ("==", "!="))
        except ProtocolError as error:
            raise ValidationError({"report": f"{leaf}: {translated(error)}"}) from None
        parts.append(Comparison(Ref(leaf.parameter.name, leaf.path, calibrated), sign, value))
    return Verifier(parts[0] if len(parts) == 1 else Junction(True, tuple(parts)))


def verifiers_of(command: Command) -> tuple[Sequence[Verifier], Sequence[Verifier]]:
    """The success verifiers, which must all pass, and the failure verifiers, which must not."""
    if command.order.report:
        return [read_report(command.dictionary_id, command.order.report)], ()
    definition = definition_of(command)
    return (definition.complete, definition.failed) if definition else ((), ())


def expectation(command: Command) -> str:
    return " and ".join(str(with_arguments(command, v.check)) for v in verifiers_of(command)[0])


def with_arguments(command: Command, check: Any) -> Any:
    """Fills in arguments for display: `Heater == ON` says more than `Heater == argument State`."""
    if isinstance(check, Junction):
        return replace(check, parts=tuple(with_arguments(command, part) for part in check.parts))
    if isinstance(check, Comparison) and isinstance(check.value, Ref) and check.value.argument:
        with suppress(NoValue):
            ref, value = check.value, look_up(command, {}, check.value)
            if isinstance(value, bool) and not ref.path:  # by its label
                value = command.arguments.get(ref.name, value)
            return replace(check, value=value)
    return check


def refs_in(check: Criteria | ContainerCheck | Change) -> Iterable[Ref]:
    if isinstance(check, ContainerCheck):
        return ()
    return [check.ref] if isinstance(check, Change) else refs_of(check)


def names_of(refs: Iterable[Ref]) -> set[str]:
    return {ref.name for ref in refs if not ref.argument}


def with_constants(command: Command, known: Known) -> dict[str, tuple[Any, Any]]:
    assert command.dictionary_id
    return {**load(command.dictionary_id).constants, **known}


def look_up(command: Command, known: Known, ref: Ref) -> Any:
    return lookup_in(unpack(command.known) if ref.argument and command.known else known, ref)


def evaluate_criteria(command: Command, criteria: Criteria, values: Known) -> bool | None:
    """Return whether `criteria` holds for `values`, or None if a required value is unknown."""
    with suppress(NoValue):
        return criteria.holds(partial(look_up, command, with_constants(command, values)))
    return None


def get_unverifiable_warnings(command: Command) -> list[str]:
    """Return a warning if the latest telemetry already satisfies every success verifier."""
    definition = definition_of(command)
    if not (definition and definition.complete) or command.wait_for == WaitFor.REPORT:
        return []
    checks = [v.check for v in definition.complete if isinstance(v.check, Criteria)]
    if len(checks) < len(definition.complete) or command.execute_at:
        return []
    values = known_at(command.satellite_id, names_of(ref for c in checks for ref in refs_of(c)))
    if not all(evaluate_criteria(command, check, values) for check in checks):
        return []
    text = _("%(phrase)s already holds, so this command cannot become executed.")
    return [text % {"phrase": " and ".join(str(with_arguments(command, c)) for c in checks)}]


def describe_observed_state(
    command: Command, criteria: Criteria, before: Known | None, after: Known
) -> str:
    """Return `criteria` with its observed values, as in `Mode == SAFE (Mode: NOMINAL → SAFE)`."""
    observations = []
    for ref in sorted(refs_of(criteria), key=str):
        if not ref.argument and ref.name in after:
            texts = [format_value(command, ref, values) for values in (before, after) if values]
            observations.append(f"{ref}: {' → '.join(dict.fromkeys(texts))}")
    return f"{with_arguments(command, criteria)} ({', '.join(observations)})"


def format_value(command: Command, ref: Ref, values: Known) -> str:
    """Return the value of the parameter `ref` as text, or "?" if `values` lacks it."""
    assert command.dictionary_id
    try:
        value = lookup_in(values, ref)
    except NoValue:
        return "?"
    leaf = leaf_in(load(command.dictionary_id), leaf_name(ref.name, ref.path))
    if leaf and isinstance(leaf.type, Scalar) and (leaf.type.labels or not isinstance(value, bool)):
        value = as_given(leaf.type, value)
    return printable(str(value)[:MAX_VALUE_LENGTH])
