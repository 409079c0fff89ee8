"""The interaction system's end of one UDP link. It has no socket or clock."""

import logging
from collections import OrderedDict, deque
from enum import Enum, auto
from random import Random

from groundsys.common.errors import ProtocolError
from groundsys.protocol import clock_fields, datagram
from groundsys.protocol.hop import Hop, LinkState
from groundsys.protocol.segments import (
    Acknowledgement,
    Carrier,
    DownlinkMessage,
    Heartbeat,
    ReceiptMessage,
    Segment,
    UplinkMessage,
)
from groundsys.protocol.timing import NEVER

from .space import Space

logger = logging.getLogger(__name__)

# How many messages wait for an absent ground system, and how many of its own are remembered.
MEMORY = 10_000


class Order(Enum):
    """The order in which a backlog is forwarded."""

    OLDEST_FIRST = auto()
    NEWEST_FIRST = auto()
    SHUFFLED = auto()


class Relay:
    """Passes short messages between one link of the ground system and the air."""

    def __init__(self, space: Space, random: Random, now: float) -> None:
        self._space, self._scenario, self._random = space, space.scenario, random
        self._hop = Hop(space.scenario.link, now, LinkState.UP)
        self._for_ground: deque[tuple[int, bytes, float]] = deque(maxlen=MEMORY)
        self._relayed: OrderedDict[Carrier, None] = OrderedDict()
        self._heard_at: dict[int, float] = {}  # of each message that is not yet acknowledged
        self._silent_until: float | None = None
        self._order = Order.OLDEST_FIRST

    @property
    def is_silent(self) -> bool:
        return self._silent_until is not None

    def fall_silent(self, until: float, order: Order = Order.OLDEST_FIRST) -> None:
        """It neither hears nor speaks, and keeps what the satellites send."""
        self._silent_until, self._order = until, order

    def take_backlog(self) -> list[tuple[int, bytes, float]]:
        """What it has kept so far, for `add_backlog` to bring back at a worse time."""
        kept = list(self._for_ground)
        self._for_ground.clear()
        return kept

    def add_backlog(self, kept: list[tuple[int, bytes, float]]) -> None:
        self._for_ground += kept

    def on_message(self, satellite: int, raw: bytes, now: float) -> None:
        """Take a short message from the air."""
        self._for_ground.append((satellite, raw, now))

    def on_datagram(self, raw: bytes, now: float) -> list[bytes]:
        """Take a datagram from the ground system. Returns the datagrams that answer it."""
        if self.is_silent:
            return []
        try:
            parsed = datagram.decode(raw, self._scenario.layout)
            datagram.check_addresses(parsed, self._scenario.local_id, self._scenario.peer_id)
        except ProtocolError as error:
            logger.warning("refused a datagram: %s", error)
            return []
        for fault in parsed.faults:
            logger.warning("refused a group: %s", fault)
        answers: list[Segment] = []
        if parsed.groups and self._hop.on_heard(now):
            logger.info("the ground system is back")
            answers.append(Heartbeat())  # or it would wait up to a period to hear from us
        for code, _, segment in parsed.groups:
            if isinstance(segment, Acknowledgement):
                self._on_acknowledgement(segment, now)
            elif isinstance(segment, UplinkMessage | ReceiptMessage):
                answers.append(Acknowledgement(segment.number, parsed.sending_time_raw, code))
                self._relay(segment, now)
        return [self._wrap(answer, now) for answer in answers]

    def step(self, now: float) -> list[bytes]:
        """Returns the datagrams for the ground system."""
        hop = self._hop
        if self._silent_until is not None:
            if now < self._silent_until:
                return []
            self._end_silence()
        if hop.on_time(now):
            logger.warning("the ground system is silent; keeping its messages")
        content: list[Segment] = [Heartbeat()] if hop.take_heartbeat(now) else []
        again, lost = hop.take_retries(now, lambda _: True)
        content += [sent.message for sent in again]
        for sent in lost:
            self._heard_at.pop(sent.message.number, None)
        while self._for_ground and hop.may_send(now):
            number, raw, at = self._for_ground.popleft()
            clock = clock_fields.encode_time_of_day(at, self._scenario.layout.time_zone)
            message = DownlinkMessage(hop.next_number, number, clock, raw)
            self._heard_at[message.number] = at
            content.append(hop.send(message, now).message)
        return [self._wrap(segment, now) for segment in content]

    def next_deadline(self) -> float:
        hop = self._hop
        if self._silent_until is not None:
            return self._silent_until
        has_work = self._for_ground and hop.is_up
        return min(hop.next_deadline(), hop.cap.free_at() if has_work else NEVER)

    def _end_silence(self) -> None:
        self._silent_until = None
        self._hop.owe_heartbeat()
        if self._order is Order.NEWEST_FIRST:
            self._for_ground.reverse()
        elif self._order is Order.SHUFFLED:
            self._random.shuffle(self._for_ground)

    def _on_acknowledgement(self, acknowledgement: Acknowledgement, now: float) -> None:
        if sent := self._hop.on_acknowledgement(acknowledgement):
            message = sent.message
            heard_at = self._heard_at.pop(message.number)
            satellite = self._space.satellites.get(message.satellite)
            if satellite and satellite.truth:
                satellite.truth.acknowledged[message.short_message].append(heard_at)
                satellite.truth.acknowledgement_times[message.short_message, heard_at] = now

    def _relay(self, message: Carrier, now: float) -> None:
        if message in self._relayed:
            return  # only our acknowledgement was lost
        self._relayed[message] = None
        if len(self._relayed) > MEMORY:
            self._relayed.popitem(last=False)
        self._space.up.send(message.satellite, message.short_message, now)

    def _wrap(self, segment: Segment, now: float) -> bytes:
        scenario = self._scenario
        return datagram.encode(scenario.local_id, scenario.peer_id, now, [segment], scenario.layout)
