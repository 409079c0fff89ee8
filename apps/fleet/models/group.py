from django.db import models
from django.utils.translation import gettext_lazy as _

from .satellite import Satellite


class Group(models.Model):
    """Satellites that can be commanded together."""

    name = models.CharField(_("name"), max_length=100, unique=True)
    satellites = models.ManyToManyField(Satellite, "groups", verbose_name=_("satellites"))

    def __str__(self) -> str:
        return self.name
