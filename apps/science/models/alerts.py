from django.db import models
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.traffic.models import Batch
from groundsys.astro.coordinates import sexagesimal


class AlertState(models.TextChoices):
    """How far an alert can be relied on: preliminary, complete or retracted."""

    PRELIMINARY = "preliminary", _("preliminary")
    COMPLETE = "complete", _("complete")
    RETRACTED = "retracted", _("retracted")


class Alert(models.Model):
    """One burst, identified by its satellite and trigger time. Its revisions hold the values."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="alerts", db_index=False)
    trigger_time = models.DateTimeField()
    test = models.BooleanField()
    stream = models.TextField()  # its VOEvents' identifier, which must never change
    burst_id = models.TextField(default="")  # the satellite's own
    sources = models.JSONField(default=dict)  # see science.joining
    published_at = models.DateTimeField()  # when its first revision was published
    # The batch that gave its latest values. A replay may merge an incomplete batch into another
    # one, which sets this to null.
    batch = models.ForeignKey(Batch, models.SET_NULL, null=True, related_name="alerts")
    latest = models.OneToOneField("Revision", models.PROTECT, null=True, related_name="+")
    retracted_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    class Meta:
        indexes = [models.Index(fields=["published_at"])]
        constraints = [
            models.UniqueConstraint(fields=["satellite", "trigger_time"], name="one_alert")
        ]

    def __str__(self) -> str:
        return gettext("alert %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("alert", kwargs={"id": self.id})

    @property
    def delay_s(self) -> float:
        return (self.published_at - self.trigger_time).total_seconds()


class Revision(models.Model):
    """One published version of an alert, which never changes.

    Ids commit in order, so they serve as a cursor.
    """

    alert = models.ForeignKey(Alert, models.CASCADE, related_name="revisions", db_index=False)
    number = models.IntegerField()
    state = models.CharField(max_length=16, choices=AlertState)
    published_at = models.DateTimeField()
    ra = models.FloatField(null=True)
    dec = models.FloatField(null=True)
    error_radius_deg = models.FloatField(null=True)
    significance = models.FloatField(null=True)
    light_curve = models.JSONField()  # pairs of seconds from the trigger, and counts
    containment = models.FloatField(null=True)  # the probability within the error radius
    bin_widths_s = models.JSONField(null=True)  # only where they are unequal
    spectrum = models.JSONField(null=True)  # each channel's two edges in keV, and its counts
    slew = models.TextField(default="")
    classification = models.TextField(default="")
    packet_type = models.IntegerField(null=True)
    json_schema = models.TextField(default="")
    comment = models.TextField()
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")  # who refined it

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["alert", "number"], name="one_revision")]

    def __str__(self) -> str:
        return f"revision {self.number} of {self.alert}"

    @property
    def position(self) -> str:
        return "" if self.ra is None or self.dec is None else sexagesimal(self.ra, self.dec)

    @property
    def delay_s(self) -> float:
        return (self.published_at - self.alert.trigger_time).total_seconds()


class EarlyRecord(models.Model):
    """A record of a burst that has no trigger time, kept until a record with that time arrives."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="+")
    batch = models.ForeignKey(Batch, models.DO_NOTHING, db_constraint=False, related_name="+")
    burst_id = models.TextField()
    rank = models.SmallIntegerField()
    values = models.JSONField()  # by the names of a revision's fields
    received_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"early record of burst {self.burst_id}"
