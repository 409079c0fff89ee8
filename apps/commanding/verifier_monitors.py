"""Evaluates one verifier against a sequence of samples. Each kind of verifier has one monitor.

A monitor finds proof only in a change that follows the command and that no other known command
explains.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import cached_property
from itertools import takewhile
from math import inf
from typing import Any, NamedTuple

from apps.fleet.models.dictionary import load
from apps.telemetry.models import ArchivedRecord, Layout, Problem
from apps.telemetry.services import layouts_of, pairs_of, received_records
from groundsys.common.wording import gettext_noop
from groundsys.protocol.timing import FRESH_S
from groundsys.xtce.commands import Change, ContainerCheck, Verifier
from groundsys.xtce.criteria import Criteria
from groundsys.xtce.errors import NoValue
from groundsys.xtce.record import Known, lookup_in

from . import conditions
from .concurrent_commands import ConcurrentCommand, find_concurrent_commands
from .models import Command

# A baseline is a sample from before the command was sent. These limit their age and number.
MAX_BASELINE_AGE = timedelta(days=7)
MAX_BASELINE_COUNT = 20
# A container that arrived without a command within this interval is not a response to commands.
UNSOLICITED_RECORD_WINDOW = timedelta(days=1)
# A record that is further ahead of its reception is judged by its reception time.
MAX_CLOCK_LEAD = timedelta(minutes=1)
# The floating-point error that is tolerated in a change, in multiples of the verifier's value.
STEP_TOLERANCE = 1e-3

_CONCURRENT_COMMAND = gettext_noop(
    "Telemetry showed %(phrase)s, but command %(id)s may have caused that. There is no verdict."
)
_RESTORED_BACKUP = gettext_noop(
    "Telemetry showed %(phrase)s, but a command that was sent after the restored backup "
    "may have caused that. There is no verdict."
)
_UNEXPLAINED_CHANGE = gettext_noop(
    "Telemetry showed %(phrase)s, which the known commands do not explain. There is no verdict."
)
_UNSOLICITED_RECORD = gettext_noop(
    "Telemetry showed %(phrase)s, but such records also arrive without a command. There is no "
    "verdict."
)
_PREEXISTING_FAILURE = gettext_noop(
    "Telemetry showed the failure condition %(phrase)s, but it already held before the command. "
    "There is no verdict."
)


class Sample(NamedTuple):
    """A record's values, and the interval in which they were sampled, by the ground clock."""

    record: ArchivedRecord
    values: Known
    earliest: datetime
    latest: datetime


class Ambiguity(NamedTuple):
    """Why matching telemetry proves nothing, as a message template and its values."""

    message_template: str
    template_values: dict[str, Any]


def create_sample(command: Command, record: Any, names: Iterable[str]) -> Sample:
    """A record without a valid timestamp was sampled up to `delay_s` before its reception."""
    lead_s = (record.time - record.received_at).total_seconds()
    earliest = min(record.time, record.received_at)
    if record.problem == Problem.CLOCK or lead_s == 0 or lead_s > FRESH_S:
        earliest -= timedelta(seconds=command.satellite.delay_s)
    return Sample(record, pairs_of(record, set(names)), earliest, record.received_at)


def create_monitor(
    command: Command, verifier: Verifier, start: datetime, is_failure: bool = False
) -> VerifierMonitor:
    if isinstance(verifier.check, Change):
        return ChangeMonitor(command, verifier, start, is_failure)
    if isinstance(verifier.check, ContainerCheck):
        return ContainerMonitor(command, verifier, start, is_failure)
    return StateMonitor(command, verifier, start, is_failure)


