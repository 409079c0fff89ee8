from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.accounts.roles import Right, may


def get_unit_key(satellite_id: int, name: str) -> str:
    """Return the key of a parameter's recorded unit in `Display.units`."""
    return f"{satellite_id}:{name}"


class PanelKind(models.TextChoices):
    """The way in which a panel shows its parameters."""

    PLOT = "plot", _("Plot")
    VALUES = "values", _("Values")
    GAUGES = "gauges", _("Gauges")


class DisplayQuerySet(models.QuerySet):
    """A query of displays that can pick those that a user may see."""

    def seen_by(self, user: User) -> DisplayQuerySet:
        return self.filter(Q(shared=True) | Q(owner=user))


class Display(models.Model):
    """A saved page of panels, which its owner may share with all who read telemetry."""

    name = models.CharField(_("name"), max_length=100)
    # Null for the demo's, which any operator may change.
    owner = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", editable=False)
    shared = models.BooleanField(_("shared with everyone"), default=False)
    span_s = models.PositiveIntegerField(_("time shown"), default=3600)
    # Each has `kind`, `title`, `wide` and `series`: pairs of a satellite's id and a parameter.
    panels = models.JSONField(default=list, editable=False)
    units = models.JSONField(default=dict, db_default={}, editable=False)  # see `get_unit_key`
    revision = models.IntegerField(default=0, editable=False)  # counts its changes
    changed_at = models.DateTimeField(auto_now=True)

    objects = DisplayQuerySet.as_manager()

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("display", kwargs={"id": self.id})

    def list_series(self) -> list[tuple[int, str]]:
        """Return the distinct pairs of satellite id and parameter name in all panels."""
        pairs = ((id, name) for panel in self.panels for id, name in panel["series"])
        return list(dict.fromkeys(pairs))

    def may_change(self, user: User) -> bool:
        right = Right.ADMINISTER if self.owner_id else Right.OPERATE
        return self.owner_id == user.id or may(user, right)
