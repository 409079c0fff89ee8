from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from groundsys.protocol import terminals
from groundsys.protocol.datagram import GROUND_SYSTEM_ID, INTERACTION_SYSTEM_ID, VARIANTS, Layout
from groundsys.protocol.terminals.frames import Dialect
from groundsys.protocol.timing import LinkTiming

from .. import validators
from .fields import between, seconds_field, settings_of

WILDCARD_HOSTS = ("0.0.0.0", "::")
WIDTHS = [(width, str(width)) for width in VARIANTS["length_bytes"]]
_LAYOUT, _LINK = Layout(), LinkTiming()


def _choices(setting: str) -> list[tuple[Any, str]]:
    return [(value, str(value)) for value in VARIANTS[setting]]


class LinkKind(models.TextChoices):
    """What a link connects to: an interaction system by UDP, or a terminal."""

    UDP = "udp", _("UDP to an interaction system")
    TERMINAL = "terminal", _("A terminal on a serial port")


class Link(models.Model):
    """The path to one interaction system (短报文交互系统), or to a terminal of our own."""

    name = models.CharField(_("name"), max_length=100, unique=True)
    kind = models.CharField(_("kind"), max_length=16, choices=LinkKind, default=LinkKind.UDP)
    enabled = models.BooleanField(
        _("enabled"),
        default=True,
        help_text=_("A disabled link closes its port. Commands wait until you enable it again."),
    )
    bind_host = models.CharField(
        _("our address"),
        max_length=253,
        default="127.0.0.1",
        validators=[validators.host],
        help_text=_(
            "The address on which groundsys listens. 127.0.0.1 receives only from this machine; "
            "0.0.0.0 receives from other machines too."
        ),
    )
    bind_port = models.IntegerField(
        _("our port"),
        null=True,
        blank=True,
        validators=between(1, 65_535),
        help_text=_("The UDP port to which the interaction system sends."),
    )
    peer_host = models.CharField(
        _("peer's address"),
        max_length=253,
        default="127.0.0.1",
        validators=[validators.host],
        help_text=_(
            "The IP address or host name of the interaction system. groundsys sends to it, and "
            "accepts datagrams from it."
        ),
    )
    peer_port = models.IntegerField(
        _("peer's port"),
        null=True,
        blank=True,
        validators=between(1, 65_535),
        help_text=_("The UDP port on which the interaction system listens."),
    )
    accept_from = ArrayField(
        models.CharField(max_length=49, validators=[validators.network]),
        size=64,
        verbose_name=_("also accept from"),
        default=list,
        db_default=[],
        blank=True,
        help_text=_(
            "More addresses or networks from which datagrams are accepted, separated by commas. "
            "You need this if a NAT changes the peer's address."
        ),
    )
    local_id = models.IntegerField(
        _("our system number"),
        default=GROUND_SYSTEM_ID,
        validators=between(0, 0xFFFF),
        help_text=_("The destination in the datagrams that we receive."),
    )
    peer_id = models.IntegerField(
        _("peer's system number"),
        default=INTERACTION_SYSTEM_ID,
        validators=between(0, 0xFFFF),
        help_text=_("The source in the datagrams that we receive."),
    )

    device = models.CharField(
        _("device"),
        max_length=300,
        blank=True,
        validators=[validators.device],
        help_text=_(
            "The serial port, such as /dev/ttyUSB0. For a serial server, write socket://host:port."
        ),
    )
    terminal_protocol = models.CharField(
        _("protocol"), max_length=8, choices=[(p, p) for p in terminals.PROTOCOLS], default="4.0"
    )
    baud_rate = models.IntegerField(_("baud rate"), default=19_200, validators=between(300, 10**6))
    terminal_service = models.CharField(
        _("service"),
        max_length=8,
        choices=[("regional", _("regional")), ("global", _("global"))],
        default="regional",
        help_text=_(
            "Only for bds3: the BeiDou service that you use. groundsys reads the permission and "
            "the sending interval for that service from the card."
        ),
    )
    terminal_band = models.SmallIntegerField(
        _("band"),
        default=2,
        validators=between(1, 5),
        help_text=_(
            "Only for bds3: the frequency band for sending. For the global service, ask the "
            "terminal's maker which band to use."
        ),
    )

    time_encoding = models.CharField(
        _("sending time"),
        max_length=8,
        choices=_choices("time_encoding"),
        default=_LAYOUT.time_encoding,
        help_text=_("How the date and time in a datagram's header are encoded."),
    )
    time_zone = models.CharField(
        _("time zone"),
        max_length=64,
        default=_LAYOUT.time_zone,
        validators=[validators.time_zone],
        help_text=_(
            "The time zone of the times in datagrams. Give a name such as Asia/Shanghai, UTC, "
            "or an offset such as +08:00."
        ),
    )
    length_bytes = models.SmallIntegerField(
        _("bytes of the length"), choices=WIDTHS, default=_LAYOUT.length_bytes
    )
    count_bytes = models.SmallIntegerField(
        _("bytes of the group count"), choices=_choices("count_bytes"), default=_LAYOUT.count_bytes
    )
    group_length_bytes = models.SmallIntegerField(
        _("bytes of a group's length"), choices=WIDTHS, default=_LAYOUT.group_length_bytes
    )
    type_per_group = models.BooleanField(
        _("type in each group"),
        default=_LAYOUT.type_per_group,
        help_text=_(
            "Turn this off if a datagram gives the message type only once, before its first group."
        ),
    )

    use_message_time = models.BooleanField(
        _("use each message's own time"),
        default=True,
        help_text=_(
            "groundsys uses the hour, minute and second in each message to put late messages in "
            "order. If the peer puts something else in that field, groundsys detects it and uses "
            "the time of arrival."
        ),
    )

    heartbeat_s = seconds_field(
        _("heartbeat period"),
        _LINK.heartbeat_s,
        _(
            "The time between our heartbeats. If nothing arrives for three periods, the link is "
            "down."
        ),
    )
    ack_wait_s = seconds_field(
        _("acknowledgement wait"),
        _LINK.ack_wait_s,
        _(
            "How long groundsys waits for the peer's acknowledgement before it sends a message "
            "again."
        ),
    )
    ack_retries = models.IntegerField(
        _("retries"),
        default=_LINK.ack_retries,
        validators=between(0, 1000),
        help_text=_(
            "How often groundsys sends an unacknowledged message again. After the last retry, "
            "it treats the message as lost."
        ),
    )
    max_messages_per_s = models.FloatField(
        _("messages a second"),
        default=_LINK.max_messages_per_s,
        validators=between(0.001, 1_000_000),
        help_text=_(
            "The most short messages that groundsys sends over this link in one second, retries "
            "included."
        ),
    )

    # Raised by every change that the link's owner must read; see services.wake.
    revision = models.BigIntegerField(default=0, editable=False)

    class Meta:
        verbose_name = _("link")

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("link", kwargs={"id": self.id})

    @property
    def layout(self) -> Layout:
        return settings_of(Layout, self)

    @property
    def timing(self) -> LinkTiming:
        return settings_of(LinkTiming, self)

    @property
    def is_terminal(self) -> bool:
        return self.kind == LinkKind.TERMINAL

    @property
    def dialect(self) -> Dialect:
        return terminals.dialect(self.terminal_protocol, self.terminal_band, self.terminal_service)

    @property
    def addresses(self) -> tuple[object, ...]:
        """The settings whose change makes the link close its port and open it again."""
        if self.is_terminal:
            bds3 = self.terminal_service, self.terminal_band
            return self.device, self.baud_rate, self.terminal_protocol, *bds3
        return self.bind_host, self.bind_port, self.peer_host, self.peer_port

    def clean(self) -> None:
        if Link.objects.filter(id=self.id).exclude(kind=self.kind).exists():
            raise ValidationError(
                {"kind": _("The kind of a link cannot be changed. Add a new link.")}
            )
        needed = ["device"] if self.is_terminal else ["bind_port", "peer_port"]
        if missing := [name for name in needed if getattr(self, name) in (None, "")]:
            raise ValidationError(dict.fromkeys(missing, _("This field is required.")))
        others = Link.objects.filter(enabled=True, kind=self.kind).exclude(id=self.id)
        if not self.is_terminal:
            self._check_ports(others)
        elif self.enabled and (rival := others.filter(device=self.device).first()):
            taken = _("The link %(name)s already uses this device.") % {"name": rival}
            raise ValidationError({"device": taken})

    def _check_ports(self, others: models.QuerySet[Link]) -> None:
        if self.peer_host in WILDCARD_HOSTS:
            raise ValidationError({"peer_host": _("Give the peer's own address.")})
        if (self.bind_host, self.bind_port) == (self.peer_host, self.peer_port):
            raise ValidationError({"peer_port": _("This is the link's own address and port.")})
        rivals = others.filter(bind_port=self.bind_port)
        if self.bind_host not in WILDCARD_HOSTS:
            rivals = rivals.filter(bind_host__in=[self.bind_host, *WILDCARD_HOSTS])
        if self.enabled and (rival := rivals.first()):
            taken = _("The link %(name)s already listens on this port.") % {"name": rival}
            raise ValidationError({"bind_port": taken})
