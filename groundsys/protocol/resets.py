"""Reset detection for one peer, shared by the sender, the receiver and the archive.

A counter that jumps is evidence of a reset. A counter that advances normally is evidence of
continuity: no reset occurred between its two observations. All timestamps are own times.
"""

from bisect import bisect_left, bisect_right, insort
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from .batch_index import REMEMBERED, WINDOW, BatchIndex
from .incoming import Incoming
from .short_message import BATCH_NUMBERS, Receipt
from .timing import NEVER, SatelliteTiming

# Loss explains at most this many consecutive missing numbers. Reordering explains as many again.
MAX_MISSING_NUMBERS = 8
# A restarted counter reaches a lower value after too few losses for it to prove continuity.
MIN_CONTINUITY_VALUE = 3
# The largest step that identifies a counter of each kind, or a counter shared with the receipts.
MAX_ALTERNATIVE_COUNTER_STEP = 3
MAX_RETAINED_RESETS = 256


class ResetEvidence(StrEnum):
    """The observation from which a reset is known or suspected. The values are stored."""

    DECLARED = "declared"
    NUMBER_REUSE = "number_reuse"
    NUMBER_JUMP = "number_jump"
    RECEIPT_NUMBER = "receipt_number"
    SEQUENCE_COUNT = "sequence_count"
    CLOCK = "clock"
    BOOT_COUNTER = "boot_counter"


# Loss, reordering and a clock correction can imitate the other kinds of evidence.
_CONCLUSIVE = ResetEvidence.DECLARED, ResetEvidence.NUMBER_REUSE, ResetEvidence.BOOT_COUNTER


class ResetDetected(NamedTuple):
    """The report that the peer was, or may have been, reset before the timestamp `at`."""

    at: float
    evidence: ResetEvidence


@dataclass(slots=True)
class ResetDetector:
    """The known resets of one peer. Storing the init fields is enough to resume after a crash."""

    # The latest conclusive reset. No packet joins a batch across this timestamp.
    counter_reset_at: float | None = None
    # The latest reset, conclusive or suspected.
    last_reset_at: float | None = None
    last_reset_evidence: str = ""
    peer_receipt_number: int | None = None
    # The latest interval in which no reset occurred.
    continuous_since: float | None = None
    continuous_until: float | None = None
    # The sorted histories of `counter_reset_at` and `last_reset_at`, for packets of a backlog.
    boundaries: list[float] = field(init=False)
    _reset_times: list[float] = field(init=False)

    def __post_init__(self) -> None:
        self.boundaries = [] if self.counter_reset_at is None else [self.counter_reset_at]
        self._reset_times = [] if self.last_reset_at is None else [self.last_reset_at]

    def get_latest_reset(self, until: float) -> float:
        """Return the timestamp of the latest reset at or before `until`, or -inf."""
        index = bisect_right(self._reset_times, until)
        return self._reset_times[index - 1] if index else -NEVER

    def has_reset_between(self, since: float, until: float) -> bool:
        return self.get_latest_reset(until) > since

    def proves_continuity(self, since: float, until: float) -> bool:
        if self.continuous_since is None or self.continuous_until is None:
            return False
        return self.continuous_since <= since and until <= self.continuous_until

    def record_continuity(self, since: float, until: float) -> None:
        """Merge the interval with the stored one if they overlap, or else retain the later one."""
        if self.has_reset_between(since, until):
            return
        stored_since, stored_until = self.continuous_since, self.continuous_until
        if stored_since is None or stored_until is None or since > stored_until:
            self.continuous_since, self.continuous_until = since, until
        elif until >= stored_since:
            self.continuous_since = min(since, stored_since)
            self.continuous_until = max(until, stored_until)

    def record_reset(
        self, evidence: ResetEvidence, since: float, until: float, timing: SatelliteTiming
    ) -> ResetDetected | None:
        """Record a reset between two observations. Return None if it is already known."""
        # The satellite's clock or a rare APID can show a reset long after the batch numbers did.
        is_known = self.has_reset_between(since, until + timing.delay_s)
        is_declared = evidence is ResetEvidence.DECLARED
        if is_known and not is_declared and evidence is not ResetEvidence.BOOT_COUNTER:
            return None
        if is_declared or (evidence in _CONCLUSIVE and not is_known):
            # Packets from after the reset can overtake the evidence by up to `delay_s`.
            _insert_timestamp(self.boundaries, until if is_declared else until - timing.delay_s)
            self.counter_reset_at = self.boundaries[-1]
        _insert_timestamp(self._reset_times, until)
        if self._reset_times[-1] == until:
            self.last_reset_at, self.last_reset_evidence = until, evidence.value
        return ResetDetected(until, evidence)

    def check_batch(
        self, batch: Incoming, index: BatchIndex, timing: SatelliteTiming
    ) -> ResetDetected | None:
        """Compare the number of a new batch with those of the batches that began before it."""
        at, previous = batch.began_at, index.get_previous(batch)
        if previous is None:
            return None
        if batch.number == previous.number + 1:  # the usual case
            self._record_advance(previous.number, batch.number, previous.began_at, at)
            return None
        duplicate = index.twin_of(batch)
        if duplicate and _is_number_reused(duplicate, batch, index, timing):
            since = duplicate.began_at
            if reset := self.record_reset(ResetEvidence.NUMBER_REUSE, since, at, timing):
                return reset
        if not (run := self._get_current_run(batch, index)):
            return None
        head = _find_head(run)
        if _is_number_explained(batch, head, run, timing):
            self._record_advance(head.number, batch.number, head.began_at, at)
        elif head.kind is batch.kind or not _continues_own_kind(batch, index):
            return self.record_reset(ResetEvidence.NUMBER_JUMP, run[-1].began_at, at, timing)
        return None

    def is_in_sequence(self, batch: Incoming, index: BatchIndex) -> bool:
        """Whether the batch is the first since a reset, or advances the counter normally."""
        run = self._get_current_run(batch, index)
        return not run or 0 < _get_step(_find_head(run).number, batch.number) <= MAX_MISSING_NUMBERS

    def check_receipt(
        self,
        receipt: Receipt,
        previous_at: float | None,
        at: float,
        index: BatchIndex,
        timing: SatelliteTiming,
    ) -> ResetDetected | None:
        """Compare a receipt's own number with that of the receipt of `previous_at`.

        The standard does not define this number. So it is no evidence if it is constant, echoes
        the answered batch's number, or continues the peer's batch counter.
        """
        previous, number = self.peer_receipt_number, receipt.number
        if previous is None or previous_at is None:
            self.peer_receipt_number = number
            return None
        step = _get_step(previous, number)
        may_be_overtaken = at - previous_at <= timing.delay_s
        if at < previous_at or (may_be_overtaken and -MAX_MISSING_NUMBERS <= step < 0):
            return None
        self.peer_receipt_number = number
        if step == 0 or (number == receipt.batch and abs(step) <= MAX_MISSING_NUMBERS):
            return None
        if _is_loss_plausible(previous, number, MAX_MISSING_NUMBERS * may_be_overtaken):
            self._record_advance(previous, number, previous_at, at)
            return None
        if any(_is_next_number(batch.number, number) for batch in index.get_until(at, 1)):
            return None
        return self.record_reset(ResetEvidence.RECEIPT_NUMBER, previous_at, at, timing)

    def _record_advance(self, previous: int, number: int, since: float, until: float) -> None:
        if is_continuity_evidence(previous, number):
            self.record_continuity(since, until)

    def _get_current_run(self, batch: Incoming, index: BatchIndex) -> list[Incoming]:
        """Return the recent batches that began between the latest reset and `batch`."""
        recent = index.get_until(batch.began_at, WINDOW)
        reset_at = self.get_latest_reset(batch.began_at)
        start = bisect_left(recent, reset_at, key=lambda other: other.began_at)
        return recent[start : recent.index(batch)] if batch in recent else recent[start:]


