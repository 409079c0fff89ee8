import re
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.fleet.models.fields import between, number_field
from apps.telemetry.models import Destination
from groundsys.astro.publishing import PACKET_TYPE


def _name(label: Any, help_text: Any = "") -> Any:
    return models.CharField(label, max_length=1000, blank=True, help_text=help_text)


def get_default_anomaly() -> list[list[int]]:
    """Return the default South Atlantic Anomaly polygon, as [latitude, longitude] in degrees.

    The vertices are those of the BurstCube calibration database (NASA GSFC, file
    bccsa_saareg_20230101v001.fits), rounded to whole degrees and without the collinear ones. That
    polygon extends the one of Fermi GBM, which ends at 30° S, to the south.
    """
    north = [[-30, 34], [0, -31], [2, -38], [2, -45], [-1, -65], [-6, -84], [-14, -94], [-18, -94]]
    south = [[-32, -84], [-44, -72], [-53, -55], [-54, -28], [-47, 0], [-43, 16], [-34, 29]]
    return north + south


def polygon(corners: Any) -> None:
    def is_corner(corner: Any) -> bool:
        match corner:
            case [int() | float() as latitude, int() | float() as longitude]:
                return abs(latitude) <= 90 and abs(longitude) <= 360
        return False

    if corners != [] and not (
        isinstance(corners, list) and 3 <= len(corners) <= 200 and all(map(is_corner, corners))
    ):
        raise ValidationError(_("Give 3 to 200 corners, each as [latitude, longitude] in degrees."))


def positive_numbers(numbers: Any) -> None:
    is_list = isinstance(numbers, list) and len(numbers) <= 10_000
    if not (is_list and all(type(n) in (int, float) and 0 < n < 1e12 for n in numbers)):
        raise ValidationError(_("Give a list of at most 10,000 numbers above zero."))


def rising(numbers: Any) -> None:
    with suppress(TypeError):  # `positive_numbers` reports values of a wrong type
        if list(numbers) != sorted(set(numbers)) or len(numbers) == 1:
            raise ValidationError(_("Give at least two numbers, in rising order."))


