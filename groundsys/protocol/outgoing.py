"""A batch to be sent, its states, and the one table of their transitions."""

from dataclasses import dataclass
from enum import StrEnum

from groundsys.common.wording import gettext_noop

from . import bitmap
from .short_message import DATA_BYTES, Kind


class OutgoingState(StrEnum):
    """The stage that a batch being sent has reached."""

    QUEUED = "queued"
    SENDING = "sending"
    SENT = "sent"
    RECEIVED = "received"
    UNCONFIRMED = "unconfirmed"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    FAILED = "failed"


_S = OutgoingState
TRANSITIONS: dict[OutgoingState, set[OutgoingState]] = {
    _S.QUEUED: {_S.SENDING, _S.CANCELLED, _S.EXPIRED, _S.FAILED, _S.UNCONFIRMED},
    _S.SENDING: {_S.SENT, _S.RECEIVED, _S.UNCONFIRMED, _S.CANCELLED, _S.EXPIRED},
    _S.SENT: {_S.RECEIVED, _S.UNCONFIRMED},
    _S.UNCONFIRMED: {_S.RECEIVED},
    _S.RECEIVED: set(),
    _S.CANCELLED: set(),
    _S.EXPIRED: set(),
    _S.FAILED: set(),
}


class Reason(StrEnum):
    """The sentence that tells people why a batch being sent came to its state."""

    NONE = ""
    CANCELLED = gettext_noop("Cancelled before every packet had left; it cannot have run.")
    CANCELLED_LATE = gettext_noop("Cancelled after every packet had left; it may be on board.")
    EXPIRED = gettext_noop("Expired before every packet had left; it cannot have run.")
    EXPIRED_LATE = gettext_noop("Expired after every packet had left; it may be on board.")
    OUT_OF_ROUNDS = gettext_noop("No whole receipt came within max_rounds; it may be on board.")
    PAST_ONBOARD_HOLD = gettext_noop(
        "A resend after onboard_hold_s could run it twice; it may be on board."
    )
    UNPROTECTED = gettext_noop("Its key or the protection changed before all of it had left.")
    UNPROTECTED_LATE = gettext_noop("Its key or the protection changed; it may be on board.")
    NO_HANDSHAKE = gettext_noop("The satellite did not answer the handshake; nothing was sent.")
    HANDSHAKE_NOT_NEEDED = gettext_noop("The batch that needed this handshake no longer does.")
    LATE_RECEIPT = gettext_noop("A late receipt showed every packet.")
    RESET = gettext_noop(
        "The satellite was reset, so a resend could run it twice; it may have run."
    )
    RESET_SUSPECTED = gettext_noop(
        "The satellite may have been reset, so a resend could run it twice; it may have run."
    )
    NO_CONTINUITY = gettext_noop(
        "It is critical, and nothing showed that the satellite was not reset, so it was not "
        "resent; it may have run."
    )
    MAYBE_RUN_TWICE = gettext_noop(
        "It was resent, and the satellite may have forgotten the first copy; it may have run twice."
    )
    RESTORED = gettext_noop(
        "It was stopped, but it was open at the restored backup and may have run since."
    )
    MAYBE_REPEAT = gettext_noop(
        "A whole receipt came, but so soon after a restore the satellite may have taken it for a "
        "repeat. It may have run."
    )


@dataclass(slots=True, eq=False)
class Outgoing:
    """A batch being sent. Storing these fields is enough to go on after a crash."""

    kind: Kind
    payload: bytes
    urgent: bool = False
    blind: bool = False
    copies: int = 1  # how often the whole batch leaves, without waiting for a receipt
    receipt_wanted: bool = True
    not_before: float | None = None
    expires_at: float | None = None
    task: int = 0
    state: OutgoingState = OutgoingState.QUEUED
    reason: str = ""
    handshake: Outgoing | None = None  # the one that this batch caused
    number: int | None = None
    first_sequence: int = 1
    packet_bytes: int = DATA_BYTES
    key_row: int | None = None  # of the key that sealed it
    sealed: bytes | None = None  # what leaves in place of the payload
    # Bitmaps: still to go in this round, ever left, taken by the interaction system,
    # shown by the latest receipt, and left more than once.
    to_send: int = 0
    left: int = 0
    acknowledged: int = 0
    confirmed: int = 0
    resent: int = 0
    most_confirmed: int = 0
    idle_rounds: int = 0
    copies_sent: int = 0
    began_at: float | None = None
    last_packet_at: float | None = None
    all_left_at: float | None = None
    receipt_deadline: float | None = None
    ended_at: float | None = None
    id: int | None = None  # the caller's
    batch_id: int | None = None  # the caller's, too
    # It was open at a backup that has been restored, so all of it may have left since.
    restored: bool = False
    # No more packets are sent until the caller has checked the batch again.
    paused: bool = False
    # Its first packet may leave only before this time, which the caller can put off.
    begin_by: float | None = None
    # It is resent in full only with evidence that the peer has not been reset.
    critical: bool = False

    @property
    def on_air(self) -> bytes:
        return self.sealed or self.payload

    @property
    def total(self) -> int:
        return -(-len(self.on_air) // self.packet_bytes)

    @property
    def is_resent_in_full(self) -> bool:
        """Whether every packet was sent at least twice, which a second run requires."""
        return self.kind is Kind.UPLINK and self.resent == bitmap.full(self.total)

    @property
    def is_open(self) -> bool:
        return self.ended_at is None
