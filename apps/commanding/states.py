"""A command's states. While its uplink is open, a command has the state of that uplink."""

from django.db import models
from django.utils.translation import gettext_lazy as _


class State(models.TextChoices):
    """The stage that a command has reached, from approval to its outcome."""

    PENDING_APPROVAL = "pending_approval", _("pending approval")
    QUEUED = "queued", _("queued")
    SENDING = "sending", _("sending")
    SENT = "sent", _("sent")
    RECEIVED = "received", _("received")
    EXECUTED = "executed", _("executed")
    REJECTED = "rejected", _("rejected")
    CANCELLED = "cancelled", _("cancelled")
    EXPIRED = "expired", _("expired")
    UNCONFIRMED = "unconfirmed", _("unconfirmed")
    FAILED = "failed", _("failed")


# The moves that commanding makes. Those of the uplink are in protocol.outgoing.
TRANSITIONS: dict[str, set[State]] = {
    "": {State.PENDING_APPROVAL, State.QUEUED, State.FAILED},
    State.PENDING_APPROVAL: {
        State.QUEUED,
        State.REJECTED,
        State.CANCELLED,
        State.EXPIRED,
        State.UNCONFIRMED,
    },
    State.QUEUED: {State.CANCELLED, State.EXPIRED, State.FAILED, State.UNCONFIRMED},
    State.SENDING: {State.CANCELLED, State.EXECUTED, State.FAILED, State.UNCONFIRMED},
    State.SENT: {State.EXECUTED, State.FAILED, State.UNCONFIRMED},
    State.RECEIVED: {State.EXECUTED, State.FAILED, State.UNCONFIRMED},
    State.UNCONFIRMED: {State.EXECUTED, State.FAILED},
}
UNDER_WAY = {State.PENDING_APPROVAL, State.QUEUED, State.SENDING, State.SENT}
SUCCEEDED = {State.RECEIVED, State.EXECUTED}
ENDED_BADLY = State.FAILED, State.UNCONFIRMED, State.EXPIRED


class WaitFor(models.TextChoices):
    """What a step must reach before the next one may leave."""

    RECEIVED = "received", _("received")
    EXECUTED = "executed", _("executed")
    # `executed`, or `received` as a final state, as when the expected state already held.
    DONE = "done", _("done")
    # In a stack that one report confirms: a missing receipt then stops nothing.
    REPORT = "report", _("report")
