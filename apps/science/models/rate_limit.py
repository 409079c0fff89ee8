from django.contrib.postgres.fields import ArrayField
from django.db import models

from apps.accounts.models import User


class CallLog(models.Model):
    """The times of one user's recent calls. All web processes share it for the rate limit."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, related_name="+")
    timestamps = ArrayField(models.DateTimeField(), default=list)

    def __str__(self) -> str:
        return f"call log of {self.user}"
