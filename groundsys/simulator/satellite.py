"""A satellite that sends telemetry and events, and answers what reaches it."""

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random

from groundsys.common.errors import ProtocolError
from groundsys.protocol import short_message
from groundsys.protocol.outgoing import Outgoing
from groundsys.protocol.receiver import BatchEnded, SendReceipt
from groundsys.protocol.sender import Sender, SendPacket
from groundsys.protocol.short_message import Kind, Packet
from groundsys.protocol.station import Station
from groundsys.protocol.timing import NEVER, SatelliteTiming

from . import navigation
from .computer import Computer
from .security import Security
from .spacecraft import Apid, Spacecraft
from .truth import Downlink, Truth

logger = logging.getLogger(__name__)

# On-board memory is finite: with this many batches waiting, no more are made.
MAX_BACKLOG = 4
# A satellite that knows its orbit sends its position once in this many housekeeping batches.
POSITION_EVERY = 5


@dataclass(frozen=True)
class Schedule:
    """The times at which a simulated satellite sends telemetry, events, bursts and a fault.

    Periods are the mean seconds between batches; 0 makes none.
    """

    telemetry_s: float = 60
    event_s: float = 600
    # When the battery of satellite 1 first fails; 0 for never.
    fault_after_s: float = 0
    # Between the gamma-ray bursts that satellite 1 sees; the first comes much sooner.
    burst_s: float = 0


class Satellite:
    """A simulated satellite, which sends telemetry and events, and obeys commands."""

    def __init__(
        self,
        number: int,
        timing: SatelliteTiming,
        schedule: Schedule,
        random: Random,
        now: float,
        security: Security,
        truth: Truth | None = None,
    ) -> None:
        self.truth = truth
        self.number = number
        self.station = Station(timing, sender=Sender(timing, guard=security.guard))
        self._security = security
        self.to_pass_on: deque[tuple[frozenset[int], bytes]] = deque()  # to whom, and what
        fault_at = now + schedule.fault_after_s if number == 1 and schedule.fault_after_s else NEVER
        self.spacecraft = Spacecraft(number, random, now, fault_at)
        self.computer = Computer(self.spacecraft, truth)
        self._burst_s = schedule.burst_s
        self._burst_at = now + schedule.burst_s / 50 if number == 1 and schedule.burst_s else NEVER
        self.uplinks: deque[bytes] = deque(maxlen=1000)
        self.wake_at = now  # `step` has no work before this
        self._random = random
        self._housekeepings = 0
        self._periods = {Kind.TELEMETRY: schedule.telemetry_s, Kind.DOWNLINK: schedule.event_s}
        self._due = {
            kind: now + random.uniform(0, period / 2) if period else NEVER
            for kind, period in self._periods.items()
        }

    def downlink(
        self, kind: Kind, payload: bytes, now: float, urgent: bool = False, unanswered: bool = False
    ) -> None:
        """An `unanswered` batch leaves with no handshake, and asks for no receipt."""
        batch = Outgoing(kind, payload, urgent, blind=unanswered, receipt_wanted=not unanswered)
        if self.truth:
            batch.id = len(self.truth.downlinks)
            self.truth.downlinks.append(Downlink(now, kind, payload))
        self.station.sender.submit(batch, now)
        self.wake_at = now

    def reboot(self, now: float) -> None:
        """It forgets every batch and stored command, and all its counters begin again."""
        logger.info("satellite %d reboots", self.number)
        timing = self.station.timing
        self.station = Station(timing, sender=Sender(timing, guard=self._security.guard))
        self.spacecraft.reboot()
        self.computer.reboot()
        self.wake_at = now
        if self.truth:
            self.truth.reboots.append(now)

    def on_message(self, raw: bytes, now: float) -> list[bytes]:
        """Take a short message from the air. Returns the good uplinks that it made whole."""
        try:
            raw = self._security.guard.unmask(raw, now)
            message = short_message.decode(raw, self.station.timing.first_sequence)
        except ProtocolError:
            return []
        if isinstance(message, Packet) and message.kind not in (Kind.UPLINK, Kind.HANDSHAKE):
            return []
        self.wake_at, taken = now, []
        for effect in self.station.on_message(message, now):
            if (
                isinstance(effect, BatchEnded)
                and effect.batch.kind is Kind.UPLINK
                and effect.batch.payload
            ):
                with self._refusing():
                    payload = self._security.open(effect.batch.payload, effect.batch.began_at, now)
                    if group := self._security.group_of(payload):
                        self._obey(self._security.verify(payload, now), now)
                        self.to_pass_on.append((group.members, payload))
                    else:
                        self._obey(payload, now)
                    taken.append(payload)
        return taken

    def on_signed(self, payload: bytes, now: float) -> None:
        """Take a signed command that another satellite has passed on, and check its signature."""
        with self._refusing():
            self._obey(self._security.verify(payload, now), now)

    def step(self, now: float) -> bytes | None:
        """The short message to transmit now, if any."""
        craft = self.spacecraft
        for packet in self.computer.step(now):
            self.downlink(Kind.TELEMETRY, packet, now)
        if self._burst_at <= now:
            self._burst_at = now + self._burst_s
            self.downlink(Kind.DOWNLINK, craft.burst(now), now, urgent=True)
        if report := craft.fault_report(now):
            self.downlink(Kind.DOWNLINK, report, now, urgent=True)
        for kind, due in self._due.items():
            if due <= now:
                self._due[kind] = now + self._periods[kind] * self._random.uniform(0.8, 1.2)
                if len(self.station.sender.open) < MAX_BACKLOG:
                    make = craft.housekeeping if kind is Kind.TELEMETRY else craft.science
                    self.downlink(kind, make(now), now)
                    if kind is Kind.TELEMETRY:
                        self._send_position(now)
        station = self.station
        effects = station.transmit(now)
        self.wake_at = min(
            station.next_deadline(),
            station.next_send_at(now),
            craft.wake_at,
            self._burst_at,
            self.computer.wake_at,
            *self._due.values(),
        )
        match effects:
            case [*_, SendPacket() as sent]:
                raw = self._security.guard.mask(sent.encode(), now)
                if self.truth and sent.batch.id is not None:
                    packets, place = (
                        self.truth.downlinks[sent.batch.id].packets,
                        sent.packet.position,
                    )
                    packets[place] = raw, packets.get(place, (raw, now))[1], now
                return raw
            case [*_, SendReceipt(receipt=receipt)]:
                return self._security.guard.mask(receipt.encode(), now)
        return None

    def _send_position(self, now: float) -> None:
        orbit, is_due = self.computer.orbit, self._housekeepings % POSITION_EVERY == 0
        self._housekeepings += 1
        if orbit and is_due:
            packet = self.spacecraft.frame(Apid.NAVIGATION, navigation.fix(orbit, now), now)
            self.downlink(Kind.TELEMETRY, packet, now)

    def _obey(self, command: bytes, now: float) -> None:
        self.uplinks.append(command)
        self.computer.take(command, now)
        self.wake_at = now

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except ProtocolError as error:
            logger.warning("satellite %d refused an uplink: %s", self.number, error)
            self.spacecraft.refused += 1
