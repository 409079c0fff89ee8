"""One end of the UDP hop: heartbeats, message numbers, acknowledgements and the rate cap."""

from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum

from .segments import MESSAGE_NUMBERS, Acknowledgement, Carrier, MessageType
from .timing import NEVER, LinkTiming

SILENT_PERIODS = 3
# The other end counts as not answering once it has been heard this many times, each time after an
# acknowledgement failed to come.
UNANSWERED_TIMES = 3


class LinkState(StrEnum):
    """Whether the other end of a link is being heard."""

    UNKNOWN = "unknown"
    UP = "up"
    DOWN = "down"


@dataclass(slots=True, eq=False)
class Unacknowledged:
    """A message that has left, and that the other end has not yet acknowledged.

    `retry_at` becomes None once it will not be offered again.
    """

    message: Carrier
    retry_at: float | None
    tries: int = 1
    id: int | None = None  # the caller's
    batch_id: int | None = None  # the caller's, too
    position: int = 0  # and this: of an uplink's packet


class RateCap:
    """A limit on sending, of at most `per_s` messages in any second.

    A terminal adds its own interval, and its own waits.
    """

    def __init__(self, per_s: float) -> None:
        burst = max(1, int(per_s))
        self._window_s = burst / per_s
        self._times: deque[float] = deque(maxlen=burst)
        self.interval_s, self.not_before = 0.0, -NEVER

    def free_at(self) -> float:
        full = len(self._times) == self._times.maxlen
        return max(self._times[0] + self._window_s if full else -NEVER, self.not_before)

    def spend(self, now: float) -> None:
        self._times.append(now)
        self.not_before = now + self.interval_s


class Hop:
    """The state machine of one end of the UDP link: heartbeats, numbering and retries."""

    def __init__(
        self,
        timing: LinkTiming,
        now: float,
        state: LinkState = LinkState.UNKNOWN,
        last_heard_at: float | None = None,
        next_number: int = 0,
        unacknowledged: Iterable[Unacknowledged] = (),
        unanswered_since: float | None = None,
    ) -> None:
        """To resume, pass the unacknowledged messages in the order of their retries."""
        self.timing = timing
        self.state = state
        self.last_heard_at = last_heard_at
        self.next_number = next_number
        # Set while the other end is heard, but acknowledges nothing: our messages may not reach it.
        self.unanswered_since = unanswered_since
        self._has_waited_in_vain = False
        self._heard_instead: list[float] = []
        self.cap = RateCap(timing.max_messages_per_s)
        self._started_at = now
        self._last_heartbeat_at = -NEVER
        self._waiting: OrderedDict[tuple[int, int], Unacknowledged] = OrderedDict()
        for sent in unacknowledged:
            # Keeps the queue in order when ack_wait_s has been shortened since.
            sent.retry_at = min(sent.retry_at or now, now + timing.ack_wait_s)
            self._waiting[sent.message.type, sent.message.number] = sent

    @property
    def is_up(self) -> bool:
        return self.state is LinkState.UP

    def on_heard(self, now: float) -> bool:
        """Note a valid datagram. True if that brought the link up."""
        came_up = not self.is_up
        self.state, self.last_heard_at = LinkState.UP, now
        if self._has_waited_in_vain and self.unanswered_since is None:
            self._note_heard_instead(now)
        return came_up

    def _note_heard_instead(self, now: float) -> None:
        """Count at most once in each ack_wait_s, so that one burst of loss is not enough."""
        times, self._has_waited_in_vain = self._heard_instead, False
        if not times or now - times[-1] >= self.timing.ack_wait_s:
            times.append(now)
        if len(times) >= UNANSWERED_TIMES:
            self.unanswered_since = times[0]

    def on_time(self, now: float, lost: bool = False) -> bool:
        """True if silence, or the loss of its port, has just brought the link down."""
        went_down = self._down_at() <= now or (lost and self.state is not LinkState.DOWN)
        if went_down:
            self.state = LinkState.DOWN
        return went_down

    def take_heartbeat(self, now: float) -> bool:
        due = self._last_heartbeat_at + self.timing.heartbeat_s <= now
        if due:
            self._last_heartbeat_at = now
        return due

    def owe_heartbeat(self) -> None:
        """The link starts anew when its socket opens, and so with a heartbeat."""
        self._last_heartbeat_at = -NEVER

    def may_send(self, now: float) -> bool:
        return self.is_up and self.cap.free_at() <= now

    def send(self, message: Carrier, now: float) -> Unacknowledged:
        """Register a message that is being sent. Its number must be `next_number`."""
        self.next_number = (self.next_number + 1) % MESSAGE_NUMBERS
        self.cap.spend(now)
        sent = Unacknowledged(message, now + self.timing.ack_wait_s)
        self._waiting[message.type, message.number] = sent
        return sent

    def on_acknowledgement(self, acknowledgement: Acknowledgement) -> Unacknowledged | None:
        sent = self._waiting.pop((acknowledgement.acknowledged_type, acknowledgement.number), None)
        if sent is not None:
            sent.retry_at = None
        self.unanswered_since, self._has_waited_in_vain = None, False
        self._heard_instead.clear()
        return sent

    def take_retries(
        self,
        now: float,
        still_wanted: Callable[[Unacknowledged], bool],
        is_overloaded: bool = False,
    ) -> tuple[list[Unacknowledged], list[Unacknowledged]]:
        """The messages to send again now, and those that count as lost on the air.

        While we drop datagrams, a receipt's missing acknowledgement is most likely among them.
        So if `is_overloaded`, a receipt is not retried yet. Commands are still retried.
        """
        again, lost = [], []
        while self._retry_at() <= now and self.may_send(now):
            key, sent = self._waiting.popitem(last=False)
            self._has_waited_in_vain |= not is_overloaded
            if sent.tries > self.timing.ack_retries or not still_wanted(sent):
                sent.retry_at = None
                lost.append(sent)
            elif is_overloaded and sent.message.type is MessageType.RECEIPT:
                sent.retry_at = now + self.timing.ack_wait_s
                self._waiting[key] = sent
            else:
                sent.tries += 1
                sent.retry_at = now + self.timing.ack_wait_s
                self._waiting[key] = sent
                self.cap.spend(now)
                again.append(sent)
        return again, lost

    def next_deadline(self) -> float:
        retry_at = max(self._retry_at(), self.cap.free_at()) if self.is_up else NEVER
        return min(self._last_heartbeat_at + self.timing.heartbeat_s, self._down_at(), retry_at)

    def _retry_at(self) -> float:
        sent = next(iter(self._waiting.values()), None)
        return NEVER if sent is None or sent.retry_at is None else sent.retry_at

    def _down_at(self) -> float:
        if self.state is LinkState.DOWN:
            return NEVER
        since = self._started_at if self.last_heard_at is None else self.last_heard_at
        return since + SILENT_PERIODS * self.timing.heartbeat_s
