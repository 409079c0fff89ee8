"""Counts the batches of which no packet arrived, from the gaps in a peer's batch numbers."""

from .batch_index import WINDOW
from .incoming import Incoming, IncomingState
from .receiver import Receiver
from .resets import MAX_MISSING_NUMBERS
from .short_message import BATCH_NUMBERS, Kind


class MissingBatchCounter:
    """Tracks one peer's batch numbers. It restores its state from the receiver's recent batches."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._is_restored = False
        self._head: Incoming | None = None  # the batch with the furthest number
        self._last_numbers: dict[Kind, int] = {}
        # By missing number, the start of the batch that revealed the gap.
        self._missing_since: dict[int, float] = {}

    def count_missing(self, batch: Incoming) -> int:
        """Return how many numbers `batch` skips, or -1 if it was overtaken and counted as missing.

        Call this once for each batch, when it first ends.
        """
        if not self._is_restored:
            self._is_restored = True
            for other in self._receiver.index.get_until(batch.last_packet_at, WINDOW):
                if other is not batch and other.state is not IncomingState.RECEIVING:
                    self._add_batch(other)
        return self._add_batch(batch)

    def _add_batch(self, batch: Incoming) -> int:
        head, number, timing = self._head, batch.number, self._receiver.timing
        # A peer may have a separate counter for each kind.
        continues_kind = (number - 1) % BATCH_NUMBERS == self._last_numbers.get(batch.kind)
        self._last_numbers[batch.kind] = number
        step = (number - head.number) % BATCH_NUMBERS if head else 0
        is_ahead = 0 < step < WINDOW
        missing_since = self._missing_since.pop(number, None)
        if missing_since is not None and not is_ahead:
            # A batch that comes later than `delay_s` is a retry, so its first try was lost.
            return -1 if batch.began_at <= missing_since + timing.delay_s else 0
        self._head = batch
        if head is None or step == 1:
            return 0
        if not is_ahead or continues_kind or self._is_discontinuous(head, batch):
            self._missing_since.clear()
            return 0
        for offset in range(1, step):
            self._missing_since[(head.number + offset) % BATCH_NUMBERS] = batch.began_at
        return step - 1

    def _is_discontinuous(self, head: Incoming, batch: Incoming) -> bool:
        """Whether a reset or a backlog, and not loss, may explain the step from `head`."""
        receiver = self._receiver
        skips_wrap = batch.number < head.number < BATCH_NUMBERS - 1 - MAX_MISSING_NUMBERS
        return (
            skips_wrap
            or (receiver.detector.counter_reset_at or 0) > head.began_at
            or receiver.timing.is_late(batch.last_packet_at - batch.sent_until)
            or receiver.timing.is_late(head.last_packet_at - head.sent_until)
        )
