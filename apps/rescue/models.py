from datetime import timedelta
from functools import cached_property

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from groundsys.database.fields import WordedJSONField
from groundsys.sar import rlm
from groundsys.sar.beacon import is_unverified
from groundsys.sar.rlm import Kind
from groundsys.web.idempotency import once_for_each_key
from groundsys.web.text import printable

# After this long without a burst, a beacon's next one is a new activation.
ACTIVATION_TIMEOUT = timedelta(hours=24)
# The decoded fields on which two bursts must agree to confirm each other.
_CONFIRMED_FIELDS = "hex_id_23", "position", "self_test", "cancellation"
KIND_NAMES = {
    Kind.TEST: _("test"),
    Kind.TYPE_1: _("type I"),
    Kind.TYPE_2: _("type II"),
    Kind.TEXT: _("text"),
}


class Posted(models.Model):
    """The base of the rows that a user submits: author, time and idempotency key."""

    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    idempotency_key = models.CharField(max_length=200)
    request_digest = models.CharField(max_length=64)

    class Meta:
        abstract = True
        constraints = [once_for_each_key("%(app_label)s_%(class)s")]


class Export(Posted):
    """A set of B2b frames that were made from queued return link messages."""

    prn = models.PositiveSmallIntegerField()
    sow = models.PositiveIntegerField()
    frames = models.JSONField()

    def __str__(self) -> str:
        return gettext("export %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("rescue-export", args=[self.id])


class ReturnMessage(Posted):
    """A return link message for one beacon: queued, exported or cancelled.

    A text is one row, however many frames it takes.
    """

    beacon_id = models.CharField(max_length=15, db_index=True)
    kind = models.CharField(max_length=8)
    data = models.BinaryField()
    export = models.ForeignKey(Export, models.PROTECT, null=True, related_name="messages")
    cancelled = models.BooleanField(default=False)

    def __str__(self) -> str:
        return f"return message {self.id}"

    @property
    def state(self) -> str:
        return "exported" if self.export_id else "cancelled" if self.cancelled else "queued"

    @property
    def may_be_cancelled(self) -> bool:
        return self.state == "queued" and self.kind != Kind.TYPE_1

    @property
    def kind_name(self) -> str:
        return str(KIND_NAMES[Kind(self.kind)])

    @property
    def text(self) -> str | None:
        return bytes(self.data).decode() if self.kind == Kind.TEXT else None

    @property
    def content(self) -> str:
        return printable(self.text or self.data.hex())

    def parts(self) -> list[rlm.Message]:
        return rlm.compose(Kind(self.kind), self.beacon_id, bytes(self.data))


class BeaconAlert(Posted):
    """One burst from a distress beacon, with what it decodes to.

    The bursts of one activation that ask for a type I all share one acknowledgement.
    """

    hex = models.CharField(max_length=63)
    beacon_id = models.CharField(max_length=15, db_index=True)
    beacon = WordedJSONField()
    acknowledgement = models.ForeignKey(
        ReturnMessage, models.PROTECT, null=True, related_name="alerts"
    )
    outcome = models.CharField(max_length=100)

    def __str__(self) -> str:
        return gettext("beacon alert %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("rescue-alert", args=[self.id])

    @cached_property
    def is_confirmed(self) -> bool:
        """Whether it passed its BCH check as received, or an independent burst agrees with it."""
        if not is_unverified(self.beacon["corrected_bits"], self.beacon["details"]):
            return True
        return any(
            all(other.beacon.get(name) == self.beacon.get(name) for name in _CONFIRMED_FIELDS)
            for other in self.find_independent_bursts()
        )

    def find_independent_bursts(self) -> models.QuerySet[BeaconAlert]:
        """Return the other bursts with the same beacon ID within `ACTIVATION_TIMEOUT`."""
        interval = self.created_at - ACTIVATION_TIMEOUT, self.created_at + ACTIVATION_TIMEOUT
        bursts = BeaconAlert.objects.filter(beacon_id=self.beacon_id, created_at__range=interval)
        if self.beacon["corrected_bits"]:  # identical bit errors mean one reception, posted twice
            bursts = bursts.exclude(hex=self.hex)
        return bursts.exclude(id=self.id)
