from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext

from apps.accounts.models import User
from apps.fleet.models import Satellite
from groundsys.web.idempotency import once_for_each_key


class Handover(models.Model):
    """An operator's signature that they have read what is open, and take the shift."""

    signed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    signed_at = models.DateTimeField(db_index=True)
    # The signer read what happened between these two. The next handover begins at `read_at`.
    since = models.DateTimeField(null=True)
    read_at = models.DateTimeField()
    # What was open when it was signed, in each language; see open_items.py.
    open_items = models.JSONField()

    def __str__(self) -> str:
        return gettext("handover %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("signed-handover", kwargs={"id": self.id})


class Note(models.Model):
    """An entry of the logbook, as it reads now. Its amendments keep what it said before."""

    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(db_index=True)
    satellite = models.ForeignKey(Satellite, models.PROTECT, null=True, related_name="notes")
    text = models.TextField()
    # With it, its author hands the shift over. It waits on the handover page until someone signs.
    hands_over = models.BooleanField(default=False)
    handover = models.ForeignKey(Handover, models.PROTECT, null=True, related_name="notes")
    idempotency_key = models.CharField(max_length=200)
    request_digest = models.CharField(max_length=64)

    class Meta:
        constraints = [once_for_each_key("note")]
        indexes = [
            models.Index(
                fields=["id"], name="note_unsigned", condition=Q(hands_over=True, handover=None)
            )
        ]

    def __str__(self) -> str:
        return gettext("note %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("note", kwargs={"id": self.id})

    @property
    def last_amendment(self) -> Amendment | None:
        return next(reversed(list(self.amendments.all())), None)


class Amendment(models.Model):
    """One change of a note: who made it and when, and what the note said until then."""

    note = models.ForeignKey(Note, models.PROTECT, related_name="amendments")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField(db_index=True)
    earlier_text = models.TextField()
    earlier_satellite = models.ForeignKey(
        Satellite, models.PROTECT, null=True, related_name="notes_moved_away"
    )

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"amendment {self.id}"
