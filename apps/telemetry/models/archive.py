"""What the whole batches held."""

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Dictionary, Satellite
from apps.traffic.models import UNCHECKED, Batch
from groundsys.database.fields import ReasonField, WordingField
from groundsys.protocol.space_packet import COUNTS
from groundsys.runtime.disk_reserve import has_bulk_space
from groundsys.web.language import gettext


class Problem(models.TextChoices):
    """The sort of fault for which an archived record is flagged."""

    CRC = "crc", _("failed CRC")
    FRAMING = "framing", _("wrong framing")
    SPACECRAFT = "spacecraft", _("another spacecraft")
    SHORT = "short", _("too short")
    LENGTH = "length", _("too long")
    LEFT_OVER = "left_over", _("bytes left over")
    UNKNOWN = "unknown", _("not in the dictionary")
    LAYOUT = "layout", _("impossible size")
    UNUSABLE = "unusable", _("unusable definition")
    CLOCK = "clock", _("wrong clock")
    FORGED = "forged", _("forged or altered")
    REPLAYED = "replayed", _("replayed")
    KEY = "key", _("no such key")
    INTERNAL = "internal", _("internal error")


class Layout(models.Model):
    """The ordered list of parameters that some records hold. Its id is a hash of its content."""

    id = models.BigIntegerField(primary_key=True)
    dictionary = models.ForeignKey(Dictionary, models.PROTECT, related_name="layouts")
    container = models.TextField()
    names = ArrayField(models.TextField())

    def __str__(self) -> str:
        return self.container


class ArchivedRecord(models.Model):
    """One space packet or raw record: its bytes, and its values or its problem."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="records", **UNCHECKED)
    batch = models.ForeignKey(Batch, models.DO_NOTHING, related_name="records", db_constraint=False)
    time = models.DateTimeField()  # on board where it says so, else of reception
    apid = models.SmallIntegerField(null=True)
    sequence_count = models.SmallIntegerField(null=True)
    raw = models.BinaryField()
    layout = models.ForeignKey(Layout, models.DO_NOTHING, null=True, related_name="+", **UNCHECKED)
    values = models.BinaryField(null=True)  # see archiving.packing
    problem = models.CharField(max_length=16, choices=Problem)
    reason = ReasonField()
    reason_wording = WordingField()
    time_is_assumed = False  # only that of an imported packet can be, which is never saved here

    class Meta:
        indexes = [
            models.Index(fields=["satellite", "layout", "time"]),
            models.Index(
                fields=["satellite", "id"], name="record_flagged", condition=~Q(problem="")
            ),
        ]

    def __str__(self) -> str:
        return gettext("record %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("record", kwargs={"id": self.id})


class Summary(models.Model):
    """The extremes of an hour's records, from which long plots are drawn."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="+", **UNCHECKED)
    layout = models.ForeignKey(Layout, models.DO_NOTHING, related_name="+", **UNCHECKED)
    hour = models.DateTimeField()
    stale = models.BooleanField()
    leaves = ArrayField(models.TextField(), null=True)
    # For each leaf: number, time and record id of its least value, then of its greatest.
    extremes = ArrayField(models.FloatField(), null=True)

    class Meta:
        indexes = [models.Index(fields=["hour"], name="summary_stale", condition=Q(stale=True))]
        constraints = [
            models.UniqueConstraint(fields=["satellite", "layout", "hour"], name="one_summary")
        ]

    def __str__(self) -> str:
        return f"summary of {self.hour}"


