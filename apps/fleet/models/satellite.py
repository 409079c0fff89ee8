from dataclasses import replace
from datetime import UTC, datetime

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from groundsys.protocol.blocks import BlockFormat
from groundsys.protocol.framing import DownlinkFraming
from groundsys.protocol.guard import Guard
from groundsys.protocol.protection import Protection
from groundsys.protocol.terminals.frames import MAX_ADDRESS
from groundsys.protocol.time_codes import TimeScale
from groundsys.protocol.timing import Pace, SatelliteTiming
from groundsys.runtime.backup import JUST_RESTORED, RESTORED

from .dictionary import Dictionary
from .fields import MAX_SECONDS, between, seconds_field, settings_of
from .former_link import FORMER_LINK_SPAN, FormerLink
from .link import Link, LinkKind

DEFAULT_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)
MAX_KEY_VALUES = 4
_SATELLITE, _BLOCKS = SatelliteTiming(), BlockFormat()


class Approval(models.TextChoices):
    """The rule for which of a satellite's commands need a second person's approval.

    The choices run from the weakest to the strictest.
    """

    NONE = "none", pgettext_lazy("approval", "none")
    CRITICAL = "critical", pgettext_lazy("approval", "critical")
    ALL = "all", pgettext_lazy("approval", "all")


class UplinkFraming(models.TextChoices):
    """The way in which a satellite's commands are wrapped: not at all, or as blocks."""

    RAW = "raw", "raw"
    BLOCK = "block", "block"


def get_default_framings(*links: Link | None) -> dict[str, str]:
    """Return the default framing settings of a new satellite that is reached by `links`.

    A terminal's serial protocol has only an 8-bit checksum, so its payloads need a CRC.
    """
    if any(link and link.is_terminal for link in links):
        downlink, uplink = DownlinkFraming.CADU, UplinkFraming.BLOCK
    else:
        downlink, uplink = DownlinkFraming.RAW, UplinkFraming.RAW
    return {"downlink_framing": downlink.value, "uplink_framing": uplink.value}


class SatelliteQuerySet(models.QuerySet):
    """Queries for the satellites that a link serves or hears."""

    def served_by(self, link_id: int) -> SatelliteQuerySet:
        """Those whose state machines this link runs, and whose uplinks it carries."""
        return self.filter(
            Q(link=link_id, on_backup=False) | Q(backup_link=link_id, on_backup=True)
        )

    def heard_on(self, link_id: int, ever: bool = False) -> SatelliteQuerySet:
        """Those whose messages this link accepts. With `ever`, also those that left it long ago."""
        left = FormerLink.objects.filter(link=link_id)
        if not ever:
            left = left.filter(left_at__gt=timezone.now() - FORMER_LINK_SPAN)
        return self.filter(
            Q(link=link_id) | Q(backup_link=link_id) | Q(id__in=left.values("satellite"))
        )


