"""Files of space packets from ground passes, and the compressed blocks in which they are kept."""

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Dictionary, Satellite
from groundsys.database.fields import ReasonField, WordedJSONField, WordingField
from groundsys.runtime.disk_reserve import has_bulk_space
from groundsys.web.language import gettext

from .archive import Layout, Problem


class Import(models.Model):
    """One file of space packets that is taken into a satellite's archive, and its report."""

    class State(models.TextChoices):
        WAITING = "waiting", _("waiting")
        RUNNING = "running", _("running")
        STOPPED = "stopped", _("stopped")  # its process died; the same file takes it up again
        DONE = "done", _("done")
        FAILED = "failed", _("failed")
        UNDOING = "undoing", _("undoing")
        UNDONE = "undone", _("undone")

    class TimeCode(models.TextChoices):
        AS_LIVE = "", _("As in short messages")
        CDS = "cds", _("CCSDS day-segmented code after the header")

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="imports")
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    name = models.CharField(max_length=255)
    size = models.BigIntegerField()
    digest = models.CharField(max_length=64)  # SHA-256
    prefix_bytes = models.SmallIntegerField()
    is_cadu = models.BooleanField()
    time_code = models.CharField(max_length=8, choices=TimeCode, blank=True)
    # For packets that have no time of their own.
    start = models.DateTimeField()
    spacing_s = models.FloatField()
    state = models.CharField(max_length=16, choices=State)
    reason = ReasonField()
    reason_wording = WordingField()
    done = models.BigIntegerField(default=0)  # bytes of the file
    report = WordedJSONField(default=dict)  # see importing.report
    bookmark = models.BinaryField(null=True)  # see importing.bookmark

    class Meta:
        indexes = [
            models.Index(
                fields=["state"],
                name="import_unfinished",
                condition=Q(state__in=["waiting", "running", "undoing"]),
            )
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["satellite", "digest"],
                condition=~Q(state__in=["undoing", "undone"]),
                name="one_import_of_a_file",
            )
        ]

    def __str__(self) -> str:
        return gettext("import %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("import", kwargs={"id": self.id})

    @property
    def is_paused(self) -> bool:
        """Whether it is unfinished and waits for disk space."""
        is_active = self.state in (self.State.WAITING, self.State.RUNNING, self.State.UNDOING)
        return is_active and not has_bulk_space()

    @property
    def is_undone(self) -> bool:
        return self.state in (Import.State.UNDOING, Import.State.UNDONE)


class UploadedPart(models.Model):
    """A piece of an uploaded file. It is here until it is imported, by whichever machine."""

    source = models.ForeignKey(Import, models.CASCADE, related_name="parts", db_index=False)
    number = models.IntegerField()
    content = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["source", "number"], name="one_part")]

    def __str__(self) -> str:
        return f"part {self.number} of import {self.source_id}"


class Block(models.Model):
    """Up to 8,192 imported packets of one APID and layout, in the order of time, compressed."""

    source = models.ForeignKey(Import, models.PROTECT, related_name="blocks")
    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="blocks", db_index=False)
    dictionary = models.ForeignKey(Dictionary, models.PROTECT, related_name="+", db_index=False)
    # None if its packets could not be decoded, or are spare.
    layout = models.ForeignKey(Layout, models.PROTECT, null=True, related_name="+", db_index=False)
    apid = models.SmallIntegerField()
    count = models.IntegerField()
    first_time = models.DateTimeField()
    last_time = models.DateTimeField()
    is_dated = models.BooleanField()  # false if its packets' times are assumed
    problem = models.CharField(max_length=16, choices=Problem)
    # If set, the block is spare: these imports hold the same packets, until one of them is undone.
    repeats_of = ArrayField(models.BigIntegerField(), null=True)
    newest = models.BinaryField(null=True)  # the values of its last packet, as a record has them
    content = models.BinaryField()  # see blocks.content
    # For plots; see blocks.extremes. Leaf n has the bytes from offset n to offset n + 1.
    leaves = ArrayField(models.TextField(), null=True)
    offsets = ArrayField(models.IntegerField(), null=True)
    extremes = models.BinaryField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["satellite", "layout", "is_dated", "last_time", "id"]),
            models.Index(fields=["satellite", "apid", "last_time"]),
        ]

    def __str__(self) -> str:
        return f"block {self.id}"


class ClosedGap(models.Model):
    """A run of sequence counts that an import took out of a gap. Undoing it puts them back."""

    source = models.ForeignKey(Import, models.CASCADE, related_name="closed_gaps")
    apid = models.SmallIntegerField()
    position = models.BigIntegerField()
    missing = models.SmallIntegerField()
    after = models.DateTimeField()  # the time of the packet before the gap
    noticed_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.missing} counts of APID {self.apid}"
