"""The parameters that operators define, and what is kept to plot them quickly."""

from urllib.parse import urlencode

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Dictionary, Satellite
from groundsys.xtce import alarms

from .alarms import LimitOverride


class DerivedParameter(models.Model):
    """A parameter of one satellite whose value is an expression of other parameters."""

    satellite = models.ForeignKey(
        Satellite, models.CASCADE, related_name="derived_parameters", db_index=False
    )
    name = models.CharField(_("name"), max_length=100)
    expression = models.CharField(_("expression"), max_length=1000)
    unit = models.CharField(_("unit"), max_length=40, blank=True)
    description = models.CharField(_("description"), max_length=500, blank=True)
    max_age_s = models.PositiveIntegerField(
        _("oldest input (s)"),
        default=600,
        validators=[MaxValueValidator(7 * 86_400)],
        help_text=_(
            "An input from another space packet is used until it is this old. After "
            "that, the result is invalid."
        ),
    )
    critical_low = models.FloatField(_("critical below"), null=True, blank=True)
    warning_low = models.FloatField(_("warning below"), null=True, blank=True)
    warning_high = models.FloatField(_("warning above"), null=True, blank=True)
    critical_high = models.FloatField(_("critical above"), null=True, blank=True)
    min_violations = models.PositiveSmallIntegerField(
        _("samples in a row"), default=1, validators=[MinValueValidator(1)]
    )
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    changed_at = models.DateTimeField(auto_now=True)
    # The unit that each name in the expression had when it was saved; null for a derived one.
    input_units = models.JSONField(default=dict)
    # The same for the names that are derived parameters.
    derived_input_units = models.JSONField(default=dict, db_default={})
    # The satellite's dictionary when we last looked whether the expression still fits it.
    checked_dictionary = models.ForeignKey(Dictionary, models.SET_NULL, null=True, related_name="+")
    # Goes up when past samples change, so that a summary which was made meanwhile is not stored.
    past_changes = models.BigIntegerField(default=0)
    # In microseconds since 1970: no summary is missing before this. A change sets it back to 0.
    summarised_until = models.BigIntegerField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["satellite", "name"], name="one_derived_parameter")
        ]

    def __str__(self) -> str:
        return f"{self.name} of {self.satellite}"

    def get_absolute_url(self) -> str:
        page = reverse("parameter", args=[self.satellite.number])
        return f"{page}?{urlencode({'name': self.name})}"

    def uses_derived(self, name: str) -> bool:
        return name in self.input_units and self.input_units[name] is None

    def as_alarm(self) -> alarms.Alarm:
        names = "critical_low", "warning_low", "warning_high", "critical_high", "min_violations"
        return LimitOverride(**{name: getattr(self, name) for name in names}).as_alarm()


class DerivedSummary(models.Model):
    """The extremes of one hour of a derived parameter, from which long plots are drawn.

    A run of empty hours has one row too. So a period with no row has not been summarised yet.
    """

    parameter = models.ForeignKey(
        DerivedParameter, models.CASCADE, related_name="summaries", db_index=False
    )
    recipe = models.BigIntegerField()  # a hash of the expression, as it was then understood
    # In microseconds since 1970. `end` is the first time that is not covered.
    start = models.BigIntegerField()
    end = models.BigIntegerField()
    samples = models.IntegerField()
    # Arrays of derived.summaries.POINT: the least and greatest of the hour, and of each minute.
    of_hour = models.BinaryField()
    of_minutes = models.BinaryField()

    class Meta:
        indexes = [models.Index(fields=["parameter", "end"])]

    def __str__(self) -> str:
        return f"summary {self.id} of a derived parameter"
