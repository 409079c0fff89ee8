"""Sender against receiver through a seeded channel."""

from collections import Counter
from copy import deepcopy
from random import Random

import pytest

from groundsys.protocol import short_message
from groundsys.protocol.outgoing import Outgoing, Reason
from groundsys.protocol.receiver import BatchEnded, SendReceipt
from groundsys.protocol.sender import Sender, SendPacket
from groundsys.protocol.short_message import Kind
from groundsys.protocol.station import Station
from groundsys.protocol.timing import NEVER, SatelliteTiming
from groundsys.simulator.channel import Channel, ChannelSettings, Delay

pytestmark = pytest.mark.long


class End:
    def __init__(self, kind, timing, channel, random):
        self.kind, self.channel, self.random = kind, channel, random
        self.station = Station(timing)
        self.batches, self.delivered = [], []

    def submit(self, now):
        random = self.random
        # Few sizes and mostly equal packets: the worst case for telling batches apart.
        size = random.choice([8, 8, 8, 67 * 2, 67 * 2, 67 * 5, random.randint(8, 8509)])
        payload = bytearray(size)
        at = random.choice([0, size - 4])
        payload[at : at + 4] = (len(self.batches) + 1).to_bytes(4)
        batch = Outgoing(self.kind, bytes(payload), urgent=random.random() < 0.2)
        batch.expires_at = now + random.uniform(0, 600) if random.random() < 0.1 else None
        self.batches.append(batch)
        self.station.sender.submit(batch, now)

    def hear(self, raw, now):
        message = short_message.decode(raw, self.station.timing.first_sequence)
        for effect in self.station.on_message(message, now):
            whole = isinstance(effect, BatchEnded) and effect.state == "complete"
            if whole and effect.batch.kind is not Kind.HANDSHAKE:
                self.delivered.append(effect.batch.payload)

    def transmit(self, now):
        match self.station.transmit(now):
            case [*_, SendPacket() as sent]:
                assert now < (sent.batch.expires_at or NEVER)
                self.channel.send(1, sent.encode(), now)
            case [*_, SendReceipt(receipt=receipt)]:
                self.channel.send(1, receipt.encode(), now)


def exchange(seed, loss, count):
    random = Random(seed)
    timing = SatelliteTiming(first_sequence=seed % 2)
    settings = ChannelSettings(loss=loss, duplication=0.1, reordering=0.05)
    ends = ground, satellite = [
        End(kind, timing, Channel(settings, Delay(0, 30, 60), random, 0), random)
        for kind in (Kind.UPLINK, Kind.DOWNLINK)
    ]
    now = 0
    while now < NEVER:
        for end, other in (ground, satellite), (satellite, ground):
            for _, raw in other.channel.take_arrivals(now):
                end.hear(raw, now)
            while len(end.batches) < count and len(end.station.sender.open) < 3:
                end.submit(now)
            end.transmit(now)
        now = max(now, min(next_deadline(end, now) for end in ends))
    return ground, satellite


def next_deadline(end, now):
    station = end.station
    return min(end.channel.next_deadline(), station.next_deadline(), station.next_send_at(now))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("loss", [0.05, 0.3])
def test_a_delivered_payload_is_exact_and_delivered_once(seed, loss):
    ground, satellite = exchange(seed, loss, count=640)
    for source, sink in (ground, satellite), (satellite, ground):
        deliveries = Counter(sink.delivered)
        assert set(deliveries) <= {batch.payload for batch in source.batches}
        assert set(deliveries.values()) == {1}
        for batch in source.batches:
            assert not batch.is_open
            if batch.state != "unconfirmed":
                assert deliveries[batch.payload] == (batch.state == "received")
        if loss == 0.05:
            reasons = [
                batch.reason
                for batch in source.batches
                if batch.state != "received" and not batch.expires_at
            ]
            # A number that is lost just before the wrap is indistinguishable from a reset.
            assert reasons in ([], [Reason.RESET_SUSPECTED])


def test_a_resumed_sender_goes_on_with_the_same_number_and_bytes():
    timing = SatelliteTiming()
    sender = Sender(timing, next_number=9)
    sender.submit(Outgoing(Kind.UPLINK, bytes(range(200)), blind=True), 0)
    sender.take_packet(0)
    resumed = Sender(timing, deepcopy(sender.open), sender.next_number)
    assert resumed.take_packet(3)[-1].encode() == bytes.fromhex("a24182") + bytes(range(67, 134))
