"""A user terminal with the satellites behind it. It has no port or clock."""

import logging
import math

from groundsys.common.errors import ProtocolError
from groundsys.protocol.terminals.frames import (
    TOO_SOON,
    Card,
    Dialect,
    Feedback,
    Frame,
    ReadCard,
    Received,
    Send,
)
from groundsys.protocol.timing import NEVER

from .space import Scenario, Space

logger = logging.getLogger(__name__)

# The ground's own address. That of satellite N is this plus N.
ADDRESS = 100_000


class Terminal(Space):
    """A simulated BeiDou user terminal, which relays between a serial line and satellites."""

    def __init__(self, scenario: Scenario, now: float, dialect: Dialect, card: Card) -> None:
        super().__init__(scenario, now)
        self._dialect, self._card = dialect, card
        self._buffer = b""
        self._free_at = -NEVER

    def on_bytes(self, data: bytes, now: float) -> list[bytes]:
        frames, self._buffer = self._dialect.split(self._buffer + data)
        answers: list[Frame] = []
        for raw in frames:
            try:
                frame = self._dialect.decode(raw)
            except ProtocolError as error:
                logger.warning("refused a frame: %s", error)
                continue
            if isinstance(frame, ReadCard):
                answers.append(self._card)
            elif isinstance(frame, Send):
                answers.append(self._send(frame, now))
        return [self._dialect.encode(answer, self._card.address) for answer in answers]

    def step(self, now: float) -> list[bytes]:
        received = [Received(ADDRESS + number, raw) for number, raw in self.fly(now)]
        return [self._dialect.encode(frame, self._card.address) for frame in received]

    def _send(self, frame: Send, now: float) -> Feedback:
        if now < self._free_at:
            logger.warning("refused a message that came too soon")
            return Feedback(TOO_SOON, math.ceil(self._free_at - now))
        self._free_at = now + self._card.interval_s
        self.up.send(frame.to - ADDRESS, frame.data, now)
        return Feedback()