class Segment(models.Model):
    """A part of a segmented space packet. It waits until `whole` is set."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="segments", **UNCHECKED)
    batch = models.ForeignKey(
        Batch, models.DO_NOTHING, related_name="segments", db_constraint=False
    )
    received_at = models.DateTimeField()
    apid = models.SmallIntegerField()
    sequence_count = models.SmallIntegerField()
    position = models.BigIntegerField(null=True)  # as a gap has it
    flags = models.SmallIntegerField()
    seconds = models.FloatField(null=True)
    raw = models.BinaryField()
    whole = models.ForeignKey(
        ArchivedRecord, models.DO_NOTHING, null=True, related_name="segments", db_constraint=False
    )

    class Meta:
        indexes = [
            models.Index(
                fields=["satellite", "apid", "received_at"],
                name="segment_waiting",
                condition=Q(whole=None),
            )
        ]

    def __str__(self) -> str:
        return f"segment {self.sequence_count} of APID {self.apid}"


class Gap(models.Model):
    """A run of one APID's sequence counts whose space packets are still missing.

    A late packet shrinks or splits it.
    """

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="gaps", db_index=False)
    apid = models.SmallIntegerField()
    first = models.SmallIntegerField()
    missing = models.SmallIntegerField()
    noticed_at = models.DateTimeField()  # the time of the packet that showed it
    position = models.BigIntegerField()  # `first`, counting the wraps before it
    asked_at = models.DateTimeField(null=True)  # when a resend was last asked for
    is_checked = models.BooleanField(db_default=False)  # against the packets imported before it

    class Meta:
        indexes = [
            models.Index(fields=["satellite", "apid", "position"]),
            models.Index(fields=["noticed_at"]),
            models.Index(fields=["id"], name="gap_unchecked", condition=Q(is_checked=False)),
        ]

    def __str__(self) -> str:
        text = gettext("APID %(apid)d, counts %(first)d to %(last)d")
        return text % {"apid": self.apid, "first": self.first, "last": self.last}

    @property
    def last(self) -> int:
        return (self.first + self.missing - 1) % COUNTS


class Health(models.Model):
    """What decoding remembers of a satellite. Its lock orders all work on its records."""

    satellite = models.OneToOneField(
        Satellite, models.CASCADE, primary_key=True, related_name="health"
    )
    memory = models.BinaryField(null=True)  # see archiving.memory
    last_time = models.DateTimeField(null=True)
    records = models.BigIntegerField(db_default=0)
    flagged = models.BigIntegerField(db_default=0)

    def __str__(self) -> str:
        return f"health of {self.satellite}"


class Subscription(models.Model):
    """Another app's request for an Arrival for each new record of a container or its children."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="subscriptions")
    container = models.TextField()

    def __str__(self) -> str:
        return self.container


class Arrival(models.Model):
    """A note that a batch had records of a subscribed container. Its consumer deletes it."""

    batch = models.ForeignKey(Batch, models.DO_NOTHING, related_name="arrivals", **UNCHECKED)
    container = models.TextField()

    def __str__(self) -> str:
        return f"{self.container} in batch {self.batch_id}"


class Redecoding(models.Model):
    """A job that decodes stored traffic again, with the satellite's present settings."""

    class State(models.TextChoices):
        RUNNING = "running", _("running")
        DONE = "done", _("done")
        CANCELLED = "cancelled", _("cancelled")

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="redecodings")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    start = models.DateTimeField(null=True)
    end = models.DateTimeField()  # if none was given, the time at which the job was made
    # Without a given end, imported space packets that are dated after `end` are decoded too.
    has_given_end = models.BooleanField(db_default=False)
    state = models.CharField(max_length=16, choices=State, default=State.RUNNING)
    total = models.IntegerField()
    done = models.IntegerField(default=0)
    last_batch = models.ForeignKey(
        Batch, models.DO_NOTHING, null=True, related_name="+", **UNCHECKED
    )
    batches_are_done = models.BooleanField(db_default=False)
    # Imported blocks up to this id are still to do. A block that is done gets a new, higher id.
    next_block = models.BigIntegerField(db_default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["satellite"], condition=Q(state="running"), name="one_redecoding"
            )
        ]

    def __str__(self) -> str:
        return f"redecoding {self.id} of {self.satellite}"

    @property
    def is_paused(self) -> bool:
        """Whether it is unfinished and waits for disk space."""
        return self.state == self.State.RUNNING and not has_bulk_space()
