import json
from datetime import datetime
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.fleet.models import Dictionary, Group, Satellite
from apps.traffic import progress
from apps.traffic.models import Uplink
from groundsys.common.wording import gettext_noop
from groundsys.database.fields import ReasonField, WordedJSONField, WordingField
from groundsys.protocol.outgoing import Reason
from groundsys.protocol.protection import SIGNATURE_OVERHEAD
from groundsys.web.idempotency import once_for_each_key
from groundsys.web.language import translated
from groundsys.web.text import printable
from groundsys.xtce.lines import Line

from .history import merged
from .states import ENDED_BADLY, SUCCEEDED, TRANSITIONS, UNDER_WAY, State, WaitFor
from .steps import Step, new_step, read_steps, reason_text

NO_RECEIPT = gettext_noop(
    "Telemetry showed %(phrase)s, but no receipt shows that this command arrived. There is no "
    "verdict."
)
_NEVER_RAN = State.REJECTED, State.CANCELLED, State.EXPIRED, State.FAILED


class OrderKind(models.TextChoices):
    """What an order is: one command, a fleet command, a stack or an upload."""

    SINGLE = "single", _("command")
    FLEET = "fleet", _("fleet command")
    STACK = "stack", _("stack")
    UPLOAD = "upload", _("upload")


class OrderQuerySet(models.QuerySet):
    """A query of orders that can pick those that await approval."""

    def awaiting_approval(self) -> OrderQuerySet:
        pending = Command.objects.filter(own_state=State.PENDING_APPROVAL, closed_at=None)
        return self.filter(id__in=pending.values("order"))


