"""What the link loop keeps current about each link and satellite."""

from datetime import timedelta

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from groundsys.database.fields import ReasonField, WordedJSONField, WordingField
from groundsys.protocol.hop import LinkState
from groundsys.protocol.resets import ResetEvidence

LINK_STATES = [
    (LinkState.UNKNOWN.value, _("unknown")),
    (LinkState.UP.value, _("up")),
    (LinkState.DOWN.value, _("down")),
]
_RESET_EVIDENCE_LABELS = {
    ResetEvidence.DECLARED.value: _("declared"),
    ResetEvidence.NUMBER_REUSE.value: _("a batch number was reused"),
    ResetEvidence.NUMBER_JUMP.value: _("suspected: the batch numbers jumped"),
    ResetEvidence.RECEIPT_NUMBER.value: _("suspected: the receipts' numbers jumped"),
    ResetEvidence.SEQUENCE_COUNT.value: _("suspected: a sequence count restarted"),
    ResetEvidence.CLOCK.value: _("suspected: the on-board clock went back"),
    ResetEvidence.BOOT_COUNTER.value: _("the boot counter changed"),
}
# An owner writes its status every second.
OWNER_SILENCE = timedelta(seconds=6)


class LinkStatus(models.Model):
    """A link's present state, owner and counters, as its loop keeps them."""

    link = models.OneToOneField(
        "fleet.Link", models.CASCADE, primary_key=True, related_name="status"
    )
    state = models.CharField(max_length=8, choices=LINK_STATES, default=LinkState.UNKNOWN.value)
    last_heard_at = models.DateTimeField(null=True)
    next_number = models.BigIntegerField(default=0)
    owner = ReasonField(default="")
    owner_wording = WordingField()
    owner_alive_at = models.DateTimeField(null=True)
    problem = ReasonField(default="")
    problem_wording = WordingField()
    card = WordedJSONField(null=True)  # of a terminal: the last Card that was read
    receive_buffer = models.BigIntegerField(default=0)
    received = models.BigIntegerField(db_default=0)  # datagrams
    sent = models.BigIntegerField(db_default=0)
    kernel_drops = models.BigIntegerField(default=0)
    last_drop_at = models.DateTimeField(null=True)
    rejected = models.BigIntegerField(default=0)
    last_reject_at = models.DateTimeField(null=True)
    # For some time no message has stated a time near that of its datagram.
    odd_message_times = models.BooleanField(db_default=False)
    # Since when the peer has been heard but has acknowledged nothing; see Hop.
    unanswered_since = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"{self.link}: {self.current_state}"

    @property
    def is_owned(self) -> bool:
        alive_at = self.owner_alive_at
        return alive_at is not None and timezone.now() - alive_at < OWNER_SILENCE

    @property
    def current_state(self) -> str:
        """With nobody listening, the stored state says nothing about now."""
        return self.state if self.is_owned else LinkState.UNKNOWN.value


class SatelliteStatus(models.Model):
    """A satellite's last contact, counters and measured loss, as the link loop keeps them."""

    satellite = models.OneToOneField(
        "fleet.Satellite", models.CASCADE, primary_key=True, related_name="status"
    )
    last_contact_at = models.DateTimeField(null=True)
    last_receipt_at = models.DateTimeField(null=True)
    last_sent_at = models.DateTimeField(null=True)
    receipt_went_last = models.BooleanField(default=False)
    next_batch_number = models.SmallIntegerField(default=0)
    seal_counter = models.BigIntegerField(db_default=0)  # the last that we sealed with
    next_receipt_number = models.SmallIntegerField(default=0)
    # The packets of ended batches, and how many were lost at the first try. Older batches weigh
    # less.
    down_packets = models.FloatField(default=0)
    down_lost = models.FloatField(default=0)
    up_packets = models.FloatField(default=0)
    up_lost = models.FloatField(default=0)
    counter_too_fast_at = models.DateTimeField(null=True)
    # The state of protocol.resets.ResetDetector. No batch is joined across `counter_reset_at`.
    counter_reset_at = models.DateTimeField(null=True)
    last_reset_at = models.DateTimeField(null=True)  # declared, detected or suspected
    last_reset_evidence = models.CharField(max_length=16, db_default="")
    peer_receipt_number = models.SmallIntegerField(null=True)
    continuous_since = models.DateTimeField(null=True)
    continuous_until = models.DateTimeField(null=True)
    restored_at = models.DateTimeField(null=True)  # from a backup
    # Until then, the satellite may hold batch numbers that were used after that backup.
    numbers_unknown_until = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"status of {self.satellite}"

    @property
    def last_reset_label(self) -> str:
        return str(_RESET_EVIDENCE_LABELS.get(self.last_reset_evidence, ""))

    @property
    def down_loss(self) -> float | None:
        return self.down_lost / self.down_packets if self.down_packets else None

    @property
    def up_loss(self) -> float | None:
        return self.up_lost / self.up_packets if self.up_packets else None
