from django.contrib.postgres.fields import ArrayField
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Satellite
from groundsys.astro.fixes import Frame
from groundsys.database.fields import ReasonField, WordingField

DAY_S = 86_400
FRAMES = [
    (Frame.ECEF.value, _("Earth-fixed (ECEF: WGS 84, CGCS2000, ITRF)")),
    (Frame.J2000.value, _("Inertial (J2000, GCRS)")),
    (Frame.TEME.value, _("TEME, as SGP4 gives it")),
]


def _between(least: float, most: float) -> list[MinValueValidator | MaxValueValidator]:
    return [MinValueValidator(least), MaxValueValidator(most)]


class TrendState(models.TextChoices):
    """What the last look at a parameter's drift found."""

    UNKNOWN = "unknown", _("unknown")
    STEADY = "steady", _("steady")
    DRIFTING = "drifting", _("drifting")
    WARNING = "warning", _("warning")


class Trend(models.Model):
    """A watch on one parameter's drift towards a limit: its settings, and its last result."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="trends", db_index=False)
    parameter = models.CharField(_("parameter"), max_length=500)
    # The unit of its results. Null in a row of an earlier release, until the upgrade records it.
    unit = models.TextField(null=True, editable=False)  # noqa: DJ001
    horizon_s = models.PositiveIntegerField(
        _("warn this long ahead (s)"), default=3 * DAY_S, validators=_between(60, 366 * DAY_S)
    )
    window_s = models.PositiveIntegerField(
        _("look back (s)"),
        default=DAY_S,
        validators=_between(60, 366 * DAY_S),
        help_text=_("It must cover 8 to 500 swings. A longer time can find a slower drift."),
    )
    period_s = models.FloatField(
        _("length of a swing (s)"),
        null=True,
        blank=True,
        validators=_between(1, 30 * DAY_S),
        help_text=_(
            "A swing is one cycle of the value's normal rise and fall. Leave it empty "
            "to use the period of the stored orbit."
        ),
    )
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    changed_at = models.DateTimeField()

    state = models.CharField(max_length=16, choices=TrendState, default=TrendState.UNKNOWN)
    reason = ReasonField(default="")
    reason_wording = WordingField()
    rate_per_day = models.FloatField(null=True)
    limit = models.FloatField(null=True)
    reaches_at = models.DateTimeField(null=True)
    checked_at = models.DateTimeField(null=True)
    due_at = models.DateTimeField()
    # What has been read of each swing, so that a look reads little. See trends.swings.
    swings = models.JSONField(default=dict)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["satellite", "parameter"], name="one_trend")]

    def __str__(self) -> str:
        return f"trend of {self.parameter} of {self.satellite}"


class OrbitCheck(models.Model):
    """Where a satellite's telemetry holds its position, and how far its stored orbit may be off."""

    satellite = models.OneToOneField(
        Satellite, models.CASCADE, primary_key=True, related_name="orbit_check"
    )
    position = ArrayField(models.CharField(max_length=500), size=3)
    velocity = ArrayField(models.CharField(max_length=500), size=3, default=list, blank=True)
    frame = models.CharField(_("reference frame"), max_length=8, choices=FRAMES)
    time_parameter = models.CharField(
        _("time of the position"),
        max_length=500,
        blank=True,
        help_text=_(
            "A parameter with an absolute time, or with seconds since 1970. Leave it "
            "empty to use the on-board time of the space packet."
        ),
    )
    time_offset_s = models.FloatField(
        _("add to that time (s)"),
        default=0,
        validators=_between(-DAY_S, DAY_S),
        help_text=_("To make it UTC: -18 for GPS time, -4 for BeiDou time."),
    )
    max_distance_km = models.FloatField(
        _("warn above (km)"), default=25, validators=_between(1, 100_000)
    )
    units = models.JSONField(default=dict, db_default={}, editable=False)  # by parameter name
    # The distance at the last look, if it was too great, and the elements that it was from.
    off_km = models.FloatField(null=True)
    checked_elements = models.JSONField(null=True)
    due_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"orbit check of {self.satellite}"
