from uuid import uuid4

from django.core.validators import MaxValueValidator
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from groundsys.database.fields import ReasonField, WordingField
from groundsys.xtce.alarms import Level

from .alarms import LEVELS, Alarm


class DestinationKind(models.TextChoices):
    """The means by which a destination is reached: e-mail or webhook."""

    EMAIL = "email", _("e-mail")
    WEBHOOK = "webhook", _("webhook")


class Destination(models.Model):
    """An e-mail address or a webhook to which alarms or other notifications are sent."""

    kind = models.CharField(_("kind"), max_length=16, choices=DestinationKind)
    address = models.CharField(
        _("address"), max_length=1000, help_text=_("An e-mail address, or an http(s) URL.")
    )
    min_level = models.SmallIntegerField(
        _("from level"), choices=LEVELS[1:], default=Level.WARNING.value
    )
    escalate_after_s = models.PositiveIntegerField(
        _("only if unacknowledged for, in seconds"),
        default=0,
        db_default=0,
        validators=[MaxValueValidator(7 * 86_400)],
        help_text=_("With 0, each alarm is sent at once."),
    )
    enabled = models.BooleanField(_("enabled"), default=True)
    # False for a scientist's webhook, which another app feeds.
    for_alarms = models.BooleanField(default=True, editable=False)
    secret = models.CharField(max_length=100, editable=False)  # signs a webhook's requests

    # Since the last message that reached it; see deliveries.delivering.
    failures = models.IntegerField(default=0, db_default=0, editable=False)
    failing_since = models.DateTimeField(null=True, editable=False)
    retry_at = models.DateTimeField(null=True, editable=False)
    is_gone = models.BooleanField(default=False, db_default=False, editable=False)
    # A digest of the mail server's login, if that is what failed.
    failed_login = models.CharField(max_length=64, default="", db_default="", editable=False)
    error = ReasonField(default="", db_default="", editable=False)
    error_wording = WordingField()

    def __str__(self) -> str:
        return f"destination {self.id}"

    @property
    def state(self) -> str:
        if not self.enabled:
            return "disabled"
        return "stopped" if self.is_gone else "failing" if self.failures else "active"


class Delivery(models.Model):
    """One message for one destination, written in the transaction of its cause."""

    destination = models.ForeignKey(Destination, models.CASCADE, related_name="deliveries")
    alarm = models.ForeignKey(Alarm, models.CASCADE, null=True, related_name="deliveries")
    level = models.SmallIntegerField(null=True)  # the alarm's, if this is an escalation
    # The same in each attempt, so that a receiver can tell a repeat.
    uuid = models.UUIDField(default=uuid4)
    content = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)
    due_at = models.DateTimeField(null=True)
    attempts = models.IntegerField(default=0)
    delivered_at = models.DateTimeField(null=True)
    error = ReasonField(default="")
    error_wording = WordingField()

    class Meta:
        indexes = [
            models.Index(fields=["due_at"], name="delivery_due", condition=Q(due_at__isnull=False))
        ]

    def __str__(self) -> str:
        return f"delivery {self.id}"

    @property
    def state(self) -> str:
        return "delivered" if self.delivered_at else "waiting" if self.due_at else "failed"