def is_continuity_evidence(previous: int, value: int) -> bool:
    """Whether a counter's advance from `previous` to `value` excludes a reset between them."""
    return value >= MIN_CONTINUITY_VALUE and 0 < value - previous <= MAX_MISSING_NUMBERS + 1


def _is_number_reused(
    earlier: Incoming, batch: Incoming, index: BatchIndex, timing: SatelliteTiming
) -> bool:
    """Whether `batch` could have joined `earlier`, had its total and bytes not differed."""
    return index.reaches(earlier, batch.began_at, timing) and (
        earlier.total != batch.total
        or any(earlier.slices.get(key, data) != data for key, data in batch.slices.items())
    )


def _is_number_explained(
    batch: Incoming, head: Incoming, run: list[Incoming], timing: SatelliteTiming
) -> bool:
    """Whether loss or reordering explains the batch's number."""
    at, number = batch.began_at, batch.number
    recent_count = sum(at - other.began_at <= timing.delay_s for other in run)
    if _is_loss_plausible(head.number, number, min(recent_count, MAX_MISSING_NUMBERS)):
        return True
    steps = {_get_step(number, other.number) for other in run}
    if (lag := _get_step(number, head.number)) > 0 and 0 not in steps:
        # It was overtaken in the air, or it fills a gap because its sender has retried it.
        overtaken_at = min(
            other.began_at for other in run if 0 < _get_step(number, other.number) <= lag
        )
        if at - overtaken_at <= timing.delay_s:
            return min(map(abs, steps)) <= MAX_MISSING_NUMBERS
        fills_gap = any(-MAX_MISSING_NUMBERS <= step < 0 for step in steps)
        return fills_gap and batch.receipt_wanted and at - overtaken_at <= timing.retry_span_s
    return False


def _continues_own_kind(batch: Incoming, index: BatchIndex) -> bool:
    """Whether a separate counter for each kind explains the batch's number."""
    recent = index.get_until(batch.began_at, REMEMBERED)
    same_kind = [other for other in recent if other.kind is batch.kind and other is not batch]
    return bool(same_kind) and _is_next_number(same_kind[-1].number, batch.number)


def _is_loss_plausible(previous: int, number: int, overtaken_count: int) -> bool:
    """Whether the numbers between the two were lost, or are among `overtaken_count` in the air."""
    missing_count = (number - previous - 1) % BATCH_NUMBERS
    # A counter that skips its highest numbers has more likely restarted than wrapped.
    skipped_before_wrap = BATCH_NUMBERS - 1 - previous if number < previous else 0
    return (
        missing_count <= MAX_MISSING_NUMBERS + overtaken_count
        and skipped_before_wrap <= overtaken_count
    )


def _is_next_number(previous: int, number: int) -> bool:
    return 0 < _get_step(previous, number) <= MAX_ALTERNATIVE_COUNTER_STEP


def _find_head(run: list[Incoming]) -> Incoming:
    """Return the batch with the furthest number, which a reordered batch may have followed."""
    head = run[0]
    for batch in run:
        if _get_step(head.number, batch.number) >= 0:
            head = batch
    return head


def _get_step(previous: int, number: int) -> int:
    """Return the signed distance from `previous` to `number`, from -32 to 31."""
    return (number - previous + WINDOW) % BATCH_NUMBERS - WINDOW


def _insert_timestamp(timestamps: list[float], timestamp: float) -> None:
    insort(timestamps, timestamp)
    del timestamps[:-MAX_RETAINED_RESETS]
