from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from apps.fleet.models import Satellite
from groundsys.database.fields import ReasonField, WordingField


class Source(models.TextChoices):
    """The way by which a notice reached us."""

    UPLOAD = "upload", _("a user")
    FEED = "feed", _("a feed")
    OWN = "own", _("our own alert")


class SkyEvent(models.Model):
    """One event in the sky, as one mission's notices tell of it."""

    mission = models.TextField()
    name = models.TextField()
    test = models.BooleanField()
    retracted = models.BooleanField(default=False)
    time = models.DateTimeField(null=True)
    # The satellite of ours that saw the event, if the notices are our own alerts.
    satellite = models.ForeignKey(Satellite, models.SET_NULL, null=True, related_name="+")

    def __str__(self) -> str:
        return self.name or gettext("event %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("sky-event", kwargs={"id": self.id})


class _WithoutContent(models.Manager["Notice"]):
    def get_queryset(self) -> models.QuerySet[Notice]:
        return super().get_queryset().defer("content")


class Notice(models.Model):
    """A notice's bytes as they came, with what we read from them or why we could not."""

    digest = models.CharField(max_length=64, unique=True)
    content = models.BinaryField()
    size = models.IntegerField()
    source = models.CharField(max_length=8, choices=Source)
    sender = models.TextField()  # the name of that user, feed or satellite
    topic = models.TextField(default="")
    revision_id = models.BigIntegerField(null=True, db_index=True)  # of our own alert
    received_at = models.DateTimeField()
    stored_at = models.DateTimeField(auto_now_add=True)
    is_handled = models.BooleanField(default=False)  # the rules have seen it
    # Why it cannot be read; or, if it has an event, the reader's remark.
    cause = ReasonField(default="")
    cause_wording = WordingField()

    event = models.ForeignKey(SkyEvent, models.PROTECT, null=True, related_name="notices")
    ties = ArrayField(models.TextField(), default=list)  # as its `Report` gives them
    identifier = models.TextField(default="")
    name = models.TextField(default="")
    issued_at = models.DateTimeField(null=True)
    serial = models.FloatField(null=True)
    event_time = models.DateTimeField(null=True)
    retraction = models.BooleanField(default=False)
    # A digest of its position or sky map, by which a repeat is told from an update.
    place = models.CharField(max_length=64, default="")
    ra = models.FloatField(null=True)  # for a sky map, of its likeliest place
    dec = models.FloatField(null=True)
    error_radius_deg = models.FloatField(null=True)
    has_sky_map = models.BooleanField(default=False)
    area_90_deg2 = models.FloatField(null=True)
    significance = models.FloatField(null=True)
    far_hz = models.FloatField(null=True)
    classes = models.JSONField(default=dict)

    objects = _WithoutContent()

    class Meta:
        indexes = [
            GinIndex(fields=["ties"]),
            models.Index(fields=["id"], name="notice_waiting", condition=Q(is_handled=False)),
        ]

    def __str__(self) -> str:
        return gettext("notice %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("notice", kwargs={"id": self.id})