class Satellite(models.Model):
    """A satellite that we operate, with all the settings of its traffic."""

    number = models.BigIntegerField(
        _("number"),
        unique=True,
        validators=between(0, 2**32 - 1),
        help_text=_("The satellite's number in the interaction system's messages."),
    )
    name = models.CharField(_("name"), max_length=100)
    link = models.ForeignKey(
        Link, models.PROTECT, verbose_name=_("link"), related_name="satellites"
    )
    backup_link = models.ForeignKey(
        Link,
        models.PROTECT,
        null=True,
        blank=True,
        verbose_name=_("backup link"),
        related_name="backup_satellites",
        help_text=_(
            "A second link to this satellite. groundsys receives on both links, and sends on "
            "the backup link while the first link is down."
        ),
    )
    # Uplinks now take the backup link; see traffic.link.failover.
    on_backup = models.BooleanField(db_default=False, default=False, editable=False)
    terminal_address = models.IntegerField(
        _("terminal address"),
        null=True,
        blank=True,
        validators=between(1, MAX_ADDRESS),
        help_text=_(
            "The address of the BeiDou card on the satellite. Only a terminal link needs it."
        ),
    )
    dictionary = models.ForeignKey(
        Dictionary,
        models.PROTECT,
        null=True,
        blank=True,
        verbose_name=_("dictionary"),
        related_name="satellites",
        help_text=_("Without a dictionary, payloads are stored but not decoded."),
    )
    downlink_framing = models.CharField(
        _("downlink framing"),
        max_length=16,
        choices=[(framing.value, framing.value) for framing in DownlinkFraming],
        default=DownlinkFraming.RAW.value,
        help_text=_(
            "What a downlink's payload holds. raw: one record. ccsds: one or more space "
            "packets. cadu: one space packet, with a sync word and a CRC."
        ),
    )
    epoch = models.DateTimeField(
        _("epoch (UTC)"),
        default=DEFAULT_EPOCH,
        help_text=_("Only for cadu: the moment from which the time code counts."),
    )
    time_scale = models.CharField(
        _("time scale"),
        max_length=8,
        choices=[(scale.value, scale.value) for scale in TimeScale],
        default=TimeScale.UTC.value,
        db_default=TimeScale.UTC.value,
        help_text=_(
            "Only for cadu: how the time code counts. utc: without leap seconds. tai: with leap "
            "seconds, from an epoch in TAI, such as CCSDS's 1958. elapsed: with leap seconds, "
            "from an epoch in UTC, as in BeiDou time."
        ),
    )
    spacecraft_id = models.SmallIntegerField(
        _("spacecraft ID"),
        null=True,
        blank=True,
        validators=between(0, 255),
        help_text=_(
            "A CADU with a different ID is flagged and not decoded. Leave this empty to accept "
            "any ID."
        ),
    )
    root_container = models.CharField(
        _("root container"),
        max_length=1000,
        blank=True,
        help_text=_(
            "The container at which decoding starts. You need it only if groundsys cannot tell "
            "from the dictionary."
        ),
    )
    time_parameter = models.CharField(
        _("time parameter"),
        max_length=1000,
        blank=True,
        help_text=_(
            "The parameter that gives each record its time. If this is empty, groundsys uses "
            "the CADU's time code, or else the record's first absolute time. Enter - to always "
            "use the time of reception."
        ),
    )
    boot_counter_parameter = models.CharField(
        _("boot counter parameter"),
        max_length=1000,
        blank=True,
        default="",
        db_default="",
        help_text=_(
            "An integer parameter that changes at each reboot. groundsys uses it, besides the "
            "protocol's own counters, to detect a reset."
        ),
    )
    segment_header_bytes = models.IntegerField(
        _("bytes repeated in each segment"),
        default=0,
        validators=between(0, 1000),
        help_text=_(
            "Only for ccsds: the size of the secondary header, if each later segment of a space "
            "packet repeats it."
        ),
    )
    silence_s = seconds_field(
        _("silence, in seconds"),
        3600,
        _(
            "groundsys raises an alarm if the satellite is silent for longer than this. 0 turns "
            "the alarm off."
        ),
        least=0,
    )
    max_value_age_s = models.FloatField(
        _("maximum age of an irregular value, in seconds"),
        default=86_400,
        db_default=86_400,
        validators=between(1, 366 * 86_400),
        help_text=_("A value that is not sent at regular intervals is stale after this time."),
    )
    key_values = ArrayField(
        models.CharField(max_length=1000),
        size=MAX_KEY_VALUES,
        verbose_name=_("key values"),
        default=list,
        db_default=[],
        blank=True,
        help_text=_(
            "The names of up to four numeric parameters, separated by commas. If this is empty, "
            "the card shows the first parameters that have limits."
        ),
    )
    mode_parameter = models.CharField(
        _("mode parameter"),
        max_length=1000,
        blank=True,
        default="",
        db_default="",
        help_text=_(
            "The parameter that shows the satellite's mode. If this is empty, the card uses the "
            "first enumerated parameter whose name ends in Mode."
        ),
    )
    # The recorded unit of each name in `key_values` and `mode_parameter`.
    card_units = models.JSONField(default=dict, db_default={}, editable=False)

    approval = models.CharField(
        _("second person's approval"),
        max_length=16,
        choices=Approval,
        default=Approval.CRITICAL,
        help_text=_(
            "Which commands a second person must approve. critical: raw payloads, and commands "
            "whose significance is critical or higher."
        ),
    )
    uplink_framing = models.CharField(
        _("uplink framing"),
        max_length=16,
        choices=UplinkFraming,
        default=UplinkFraming.RAW,
        help_text=_(
            "raw: a command is sent as it is. block: groundsys adds a sync word, a block number "
            "and a CRC. Uploads always use block."
        ),
    )
    fill_ccsds = models.BooleanField(
        _("fill in CCSDS count and length"),
        default=False,
        help_text=_(
            "groundsys writes the sequence count and the length into the space packet header of "
            "each command from the dictionary."
        ),
    )
    sync_word = models.IntegerField(
        _("sync word"),
        default=_BLOCKS.sync_word,
        validators=between(0, 0xFFFF),
        help_text=_("The first two bytes of the block framing."),
    )
    mode_word = models.IntegerField(
        _("mode word"),
        default=_BLOCKS.mode_word,
        validators=between(0, 0xFF),
        help_text=_("The byte after the sync word."),
    )
    block_marker = models.IntegerField(
        _("block marker"),
        default=_BLOCKS.block_marker,
        validators=between(0, 0xFF),
        help_text=_("The first byte of each block."),
    )
    delay_s = seconds_field(
        _("longest delay, in seconds"),
        _SATELLITE.delay_s,
        _(
            "The longest time that a message takes through BeiDou, one way. groundsys allows "
            "for it when it schedules, resends and verifies commands."
        ),
        least=0,
    )
    constraint_age_s = seconds_field(
        _("oldest value for a constraint, in seconds"),
        3600,
        _("A telemetry value that is older than this cannot satisfy a command's constraint."),
    )
    time_tag_command = models.CharField(
        _("time-tag command"),
        max_length=1000,
        blank=True,
        help_text=_(
            "The command that stores another command on board to run later. Example: Store "
            "Time={time} Command={command}"
        ),
    )
    resend_command = models.CharField(
        _("resend command"),
        max_length=1000,
        blank=True,
        help_text=_(
            "The command that asks the satellite to resend missing space packets. Example: "
            "Resend Apid={apid} From={first} N={count}"
        ),
    )
    resend_apids = ArrayField(
        models.IntegerField(validators=between(0, 0x7FE)),
        verbose_name=_("APIDs to ask for automatically"),
        default=list,
        blank=True,
        help_text=_(
            "Separate them by commas. groundsys sends the resend command once for each gap in "
            "these APIDs."
        ),
    )
    resend_after_s = seconds_field(
        _("wait before asking, in seconds"),
        300,
        _("How long groundsys waits for a late space packet before it sends the resend command."),
        least=0,
    )
    # An operator's hold on all uplink; see traffic.services.hold.
    held = models.BooleanField(default=False, editable=False)
    hold_note = models.TextField(default="", editable=False)

    protection = models.CharField(
        _("protection"),
        max_length=16,
        choices=[(cipher.value, cipher.value) for cipher in Protection],
        default=Protection.NONE.value,
        help_text=_(
            "Encrypts and authenticates every payload, in both directions. Add a key first."
        ),
    )
    mask = models.BooleanField(
        _("mask"),
        default=False,
        help_text=_(
            "Scrambles each short message, header included. This stops only a casual listener, "
            "and does not authenticate. Add a key first."
        ),
    )
    key_overlap_s = seconds_field(
        _("overlap of keys, in seconds"),
        3600,
        _(
            "groundsys also accepts downlinks under a key for this long before and after the "
            "key's period of use."
        ),
        least=0,
    )

    first_sequence = models.SmallIntegerField(
        _("first sequence number"),
        choices=[(0, "0"), (1, "1")],
        default=_SATELLITE.first_sequence,
        help_text=_(
            "The number of the first packet in a batch. The standard's Table 1 says 0 and its "
            "Table 2 says 1, so check the mission's interface document."
        ),
    )
    interval_s = seconds_field(
        _("interval"),
        _SATELLITE.interval_s,
        _("The shortest time between two messages to this satellite."),
        least=0,
    )
    receive_wait_s = seconds_field(
        _("receive wait"),
        _SATELLITE.receive_wait_s,
        _(
            "If a batch lacks packets and none arrives for this long, groundsys sends a receipt "
            "to ask for the rest."
        ),
    )
    receipt_wait_s = seconds_field(
        _("receipt wait"),
        _SATELLITE.receipt_wait_s,
        _(
            "How long groundsys waits for the answer to its last packet, or to its receipt, "
            "before it tries again."
        ),
    )
    max_rounds = models.IntegerField(
        _("rounds"),
        default=_SATELLITE.max_rounds,
        validators=between(1, 1000),
        help_text=_(
            "groundsys gives up on a batch after this many tries in a row that deliver no new "
            "packet."
        ),
    )
    batch_hold_s = seconds_field(
        _("batch hold"),
        _SATELLITE.batch_hold_s,
        _("How long after a batch's latest packet another packet can still join that batch."),
    )
    onboard_hold_s = models.FloatField(
        _("on-board hold"),
        null=True,
        blank=True,
        validators=between(0, MAX_SECONDS),
        help_text=_(
            "How long the satellite recognises a resent batch as a duplicate. The standard gives "
            "no value, so ask the satellite's maker. If this is too high, a command can run "
            "twice. Empty acts as 0: a command is never resent once all its packets were sent."
        ),
    )
    handshake_valid_s = seconds_field(
        _("handshake validity"),
        _SATELLITE.handshake_valid_s,
        _(
            "groundsys skips the handshake before a command if the satellite has sent a receipt "
            "within this time. With 0, it always shakes hands."
        ),
        least=0,
    )
    pace = models.CharField(
        _("pace"),
        max_length=8,
        choices=[(Pace.THRIFTY.value, _("thrifty")), (Pace.FAST.value, _("fast"))],
        default=Pace.THRIFTY.value,
        help_text=_(
            "thrifty uses the fewest messages. fast uses more messages to save time: it shakes "
            "hands in advance, sends short urgent commands three times, and asks for missing "
            "packets early."
        ),
    )

    # The link's owner reloads the satellite when this has changed.
    revision = models.BigIntegerField(default=0, editable=False)

    objects = SatelliteQuerySet.as_manager()

    class Meta:
        verbose_name = _("satellite")

    def __str__(self) -> str:
        # Without the sign, "3 Aurora" would read as a count.
        return f"#{self.number} {self.name}"

    def get_absolute_url(self) -> str:
        return reverse("satellite", kwargs={"number": self.number})

    @property
    def is_held_by_restore(self) -> bool:
        return self.held and self.hold_note in (JUST_RESTORED, RESTORED)

    @property
    def serving_link(self) -> Link:
        """The link that now carries its uplinks."""
        return self.backup_link if self.on_backup and self.backup_link else self.link

    @property
    def serving_link_id(self) -> int:
        return self.backup_link_id if self.on_backup and self.backup_link_id else self.link_id

    @property
    def link_ids(self) -> list[int]:
        """The ids of its link, its backup link and its former links."""
        former = self.former_links.values_list("link", flat=True)
        return [id for id in (self.link_id, self.backup_link_id, *former) if id]

    @property
    def timing(self) -> SatelliteTiming:
        timing = settings_of(SatelliteTiming, self)
        return replace(timing, onboard_hold_s=0) if self.onboard_hold_s is None else timing

    @property
    def block_format(self) -> BlockFormat:
        return settings_of(BlockFormat, self)

    @property
    def is_protected(self) -> bool:
        return self.protection != Protection.NONE

    @property
    def needs_key(self) -> bool:
        return self.is_protected or self.mask

    @property
    def sizes(self) -> Guard:
        """Its guard without the keys, which is enough to count bytes and packets."""
        return Guard(self.number, self.protection, self.mask)

    def clean(self) -> None:
        if not self.link_id:
            return
        if self.backup_link_id == self.link_id:
            raise ValidationError(
                {"backup_link": _("The backup link must be different from the first link.")}
            )
        for link in self.link, self.backup_link:
            if link and link.kind == LinkKind.TERMINAL:
                self._check_address(link)

    def _check_address(self, link: Link) -> None:
        if self.terminal_address is None:
            raise ValidationError({"terminal_address": _("A terminal link needs this.")})
        others = Satellite.objects.heard_on(link.id).exclude(id=self.id)
        if rival := others.filter(terminal_address=self.terminal_address).first():
            taken = _("%(name)s already has this address.") % {"name": rival}
            raise ValidationError({"terminal_address": taken})
