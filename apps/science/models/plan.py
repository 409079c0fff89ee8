from datetime import datetime, timedelta

from django.db import models
from django.db.models import F, Q
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from apps.commanding.models import Command
from apps.fleet.models import Satellite
from groundsys.database.fields import ReasonField, WordingField

from .too import TooRequest


class SlotState(models.TextChoices):
    """The stage that a slot of an observing plan has reached."""

    PLANNED = "planned", _("planned")
    UPLINKED = "uplinked", _("uplinked")
    ON_BOARD = "on_board", _("on board")
    CANCELLING = "cancelling", _("cancelling")
    OBSERVED = "observed", _("observed")
    FAILED = "failed", _("failed")
    BLOCKED = "blocked", _("blocked")
    DROPPED = "dropped", _("dropped")  # no longer part of the plan


# The states in which the command has been sent, and the satellite may still carry it out.
GONE_UP = SlotState.UPLINKED, SlotState.ON_BOARD, SlotState.CANCELLING
OPEN = SlotState.PLANNED, *GONE_UP
_AWAITING_REPORT = SlotState.UPLINKED, SlotState.ON_BOARD


def build_overdue_filter() -> Q:
    """Return the filter that selects the slots for which `Slot.is_overdue` is true."""
    deadline = timezone.now() - F("report_timeout")
    return Q(state__in=_AWAITING_REPORT, destination=None, free_at__lte=deadline)


class Slot(models.Model):
    """A span of a satellite's plan: one unbroken exposure of a request, or blocked time."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="slots", db_index=False)
    request = models.ForeignKey(TooRequest, models.PROTECT, null=True, related_name="slots")
    visit = models.SmallIntegerField(default=0)
    # Where the slot points. This differs from the request's position if the request has tiles, or
    # if a notice moved the request after this slot's command was sent.
    ra = models.FloatField(null=True)
    dec = models.FloatField(null=True)
    # Set only on a waypoint: the slot to which this pointing routes the slew around the Sun.
    destination = models.ForeignKey(
        "self", models.CASCADE, null=True, related_name="+", db_index=False
    )
    start = models.DateTimeField()
    exposure_s = models.FloatField(default=0)
    # When the satellite is surely free again, however late the command arrived.
    free_at = models.DateTimeField()
    state = models.CharField(max_length=16, choices=SlotState)
    reported_at = models.DateTimeField(null=True)
    # The time after `free_at` at which a missing report makes the slot overdue.
    report_timeout = models.DurationField(default=timedelta(minutes=10))
    pinned = models.BooleanField(default=False)
    note = models.TextField(default="")  # an operator's own words
    reason = ReasonField(default="")  # why it starts when it does
    reason_wording = WordingField()
    # Why the slot should not be observed, if its command was sent and could not be cancelled.
    trouble = ReasonField(default="")
    trouble_wording = WordingField()
    # A digest of the orbit and limits under which its target was found visible.
    basis = models.CharField(max_length=64, default="")

    load_at = models.DateTimeField(null=True)  # from when its command may leave
    command = models.OneToOneField(Command, models.PROTECT, null=True, related_name="slot")
    command_state = models.CharField(max_length=16, default="")  # as we last saw it
    cancellation = models.ForeignKey(Command, models.PROTECT, null=True, related_name="+")

    class Meta:
        indexes = [
            models.Index(fields=["satellite", "free_at"]),
            models.Index(fields=["state"], name="slot_open", condition=Q(state__in=OPEN)),
        ]

    def __str__(self) -> str:
        return gettext("slot %(id)d") % {"id": self.id}

    @property
    def position(self) -> tuple[float, float]:
        assert self.ra is not None and self.dec is not None, "blocked time points nowhere"
        return self.ra, self.dec

    @property
    def end(self) -> datetime:
        """The end of the exposure, or the latest arrival of a held command if that is later."""
        exposed = min(self.start + timedelta(seconds=self.exposure_s), self.free_at)
        return max(exposed, self.start + (self.free_at - exposed))

    @property
    def is_waypoint(self) -> bool:
        return self.destination_id is not None

    @property
    def is_overdue(self) -> bool:
        """Whether the command was sent and `report_timeout` has elapsed without a report."""
        is_awaited = self.state in _AWAITING_REPORT and not self.is_waypoint
        return is_awaited and self.free_at + self.report_timeout <= timezone.now()

    @property
    def has_gone_up(self) -> bool:
        return self.state in GONE_UP or bool(self.command and self.command.may_have_run)
