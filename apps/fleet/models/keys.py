"""Keys of satellites and of groups. A secret is stored only encrypted, by `master_key.wrap`."""

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from groundsys.protocol.keys import LATEST_MASK_VERSION, MASK_VERSIONS

from .fields import between
from .group import Group
from .satellite import Satellite


class Key(models.Model):
    """A secret that protects one satellite's traffic, stored wrapped by the master key."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="keys")
    key_id = models.SmallIntegerField(_("key id"), validators=between(0, 255))
    valid_from = models.DateTimeField()
    valid_until = models.DateTimeField(null=True, blank=True)
    revoked_at = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    size = models.SmallIntegerField()  # in bytes
    wrapped = models.BinaryField()
    mask_version = models.SmallIntegerField(
        _("mask version"),
        choices=[(version, str(version)) for version in MASK_VERSIONS],
        default=LATEST_MASK_VERSION,
    )

    def __str__(self) -> str:
        return gettext("key %(id)d of %(satellite)s") % {
            "id": self.key_id,
            "satellite": self.satellite,
        }

    @property
    def purpose(self) -> str:
        return f"satellite {self.satellite_id} key {self.key_id}"


class SigningKey(models.Model):
    """The Ed25519 key that signs commands that one satellite passes on to its group."""

    group = models.ForeignKey(Group, models.CASCADE, related_name="signing_keys")
    number = models.IntegerField(_("group number"), validators=between(0, 0xFFFF))
    public_key = models.BinaryField()
    counter = models.BigIntegerField(default=0)  # the last that it signed with
    revoked_at = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    wrapped = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["group"], condition=Q(revoked_at=None), name="one_signing_key"
            )
        ]

    def __str__(self) -> str:
        return f"signing key of {self.group}"

    @property
    def purpose(self) -> str:
        return f"group {self.group_id}"
