"""Decides from telemetry whether a command ran or failed, and updates its state.

`executed` requires a complete receipt and a change in telemetry that only this command explains.
"""

from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from apps.telemetry.services import layouts_of, pairs_of, received_records
from groundsys.common.wording import gettext_noop, joined
from groundsys.xtce.criteria import Criteria

from . import conditions
from .models import NO_RECEIPT, Command
from .states import State
from .verifier_monitors import Ambiguity, VerifierMonitor, create_monitor, create_sample

_NO_TRANSITION = gettext_noop(
    "It is on board, and %(phrase)s holds. Telemetry showed no change to that state, so it cannot "
    "show whether the command ran."
)
_CONTRADICTED_STEP = gettext_noop(
    "The report that confirms its stack came, but telemetry contradicts its own verifier: "
    "%(phrase)s."
)


class Outcome(Enum):
    """What telemetry proves about a command."""

    EXECUTED = auto()
    FAILED = auto()
    NO_TRANSITION = auto()  # the expected state holds, but it was not observed to change
    UNKNOWN = auto()


class VerificationResult(NamedTuple):
    """An outcome, with the observed values and the timestamp of the deciding sample."""

    outcome: Outcome
    evidence: str = ""
    timestamp: datetime | None = None
    ambiguity: Ambiguity | None = None


def verify_command(command: Command, sent_at: datetime, deadline: datetime) -> VerificationResult:
    """Evaluate the verifiers on the telemetry that was sampled between `sent_at` and `deadline`.

    The caller must check the receipt: without one, the outcome describes only the telemetry.
    """
    complete, failed = conditions.verifiers_of(command)
    start = max(sent_at, command.execute_at or sent_at)
    success_monitors = [create_monitor(command, verifier, start) for verifier in complete]
    failure_monitors = [
        create_monitor(command, verifier, start, is_failure=True)
        for verifier in (failed if command.received_at else ())
    ]
    monitors = [*failure_monitors, *success_monitors]
    names = {name for monitor in monitors for name in monitor.names}
    # Check the time of reception too: if the on-board clock is ahead, an old sample looks new.
    records = received_records(command.satellite_id).filter(
        Q(time__lte=deadline) | Q(batch__began_at__lte=deadline),
        layout__in={layout_id for monitor in monitors for layout_id in monitor.layout_ids},
        time__gt=start,
        batch__began_at__gt=start,
    )
    for record in records.order_by("time", "id"):
        sample = create_sample(command, record, names)
        for monitor in monitors:
            if record.layout_id in monitor.layout_ids and not monitor.proof:
                monitor.process_sample(sample)
            if monitor.is_failure and monitor.proof:
                return VerificationResult(Outcome.FAILED, monitor.proof, record.time)
        proofs = [monitor.proof for monitor in success_monitors if monitor.proof]
        may_have_failed = any(monitor.has_unexplained_change for monitor in failure_monitors)
        if proofs and all(map(_is_satisfied, success_monitors)) and not may_have_failed:
            return VerificationResult(Outcome.EXECUTED, joined(proofs), record.time)
    for monitor in (*success_monitors, *failure_monitors):
        if monitor.ambiguity and not monitor.proof:
            return VerificationResult(Outcome.UNKNOWN, ambiguity=monitor.ambiguity)
    if success_monitors and all(map(_is_satisfied, success_monitors)):
        return VerificationResult(Outcome.NO_TRANSITION)
    return VerificationResult(Outcome.UNKNOWN)


def _is_satisfied(monitor: VerifierMonitor) -> bool:
    return bool(monitor.proof or monitor.holds_without_transition)


def update_verification_state(
    command: Command, sent_at: datetime, deadline: datetime
) -> list[Command]:
    """Apply the verification result to `command`, and to the steps that its report confirms.

    Returns those other steps. The caller saves them and `command`.
    """
    other_steps = []
    if command.order.report:
        steps = command.order.commands.exclude(id=command.id).select_related("uplink")
        other_steps = list(steps.order_by("id"))
    result = verify_command(command, sent_at, deadline)
    steps_on_board = [step for step in (*other_steps, command) if step.state == State.RECEIVED]
    expected = conditions.expectation(command)
    if result.outcome is Outcome.FAILED:
        reason = gettext_noop("It was sent, and telemetry showed its failure: %(phrase)s.")
        command.shown_at = result.timestamp
        command.move(State.FAILED, reason, phrase=result.evidence)
    elif result.outcome is Outcome.EXECUTED:
        _mark_executed([*other_steps, command], result)
    elif result.outcome is Outcome.NO_TRANSITION:
        for step in steps_on_board:
            step.is_verified = False  # `received` is now its final state
            step.wait(_NO_TRANSITION, phrase=expected)
    elif command.is_verified and timezone.now() >= deadline:
        reason = gettext_noop("It is on board, but telemetry did not show %(phrase)s in time.")
        template, values = result.ambiguity or (reason, {"phrase": expected})
        for step in steps_on_board:
            step.move(State.UNCONFIRMED, template, **values)
    elif result.ambiguity:
        command.wait(result.ambiguity.message_template, **result.ambiguity.template_values)
    elif command.is_verified:
        reason = gettext_noop("Waiting until %(time)s UTC for telemetry that shows %(phrase)s.")
        command.wait(reason, time=f"{deadline:%Y-%m-%d %H:%M:%S}", phrase=expected)
    return other_steps


def _mark_executed(steps: list[Command], result: VerificationResult) -> None:
    """Mark each of `steps` that has a receipt. The last step is the one that was verified."""
    assert result.timestamp
    for index, step in enumerate(steps):
        if step.state in (State.EXECUTED, State.FAILED):
            continue
        if step.received_at is None:
            # The last step is verified again when its receipt comes. The others stay `received`.
            step.is_verified = step is steps[-1]
            step.wait(NO_RECEIPT, phrase=result.evidence)
        elif step.order.report and (
            contradiction := _find_contradiction(step, steps[index + 1 :], result.timestamp)
        ):
            if step.state == State.RECEIVED:
                step.move(State.UNCONFIRMED, _CONTRADICTED_STEP, phrase=contradiction)
        else:
            step.shown_at = result.timestamp
            reason = gettext_noop("Telemetry showed %(phrase)s.")
            step.move(State.EXECUTED, reason, phrase=result.evidence)


def _find_contradiction(step: Command, later_steps: list[Command], until: datetime) -> str:
    """Describe a state verifier of `step` that is false after its receipt, or return "".

    A parameter that a verifier of `later_steps` reads may have been changed again, and is ignored.
    """
    ignored_names = {
        name
        for later_step in later_steps
        for criteria in _get_state_criteria(later_step)
        for name in conditions.names_of(conditions.refs_in(criteria))
    }
    assert step.received_at
    interval = max(step.received_at, step.execute_at or step.received_at), until
    records = received_records(step.satellite_id).filter(time__range=interval)
    for criteria in _get_state_criteria(step):
        names = conditions.names_of(conditions.refs_in(criteria)) - ignored_names
        layouts = [row for row in layouts_of(step.satellite_id) if not names.isdisjoint(row.names)]
        if record := records.filter(layout__in=layouts).order_by("time", "id").last():
            values = pairs_of(record, names)
            if conditions.evaluate_criteria(step, criteria, values) is False:
                return conditions.describe_observed_state(step, criteria, None, values)
    return ""


def _get_state_criteria(command: Command) -> list[Criteria]:
    definition = conditions.definition_of(command)
    verifiers = definition.complete if definition else ()
    return [verifier.check for verifier in verifiers if isinstance(verifier.check, Criteria)]
