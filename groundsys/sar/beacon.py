"""What a beacon of either generation says."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .bch import Code
from .crc import listening_minute

Facts = dict[str, Any]
Position = tuple[float, float]

ACTIVATIONS = (
    gettext_noop("manual"),
    gettext_noop("by the beacon"),
    gettext_noop("by outside equipment"),
    None,
)
PROVIDERS = (None, "Galileo", "GLONASS", "BDS")
SPARE = gettext_noop("spare")
OUT_OF_RANGE = gettext_noop("The encoded position is not on the Earth, so it is left out.")

# The keys of a beacon's JSON, which is stored and is given to programs.
_BEACON_KEYS = (
    "generation",
    "hex_id_15",
    "country",
    "protocol",
    "rls_requested",
    "hex_id_23",
    "id_only",
    "position",
    "corrected_bits",
    "self_test",
    "cancellation",
    "rls",
    "identity",
    "details",
    "notes",
)
_RETURN_LINK_KEYS = (
    "provider",
    "accepts_type1",
    "accepts_manual",
    "received_type1",
    "received_type2",
)


@dataclass(frozen=True)
class ReturnLink:
    """What a beacon says of its return link: the provider, and what it accepts and has had."""

    provider: str | None
    accepts_type1: bool
    accepts_manual: bool
    received_type1: bool
    received_type2: bool


@dataclass
class Beacon:
    """The decoded message of a 406 MHz distress beacon of either generation."""

    generation: int
    hex_id_15: str
    country: int
    protocol: str
    rls_requested: bool = False
    hex_id_23: str | None = None
    id_only: bool = False
    position: Position | None = None
    corrected_bits: int = 0
    self_test: bool = False
    cancellation: bool = False
    rls: ReturnLink | None = None
    identity: Facts = field(default_factory=dict)
    details: Facts = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def as_json(self) -> Facts:
        minute = listening_minute(self.hex_id_15) if self.rls_requested else None
        rls = self.rls and {name: getattr(self.rls, name) for name in _RETURN_LINK_KEYS}
        facts = {name: copy(getattr(self, name)) for name in _BEACON_KEYS}
        position = list(self.position) if self.position else None
        facts["needs_confirmation"] = self.needs_confirmation
        return facts | {"position": position, "rls": rls, "listening_minute": minute}

    @property
    def needs_confirmation(self) -> bool:
        return is_unverified(self.corrected_bits, self.details)

    def why_no_acknowledgement(self) -> str:
        """Empty if this burst asks BDS for a type I message."""
        if self.self_test:
            return gettext_noop("It is a self-test.")
        if self.cancellation:
            return gettext_noop("It cancels an alert.")
        if not self.rls_requested:
            return gettext_noop("It asks for no return message.")
        if not self.rls or not self.rls.provider:
            return gettext_noop("This burst names no provider.")
        if self.rls.provider != "BDS":
            return gettext_noop("It asks a provider other than BDS.")
        if not self.rls.accepts_type1:
            return gettext_noop("It accepts no type I.")
        if self.rls.received_type1:
            return gettext_noop("It already has its type I.")
        return ""


def is_unverified(corrected_bits: int, details: Facts) -> bool:
    """Whether BCH may have miscorrected a message, or the message had no check bits."""
    return corrected_bits > 0 or details.get("bch_ok", True) is None


def place(south: int, latitude: float, west: int, longitude: float) -> Position | None:
    if abs(latitude) > 90 or abs(longitude) > 180:
        return None
    # Adding 0.0 turns -0.0 into 0.0.
    return (
        round(-latitude if south else latitude, 6) + 0.0,
        round(-longitude if west else longitude, 6) + 0.0,
    )


def item[T](values: tuple[T, ...], index: int) -> T | None:
    """Codes past a table's end are spare, or mean "unknown"."""
    return values[index] if index < len(values) else None


def band(template: str, tops: tuple[int, ...], code: int) -> str | None:
    """The code after the last top is for all above it."""
    if code < len(tops):
        return template % {"most": tops[code]}
    return gettext_noop("higher") if code == len(tops) else None


def beyond_repair(code: Code) -> ProtocolError:
    return ProtocolError(
        "bch",
        "The message fails its BCH check, with more than %(most)d wrong bits.",
        most=code.most_errors,
    )
