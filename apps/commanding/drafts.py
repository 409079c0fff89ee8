"""What someone asks to send, before it is encoded."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError

from apps.accounts import scope
from apps.fleet.models import Group, Satellite
from groundsys.common.wording import gettext_noop
from groundsys.web.idempotency import digest_of
from groundsys.web.language import gettext as _

from .models import OrderKind
from .states import WaitFor

MAX_REPEATS = 10
MAX_JUSTIFICATION = 1000
# Stored digests hash these, in this order. A new option may join the digest only while it differs
# from its default, as the group does, or a retry from before the upgrade would look new.
DIGESTED_OPTIONS = (
    "urgent",
    "blind",
    "repeats",
    "not_before",
    "expires_at",
    "execute_at",
    "verify_timeout_s",
    "dictionary_id",
    "justification",
)
_DIGESTED_ONLY_IF_SET = {"justification"}


@dataclass(frozen=True)
class Content:
    """The content of one command: a dictionary command, or raw bytes if `name` is empty."""

    name: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    payload: bytes = b""
    block: int | None = None
    wait_for: WaitFor = WaitFor.RECEIVED


@dataclass(frozen=True)
class Options:
    """The sender's choices of when and how an order's commands leave."""

    urgent: bool = False
    blind: bool = False
    repeats: int = 1
    not_before: datetime | None = None
    expires_at: datetime | None = None
    execute_at: datetime | None = None
    verify_timeout_s: float | None = None
    # The dictionary version that the sender saw. If the satellite has another, we refuse.
    dictionary_id: int | None = None
    justification: str = ""  # why, for the approver and the timeline
    override_reason: str = ""  # why it is sent although it violates a limit; see limits.py


@dataclass(frozen=True)
class Draft:
    """An order as someone asks for it, before it is checked and encoded.

    Several satellites get one command each. Several contents go to one satellite, in order.
    """

    kind: OrderKind
    satellites: tuple[Satellite, ...]
    contents: tuple[Content, ...]
    options: Options = Options()
    title: str = ""
    report: str = ""
    resumes: int | None = None  # the id of the upload order that it continues
    signed_for: Group | None = None  # the group to which its satellite forwards it
    gate: str = ""  # see gates.py

    @property
    def digest(self) -> str:
        contents = [
            (c.name, sorted(c.arguments.items()), c.payload, c.block) for c in self.contents
        ]
        given = (
            value
            for name in DIGESTED_OPTIONS
            if (value := getattr(self.options, name)) or name not in _DIGESTED_ONLY_IF_SET
        )
        options = [v.timestamp() if isinstance(v, datetime) else v for v in given]
        # A retry is the same request although the group has changed meanwhile.
        target = self.title if self.kind == OrderKind.FLEET else self.satellites[0].id
        group = [self.signed_for.id] if self.signed_for else []
        override = [["override", reason]] if (reason := self.options.override_reason) else []
        return digest_of(self.kind.value, target, contents, options, self.report, *group, *override)


def title_of(name: str, target: Satellite | Group) -> str:
    if name:
        return f"{name} → {target}"
    return gettext_noop("raw payload → %(target)s") % {"target": target}


def single(satellite: Satellite, content: Content, options: Options | None = None) -> Draft:
    return Draft(OrderKind.SINGLE, (satellite,), (content,), options or Options())


def for_group(
    group: Group, content: Content, options: Options, via: Satellite | None = None
) -> Draft:
    """One command for each satellite. With `via`, one signed command for that one to forward."""
    scope.check_covers(group.satellites.values_list("id", flat=True))
    title = title_of(content.name, group)
    if via:
        return Draft(OrderKind.SINGLE, (via,), (content,), options, title, signed_for=group)
    if not (satellites := tuple(group.satellites.order_by("number"))):
        raise ValidationError({"group": _("The group has no satellites.")})
    return Draft(OrderKind.FLEET, satellites, (content,), options, title)
