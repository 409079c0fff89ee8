from math import inf, isfinite
from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.key_values import NUMBERS
from apps.fleet.models import Link, Satellite
from apps.traffic.models import Event
from groundsys.database.fields import ReasonField, WordedJSONField, WordingField
from groundsys.web.language import translated
from groundsys.xtce import alarms
from groundsys.xtce.alarms import AlarmRange, Level, Range
from groundsys.xtce.datatypes import Array, DataType, Scalar

if TYPE_CHECKING:
    from ..alarming.readings import Reading

LEVELS = [
    (Level.NORMAL.value, _("normal")),
    (Level.WATCH.value, _("watch")),
    (Level.WARNING.value, _("warning")),
    (Level.DISTRESS.value, _("distress")),
    (Level.CRITICAL.value, _("critical")),
    (Level.SEVERE.value, _("severe")),
]


class AlarmKind(models.TextChoices):
    """The sort of trouble that an alarm reports."""

    LIMIT = "limit", _("Out of limits")
    FAULT = "fault", _("On-board fault")
    SILENT = "silent", _("Silent satellite")
    OLD_DATA = "old_data", _("Only old telemetry; has its clock gone back?")
    CLOCK = "clock", _("On-board clock gone back")
    GROUND_CLOCK = "ground_clock", _("Ground clock stepped")
    LINK = "link", _("Link down")
    UNANSWERED = "unanswered", _("Link unanswered")
    INCOMPLETE = "incomplete", _("Incomplete batch")
    APPROVAL = "approval", _("Approval or protection weakened")
    FORGED = "forged", _("Downlink not authentic")
    KEYS = "keys", _("Keys run out")
    FEED = "feed", _("Feed stalled")
    DISK = "disk", _("Disk space low")
    DERIVED = "derived", _("Derived parameter broken")
    TREND = "trend", _("Drifting towards a limit")
    ORBIT = "orbit", _("Stored orbit is off")
    UNDECODED = "undecoded", _("Telemetry not decoded")
    SUSPENDED = "suspended", _("Setting suspended")


class AlarmState(models.TextChoices):
    """Where an alarm stands, given its cause and the operators' answers."""

    RAISED = "raised", _("raised")
    ACKNOWLEDGED = "acknowledged", _("acknowledged")
    SHELVED = "shelved", _("shelved")
    RECOVERED = "recovered", _("recovered")
    CLEARED = "cleared", _("cleared")


class AlarmQuerySet(models.QuerySet):
    """A query of alarms that can pick by state, or pick those that nobody has answered."""

    def in_state(self, state: str) -> AlarmQuerySet:
        """As Alarm.state has it."""
        if state == AlarmState.CLEARED:
            return self.filter(cleared_at__isnull=False)
        rows, shelved = self.filter(cleared_at=None), Q(shelved_until__gt=timezone.now())
        if state == AlarmState.SHELVED:
            return rows.filter(shelved)
        return rows.exclude(shelved).filter(
            acknowledged_at__isnull=state != AlarmState.ACKNOWLEDGED,
            ended_at__isnull=state != AlarmState.RECOVERED,
        )

    def unanswered(self) -> AlarmQuerySet:
        """Those that ask for an operator, worst first."""
        rows = self.filter(cleared_at=None, acknowledged_at=None)
        return rows.exclude(shelved_until__gt=timezone.now()).order_by("-level", "-id")


