"""The settings that the state machines follow. Times are in seconds."""

from dataclasses import dataclass
from enum import StrEnum

NEVER = float("inf")
# Times on the wire are whole seconds, so a message of up to this age counts as not delayed.
FRESH_S = 2
# At the fast pace, an urgent command of up to SHORT_PACKETS is sent URGENT_COPIES times.
SHORT_PACKETS, URGENT_COPIES = 3, 3


class Pace(StrEnum):
    """Whether a link saves messages or time."""

    THRIFTY = "thrifty"
    FAST = "fast"


@dataclass(frozen=True, slots=True)
class LinkTiming:
    """The settings of a link's heartbeats, retries and rate cap."""

    heartbeat_s: float = 60
    ack_wait_s: float = 2
    ack_retries: int = 5
    max_messages_per_s: float = 50


@dataclass(frozen=True, slots=True)
class SatelliteTiming:
    """The settings that number, pace and repair the batches to and from one satellite."""

    first_sequence: int = 1
    interval_s: float = 3
    receive_wait_s: float = 30
    receipt_wait_s: float = 150
    max_rounds: int = 5
    batch_hold_s: float = 1800
    # The default is the `batch_hold_s` of a peer that runs this library. A satellite that is
    # configured in groundsys has no default, and gets 0 until its value is set.
    onboard_hold_s: float = 1800
    handshake_valid_s: float = 600
    delay_s: float = 60  # the longest way through BeiDou
    pace: str = Pace.THRIFTY

    def is_late(self, age_s: float) -> bool:
        """Whether a message of this age was kept somewhere, and so is part of a backlog."""
        return age_s > self.delay_s + FRESH_S

    def copies(self, packets: int) -> int:
        """How often an urgent command leaves. Its last copy must still be known as a repeat."""
        is_safe = URGENT_COPIES * packets * self.interval_s + self.delay_s < self.onboard_hold_s
        return (
            URGENT_COPIES if self.pace == Pace.FAST and packets <= SHORT_PACKETS and is_safe else 1
        )

    @property
    def repair_s(self) -> float:
        """How long after a batch's last packet a resent one is still to be expected."""
        return self.receipt_wait_s + 2 * self.receive_wait_s

    @property
    def retry_span_s(self) -> float:
        """How long a sender that gets no receipt continues to resend a batch."""
        return self.max_rounds * self.receipt_wait_s

    @property
    def straggler_wait_s(self) -> float:
        """The wait for late packets that no receipt will ask for: more than BeiDou's minute."""
        return 3 * self.receive_wait_s
