"""What crossed a link, as it was."""

from datetime import datetime
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from apps.fleet.models import Link
from groundsys.database.fields import ReasonField, WordingField
from groundsys.protocol import segments, short_message
from groundsys.protocol.segments import MessageType

MESSAGE_TYPES = [
    (MessageType.DOWNLINK.value, _("1 downlink message")),
    (MessageType.UPLINK.value, _("2 uplink message")),
    (MessageType.ACKNOWLEDGEMENT.value, _("3 acknowledgement")),
    (MessageType.RECEIPT.value, _("4 receipt for a downlink")),
    (MessageType.HEARTBEAT.value, _("5 heartbeat")),
]

# The loop writes these rows by the thousand, each with its parent and under the link's lock.
# A constraint on each would cost more than the row, and each table lists the indexes it needs.
UNCHECKED: dict[str, Any] = {"db_constraint": False, "db_index": False}


class Direction(models.TextChoices):
    """The way that traffic goes: down towards us, or up towards the satellites."""

    DOWN = "down", pgettext_lazy("direction", "down")
    UP = "up", pgettext_lazy("direction", "up")


class _DatagramColumns(models.Model):
    link = models.ForeignKey(Link, models.CASCADE, related_name="+", **UNCHECKED)
    direction = models.CharField(max_length=4, choices=Direction)
    at = models.DateTimeField()
    type = models.SmallIntegerField(choices=MESSAGE_TYPES)  # of the first group
    raw = models.BinaryField()
    # The messages that it carries, repeats or acknowledges. Most have one, and an array's index
    # costs several times as much to write.
    message = models.ForeignKey("Message", models.PROTECT, null=True, related_name="+", **UNCHECKED)
    more_message_ids = ArrayField(models.BigIntegerField(), null=True)
    # The datagrams that acknowledged its groups, end to end. Rows of their own would double
    # the table.
    answers = models.BinaryField()
    answer_count = models.IntegerField()

    class Meta:
        abstract = True


class SeparateDatagram(_DatagramColumns):
    """A datagram that has a row of its own. Read `Datagram`, which has the others too."""

    class Meta:
        indexes = [
            models.Index(fields=["at"], name="traffic_dat_at_03cbab_idx"),
            models.Index(fields=["message"], name="traffic_dat_message_4065ef_idx"),
            GinIndex(
                fields=["more_message_ids"],
                name="datagram_more_messages",
                condition=Q(more_message_ids__isnull=False),
            ),
        ]

    def __str__(self) -> str:
        return f"separate datagram {self.id}"


class Datagram(_DatagramColumns):
    """A valid datagram that crossed a link in either direction, with its bytes.

    It is a view. One that brought a single new message is kept in that message's `envelope`, and
    has the same id. Any other is a `SeparateDatagram`.
    """

    class Meta:
        managed = False

    def __str__(self) -> str:
        return gettext("datagram %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("datagram", kwargs={"id": self.id})

    @property
    def message_ids(self) -> list[int]:
        return [self.message_id, *(self.more_message_ids or [])] if self.message_id else []

    @property
    def acknowledgements(self) -> list[bytes]:
        size = len(self.answers) // (self.answer_count or 1)
        return [bytes(self.answers[n * size : (n + 1) * size]) for n in range(self.answer_count)]


class Message(models.Model):
    """A segment that carries a short message (type 1, 2 or 4), once however often it was sent."""

    link = models.ForeignKey(Link, models.PROTECT, related_name="messages", **UNCHECKED)
    type = models.SmallIntegerField(choices=MESSAGE_TYPES)
    number = models.BigIntegerField()
    satellite_number = models.BigIntegerField()
    at = models.DateTimeField()
    segment = models.BinaryField()
    # Type 1 only: the time that it states, and a CRC-32 by which to find a repeat.
    sent_at = models.DateTimeField(null=True)
    checksum = models.BigIntegerField(null=True)
    # If it came late: its own time by our clock, which is its arrival less its age.
    dated_at = models.DateTimeField(null=True)
    # Ours only.
    tries = models.SmallIntegerField(null=True)
    retry_at = models.DateTimeField(null=True)
    acknowledged_at = models.DateTimeField(null=True)
    # If it came alone: the header of its datagram, then that of our acknowledgement.
    envelope = models.BinaryField(null=True)
    # Whether it is the only packet of the batch that has its id. See `Packet`.
    is_batch = models.BooleanField(db_default=False)

    class Meta:
        indexes = [
            models.Index(fields=["satellite_number", "at"]),
            models.Index(fields=["at"]),
            # Without this, a list of datagrams could scan millions of messages with no envelope.
            models.Index(
                fields=["at"], name="message_enveloped", condition=Q(envelope__isnull=False)
            ),
            models.Index(
                fields=["satellite_number", "dated_at"],
                name="message_late",
                condition=Q(dated_at__isnull=False),
            ),
            models.Index(fields=["number", "checksum"], name="message_repeat", condition=Q(type=1)),
            models.Index(
                fields=["link"], name="message_retry", condition=Q(retry_at__isnull=False)
            ),
        ]

    def __str__(self) -> str:
        return gettext("message %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("message", kwargs={"id": self.id})

    @property
    def own_time(self) -> datetime:
        return self.dated_at or self.at

    @property
    def carrier(self) -> segments.Carrier:
        segment = segments.decode(self.type, bytes(self.segment))
        assert isinstance(segment, segments.Carrier)
        return segment

    @property
    def is_masked(self) -> bool:
        """Whether it is longer than its packet or receipt, since a mask adds one byte."""
        size = len(self.carrier.short_message) - short_message.HEADER_BYTES
        if hasattr(self, "packet"):
            return size > len(self.packet.data)
        return hasattr(self, "receipt") and size > short_message.RECEIPT_DATA_BYTES

    @property
    def direction(self) -> Direction:
        return Direction.DOWN if self.type == MessageType.DOWNLINK else Direction.UP


class Heartbeat(models.Model):
    """The record of one heartbeat that was sent or heard on a link."""

    datagram = models.OneToOneField(
        Datagram, models.DO_NOTHING, primary_key=True, related_name="+", db_constraint=False
    )
    link = models.ForeignKey(Link, models.CASCADE, related_name="heartbeats", **UNCHECKED)
    direction = models.CharField(max_length=4, choices=Direction)
    at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["link", "direction", "at"])]

    def __str__(self) -> str:
        return f"heartbeat at {self.at}"


class Reject(models.Model):
    """A datagram or message that could not be used, with its bytes and the reason.

    If it has a `message`, that was acknowledged, so sampling never drops this reject.
    """

    link = models.ForeignKey(Link, models.CASCADE, related_name="rejects")
    at = models.DateTimeField()
    source = models.TextField()
    raw = models.BinaryField()
    code = models.CharField(max_length=32)
    reason = ReasonField()
    reason_wording = WordingField()
    # This one, and later ones with the same code that were only counted.
    count = models.BigIntegerField(db_default=1)
    datagram = models.ForeignKey(
        Datagram, models.DO_NOTHING, null=True, related_name="rejects", db_constraint=False
    )
    message = models.OneToOneField(Message, models.PROTECT, null=True, db_constraint=False)
    replayed_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["link", "id"], name="reject_sample", condition=Q(message=None))
        ]

    def __str__(self) -> str:
        return f"reject {self.id}"

    def get_absolute_url(self) -> str:
        return reverse("reject", kwargs={"id": self.id})

    @property
    def can_replay(self) -> bool:
        """False after a replay, and for a bad group beside good ones, which no setting fixes."""
        return self.replayed_at is None and (self.message_id is not None or not self.datagram_id)