class Programme(models.Model):
    """A satellite's settings for science.

    They give its pointing limits, how a request becomes a command, and which parameters describe a
    burst.
    """

    satellite = models.OneToOneField(Satellite, models.CASCADE, primary_key=True, related_name="+")
    sun_limit_deg = number_field(_("from the Sun"), 30, 0, 180)
    moon_limit_deg = number_field(_("from the Moon"), 10, 0, 180)
    limb_limit_deg = number_field(_("from the Earth's limb"), 10, 0, 180)
    anomaly = models.JSONField(
        _("South Atlantic Anomaly"),
        default=get_default_anomaly,
        blank=True,
        validators=[polygon],
        help_text=_(
            "Nothing is observed inside it. Corners as [[latitude, longitude], …]; [] for none."
        ),
    )
    field_radius_deg = number_field(
        _("field of view"), 0, 0, 60, _("Its radius, or half its side, in degrees. 0: no tiles.")
    )
    field_is_square = models.BooleanField(
        _("square field"), default=False, help_text=_("With north up. Otherwise it is a circle.")
    )
    slew_deg_per_s = number_field(
        _("slew rate"),
        1,
        0.001,
        1000,
        _("In degrees a second."),
    )
    settle_s = number_field(_("settling time"), 10, 0, 3600, _("In seconds, after each slew."))
    can_split = models.BooleanField(
        _("split long exposures"),
        default=True,
        help_text=_("If off, an exposure that is longer than every visible interval is refused."),
    )
    least_exposure_s = number_field(
        _("shortest piece"),
        60,
        1,
        86_400,
        _("The shortest piece into which an exposure may be split, in seconds."),
    )
    load_ahead_s = number_field(
        _("loading ahead"),
        7200,
        0,
        31 * 86_400,
        _(
            "A command that carries its start time is sent this many seconds before its slot. "
            "Without a cancel command, it is sent as late as possible."
        ),
    )

    too_command = _name(
        _("command"), _("As in: Observe Target={id} RA={ra} Dec={dec} Exposure={exposure_s}")
    )
    cancel_command = _name(
        _("cancel command"),
        _("Cancels an observation on board, as in: Cancel Target={id}. Optional."),
    )
    observed_container = _name(
        _("report's container"),
        _("The container in which the satellite reports a finished observation. Optional."),
    )
    observed_id = _name(_("report's parameter"), _("Holds the request's id."))
    observed_slot_id = _name(
        _("report's slot parameter"),
        _("Holds the command's {slot_id}, which identifies the tile or visit. Optional."),
    )

    alert_container = _name(
        _("containers"),
        _(
            "The containers that report a burst, with commas. Put the most accurate last. "
            "Empty: no alerts."
        ),
    )
    alert_id = _name(
        _("burst's id"),
        _("The parameter that numbers each burst. Empty: records are matched by trigger time."),
    )
    alert_time = _name(_("trigger time"), _("An absolute time."))
    alert_ra = _name(
        _("right ascension"),
        _("Here and below, you may name several parameters with commas, one for each container."),
    )
    alert_dec = _name(_("declination"))
    alert_error_radius = _name(_("error radius"), _("Optional, as are the parameters below."))
    alert_containment = models.FloatField(
        _("containment"),
        null=True,
        blank=True,
        validators=between(0.01, 0.9999),
        help_text=_(
            "The probability within the error radius, such as 0.68 or 0.9. "
            "Required with an error radius."
        ),
    )
    alert_significance = _name(_("significance"))
    alert_slew = _name(_("whether it slews"))
    alert_light_curve = _name(_("light curve"), _("An array of counts."))
    light_curve_start_s = number_field(_("first bin"), 0, -1e6, 1e6, _("Seconds from the trigger."))
    light_curve_bin_s = number_field(_("width of a bin"), 1, 1e-6, 1e6, _("In seconds."))
    light_curve_widths_s = models.JSONField(
        _("widths of unequal bins"),
        default=list,
        blank=True,
        validators=[positive_numbers],
        help_text=_("In seconds, as [0.05, 0.05, 0.1, …]; [] if they are equal."),
    )
    alert_spectrum = _name(_("spectrum"), _("An array of counts."))
    spectrum_edges_kev = models.JSONField(
        _("edges of its channels"),
        default=list,
        blank=True,
        validators=[positive_numbers, rising],
        help_text=_("In keV, one more than there are channels; [] if they are not known."),
    )
    preliminary = models.BooleanField(
        _("preliminary alerts"),
        default=True,
        help_text=_(
            "Published from a batch's first packets, before its CRC is checked. If the CRC "
            "then fails, the alert is retracted."
        ),
    )
    simulated = models.BooleanField(
        _("simulated"), default=False, help_text=_("Its alerts are tests.")
    )
    ivorn = models.CharField(
        _("IVOA identifier"),
        max_length=200,
        blank=True,
        validators=[
            RegexValidator(
                r"\Aivo://[\w.-]{3,}(/[\w.-]+)+\Z", _("As in ivo://my.org/mission"), flags=re.ASCII
            )
        ],
        help_text=_(
            "Identifies this satellite's VOEvents. By default ivo://groundsys.local/ and the "
            "satellite's number."
        ),
    )
    packet_type = models.PositiveSmallIntegerField(
        _("packet type"),
        default=PACKET_TYPE,
        help_text=_(
            "The Packet_Type in this satellite's VOEvents. Change it if GCN assigns you one."
        ),
    )
    json_schema = models.URLField(
        _("JSON schema"),
        blank=True,
        help_text=_("The $schema in this satellite's GCN notices. By default GCN's core schema."),
    )

    # The id of the dictionary that the mappings were last checked with (0 for none), and the
    # result.
    checked_with = models.BigIntegerField(default=0, editable=False)
    fits = models.BooleanField(default=True, editable=False)

    def __str__(self) -> str:
        return f"science of {self.satellite}"

    def clean_fields(self, exclude: Any = None) -> None:
        for name in "anomaly", "light_curve_widths_s", "spectrum_edges_kev":
            setattr(self, name, getattr(self, name) or [])  # an empty box gives None
        super().clean_fields(exclude)


class Allowance(models.Model):
    """What one user may ask for. A user with no row has these defaults."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, related_name="+")
    urgent = models.PositiveIntegerField(_("urgent, a day"), default=10)
    high = models.PositiveIntegerField(_("high, a day"), default=25)
    normal = models.PositiveIntegerField(_("normal, a day"), default=100)
    calls_a_minute = models.PositiveSmallIntegerField(_("calls a minute"), default=120)
    skips_review = models.BooleanField(_("urgent ones pass without review"), default=False)
    refines = models.BooleanField(_("may refine alerts"), default=False)

    def __str__(self) -> str:
        return f"allowance of {self.user}"


class Webhook(models.Model):
    """A user's own webhook. Its destination is enabled once an admin has approved it."""

    destination = models.OneToOneField(Destination, models.CASCADE, related_name="webhook")
    owner = models.ForeignKey(User, models.CASCADE, related_name="+")
    requests = models.BooleanField(_("changes of my requests"), default=True)
    alerts = models.BooleanField(_("alerts"), default=True)

    def __str__(self) -> str:
        return f"webhook {self.id} of {self.owner}"
