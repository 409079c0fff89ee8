"""A small science satellite's state, and the space packets that demo.xml describes.

It packs its bytes without the XTCE library, so it checks the decoder independently.
"""

import math
import struct
from collections import Counter, OrderedDict
from datetime import UTC, datetime
from enum import IntEnum
from random import Random
from typing import Any

from groundsys.protocol import framing
from groundsys.protocol.space_packet import COUNTS, Flags, with_header
from groundsys.protocol.timing import NEVER

EPOCH_S = datetime(2020, 1, 1, tzinfo=UTC).timestamp()
# Short, so that day and night can be watched.
ORBIT_S = 600
# A battery fault lasts this long unless safe mode sheds the load, and returns after the pause.
FAULT_S = 600
FAULT_PAUSE_S = 1200
RECORDER_PACKETS = 200
LIGHT_CURVE_BINS, PRE_TRIGGER_BINS = 1000, 125
SAG_V, SAG_V_PER_S = 5.5, 0.3


class Apid(IntEnum):
    """The application id (APID) of each kind of packet that a simulated satellite sends."""

    HOUSEKEEPING = 100
    FAULT_REPORT = 200
    SCIENCE = 300
    BURST = 400
    OBSERVATION = 500
    NAVIGATION = 600


class Spacecraft:
    """The simulated hardware of a satellite, and the packets that report on it."""

    def __init__(self, number: int, random: Random, now: float, fault_at: float = NEVER) -> None:
        self.number = number
        self.safe = False
        self.heater = False
        self.detector_v = 800.0
        self.target = 0
        self.extra_sag_v = 0.0  # beside that of its periodic fault
        self.executed = self.refused = self.uploaded_bytes = 0
        self._random = random
        self._counts: Counter[Apid] = Counter()
        self._sent: OrderedDict[tuple[int, int], bytes] = OrderedDict()
        self._fault_at = fault_at
        self._fault_reported = False
        self._sag_v, self._sag_at = 0.0, now
        self._clock_error_s, self._clock_right_at = 0.0, NEVER

    @property
    def wake_at(self) -> float:
        """When `fault_report` next has something to say."""
        return self._fault_at + self._fault_reported * (not self.safe) * FAULT_S

    def clock(self, now: float) -> float:
        """The seconds since the epoch, as the clock on board has them."""
        return max(0, now - EPOCH_S + (self._clock_error_s if now < self._clock_right_at else 0))

    def set_clock(self, error_s: float, right_at: float = NEVER) -> None:
        self._clock_error_s, self._clock_right_at = error_s, right_at

    def reboot(self, first_count: int = 0) -> None:
        """Its counters begin again, and its recorder is empty."""
        self.executed = self.refused = 0
        self._counts = Counter(dict.fromkeys(Apid, first_count))
        self._sent.clear()

    def housekeeping(self, now: float) -> bytes:
        noise = self._random.gauss
        sun = math.sin(2 * math.pi * (now / ORBIT_S + self.number / 3))
        sag = self._sag(now) + self.extra_sag_v
        solar_a = max(0, 6 * sun + 2)
        load_a = 1.2 if self.safe else 3.1
        fields: list[tuple[Any, ...]] = [
            ("BHH", self.safe, self.executed % 2**16, self.refused % 2**16),
            ("I", self.uploaded_bytes),
            ("H", 1000 * (28.4 + 0.5 * sun - sag + noise(0, 0.03))),
            ("h", 1000 * (solar_a - load_a - 0.5 * self.heater + noise(0, 0.04))),
            ("Bh", 82 + 8 * sun - 6 * sag, 1000 * solar_a),
            ("h", 100 * (16 + 4 * sun + 2 * sag + 3 * self.heater + noise(0, 0.1))),
            ("BB", 112 + 10 * sun, self.heater),
            ("f", abs(noise(0, 0.02))),
            ("hhh", noise(0, 15), 600 + noise(0, 15), noise(0, 15)),
            ("BB", 4 * (44 + noise(0, 1)), self._random.randint(6, 10)),
            ("BH", not self.safe, 0 if self.safe else 10 * self.detector_v),
            ("H", 0 if self.safe else 900 + noise(0, 30)),
            ("Q", self.target),
        ]
        data = b"".join(
            struct.pack(f">{codes}", *(values if codes == "f" else map(round, values)))
            for codes, *values in fields
        )
        return self.frame(Apid.HOUSEKEEPING, data, now)

    def science(self, now: float) -> bytes:
        """A spectrum of 6 to 16 short messages."""
        channels = self._random.randint(160, 520)
        counts = [round(self._random.uniform(0.8, 1.2) * 5000 / (n + 5)) for n in range(channels)]
        return self.frame(Apid.SCIENCE, struct.pack(f">H{channels}H", channels, *counts), now)

    def burst(self, now: float) -> bytes:
        """A gamma-ray burst's position and light curve: 31 short messages."""
        random = self._random
        ra, dec = random.uniform(0, 360), math.degrees(math.asin(random.uniform(-1, 1)))
        pulses = [(PRE_TRIGGER_BINS, 300), (random.randint(250, 450), random.uniform(80, 250))]
        counts = []
        for n in range(LIGHT_CURVE_BINS):  # each pulse rises fast and fades slowly
            ages = [(max(n - start, 0), height) for start, height in pulses]
            mean = 58 + sum(
                height * (1 - math.exp(-age / 6)) * math.exp(-age / 45) for age, height in ages
            )
            counts.append(round(random.gauss(mean, math.sqrt(mean))))
        error, significance = random.uniform(0.5, 6), random.uniform(8, 40)
        head = round(ra * 10**4), round(dec * 10**4), round(error * 100), round(significance * 10)
        data = framing.time_code(self.clock(now)) + struct.pack(
            f">IiHH{len(counts)}H", *head, *counts
        )
        return self.frame(Apid.BURST, data, now)

    def observation_report(self, target: int, now: float) -> bytes:
        return self.frame(Apid.OBSERVATION, target.to_bytes(8), now)

    def fault_report(self, now: float) -> bytes | None:
        """One when the battery fault begins, and one when it is over."""
        if now < self.wake_at:
            return None
        self._sag(now)
        self._fault_reported = not self._fault_reported
        if not self._fault_reported:
            self._fault_at = now + FAULT_PAUSE_S
        # The battery, critical or normal again, with a shorted cell.
        report = struct.pack(">IBBB", int(self.clock(now)), 0, 2 * self._fault_reported, 0)
        return self.frame(Apid.FAULT_REPORT, report, now)

    def frame(self, apid: Apid, data: bytes, now: float) -> bytes:
        packet = (0x0800 | apid).to_bytes(2) + bytes(4) + framing.time_code(self.clock(now)) + data
        count = self._counts[apid] % COUNTS
        self._counts[apid] += 1
        cadu = framing.make_cadu(with_header(packet, Flags.WHOLE, count), self.number)
        self._sent[apid, count] = cadu
        if len(self._sent) > RECORDER_PACKETS:
            self._sent.popitem(last=False)
        return cadu

    def recorded(self, apid: int, first: int, count: int) -> list[bytes]:
        keys = ((apid, (first + n) % COUNTS) for n in range(count))
        return [self._sent[key] for key in keys if key in self._sent]

    def _sag(self, now: float) -> float:
        """Volts lost to the fault. They go and come back at a steady pace."""
        change = SAG_V_PER_S * (now - self._sag_at) * (1 if self._fault_reported else -1)
        self._sag_v, self._sag_at = min(SAG_V, max(0, self._sag_v + change)), now
        return self._sag_v