class VerifierMonitor:
    """The base class. `start` is the earliest time at which `command` can have run."""

    def __init__(
        self, command: Command, verifier: Verifier, start: datetime, is_failure: bool
    ) -> None:
        self.command, self.start, self.is_failure = command, start, is_failure
        self.check: Any = verifier.check
        self.window_start = start + timedelta(seconds=verifier.start_s)
        self.names = conditions.names_of(conditions.refs_in(self.check))
        self.layout_ids = {
            layout.id
            for layout in layouts_of(command.satellite_id)
            if self._is_relevant_layout(layout)
        }
        self.proof = ""  # the observed values, once they prove the verifier
        self.ambiguity: Ambiguity | None = None
        self.has_unexplained_change = False
        self.holds_without_transition = False

    def process_sample(self, sample: Sample) -> None:
        """Update the public attributes. Call with the samples of `layout_ids` in time order."""
        raise NotImplementedError

    def _is_relevant_layout(self, layout: Layout) -> bool:
        return not self.names.isdisjoint(layout.names)

    def _can_predate_command(self, sample: Sample) -> bool:
        # The on-board clock is far ahead of ours after a backward step of the ground clock.
        is_ahead = sample.record.time - sample.latest > MAX_CLOCK_LEAD
        return (
            sample.record.problem == Problem.CLOCK or is_ahead
        ) and sample.earliest <= self.start

    def _is_in_window(self, sample: Sample) -> bool:
        return sample.record.time > self.window_start and not self._can_predate_command(sample)

    def _record_evidence(self, evidence: str, candidates: list[ConcurrentCommand]) -> None:
        """Accept `evidence` as proof, unless one of `candidates` may have caused it."""
        if not candidates:
            self.proof = evidence
        elif other := candidates[-1].command:
            self.ambiguity = Ambiguity(_CONCURRENT_COMMAND, {"phrase": evidence, "id": other.id})
        else:
            self.ambiguity = Ambiguity(_RESTORED_BACKUP, {"phrase": evidence})

    def _find_commands_between(self, before: Sample, after: Sample) -> list[ConcurrentCommand]:
        return [
            other
            for other in self._concurrent_commands
            if other.start < after.latest
            and other.end > before.earliest
            and not (other.verified_at and other.verified_at <= before.record.time)
        ]

    @cached_property
    def _baselines(self) -> list[Sample]:
        """The last samples of each layout before `start`, newest first."""
        oldest, start = self.start - MAX_BASELINE_AGE, self.start
        records = received_records(self.command.satellite_id).order_by("-time", "-id")
        queries = (
            records.filter(time__range=(oldest, start)),
            # If the on-board clock is ahead, only the time of reception identifies a baseline.
            records.filter(time__gt=start, batch__began_at__range=(oldest, start)),
        )
        rows = [
            record
            for query in queries
            for layout_id in self.layout_ids
            for record in query.filter(layout=layout_id)[:MAX_BASELINE_COUNT]
        ]
        rows.sort(key=lambda record: (min(record.time, record.received_at), record.id))
        return [create_sample(self.command, record, self.names) for record in reversed(rows)]

    @cached_property
    def _concurrent_commands(self) -> list[ConcurrentCommand]:
        since = min((baseline.earliest for baseline in self._baselines), default=self.start)
        return find_concurrent_commands(self.command, min(since, self.start))


class StateMonitor(VerifierMonitor):
    """Verifies a condition, such as `Mode == SAFE`, by its transition from false to true."""

    def __init__(
        self, command: Command, verifier: Verifier, start: datetime, is_failure: bool
    ) -> None:
        super().__init__(command, verifier, start, is_failure)
        self._values: dict[str, tuple[Any, Any]] = {}  # the latest, including baselines
        self._values_in_window: dict[str, tuple[Any, Any]] = {}
        self._last_false_sample: Sample | None = None
        oldest = start - timedelta(seconds=command.satellite.constraint_age_s)
        source = None
        for baseline in self._baselines:
            is_recent = min(baseline.record.time, baseline.latest) >= oldest
            if is_recent and baseline.values.keys() - self._values.keys():
                self._values, source = {**baseline.values, **self._values}, baseline
        self._initial_result = conditions.evaluate_criteria(command, self.check, self._values)
        if source and self._initial_result is False:
            self._last_false_sample = source._replace(values=dict(self._values))

    def process_sample(self, sample: Sample) -> None:
        command = self.command
        self._values.update(sample.values)
        if self._is_in_window(sample):
            self._values_in_window.update(sample.values)
        result = conditions.evaluate_criteria(command, self.check, self._values)
        if result is False:
            self._last_false_sample = sample._replace(values=dict(self._values))
        elif result and self._can_predate_command(sample):
            self._last_false_sample = None
        elif conditions.evaluate_criteria(command, self.check, self._values_in_window):
            self._process_match(sample)

    def _process_match(self, sample: Sample) -> None:
        before = self._last_false_sample
        evidence = conditions.describe_observed_state(
            self.command, self.check, before.values if before else None, self._values
        )
        received_at = self.command.received_at
        if before:
            candidates = self._find_commands_between(before, sample)
            self._record_evidence(evidence, list(filter(self._can_set_state, candidates)))
        elif received_at and sample.earliest >= received_at:
            if not self.is_failure:
                self.holds_without_transition = True
            elif self._initial_result:
                self.ambiguity = Ambiguity(_PREEXISTING_FAILURE, {"phrase": evidence})
            else:
                self.proof = evidence

    def _can_set_state(self, other: ConcurrentCommand) -> bool:
        """Whether `other` may have set the observed values. `Mode == ON` cannot set SAFE."""
        if other.has_unknown_effect or other.command is None:
            return True
        for verifier in other.verifiers:
            check = verifier.check
            if not self.names.isdisjoint(conditions.names_of(conditions.refs_in(check))) and (
                not isinstance(check, Criteria)
                or conditions.evaluate_criteria(other.command, check, self._get_monitored_values())
                is not False
            ):
                return True
        return False

    def _get_monitored_values(self) -> Known:
        return {name: pair for name, pair in self._values.items() if name in self.names}


