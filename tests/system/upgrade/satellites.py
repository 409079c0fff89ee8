"""The on-board side of mission.xml. Each satellite has one part to play, so tests do not meet."""

import struct
import time
from collections import Counter

from tests import sealing, wire
from tests.dictionaries import cadu
from tests.waiting import wait_until

SEALED, MAIN, LOADING, BEHIND, KITE, ARCHIVE = 1, 2, 3, 4, 5, 6
# The APIDs.
POWER, HEAT, STATUS, TEXT, BURST, REPORT = 1, 2, 3, 4, 5, 6
FIRST_SEGMENT, LAST_SEGMENT = 1, 2
KEY_ID, SECRET = 7, bytes(range(16))


def clock(hours_ago=0):
    return time.time() - sealing.EPOCH - 3600 * hours_ago


def burst(trigger_time):
    """At 83.5° and -5.25°, with a light curve of four bins."""
    return struct.pack(">Qff4B", int(trigger_time), 83.5, -5.25, 3, 90, 40, 5)


class Satellite:
    packet_bytes = 67

    def __init__(self, air, number):
        self.air, self.number = air, number
        self.counts = Counter()  # the next of each APID, and of the batches

    def _next(self, name):
        self.counts[name] += 1
        return self.counts[name] - 1

    def frame(self, apid, data, count=None, at=None, flags=3):
        count = self._next(apid) if count is None else count
        return cadu(apid, count, at or clock(), data, flags)

    def split(self, payload, wanted=False):
        """The packets of a new batch."""
        number, size = self._next("batch"), self.packet_bytes
        parts = [payload[at : at + size] for at in range(0, len(payload), size)]
        return [
            wire.packet(number, len(parts), n, part, kind=3, wanted=wanted)
            for n, part in enumerate(parts, 1)
        ]

    def send(self, *packets):
        for packet in packets:
            self.air.deliver(self.number, packet)

    def report(self, apid, data, **options):
        self.send(*self.split(self.frame(apid, data, **options)))

    def heard(self, command):
        """The packets of this command so far, in the order in which they left."""
        return [
            sent.short_message
            for sent in self.air.messages_for(self.number)
            if sent.task == command
        ]

    def wait_for(self, command, count):
        return wait_until(lambda: len(packets := self.heard(command)) >= count and packets)

    def answer(self, packet, bits):
        """Sends a receipt for the batch of this packet."""
        self.send(wire.receipt(batch_of(packet), bits))

    def receive(self, command):
        """Takes a command of one packet, and returns its payload."""
        [packet] = self.wait_for(command, 1)
        self.answer(packet, "1")
        return packet[3:]


class SealedSatellite(Satellite):
    """It seals its payloads and masks its messages."""

    packet_bytes = 66

    def sealed(self, counter, apid, data):
        return sealing.seal(SECRET, KEY_ID, counter, self.frame(apid, data))

    def send(self, *packets):
        super().send(*(bytes([KEY_ID]) + sealing.xor(SECRET, 0, packet) for packet in packets))

    def heard(self, command):
        return [sealing.xor(SECRET, 1, masked[1:]) for masked in super().heard(command)]


def batch_of(packet):
    return int.from_bytes(packet[:3]) >> 14 & 63


def payload_of(packets):
    return b"".join(packet[3:] for packet in packets)


def fleet(air, numbers=(SEALED, MAIN, LOADING, BEHIND, KITE)):
    return {
        number: (SealedSatellite if number == SEALED else Satellite)(air, number)
        for number in numbers
    }