class Order(models.Model):
    """What is submitted and approved as one: a command, a fleet command, a stack or an upload."""

    kind = models.CharField(max_length=8, choices=OrderKind)
    title = ReasonField()
    title_wording = WordingField()
    # Null for what a rule sent.
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    approver = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    idempotency_key = models.CharField(max_length=200)
    request_digest = models.CharField(max_length=64)
    # For a stack: the report that confirms all its steps.
    report = models.TextField(default="")
    justification = models.TextField(default="", db_default="")  # why its author sends it
    # Why its author overrides a pointing limit; see `Command.overridden_limits`.
    override_reason = models.TextField(default="", db_default="")
    resumes = models.OneToOneField("self", models.PROTECT, null=True, related_name="resumption")

    objects = OrderQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["created_at"])]
        constraints = [once_for_each_key("order")]

    def __str__(self) -> str:
        return gettext("order %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        if self.kind == OrderKind.SINGLE:
            return self.commands.only("id").get().get_absolute_url()
        return reverse("order", kwargs={"id": self.id})

    @property
    def shown_title(self) -> str:
        """The title of a stack or an upload is a user's own text, so it is not translated."""
        return (
            self.title
            if self.kind in (OrderKind.STACK, OrderKind.UPLOAD)
            else translated(self.title)
        )

    @property
    def sender(self) -> str:
        return str(self.author or gettext("a rule"))


class CommandQuerySet(models.QuerySet):
    """A query of commands that can filter by state, which may be that of their uplink."""

    def in_state(self, state: str) -> CommandQuerySet:
        return self.filter(Q(own_state=state) | Q(own_state="", uplink__state=state))


class Command(models.Model):
    """One command to one satellite, which leaves as one batch.

    Its id is the task number (任务编号) on the wire.
    """

    order = models.ForeignKey(Order, models.PROTECT, related_name="commands")
    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="commands")
    after = models.OneToOneField("self", models.PROTECT, null=True, related_name="following")
    wait_for = models.CharField(max_length=8, choices=WaitFor, default=WaitFor.RECEIVED)

    # What was asked for. A raw payload has no name.
    dictionary = models.ForeignKey(Dictionary, models.PROTECT, null=True, related_name="sent")
    name = models.TextField(default="")
    # JSON as text, since JSONB holds neither NUL nor the exact form of a number.
    arguments_json = models.TextField(default="{}")
    known = models.BinaryField(null=True)  # every argument, as conditions read it
    carrier = models.TextField(default="")  # the time-tag command around it
    significance = models.CharField(max_length=16, default="")
    encoded = models.BinaryField()
    block = models.IntegerField(null=True)  # its number in an upload
    # Set if it is to be signed, for its satellite to pass on.
    group = models.ForeignKey(Group, models.PROTECT, null=True, related_name="signed_commands")
    # The bytes to send, before any signature or seal. They are made once, before approval.
    payload = models.BinaryField()
    # What its sender and its approver should know of those bytes: each a template and its values.
    # Null if the first release encoded it.
    cautions = WordedJSONField(null=True)

    urgent = models.BooleanField(default=False)
    blind = models.BooleanField(default=False)
    repeats = models.SmallIntegerField(default=1)
    not_before = models.DateTimeField(null=True)
    execute_at = models.DateTimeField(null=True)
    # For a hand-composed time-tag command: when the command inside it runs.
    embedded_execute_at = models.DateTimeField(null=True)
    # For a cancel command: the commands that it removes from the on-board schedule.
    cancelled_command_ids = ArrayField(models.BigIntegerField(), null=True)
    # The limit violations that its author has overridden: a message for each violation's key.
    overridden_limits = WordedJSONField(null=True)
    expires_at = models.DateTimeField()
    # Whether `expires_at` is a duration after submission, and so is rebased by a clock step.
    has_relative_expiry = models.BooleanField(db_default=False, default=False)
    # How long we watch telemetry for it. `is_verified` is set if telemetry can prove that it ran.
    verify_timeout_s = models.FloatField(null=True)
    is_verified = models.BooleanField(default=False)
    cancelled_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    uplink = models.OneToOneField(Uplink, models.PROTECT, null=True, related_name="command")
    # Empty while the command simply has the state of its uplink.
    own_state = models.CharField(max_length=16, choices=State)
    # Each move that commanding made: state, time, reason, the reason's values, and by whom.
    steps = WordedJSONField(default=list)
    waiting = WordedJSONField(null=True)  # for what, as a reason and its values
    gate = models.CharField(max_length=16, default="", db_default="")  # see gates.py
    blocked_since = models.DateTimeField(null=True)  # by a constraint
    # When to look at it again, if no event or record comes first.
    check_at = models.DateTimeField(null=True)
    records_seen = models.BigIntegerField(null=True)
    closed_at = models.DateTimeField(null=True)
    shown_at = models.DateTimeField(null=True)  # the time of the sample that gave its verdict
    # It was open at a backup that has been restored, so it may have left and run since.
    restored = models.BooleanField(db_default=False, default=False)
    # An operator has seen that it ended badly.
    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    objects = CommandQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(
                fields=["check_at"], name="command_due", condition=Q(check_at__isnull=False)
            ),
            models.Index(fields=["closed_at", "satellite"]),
            models.Index(fields=["id"], name="command_open", condition=Q(closed_at=None)),
            models.Index(
                fields=["execute_at"], name="command_tagged", condition=Q(execute_at__isnull=False)
            ),
            models.Index(
                fields=["embedded_execute_at"],
                name="command_embedded",
                condition=Q(embedded_execute_at__isnull=False),
            ),
            models.Index(
                fields=["id"],
                name="command_cancelling",
                condition=Q(cancelled_command_ids__isnull=False),
            ),
        ]

    def __str__(self) -> str:
        return gettext("command %(id)d") % {"id": self.id}

    def get_absolute_url(self) -> str:
        return reverse("command", kwargs={"id": self.id})

    @property
    def title(self) -> str:
        if self.block is not None:
            return gettext("block %(number)d") % {"number": self.block}
        return self.name or gettext("raw payload")

    @property
    def justification(self) -> str:
        return self.order.justification

    @property
    def arguments(self) -> dict[str, Any]:
        return dict(json.loads(self.arguments_json))

    @property
    def argument_texts(self) -> dict[str, str]:
        return {
            name: printable(text) for name, text in Line(self.name, self.arguments).texts.items()
        }

    @property
    def line(self) -> str:
        return printable(str(Line(self.name, self.arguments))) if self.name else self.title

    @property
    def warnings(self) -> list[str]:
        return [reason_text(*caution) for caution in self.cautions or ()]

    @property
    def overridden_violations(self) -> list[str]:
        return [translated(message) for message in (self.overridden_limits or {}).values()]

    @property
    def override_reason(self) -> str:
        return self.order.override_reason

    @property
    def unsealed_size(self) -> int:
        return len(self.payload) + SIGNATURE_OVERHEAD * bool(self.group_id)

    @property
    def packets(self) -> int:
        if self.uplink and self.uplink.began_at:
            return self.uplink.total
        return self.satellite.sizes.packets(self.unsealed_size) if self.payload else 0

    @property
    def state(self) -> str:
        return self.own_state or (self.uplink.state if self.uplink else "")

    @property
    def has_left(self) -> bool:
        return self.uplink is not None and self.uplink.all_left_at is not None

    @property
    def received_at(self) -> datetime | None:
        """When a receipt showed every packet. None if no such receipt has come."""
        uplink = self.uplink
        return uplink.ended_at if uplink and uplink.state == State.RECEIVED else None

    @property
    def may_have_run(self) -> bool:
        return self.has_left or self.restored

    @property
    def is_done(self) -> bool:
        """Whether it has succeeded: it is executed, or it is received and cannot be verified."""
        return self.state in SUCCEEDED and (self.state == State.EXECUTED or not self.is_verified)

    @property
    def is_open(self) -> bool:
        return self.state in UNDER_WAY or (self.state == State.RECEIVED and not self.is_done)

    @property
    def can_cancel(self) -> bool:
        return (
            self.uplink.ended_at is None and not self.own_state
            if self.uplink
            else self.closed_at is None
        )

    @property
    def reason(self) -> str:
        """Why it ended, or what it waits for."""
        if self.uplink and not self.own_state:
            if self.waiting and self.waiting[0] == NO_RECEIPT:
                detail = "" if self.received_at else reason_text(*self.waiting)
                return f"{progress.reason(self.uplink)} {detail}".strip()
            if self.state != State.RECEIVED or not self.waiting:
                return progress.reason(self.uplink)
        elif self.state != State.QUEUED:
            return reason_text(*self.steps[-1][2:4])
        return reason_text(*self.waiting) if self.waiting else gettext("Waiting for its turn.")

    @property
    def history(self) -> list[Step]:
        events = list(self.uplink.events.all()) if self.uplink else []
        canceller = str(self.cancelled_by) if self.cancelled_by else None
        return merged(read_steps(self.steps), events, canceller)

    @property
    def needs_acknowledgement(self) -> bool:
        return self.state in ENDED_BADLY and self.acknowledged_at is None

    def move(
        self, state: State, /, reason: str = "", by: User | None = None, **values: object
    ) -> None:
        """`reason` is a template for `values`, translated when it is shown."""
        if self.restored and state in _NEVER_RAN and not self.has_left:
            state, reason, values = State.UNCONFIRMED, Reason.RESTORED.value, {}
        if state not in TRANSITIONS.get(self.state, ()):
            raise ValueError(f"a command cannot go from {self.state} to {state}")
        self.steps = [*self.steps, new_step(state, reason, by, values)]
        self.own_state, self.waiting = state.value, None
        self.acknowledged_at = self.acknowledged_by = None  # nobody has seen the new state

    def wait(self, reason: str, **values: object) -> None:
        self.waiting = [reason, {name: str(value) for name, value in values.items()}]


