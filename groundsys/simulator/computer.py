"""Runs the commands that demo.xml describes. It unpacks their bytes itself."""

import heapq
import logging
import struct
from collections import deque
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any

from groundsys.common.errors import ProtocolError
from groundsys.protocol.blocks import COMMAND_BLOCK, BlockFormat
from groundsys.protocol.space_packet import HEADER_BYTES, Header
from groundsys.protocol.timing import NEVER

from . import pointing
from .spacecraft import EPOCH_S, Spacecraft
from .truth import Run, Truth

logger = logging.getLogger(__name__)

COMMAND_APID = 50
# An observation is reported after this long, whatever its exposure.
OBSERVATION_S = 10


class Code(IntEnum):
    """The number that tells the simulated computer which command to run."""

    PING = 0
    RUN_SEQUENCE = 1
    SET_HEATER = 2
    SET_DETECTOR_VOLTAGE = 3
    OBSERVE = 4
    RESEND = 5
    STORE_COMMAND = 6
    CANCEL_OBSERVATION = 7


class Computer:
    """A simulated on-board computer, which runs commands at once or at their time."""

    def __init__(self, craft: Spacecraft, truth: Truth | None = None) -> None:
        self.refuses: Callable[[], bool] = lambda: False  # whether to refuse a valid command
        self.orbit: Mapping[str, Any] | None = None  # as an OMM's fields
        self._truth = truth
        self.blocks: dict[int, bytes] = {}  # of the latest upload
        self._craft = craft
        self._stored: list[tuple[float, bytes]] = []  # by when they run
        self._observed: deque[tuple[float, int]] = deque()  # when, and which target

    @property
    def wake_at(self) -> float:
        return min(
            (queue[0][0] for queue in (self._stored, self._observed) if queue), default=NEVER
        )

    def reboot(self) -> None:
        self._stored.clear()
        self._observed.clear()

    def take(self, payload: bytes, now: float) -> None:
        try:
            blocks = BlockFormat().unframe(payload)
        except ProtocolError:
            blocks = [(COMMAND_BLOCK, payload)]  # so the ground may also use raw framing
        for number, data in blocks:
            if number == COMMAND_BLOCK:
                heapq.heappush(self._stored, (now, data))
            else:
                self.blocks = (self.blocks if number > 1 else {}) | {number: data}
                self._craft.uploaded_bytes = sum(map(len, self.blocks.values()))

    def step(self, now: float) -> list[bytes]:
        """Run what is due. Returns the packets to send for it."""
        packets = []
        while self._observed and self._observed[0][0] <= now:
            packets.append(self._craft.observation_report(self._observed.popleft()[1], now))
        while self._stored and self._stored[0][0] <= now:
            command, refused = heapq.heappop(self._stored)[1], self.refuses()
            try:
                packets += [] if refused else self._run(command, now)
            except ValueError, struct.error:
                refused = True
            self._craft.executed += not refused
            self._craft.refused += refused
            if self._truth:
                self._truth.runs.append(Run(now, command, refused))
        return packets

    def _run(self, packet: bytes, now: float) -> list[bytes]:
        header, craft = Header.decode(packet), self._craft
        if (header.apid, header.size) != (COMMAND_APID, len(packet)):
            raise ValueError
        data = packet[HEADER_BYTES + 1 :]
        match Code(packet[HEADER_BYTES]):
            case Code.RUN_SEQUENCE:  # 0 leads to nominal mode, and 1 to safe mode
                [craft.safe] = struct.unpack("?", data)
            case Code.SET_HEATER:
                [craft.heater] = struct.unpack("?", data)
            case Code.SET_DETECTOR_VOLTAGE:
                craft.detector_v = struct.unpack(">H", data)[0] / 10
            case Code.OBSERVE:
                self._observe(*struct.unpack(">QIiH", data), now=now)
            case Code.CANCEL_OBSERVATION:
                self._cancel(*struct.unpack(">Q", data))
            case Code.RESEND:
                return craft.recorded(*struct.unpack(">HHB", data))
            case Code.STORE_COMMAND:
                seconds, length = struct.unpack_from(">IH", data)
                heapq.heappush(self._stored, (EPOCH_S + seconds, data[6 : 6 + length]))
        return []

    def _observe(self, target: int, ra: int, dec: int, exposure_s: int, *, now: float) -> None:
        cause = pointing.refusal(self.orbit, ra / 10**4, dec / 10**4, now, now + exposure_s)
        if cause := "it is in safe mode" if self._craft.safe else cause:
            logger.warning("satellite %d does not observe: %s", self._craft.number, cause)
            raise ValueError(cause)
        self._craft.target = target
        self._observed.append((now + OBSERVATION_S, target))

    def _cancel(self, target: int) -> None:
        """Cancel an observation, whether it is still stored or has begun."""
        opening = bytes([Code.OBSERVE]) + target.to_bytes(8)
        kept = [one for one in self._stored if not one[1].startswith(opening, HEADER_BYTES)]
        self._stored = sorted(kept)
        self._observed = deque(one for one in self._observed if one[1] != target)
