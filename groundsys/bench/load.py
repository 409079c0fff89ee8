"""An interaction system that sends a fleet's downlinks and times each acknowledgement.

It knows only the default layout and packs that itself, to leave the cores to the ground system.
"""

import itertools
import select
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from groundsys.protocol import clock_fields
from groundsys.protocol.datagram import GROUND_SYSTEM_ID, INTERACTION_SYSTEM_ID, Layout
from groundsys.protocol.segments import RESERVED, MessageType
from groundsys.runtime.errors import Failure

# Flat out, this many messages await their acknowledgement at any time.
WINDOW = 8000
ACKNOWLEDGEMENT_TIMEOUT_S = 5
FIRST_ACKNOWLEDGEMENT_TIMEOUT_S = 60
TYPE, NUMBER, SATELLITE = 15, slice(18, 22), slice(22, 26)  # in a datagram of one group
_HEAD = struct.Struct(">HH7sHBHH")
_DOWNLINK = struct.Struct(">II3sH")
_LAYOUT = Layout()

Traffic = Callable[[int], Iterator[bytes]]


@dataclass
class Result:
    """The measurements of one run of load: what was sent, and each acknowledgement's delay."""

    sent_at: dict[int, float] = field(default_factory=dict)  # by message number
    seconds: float = 0  # from the first message to the last acknowledgement
    delays: list[float] = field(default_factory=list)

    @property
    def per_s(self) -> float:
        return len(self.delays) / self.seconds

    def __str__(self) -> str:
        return (
            f"{self.per_s:,.0f} messages/s acknowledged after commit ({len(self.delays):,} of "
            f"{len(self.sent_at):,}), {spread(self.delays)}"
        )


def percentile_ms(delays: Sequence[float], share: float) -> float:
    return 1000 * sorted(delays)[round(share * (len(delays) - 1))]


def spread(delays: Sequence[float]) -> str:
    return f"in {percentile_ms(delays, 0.5):.0f} ms (p50), {percentile_ms(delays, 0.99):.0f} (p99)"


def wrap(type: int, segment: bytes) -> bytes:
    ends, size = (INTERACTION_SYSTEM_ID, GROUND_SYSTEM_ID), len(segment)
    return _HEAD.pack(*ends, _sending_time(), size + 5, 1, type, size) + segment


def acknowledgement(raw: bytes) -> bytes:
    return wrap(MessageType.ACKNOWLEDGEMENT, raw[NUMBER] + raw[4:11] + raw[14:16] + RESERVED)


class Load:
    """A stand-in interaction system that sends a fleet's downlinks and times the answers."""

    def __init__(self, sock: socket.socket, ground: tuple[str, int], satellites: int) -> None:
        self.socket, self.ground = sock, ground
        self._satellites = range(1, satellites + 1)
        self._numbers = itertools.count()
        self._fleets: dict[Traffic, Iterator[tuple[int, Iterator[bytes]]]] = {}
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * 2**20)
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, 33, 16 * 2**20)  # SO_RCVBUFFORCE
        sock.bind(("127.0.0.1", 0))

    def greet(self) -> None:
        """Wait for the ground system's heartbeat, and answer it."""
        self.socket.settimeout(60)
        self.socket.recv(200)
        self.socket.sendto(wrap(MessageType.HEARTBEAT, RESERVED), self.ground)

    def run(
        self, traffic: Traffic, seconds: float, rate: int | None = None, count: int = sys.maxsize
    ) -> Result:
        """At `rate` whatever comes back, or else as fast as acknowledgements come. No retries.

        It ends early once `count` messages are sent.
        """
        if traffic not in self._fleets:
            self._fleets[traffic] = itertools.cycle([(n, traffic(n)) for n in self._satellites])
        self.socket.setblocking(False)
        result, began = Result(), time.monotonic()
        waiting: dict[int, float] = {}
        while (elapsed := time.monotonic() - began) < seconds + _get_timeout_s(waiting, result):
            due = int(elapsed * rate) - len(result.sent_at) if rate else WINDOW - len(waiting)
            if not (left := count - len(result.sent_at)):
                seconds = max(result.seconds, min(seconds, elapsed))  # it waits while answers come
            for satellite, packets in itertools.islice(
                self._fleets[traffic], max(0, min(due, left, 500)) if elapsed < seconds else 0
            ):
                number, packet = next(self._numbers), next(packets)
                head = _DOWNLINK.pack(number, satellite, _sending_time()[4:], len(packet))
                waiting[number] = result.sent_at[number] = time.monotonic()
                self.socket.sendto(wrap(MessageType.DOWNLINK, head + packet), self.ground)
            if not rate or rate > 1000:
                time.sleep(0.002)  # or each acknowledgement would cost a wake-up
            if select.select([self.socket], [], [], 0.002)[0] and self._read(waiting, result):
                result.seconds = time.monotonic() - began
        if not result.delays:
            raise Failure("no message was acknowledged")
        return result

    def _read(self, waiting: dict[int, float], result: Result) -> bool:
        """True if an acknowledgement came."""
        before = len(waiting)
        with suppress(BlockingIOError):
            while raw := self.socket.recv(200):
                if raw[TYPE] == MessageType.ACKNOWLEDGEMENT:
                    if sent_at := waiting.pop(int.from_bytes(raw[NUMBER]), None):
                        result.delays.append(time.monotonic() - sent_at)
                elif raw[TYPE] == MessageType.RECEIPT:
                    self.socket.sendto(acknowledgement(raw), self.ground)
        return len(waiting) < before


def _get_timeout_s(waiting: dict[int, float], result: Result) -> float:
    """Return how long a run waits for acknowledgements after it has stopped sending."""
    if not waiting:
        return 0
    return ACKNOWLEDGEMENT_TIMEOUT_S if result.delays else FIRST_ACKNOWLEDGEMENT_TIMEOUT_S


def _sending_time() -> bytes:
    return clock_fields.encode_sending_time(int(time.time()), "binary", _LAYOUT.time_zone)
