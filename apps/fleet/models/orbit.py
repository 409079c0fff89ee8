from collections.abc import Sequence

from django.db import models

from groundsys.astro.orbits import Elements


class Orbit(models.Model):
    """A satellite's latest element set."""

    satellite = models.OneToOneField(
        "fleet.Satellite", models.CASCADE, primary_key=True, related_name="orbit"
    )
    fields = models.JSONField()  # as an OMM names them
    warnings: Sequence[str] = ()  # about the file from which it was just saved

    def __str__(self) -> str:
        elements = self.elements
        return f"{elements.name} ({elements.norad}), {elements.epoch:%Y-%m-%d %H:%M} UTC"

    @property
    def elements(self) -> Elements:
        return Elements(self.fields)
