"""What we made of the messages, and what we have to send."""

from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Key, Satellite
from groundsys.database.fields import ReasonField, WordingField
from groundsys.protocol import bitmap, short_message
from groundsys.protocol.incoming import Ambiguity
from groundsys.protocol.outgoing import OutgoingState
from groundsys.protocol.receiver import IncomingState
from groundsys.web.idempotency import once_for_each_key

from ..fields import BitmapField
from .evidence import UNCHECKED, Direction, Message

UPLINK_STATES = [
    (OutgoingState.QUEUED.value, _("queued")),
    (OutgoingState.SENDING.value, _("sending")),
    (OutgoingState.SENT.value, _("sent")),
    (OutgoingState.RECEIVED.value, _("received")),
    (OutgoingState.UNCONFIRMED.value, _("unconfirmed")),
    (OutgoingState.CANCELLED.value, _("cancelled")),
    (OutgoingState.EXPIRED.value, _("expired")),
    (OutgoingState.FAILED.value, _("failed")),
]
BATCH_STATES = [
    (IncomingState.RECEIVING.value, _("receiving")),
    (IncomingState.COMPLETE.value, _("complete")),
    (IncomingState.INCOMPLETE.value, _("incomplete")),
    *UPLINK_STATES,
]
AMBIGUITIES = [
    (Ambiguity.JOIN.value, _("Its packets may be from two batches with the same number.")),
    (Ambiguity.RESEND.value, _("It may be a resend of an earlier batch with the same number.")),
    (Ambiguity.DUPLICATE.value, _("Its duplicate packets may have been a new, identical batch.")),
    (Ambiguity.RUN_TWICE.value, _("The satellite may have run both it and its resend.")),
]


class BatchKind(models.TextChoices):
    """What a batch carries: a handshake, a downlink, an uplink or telemetry."""

    HANDSHAKE = "handshake", _("handshake")
    DOWNLINK = "downlink", _("downlink")
    UPLINK = "uplink", _("uplink")
    TELEMETRY = "telemetry", _("telemetry")


class Batch(models.Model):
    """A payload that travels to or from a satellite as numbered packets (批次).

    A downlink's row is the receiver's state; an uplink's mirrors its Uplink.
    """

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="batches", **UNCHECKED)
    direction = models.CharField(max_length=4, choices=Direction)
    kind = models.CharField(max_length=16, choices=BatchKind)
    number = models.SmallIntegerField()
    total = models.SmallIntegerField()
    first_sequence = models.SmallIntegerField()
    began_at = models.DateTimeField()  # for a downlink, the own time of its oldest packet
    state = models.CharField(max_length=16, choices=BATCH_STATES)
    have = BitmapField()
    resent = BitmapField()
    payload = models.BinaryField(null=True)
    last_packet_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)
    receipt_wanted = models.BooleanField()
    rounds = models.IntegerField(db_default=0)
    receipt_due_at = models.DateTimeField(null=True)
    give_up_at = models.DateTimeField(null=True)
    last_receipt_at = models.DateTimeField(null=True)
    last_sent_at = models.DateTimeField(null=True)  # its newest packet's own time, if any was late
    again = BitmapField(null=True)
    doubted = models.BooleanField(null=True)
    earlier_packets = BitmapField(null=True)
    ambiguity = models.CharField(max_length=16, choices=AMBIGUITIES, null=True)  # noqa: DJ001

    class Meta:
        indexes = [
            models.Index(fields=["satellite", "began_at"]),
            models.Index(fields=["began_at"]),
            models.Index(
                fields=["state", "began_at"], name="batch_not_whole", condition=~Q(state="complete")
            ),
        ]

    def __str__(self) -> str:
        return f"batch {self.id}"

    def get_absolute_url(self) -> str:
        return reverse("batch", kwargs={"id": self.id})

    @property
    def bitmap(self) -> str:
        return bitmap.as_text(self.have, self.total)

    @property
    def count(self) -> int:
        return int(self.have).bit_count()


class Unsealing(models.Model):
    """What a protected satellite's whole batch turned out to be: its plaintext, or a problem."""

    batch = models.OneToOneField(
        Batch, models.DO_NOTHING, primary_key=True, related_name="unsealing", db_constraint=False
    )
    key = models.ForeignKey(Key, models.PROTECT, null=True, related_name="+", db_index=False)
    counter = models.BigIntegerField(default=0)
    plaintext = models.BinaryField(null=True)
    problem = models.CharField(max_length=16)  # forged, replayed or key
    reason = ReasonField()
    reason_wording = WordingField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["key", "counter"], name="counter_once")]

    def __str__(self) -> str:
        return self.problem or "authentic"


