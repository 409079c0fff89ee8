"""The ground's state machines alone against the simulator, which is quick enough for months."""

from collections import Counter, deque
from random import Random

from groundsys.protocol import clock_fields, datagram, short_message
from groundsys.protocol.hop import Hop
from groundsys.protocol.outgoing import Outgoing
from groundsys.protocol.receiver import BatchEnded, SendReceipt
from groundsys.protocol.segments import (
    Acknowledgement,
    DownlinkMessage,
    Heartbeat,
    ReceiptMessage,
    UplinkMessage,
)
from groundsys.protocol.sender import SendPacket
from groundsys.protocol.short_message import Kind
from groundsys.protocol.station import Station
from groundsys.protocol.timing import FRESH_S, NEVER
from groundsys.simulator.interaction import InteractionSystem
from groundsys.simulator.mischief import Recurring
from tests.truth import oracle

START = 1_900_000_000.0


class LinkWorld:
    def __init__(self, scenario, timing, command_s, stream_s=0, declared_share=0.5):
        self.now, self.scenario, self.random = START, scenario, Random(scenario.seed)
        self.simulator = InteractionSystem(scenario, START)
        self.satellite = self.simulator.satellites[1]
        self.station, self.hop = Station(timing), Hop(scenario.link, START)
        self.delivered, self.commands, self.told_at = [], [], {}
        self.operator = Recurring(command_s, self._command, self.random, START)
        self.simulator.mischief.append(Recurring(stream_s, self._stream, self.random, START))
        self._reboots, self._declare_at = 0, NEVER
        self.declared_share = declared_share
        self.batches = set()  # every downlink batch that has ended
        self.undetectable = Counter()  # the wrong results that the oracle excused

    def run(self, hours):
        """And then lets all that is under way end."""
        self._run_until(self.now + 3600 * hours)
        self.simulator.mischief.clear()
        self.operator.due_at = NEVER
        self._run_until(self.now + 3 * 3600)

    def complaints(self):
        truth = self.satellite.truth
        claims = [
            oracle.Claim(one.payload, at, one.state, one.all_left_at is not None)
            for at, one in self.commands
        ]
        flagged = {item for batch in self.get_flagged_batches() for item in batch.slices.items()}
        self.undetectable.clear()
        yield from oracle.downlinks(truth, self.delivered, (), flagged, self.undetectable)
        yield from oracle.commands(truth, claims, self.told_at, self.undetectable)

    def get_flagged_batches(self):
        return [batch for batch in self.batches if batch.ambiguity]

    def _run_until(self, end):
        while self.now < end:
            self._follow_reboots()
            self.operator.step(self.now)
            inbound = deque(self.simulator.step(self.now))
            while outbound := self._turn(inbound):
                for segment in outbound:
                    raw = datagram.encode(0xAAAA, 0x0101, self.now, [segment], self.scenario.layout)
                    inbound += self.simulator.on_datagram(raw, self.now)
            self.now = max(self.now + 1e-3, min(self._deadlines()))

    def _deadlines(self):
        hop, station = self.hop, self.station
        yield from (self.simulator.next_deadline(), self.operator.due_at, self._declare_at)
        yield from (hop.next_deadline(), station.next_deadline(hop.is_up))
        yield station.next_send_at(self.now) if hop.is_up else NEVER

    def _command(self, now):
        random = self.random
        for _ in range(random.choice([1, 1, 1, 1, 30])):
            payload = bytes(random.choice([0, 0, 140])) + len(self.commands).to_bytes(7)
            batch = Outgoing(Kind.UPLINK, b"\xff" + payload, urgent=random.random() < 0.3)
            batch.blind, batch.expires_at = random.random() < 0.3, now + random.uniform(20, 7200)
            self.commands.append((now, batch))
            self.station.sender.submit(batch, now)
        if random.random() < 0.1:
            self.station.sender.cancel(random.choice(self.commands[-5:])[1], now)

    def _stream(self, now):
        """Batches of one size that wait for nothing, so that the counter wraps within the hold."""
        self.satellite.downlink(Kind.TELEMETRY, self.random.randbytes(201), now, True, True)

    def _follow_reboots(self):
        """After each, the satellite sends a log that opens like the last."""
        reboots = self.satellite.truth.reboots
        if len(reboots) > self._reboots:
            self._reboots = len(reboots)
            log = bytes(134) + self._reboots.to_bytes(4)
            self.satellite.downlink(Kind.DOWNLINK, log, self.now, urgent=True)
            self._declare_at = self.now if self.random.random() < self.declared_share else NEVER
        if self._declare_at <= self.now:
            self._declare_at, self.told_at[reboots[-1]] = NEVER, self.now
            # The receiver is left to find out for itself.
            self.station.sender.on_counter_reset(self.now)

    def _turn(self, inbound):
        now, hop, station, outbound, effects = self.now, self.hop, self.station, [], []
        while inbound:
            parsed = datagram.decode(inbound.popleft(), self.scenario.layout)
            if hop.on_heard(now):
                station.on_link_up(now)
            for code, _, segment in parsed.groups:
                if isinstance(segment, DownlinkMessage):
                    outbound.append(Acknowledgement(segment.number, parsed.sending_time_raw, code))
                    stated = clock_fields.date_time_of_day(segment.time_of_day, parsed.sending_time)
                    age_s = (parsed.sending_time - stated).total_seconds()
                    message = short_message.decode(segment.short_message)
                    sent_at = now - age_s if age_s > FRESH_S else None
                    effects += station.on_message(message, now, sent_at)
        hop.on_time(now)
        effects += station.on_time(now, hop.is_up)
        outbound += [Heartbeat()] if hop.take_heartbeat(now) else []
        effects += (sent := station.transmit(now) if hop.is_up else [])
        match sent:
            case [*_, SendPacket(_, packet) as last]:
                hop.next_number += 1
                outbound.append(UplinkMessage(hop.next_number, 1, 0, packet.batch, last.encode()))
            case [*_, SendReceipt(_, receipt)]:
                hop.next_number += 1
                outbound.append(ReceiptMessage(hop.next_number, 1, bytes(3), receipt.encode()))
        self.batches.update(effect.batch for effect in effects if isinstance(effect, BatchEnded))
        self.delivered += [
            one.batch.payload
            for one in effects
            if isinstance(one, BatchEnded)
            and one.state == "complete"
            and one.batch.kind is not Kind.HANDSHAKE
        ]
        return outbound
