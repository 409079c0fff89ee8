"""What the parts of a link's engine share."""

from dataclasses import dataclass, field

from apps.fleet.models import Link
from groundsys.protocol.datagram import Layout
from groundsys.protocol.hop import Hop, Unacknowledged
from groundsys.protocol.outgoing import Outgoing
from groundsys.protocol.segments import (
    Segment,
    UplinkMessage,
)
from groundsys.protocol.timing import NEVER

from ..store.rows import TrackedSatellite
from .evidence import EvidenceWriter
from .schedule import SatelliteSchedule
from .transport import Departure, Transport

# More than the microsecond to which times are stored.
TICK_S = 2e-6


@dataclass
class Turn:
    """What one pass of the link loop leaves to be sent, once it has committed."""

    departures: list[Departure] = field(default_factory=list)
    paced: list[TrackedSatellite] = field(default_factory=list)  # those whose slot was used
    changed: bool = False
    has_uplink: bool = False
    # The satellites for whose serving links this turn has left messages.
    forwarded_for: set[int] = field(default_factory=set)
    has_forwarded: bool = False  # other links have left messages, for a turn with no arrivals


class LinkContext:
    """One link's settings and state machines, and the rows and datagrams of the present turn."""

    link: Link
    layout: Layout
    hop: Hop

    def __init__(self, link_id: int, transport: Transport) -> None:
        self.transport = transport
        self.evidence = EvidenceWriter(link_id)
        self.writer = self.evidence.writer
        self.schedule = SatelliteSchedule()
        # The satellites that this link hears but does not serve. By number: the id, and the time
        # until which its messages are accepted.
        self.guests: dict[int, tuple[int, float]] = {}
        self.turn = Turn()
        self._last_time = 0.0

    @property
    def is_up(self) -> bool:
        return self.hop.is_up and self.transport.socket is not None

    def take_pace(self) -> None:
        cap, transport = self.hop.cap, self.transport
        cap.interval_s, cap.not_before = transport.interval_s, transport.free_at

    def tick(self, at: float) -> float:
        """Strictly rising times, so that stored times alone give the order of events."""
        if at < self._last_time + TICK_S < at + 1:
            at = self._last_time + TICK_S
        self._last_time = at
        return at

    def depart(self, segment: Segment, now: float, not_after: float = NEVER) -> bytes:
        if raw := self.transport.wrap(self.link, segment, now):
            self.turn.departures.append(Departure(raw, not_after, segment))
        return raw


def uplink_of(sent: Unacknowledged, tracked: TrackedSatellite) -> Outgoing | None:
    """The batch to which a sent packet belongs, unless its number has been reused since."""
    if not isinstance(sent.message, UplinkMessage):
        return None
    batch = tracked.station.sender.holder(sent.message.batch)
    return batch if batch and batch.batch_id == sent.batch_id else None