class Stack(models.Model):
    """A saved, ordered list of commands; see stacks.py."""

    name = models.CharField(_("name"), max_length=100, unique=True)
    steps = models.TextField(
        _("steps"),
        max_length=100_000,
        help_text=_(
            "One command a line, as in Set_Heater State=ON, or hex: 01 02. Each waits until the "
            "one before is received. End a line with -> executed to wait for its telemetry."
        ),
    )
    report = models.CharField(
        _("confirming report"),
        max_length=1000,
        blank=True,
        help_text=_(
            "Optional. One condition, as in Mode == SAFE and Heater == ON, or a container's name. "
            "It then confirms all steps, in place of their own telemetry."
        ),
    )
    # The unit of each parameter in `report` when the stack was saved. Null if it is unknown.
    report_units = models.JSONField(null=True, editable=False)
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", editable=False)
    changed_at = models.DateTimeField(auto_now=True)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("stack", kwargs={"id": self.id})


# The `SequenceCount` row with this APID holds the first count for APIDs that have no row yet.
NEW_APIDS = -1


class SequenceCount(models.Model):
    """The next CCSDS count of the commands to one APID."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="+", db_index=False)
    apid = models.SmallIntegerField()  # or NEW_APIDS
    next = models.SmallIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["satellite", "apid"], name="one_count")]

    def __str__(self) -> str:
        return f"count of APID {self.apid}"