class ChangeMonitor(VerifierMonitor):
    """Verifies a counter, which must change by exactly one step for each command that ran."""

    def process_sample(self, sample: Sample) -> None:
        if self.has_unexplained_change or not self._is_in_window(sample):
            return
        baselines = [
            baseline
            for baseline in self._baselines[:MAX_BASELINE_COUNT]
            if baseline.latest < sample.latest and self._count_steps(baseline, sample) is not None
        ]
        if not baselines or (step_count := self._count_steps(baselines[0], sample)) is None:
            return
        candidates = self._find_commands_between(baselines[0], sample)
        evidence = self._describe_change(baselines[0], sample)
        if (
            not -STEP_TOLERANCE
            <= step_count
            <= 1 + self._count_maximum_steps(candidates) + STEP_TOLERANCE
        ):
            # An unknown sender or a counter reset. No later sample can be attributed either.
            self.has_unexplained_change = True
            self.ambiguity = Ambiguity(_UNEXPLAINED_CHANGE, {"phrase": evidence})
        elif step_count >= 1 - STEP_TOLERANCE:
            # An older baseline decides if a concurrent command ran on either side of the newest.
            for baseline in baselines:
                if self._is_exact_change(baseline, sample):
                    self.proof = self._describe_change(baseline, sample)
                    return
            if candidates:
                self._record_evidence(evidence, candidates)

    def _is_exact_change(self, baseline: Sample, sample: Sample) -> bool:
        """Whether this command and every concurrent command since `baseline` must have run."""
        expected = 1 + self._count_maximum_steps(self._find_commands_between(baseline, sample))
        if abs((self._count_steps(baseline, sample) or 0) - expected) > STEP_TOLERANCE:
            return False
        # A step that an unknown sender caused before `start` must not replace a missing step.
        return all(
            (self._count_steps(baseline, newer) or 0)
            <= self._count_maximum_steps(self._find_commands_between(baseline, newer))
            + STEP_TOLERANCE
            for newer in takewhile(lambda other: other is not baseline, self._baselines)
        )

    def _count_steps(self, before: Sample, after: Sample) -> float | None:
        """Return the change in multiples of the verifier's value, or None for an invalid sample."""
        try:
            ref = self.check.ref
            difference = lookup_in(after.values, ref) - lookup_in(before.values, ref)
            return float(difference / self.check.by)
        except NoValue, TypeError:
            return None

    def _count_maximum_steps(self, others: list[ConcurrentCommand]) -> float:
        """Return the maximum that `others` add. A command without such a verifier adds 1 step."""
        total = 0.0
        for other in others:
            if other.command is None:
                return inf
            step_counts = [
                verifier.check.by / self.check.by
                for verifier in other.verifiers
                if isinstance(verifier.check, Change) and verifier.check.ref == self.check.ref
            ]
            total += max(0, *step_counts) if step_counts else 1
        return total

    def _describe_change(self, before: Sample, after: Sample) -> str:
        ref = self.check.ref
        return gettext_noop("%(name)s changed from %(before)s to %(after)s") % {
            "name": ref,
            "before": conditions.format_value(self.command, ref, before.values),
            "after": conditions.format_value(self.command, ref, after.values),
        }


class ContainerMonitor(VerifierMonitor):
    """Verifies a container, of which more records must arrive than other commands explain."""

    _record_count = 0

    def process_sample(self, sample: Sample) -> None:
        if not self._is_in_window(sample) or sample.record.problem == Problem.UNUSABLE:
            return
        self._record_count += 1
        evidence = str(self.check)
        if not self.is_failure and self._has_unsolicited_baseline:
            self.ambiguity = Ambiguity(_UNSOLICITED_RECORD, {"phrase": evidence})
            return
        candidates = [
            other
            for other in self._concurrent_commands
            if other.start < sample.latest
            and (other.verified_at or other.end) > self.start
            and self._can_cause_record(other)
        ]
        self._record_evidence(evidence, candidates if self._record_count <= len(candidates) else [])

    def _is_relevant_layout(self, layout: Layout) -> bool:
        container = load(layout.dictionary_id).containers[layout.container]
        return any(part.name == self.check.container for part in container.lineage)

    def _can_cause_record(self, other: ConcurrentCommand) -> bool:
        return (
            other.has_unknown_effect
            or any(verifier.check == self.check for verifier in other.verifiers)
            or bool(
                other.command
                and other.command.order_id != self.command.order_id
                and other.command.order.report.strip() == self.check.container
            )
        )

    @cached_property
    def _has_unsolicited_baseline(self) -> bool:
        """Whether a recent record arrived outside the verification window of every command."""
        since = self.start - UNSOLICITED_RECORD_WINDOW
        if not (baselines := [sample for sample in self._baselines if sample.latest > since]):
            return False
        windows = [
            (other.start, other.end + timedelta(seconds=other.command.verify_timeout_s or 0))
            for other in find_concurrent_commands(self.command, since - UNSOLICITED_RECORD_WINDOW)
            if other.command and self._can_cause_record(other)
        ]
        return not all(
            any(start < baseline.latest and baseline.earliest <= end for start, end in windows)
            for baseline in baselines
        )
