from datetime import timedelta

from django.db import models

from .link import Link

# A message states only its time of day, so it cannot show that it is more than a day old.
FORMER_LINK_SPAN = timedelta(days=1)


class FormerLink(models.Model):
    """A link that a satellite has left, and that may still deliver its messages."""

    satellite = models.ForeignKey("fleet.Satellite", models.CASCADE, related_name="former_links")
    link = models.ForeignKey(Link, models.CASCADE, related_name="+")
    left_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.satellite} left {self.link}"
