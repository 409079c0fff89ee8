from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.translation import gettext_lazy as _

from apps.fleet.models import Satellite
from apps.fleet.models.fields import between, number_field
from groundsys.astro import constellation
from groundsys.astro.coverage import Assumptions
from groundsys.astro.earth import Site
from groundsys.astro.orbits import Elements


class Service(models.Model):
    """BeiDou as we know it, and what we must assume of it. The table has one row."""

    sets = models.JSONField(default=list, editable=False)  # each as an OMM; none for the nominal
    listeners = ArrayField(
        models.IntegerField(),
        verbose_name=_("MEO that listen"),
        default=list,
        blank=True,
        help_text=_(
            "NORAD numbers, separated by commas. Empty: groundsys guesses which 14 listen."
        ),
    )
    frequency_mhz = number_field(
        _("transmit frequency (MHz)"), Assumptions.frequency_mhz, 100, 10_000
    )

    def __str__(self) -> str:
        return "BeiDou"

    @property
    def constellation(self) -> constellation.Constellation:
        if not self.sets:
            return constellation.nominal()
        return constellation.from_sets(map(Elements, self.sets))


class Terminal(models.Model):
    """The short-message terminal on board. A satellite with no row has these defaults."""

    satellite = models.OneToOneField(Satellite, models.CASCADE, primary_key=True, related_name="+")
    mask_deg = number_field(_("antenna mask (deg)"), Assumptions.mask_deg, 0, 90)
    orbit_error_km = number_field(
        _("uncertainty of the orbit (km)"), Assumptions.orbit_error_km, 0, 1000
    )
    oscillator_ppm = number_field(
        _("uncertainty of the oscillator (ppm)"), Assumptions.oscillator_ppm, 0, 1000
    )
    interval_s = number_field(
        _("interval (s)"), 3, 0.01, 86_400, _("Least gap between its messages.")
    )
    planned_down = number_field(_("planned messages an hour, down"), 0, 0, 10**6)
    planned_up = number_field(
        _("planned messages an hour, up"), 0, 0, 10**6, _("Receipts count too.")
    )

    def __str__(self) -> str:
        return f"terminal of {self.satellite}"


class Station(models.Model):
    """A ground station, for the normal passes."""

    name = models.CharField(_("name"), max_length=100, unique=True)
    latitude = models.FloatField(_("latitude (deg north)"), validators=between(-90, 90))
    longitude = models.FloatField(_("longitude (deg east)"), validators=between(-180, 360))
    height_m = number_field(_("height (m)"), 0, -500, 10_000)
    mask_deg = number_field(_("least elevation (deg)"), 5, 0, 90)

    def __str__(self) -> str:
        return self.name

    @property
    def site(self) -> Site:
        return Site(self.latitude, self.longitude, self.height_m, self.mask_deg)
