"""What the tasks of later apps take, and what they could not."""

from django.db import models
from django.db.models import Q

from apps.fleet.models import Link, Satellite
from groundsys.database.fields import ReasonField, WordingField

from .batches import Batch, Uplink
from .evidence import UNCHECKED

LANES = 64


def lane_of(satellite_id: int) -> int:
    """A satellite's batches are all in one lane. Workers can take different lanes at once."""
    return satellite_id % LANES


class EventKind(models.TextChoices):
    """The sort of change that an event reports, which decides the task that takes it."""

    BATCH_STATE = "batch_state"
    BATCH_REBUILT = "batch_rebuilt"
    UPLINK_STATE = "uplink_state"
    LINK_STATE = "link_state"
    NOT_UNMASKED = "not_unmasked"  # a message in the name of a protected satellite
    COUNTER_RESET = "counter_reset"
    COUNTER_TOO_FAST = "counter_too_fast"


class Event(models.Model):
    """A change that later apps hear of, written in its transaction. Each has one subject."""

    at = models.DateTimeField()
    kind = models.CharField(max_length=24, choices=EventKind)
    state = models.CharField(max_length=16)
    reason = ReasonField()
    reason_wording = WordingField()
    handled = models.BooleanField(db_default=False)  # by the one app that consumes its kind
    # If so, it is deleted once it is handled, since its batch's row says all that it does.
    is_fleeting = models.BooleanField(db_default=False)
    # The events of one kind and lane are taken in order. See `lane_of`.
    lane = models.SmallIntegerField(db_default=0)
    link = models.ForeignKey(Link, models.CASCADE, null=True, related_name="events", **UNCHECKED)
    satellite = models.ForeignKey(
        Satellite, models.CASCADE, null=True, related_name="events", **UNCHECKED
    )
    batch = models.ForeignKey(Batch, models.PROTECT, null=True, related_name="events", **UNCHECKED)
    uplink = models.ForeignKey(
        Uplink, models.PROTECT, null=True, related_name="events", **UNCHECKED
    )

    class Meta:
        # Not by time: the web process and the link worker may have different clocks.
        ordering = ["id"]
        indexes = [
            models.Index(
                fields=[subject],
                name=f"event_{subject}",
                condition=Q((f"{subject}__isnull", False)),
            )
            for subject in ("link", "satellite", "batch", "uplink")
        ] + [models.Index(fields=["kind", "id"], name="event_waiting", condition=Q(handled=False))]
        constraints = [
            models.UniqueConstraint(
                fields=["batch"], condition=Q(state="complete"), name="batch_handed_on_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.state}"


class SetAside(models.Model):
    """A note that a task failed on a row of any app, so that the row is passed over.

    See traffic.set_aside.
    """

    model = models.TextField()
    row = models.BigIntegerField()
    at = models.DateTimeField(db_index=True)  # of the latest failure
    error = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["model", "row"], name="set_aside_once")]

    def __str__(self) -> str:
        return f"{self.model} {self.row}"