class SeparatePacket(models.Model):
    """A packet that has a row of its own. Read `Packet`, which has the others too."""

    message = models.OneToOneField(
        Message, models.DO_NOTHING, primary_key=True, related_name="+", db_constraint=False
    )
    batch = models.ForeignKey(Batch, models.DO_NOTHING, related_name="+", db_constraint=False)
    position = models.SmallIntegerField()
    data = models.BinaryField()
    repeat = models.BooleanField()

    def __str__(self) -> str:
        return f"separate packet {self.message_id}"


class Packet(models.Model):
    """A message in its place in a batch. `repeat` if another had taken that place before.

    This is a database view. A message that was a whole batch by itself has `is_batch` set, and
    needs no further row. Every other packet has a `SeparatePacket`.
    """

    message = models.OneToOneField(Message, models.PROTECT, primary_key=True, db_constraint=False)
    batch = models.ForeignKey(Batch, models.PROTECT, related_name="packets", db_constraint=False)
    position = models.SmallIntegerField()
    data = models.BinaryField()
    repeat = models.BooleanField()

    class Meta:
        managed = False

    def __str__(self) -> str:
        return f"packet {self.position + 1} of batch {self.batch_id}"


class WaitingMessage(models.Model):
    """An acknowledged message that is not yet in a batch.

    Either it came by a link that does not serve its satellite, or it waits for a backlog to end.
    """

    message = models.OneToOneField(Message, models.PROTECT, primary_key=True, db_constraint=False)
    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="+", db_constraint=False)
    is_taken = models.BooleanField()  # the serving link's receiver has it in memory

    def __str__(self) -> str:
        return f"waiting message {self.message_id}"


class Receipt(models.Model):
    """A message, in either direction, that says which of a batch's packets arrived (回执).

    One that answers nothing we sent has no batch.
    """

    message = models.OneToOneField(Message, models.PROTECT, primary_key=True, db_constraint=False)
    batch = models.ForeignKey(
        Batch, models.PROTECT, null=True, related_name="receipts", db_constraint=False
    )
    total = models.SmallIntegerField()
    have = BitmapField()

    def __str__(self) -> str:
        return f"receipt {self.bitmap}"

    @property
    def bitmap(self) -> str:
        return bitmap.as_text(self.have, self.total)


class Uplink(models.Model):
    """A payload or handshake for a satellite, with how far its sending has come.

    It stores the sender's state: the fields of protocol.outgoing.Outgoing.
    """

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="uplinks", db_index=False)
    created_at = models.DateTimeField()
    # Only for a handshake that a person asked for. A command stores its author itself.
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    idempotency_key = models.CharField(max_length=200, db_default="")
    request_digest = models.CharField(max_length=64, db_default="")

    kind = models.CharField(max_length=16, choices=BatchKind)
    payload = models.BinaryField()
    urgent = models.BooleanField()
    blind = models.BooleanField()
    copies = models.SmallIntegerField(db_default=1)
    not_before = models.DateTimeField(null=True)
    expires_at = models.DateTimeField(null=True)
    task = models.BigIntegerField()
    begin_by = models.DateTimeField(null=True)
    restored = models.BooleanField(db_default=False)
    critical = models.BooleanField(db_default=False)
    # The id of a dictionary. While the satellite has another, none of this leaves.
    checked_under = models.BigIntegerField(null=True)

    state = models.CharField(max_length=16, choices=UPLINK_STATES)
    reason = models.TextField()
    handshake = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    batch = models.OneToOneField(Batch, models.PROTECT, null=True, related_name="uplink")
    number = models.SmallIntegerField(null=True)
    first_sequence = models.SmallIntegerField()
    packet_bytes = models.SmallIntegerField(db_default=short_message.DATA_BYTES)
    key_row = models.BigIntegerField(null=True)
    sealed = models.BinaryField(null=True)
    to_send = BitmapField()
    left = BitmapField()
    acknowledged = BitmapField()
    confirmed = BitmapField()
    resent = BitmapField()
    most_confirmed = models.SmallIntegerField()
    idle_rounds = models.IntegerField()
    copies_sent = models.SmallIntegerField(db_default=0)
    began_at = models.DateTimeField(null=True)
    last_packet_at = models.DateTimeField(null=True)
    all_left_at = models.DateTimeField(null=True)
    receipt_deadline = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["satellite", "began_at"]),
            models.Index(fields=["ended_at", "satellite"]),
        ]
        constraints = [once_for_each_key("uplink")]

    def __str__(self) -> str:
        return f"{self.kind} {self.id} to {self.satellite}"

    @property
    def total(self) -> int:
        if self.began_at is None and self.kind != BatchKind.HANDSHAKE:
            return self.satellite.sizes.packets(len(self.payload))
        return -(-len(self.sealed or self.payload) // self.packet_bytes)

    @property
    def round_trip_s(self) -> float | None:
        """From the last packet's leaving to the whole receipt."""
        if self.state == OutgoingState.RECEIVED and self.ended_at and self.last_packet_at:
            return (self.ended_at - self.last_packet_at).total_seconds()
        return None