class Alarm(models.Model):
    """One problem, from the start of its cause to the end, however many samples show it."""

    kind = models.CharField(max_length=16, choices=AlarmKind)
    # What it is about. A shelf covers the alarms of a subject up to the shelved level.
    subject = models.CharField(max_length=64)
    satellite = models.ForeignKey(Satellite, models.CASCADE, null=True, related_name="alarms")
    link = models.ForeignKey(Link, models.CASCADE, null=True, related_name="alarms")
    # It has no constraint, which would be checked each time a short-lived event is deleted.
    event = models.ForeignKey(
        Event, models.CASCADE, null=True, related_name="+", db_constraint=False
    )
    parameter = models.TextField(default="")
    text = ReasonField()
    text_wording = WordingField()
    level = models.SmallIntegerField(choices=LEVELS)  # the worst that it has reached
    current_level = models.SmallIntegerField(choices=LEVELS)
    notified_level = models.SmallIntegerField(default=0)
    began_at = models.DateTimeField()
    raised_at = models.DateTimeField(auto_now_add=True)
    # Since when it has asked for an answer: when it was raised, or when it came back.
    asked_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)
    acknowledged_at = models.DateTimeField(null=True)
    shelved_until = models.DateTimeField(null=True)
    cleared_at = models.DateTimeField(null=True)
    # Each step as its time, what happened, who did it and their comment.
    history = WordedJSONField(default=list)
    worst = models.JSONField(null=True)  # see alarming.worst; `reading` has it up to date

    reading: Reading | None = None  # set by `with_readings`

    objects = AlarmQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["subject", "began_at"]),
            models.Index(fields=["level", "id"], name="alarm_open", condition=Q(cleared_at=None)),
            models.Index(fields=["kind"], name="alarm_ongoing", condition=Q(ended_at=None)),
            models.Index(
                fields=["shelved_until"],
                name="alarm_shelved",
                condition=Q(shelved_until__isnull=False),
            ),
            # For the timeline.
            models.Index(fields=["raised_at"]),
            models.Index(fields=["ended_at"]),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["subject"], condition=Q(ended_at=None, event=None), name="one_excursion"
            )
        ]

    def __str__(self) -> str:
        return f"alarm {self.id}"

    def get_absolute_url(self) -> str:
        return reverse("alarm", kwargs={"id": self.id})

    @property
    def is_shelved(self) -> bool:
        return self.shelved_until is not None and self.shelved_until > timezone.now()

    @property
    def state(self) -> AlarmState:
        if self.cleared_at:
            return AlarmState.CLEARED
        if self.is_shelved:
            return AlarmState.SHELVED
        if self.ended_at:
            return AlarmState.RECOVERED
        return AlarmState.ACKNOWLEDGED if self.acknowledged_at else AlarmState.RAISED

    @property
    def level_name(self) -> str:
        return str(Level(self.level))

    @property
    def current_level_name(self) -> str:
        return str(Level(self.current_level))

    @property
    def last_answer(self) -> dict[str, Any] | None:
        """The last step of its history that a person took."""
        return next((step for step in reversed(self.history) if step["by"]), None)

    @property
    def is_about_values(self) -> bool:
        """If so, its text comes from the dictionary and is not translated."""
        return self.kind in (AlarmKind.LIMIT, AlarmKind.FAULT)

    @property
    def shown_text(self) -> str:
        return self.text if self.is_about_values else translated(self.text)

    @property
    def summary(self) -> str:
        what = f"{self.get_kind_display()}: {self.shown_text}".removesuffix(": ")
        return f"{owner} · {what}" if (owner := self.satellite or self.link) else what

    @property
    def what(self) -> str:
        """What is wrong, without the value that raised it, which is not the present one."""
        if self.kind == AlarmKind.LIMIT:
            return f"{self.get_kind_display()}: {self.parameter}"
        return f"{self.get_kind_display()}: {self.shown_text}".removesuffix(": ")

    @property
    def headline(self) -> str:
        return f"{owner} · {self.what}" if (owner := self.satellite or self.link) else self.what


def plain_number(number: float) -> float:
    """A whole number as an integer, so that 24 is not shown as 24.0."""
    return int(number) if abs(number) < 1e15 and number == int(number) else number


def stored_range(limit: AlarmRange) -> list[Any]:
    """As JSON holds it, which has no infinity."""
    span = limit.range
    ends = [end if isfinite(end) else None for end in (span.low, span.high)]
    return [limit.level.value, *ends, span.low_inclusive, span.high_inclusive, limit.inside]


def load_range(stored: list[Any]) -> AlarmRange:
    """The inverse of `stored_range`."""
    level, low, high, includes_low, includes_high, inside = stored
    bounds = -inf if low is None else low, inf if high is None else high
    return AlarmRange(Level(level), Range(*bounds, includes_low, includes_high), inside)


class LimitOverride(models.Model):
    """An operator's limits for one value, in place of all that the dictionary has for it."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="limits", db_index=False)
    parameter = models.TextField()  # a leaf, such as Position.x
    # The unit of the bounds. Null in a row of an earlier release, until the upgrade records it.
    unit = models.TextField(null=True, editable=False)  # noqa: DJ001
    critical_low = models.FloatField(_("critical below"), null=True, blank=True)
    warning_low = models.FloatField(_("warning below"), null=True, blank=True)
    warning_high = models.FloatField(_("warning above"), null=True, blank=True)
    critical_high = models.FloatField(_("critical above"), null=True, blank=True)
    min_violations = models.PositiveSmallIntegerField(_("samples in a row"), default=1)
    # The dictionary's limits that it keeps and the fields above cannot hold; see `stored_range`.
    other_ranges = models.JSONField(default=list, db_default=[], editable=False)
    reason = models.CharField(_("reason"), max_length=500)
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    changed_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["satellite", "parameter"], name="one_override")
        ]

    def __str__(self) -> str:
        return f"{self.parameter} of {self.satellite}"

    def applies_to(self, datatype: DataType | None) -> bool:
        """Whether `datatype` is a number in this unit. Otherwise the override is suspended."""
        while isinstance(datatype, Array):
            datatype = datatype.element
        is_number = isinstance(datatype, Scalar) and datatype.kind in NUMBERS
        return isinstance(datatype, Scalar) and is_number and self.unit in (None, datatype.unit)

    def as_alarm(self) -> alarms.Alarm:
        ranges = []
        for level in Level.WARNING, Level.CRITICAL:
            ends = {end: getattr(self, f"{level!s}_{end}") for end in ("low", "high")}
            if given := {end: plain_number(n) for end, n in ends.items() if n is not None}:
                span = Range(given.get("low", -inf), given.get("high", inf))
                ranges.append(AlarmRange(level, span))
        ranges += map(load_range, self.other_ranges)
        least = self.min_violations
        return alarms.Alarm(tuple(ranges), min_violations=least, min_conformance=least)


class LimitPeriod(models.Model):
    """Limits that applied until `end`: an override, or a derived parameter's own limits."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="+")
    parameter = models.TextField()
    unit = models.TextField()
    is_override = models.BooleanField()
    start = models.DateTimeField(null=True)  # null: from the end of the previous period
    end = models.DateTimeField()
    ranges = models.JSONField()  # see `stored_range`

    def __str__(self) -> str:
        return f"limits of {self.parameter} until {self.end}"
