from datetime import datetime
from typing import TYPE_CHECKING

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.commanding.models import Command
from apps.commanding.steps import Step, read_steps
from apps.fleet.models import Satellite
from groundsys.astro.coordinates import sexagesimal
from groundsys.database.fields import WordedJSONField
from groundsys.web.idempotency import once_for_each_key

if TYPE_CHECKING:
    from ..tiles import Region
    from .plan import Slot


class Urgency(models.TextChoices):
    """How soon a request needs its observation, in the order of the review queue."""

    URGENT = "urgent", pgettext_lazy("urgency", "urgent")
    HIGH = "high", pgettext_lazy("urgency", "high")
    NORMAL = "normal", pgettext_lazy("urgency", "normal")


class RequestState(models.TextChoices):
    """The stage that a target-of-opportunity request has reached."""

    SUBMITTED = "submitted", _("submitted")
    APPROVED = "approved", _("approved")
    UPLINKED = "uplinked", _("uplinked")
    ON_BOARD = "on_board", _("on board")
    OBSERVED = "observed", _("observed")
    REJECTED = "rejected", _("rejected")
    CANCELLED = "cancelled", _("cancelled")
    EXPIRED = "expired", _("expired")
    FAILED = "failed", _("failed")


_S = RequestState
_ENDS = _S.OBSERVED, _S.CANCELLED, _S.EXPIRED, _S.FAILED
ENDED = *_ENDS, _S.REJECTED
TRANSITIONS: dict[str, set[RequestState]] = {
    "": {_S.SUBMITTED},
    # A move to the same state tells the author something, such as that it was displaced.
    _S.SUBMITTED: {_S.SUBMITTED, _S.APPROVED, _S.REJECTED, _S.CANCELLED, _S.EXPIRED},
    _S.APPROVED: {_S.APPROVED, _S.UPLINKED, *_ENDS},
    # Back to approved: the satellite has cancelled it, and it is placed again.
    _S.UPLINKED: {_S.APPROVED, _S.UPLINKED, _S.ON_BOARD, *_ENDS},
    _S.ON_BOARD: {_S.APPROVED, _S.ON_BOARD, *_ENDS},
    # A report is applied even if it arrives after the request has ended.
    **{state: {_S.OBSERVED} for state in _ENDS},
}
IN_FLIGHT = (_S.APPROVED, _S.UPLINKED, _S.ON_BOARD)


class TooRequest(models.Model):
    """A user's request that a satellite observe a target of opportunity (ToO)."""

    author = models.ForeignKey(User, models.PROTECT, related_name="too_requests")
    created_at = models.DateTimeField(auto_now_add=True)
    idempotency_key = models.CharField(max_length=200)
    request_digest = models.CharField(max_length=64)

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="too_requests")
    target_name = models.CharField(max_length=200)
    ra = models.FloatField()
    dec = models.FloatField()
    error_radius_deg = models.FloatField(null=True)
    urgency = models.CharField(max_length=8, choices=Urgency)
    exposure_s = models.FloatField()  # of each visit
    visits = models.SmallIntegerField(default=1, db_default=1)
    cadence_s = models.FloatField(null=True)
    window_start = models.DateTimeField()
    window_end = models.DateTimeField()
    parameters = models.JSONField()
    justification = models.TextField()
    max_tiles = models.SmallIntegerField(null=True)
    # If there are tiles, they are observed in place of the position. Each has ra, dec and
    # probability.
    tiles = models.JSONField(default=list, db_default=[])
    # From its notice, if it had one.
    notice_id = models.TextField(default="")
    event_time = models.DateTimeField(null=True)
    notice_ties = ArrayField(models.TextField(), default=list)  # as its `Report` gives them
    test = models.BooleanField(default=False)
    retraction = models.BooleanField(default=False)

    # As its validation found them.
    warnings = WordedJSONField(default=list)
    visibility = models.JSONField(null=True)  # "visible" and each obstacle, to pairs of times

    state = models.CharField(max_length=16, choices=RequestState)
    steps = WordedJSONField(default=list)
    ended_at = models.DateTimeField(null=True)  # when it came to the state in which it has ended
    # The command of its first slot. If it was placed again, of the first of its new slots.
    command = models.OneToOneField(Command, models.PROTECT, null=True, related_name="too_request")
    command_state = models.CharField(max_length=16, default="")  # as we last saw it
    approver = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    needs_place = models.BooleanField(default=False, db_default=False)  # part of it has no slot
    is_stopped = models.BooleanField(default=False, db_default=False)  # cancelled or retracted
    # It is in flight, and one of its slots is overdue.
    overdue = models.BooleanField(default=False, db_default=False)
    stopped_by_retraction = models.BooleanField(default=False)
    # It was approved while the satellite had no usable orbit, so the Earth may hide its target.
    reviewed_without_orbit = models.BooleanField(default=False)

    region: Region | None = None  # where its tiles go; only while it is being checked

    class Meta:
        indexes = [
            models.Index(fields=["state", "window_end"]),
            models.Index(fields=["satellite", "dec"]),
            models.Index(fields=["created_at"]),
            models.Index(fields=["ended_at"]),
        ]
        constraints = [once_for_each_key("request")]

    def __str__(self) -> str:
        return gettext("request %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("request", kwargs={"id": self.id})

    @property
    def history(self) -> list[Step]:
        return read_steps(self.steps)

    @property
    def reason(self) -> str:
        return self.history[-1].reason

    @property
    def position(self) -> str:
        return sexagesimal(self.ra, self.dec)

    @property
    def visible(self) -> list[list[str]] | None:
        return self.visibility and list(self.visibility["visible"])

    @property
    def planned_slots(self) -> list[Slot]:
        """Its slots that are still in the plan, without waypoints, the earliest first."""
        found = [slot for slot in self.slots.all() if slot.state != "dropped"]
        return sorted((slot for slot in found if not slot.is_waypoint), key=lambda slot: slot.start)

    @property
    def exposure_slots(self) -> models.QuerySet[Slot]:
        """Its slots in any state, without waypoints."""
        return self.slots.filter(destination=None)

    @property
    def pointings(self) -> list[tuple[float, float]]:
        return [(tile["ra"], tile["dec"]) for tile in self.tiles] or [(self.ra, self.dec)]

    @property
    def current_slots(self) -> list[Slot]:
        """Its planned slots, except those that point at a position from an earlier notice."""
        pointings = set(self.pointings)
        return [slot for slot in self.planned_slots if slot.position in pointings]

    @property
    def is_whole(self) -> bool:
        """Whether the satellite has reported all of the requested exposure."""
        return self.observed_s >= (len(self.tiles) or self.visits) * self.exposure_s - 1e-6

    @property
    def observed_probability(self) -> float | None:
        seen = {slot.position for slot in self.planned_slots if slot.state == "observed"}
        shares = [tile["probability"] for tile in self.tiles if (tile["ra"], tile["dec"]) in seen]
        return round(sum(shares), 6) if self.tiles else None

    @property
    def planned_s(self) -> float:
        return sum(slot.exposure_s for slot in self.current_slots if slot.state != "failed")

    @property
    def observed_s(self) -> float:
        return sum(slot.exposure_s for slot in self.current_slots if slot.state == "observed")

    @property
    def window(self) -> tuple[datetime, datetime]:
        return self.window_start, self.window_end
