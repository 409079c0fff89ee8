from django.db import models

from apps.accounts.models import User

from .satellite import Satellite


class Weakening(models.Model):
    """A note that a satellite's approval or protection was made weaker.

    The row is kept until a task has raised an alarm for it.
    """

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="+")
    at = models.DateTimeField(auto_now_add=True)
    actor = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    before = models.CharField(max_length=16)
    after = models.CharField(max_length=16)

    def __str__(self) -> str:
        return f"{self.before} → {self.after}" + (f", {self.actor}" if self.actor else "")
