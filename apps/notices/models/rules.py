from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.fleet.models.fields import between, number_field
from apps.science.models import TooRequest, Urgency
from groundsys.database.fields import ReasonField, WordingField

from .notices import Notice, SkyEvent

MONTH_S = 31 * 86_400


def _names(label: Any, help_text: Any) -> Any:
    name = models.CharField(max_length=200)
    return ArrayField(name, 50, verbose_name=label, default=list, blank=True, help_text=help_text)


def _limit(label: Any, most: float, help_text: Any = "") -> Any:
    checks = between(0, most)
    return models.FloatField(label, null=True, blank=True, validators=checks, help_text=help_text)


class Rule(models.Model):
    """A user's standing order: for each event that meets its conditions, make this request."""

    owner = models.ForeignKey(User, models.PROTECT, editable=False, related_name="+")
    name = models.CharField(_("name"), max_length=200)
    satellite = models.ForeignKey(
        Satellite, models.CASCADE, verbose_name=_("satellite"), related_name="+"
    )
    enabled = models.BooleanField(_("switched on"), default=False)

    missions = _names(_("missions"), _("With commas, as in: LVK, Swift. Empty: any."))
    topics = _names(
        _("topics"), _("Kafka topics, with commas, as in gcn.notices.svom.* Empty: any.")
    )
    max_age_s = number_field(_("greatest age"), 3600, 1, MONTH_S, _("Of the event, in seconds."))
    max_error_radius_deg = _limit(_("greatest error radius"), 180, _("In degrees."))
    max_area_deg2 = _limit(
        _("greatest area"),
        42_000,
        _("Of the region that holds 90 percent of the probability, in square degrees."),
    )
    min_significance = _limit(_("least significance"), 1e6, _("In sigma."))
    max_far_hz = _limit(_("greatest false-alarm rate"), 1e6, _("In Hz. One a year is 3.2e-8."))
    classes = _names(_("source classes"), _("With commas, as in: BNS, NSBH. Empty: any."))
    min_class_probability = number_field(
        _("their least probability"),
        0.5,
        0,
        1,
        _("The probabilities of these classes are added up."),
    )

    urgency = models.CharField(_("urgency"), max_length=8, choices=Urgency, default="urgent")
    exposure_s = number_field(_("exposure"), 1000, 0.001, MONTH_S, _("In seconds, for each tile."))
    window_s = number_field(_("window"), 86_400, 1, MONTH_S, _("In seconds, from the notice."))
    max_tiles = models.SmallIntegerField(
        _("most tiles"), default=10, validators=[MinValueValidator(1), MaxValueValidator(100)]
    )
    min_probability = number_field(
        _("least probability in the tiles"),
        0.01,
        0,
        1,
        _("If the tiles together hold less probability, no request is made."),
    )
    parameters = models.JSONField(
        _("parameters"), default=dict, blank=True, help_text=_('As in: {"filter": "R"}')
    )

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("rule", kwargs={"id": self.id})

    def clean_fields(self, exclude: Any = None) -> None:
        self.parameters = self.parameters or {}  # an empty box gives None
        super().clean_fields(exclude)


class Verdict(models.Model):
    """Whether a rule matched a notice, and why."""

    notice = models.ForeignKey(Notice, models.CASCADE, related_name="verdicts", db_index=False)
    rule = models.ForeignKey(Rule, models.CASCADE, related_name="verdicts")
    matched = models.BooleanField()
    reason = ReasonField()
    reason_wording = WordingField()
    request = models.ForeignKey(TooRequest, models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["notice", "rule"], name="one_verdict")]

    def __str__(self) -> str:
        return f"{self.rule} on {self.notice}"


class FollowUp(models.Model):
    """The one request that a rule has made for an event. It outlives the rule."""

    event = models.ForeignKey(SkyEvent, models.PROTECT, related_name="follow_ups")
    rule = models.ForeignKey(Rule, models.SET_NULL, null=True, related_name="follow_ups")
    notice = models.ForeignKey(Notice, models.PROTECT, related_name="+")  # that set it off
    request = models.OneToOneField(TooRequest, models.PROTECT, related_name="+")
    place = models.CharField(max_length=64)  # of the notice at which it now aims

    def __str__(self) -> str:
        return f"follow-up of {self.event}"
