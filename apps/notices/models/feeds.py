import re
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from apps.fleet.models.fields import seconds_field
from groundsys.database.fields import ReasonField, WordingField

_SERVER = r"([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}"


class FeedKind(models.TextChoices):
    """Which way a feed's messages go, and in which format ours are written."""

    NOTICES = "notices", _("notices in")
    GCN = "gcn", _("our alerts out, as GCN's JSON")
    VOEVENT = "voevent", _("our alerts out, as VOEvent")


class Security(models.TextChoices):
    """How a feed's connection is protected, and how we log in."""

    OAUTH = "oauth", _("TLS and OAuth, as at GCN")
    SCRAM = "scram", _("TLS and a password (SCRAM-SHA-512)")
    TLS = "tls", _("TLS, with no login")
    PLAIN = "plain", _("clear text, with no login")


def new_group() -> str:
    return f"groundsys-{uuid4()}"


class Feed(models.Model):
    """A connection to a Kafka cluster, from which notices come or to which our alerts go."""

    name = models.CharField(_("name"), max_length=100, unique=True)
    kind = models.CharField(_("kind"), max_length=8, choices=FeedKind, default="notices")
    enabled = models.BooleanField(_("switched on"), default=True)
    servers = models.CharField(
        _("servers"),
        max_length=1000,
        validators=[
            RegexValidator(
                rf"\A{_SERVER}(, *{_SERVER})*\Z", _("Give each as host:port."), flags=re.ASCII
            )
        ],
        help_text=_("Each as host:port, with commas between them."),
    )
    topics = ArrayField(
        models.CharField(
            max_length=249,
            validators=[
                RegexValidator(
                    r"\A[\w.-]+\Z",
                    _("A topic's name has only letters, digits, dots, hyphens and underscores."),
                    flags=re.ASCII,
                )
            ],
        ),
        200,
        verbose_name=_("topics"),
        help_text=_("With commas. At GCN, add gcn.heartbeat. Alerts go out to one topic."),
    )
    security = models.CharField(_("security"), max_length=8, choices=Security, default="oauth")
    token_url = models.URLField(_("token's URL"), blank=True, help_text=_("For OAuth."))
    client_id = models.CharField(_("client id or user"), max_length=200, blank=True)
    silence_s = seconds_field(
        _("alarm after"),
        60,
        _(
            "An alarm is raised if no message arrives, or an alert stays unsent, for this "
            "many seconds. 0: never."
        ),
        0,
    )

    # The consumer group in which the workers share the partitions. It never changes.
    group_id = models.TextField(default=new_group, editable=False)
    wrapped = models.BinaryField(default=b"")  # its secret, under the master key
    changed_at = models.DateTimeField(default=timezone.now, editable=False)
    heard_at = models.DateTimeField(null=True, editable=False)
    lacks_topic = models.BooleanField(default=False, editable=False)  # its problem says which
    # The next offset to read, by "topic:partition". A restore rewinds it with the notices.
    offsets = models.JSONField(default=dict, db_default={}, editable=False)
    published = models.BigIntegerField(default=0, editable=False)  # the last revision's id
    problem = ReasonField(default="", editable=False)
    problem_wording = WordingField()

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("feed", kwargs={"id": self.id})

    @property
    def purpose(self) -> str:
        """What the secret is encrypted for. If an address changes, the secret cannot be read."""
        return repr(("feed", self.group_id, self.servers, self.token_url, self.client_id))

    @property
    def needs_secret(self) -> bool:
        return self.security in (Security.OAUTH, Security.SCRAM)

    def clean(self) -> None:
        causes: dict[str, Any] = {}
        if self.kind != FeedKind.NOTICES and len(self.topics or ()) > 1:
            causes["topics"] = _("Alerts go out to one topic.")
        if self.needs_secret and not self.client_id:
            causes["client_id"] = _("OAuth and SCRAM need a client id or a user.")
        if self.security == Security.OAUTH and not _is_private(self.token_url):
            causes["token_url"] = _("Give an https address.")
        if causes:
            raise ValidationError(causes)


def _is_private(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    return parts.scheme == "https" or (parts.scheme, parts.hostname) == ("http", "127.0.0.1")
