"""The jobs that use rejects again."""

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Link

from .evidence import Reject


class Replay(models.Model):
    """A job that replays one reject and those like it, with how far it has come.

    It first stores the messages of refused datagrams, and then rebuilds each satellite's batches.
    """

    class State(models.TextChoices):
        RUNNING = "running", _("running")
        DONE = "done", _("done")
        CANCELLED = "cancelled", _("cancelled")
        FAILED = "failed", _("failed")

    # The reject may be pruned before this row is.
    reject = models.ForeignKey(
        Reject, models.DO_NOTHING, related_name="replays", db_constraint=False
    )
    link = models.ForeignKey(Link, models.CASCADE, related_name="+")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    state = models.CharField(max_length=16, choices=State, default=State.RUNNING)
    # Rejects. A refused datagram counts once, and then once more for each of its messages.
    total = models.IntegerField(default=0)
    done = models.IntegerField(default=0)
    messages = models.IntegerField(default=0)
    batches = models.IntegerField(default=0)

    # The ids of the refused datagrams that are left, and the numbers of the satellites.
    samples = ArrayField(models.BigIntegerField(), default=list)
    satellites = ArrayField(models.BigIntegerField(), default=list)
    # The span of own times that is still to be rebuilt for the first of those satellites.
    next_at = models.DateTimeField(null=True)
    last_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["reject"], condition=Q(state="running"), name="one_replay"
            )
        ]

    def __str__(self) -> str:
        return f"replay {self.id}"
