from django.db import models
from django.db.models.functions import MD5

from apps.fleet.models import Satellite


class OnBoardEvent(models.Model):
    """Something that live telemetry told of: a change of mode, or a report of an event or fault."""

    class Kind(models.TextChoices):
        MODE = "mode"
        REPORT = "report"

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="+", db_index=False)
    kind = models.CharField(max_length=8, choices=Kind)
    time = models.DateTimeField()  # on board
    noted_at = models.DateTimeField()
    text = models.TextField()  # in the dictionary's words
    level = models.SmallIntegerField(default=0)
    parameter = models.TextField(default="")  # whose history shows it

    class Meta:
        indexes = [
            models.Index(fields=["kind", "noted_at"]),
            models.Index(fields=["satellite", "kind", "noted_at"]),
        ]
        # A report that comes again is the same event.
        constraints = [
            models.UniqueConstraint("satellite", "time", MD5("text"), name="one_on_board_event")
        ]

    def __str__(self) -> str:
        return self.text
