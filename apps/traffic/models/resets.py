"""The queue that carries the archive's evidence to the reset detector."""

from django.db import models

from apps.fleet.models import Satellite


class CounterObservation(models.Model):
    """What decoded telemetry shows about the interval between two own times.

    The row is deleted when the satellite's reset detector has received it.
    """

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="+", db_index=False)
    since = models.DateTimeField()
    until = models.DateTimeField()
    # A `ResetEvidence` value, or empty for evidence that no reset occurred.
    evidence = models.CharField(max_length=16)

    def __str__(self) -> str:
        return f"{self.evidence or 'continuity'} until {self.until}"
