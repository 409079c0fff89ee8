"""What the link loop needs of a UDP socket or of a terminal."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from apps.fleet.models import Link
from groundsys.protocol.segments import Segment
from groundsys.protocol.terminals.frames import Card
from groundsys.protocol.timing import NEVER

REOPEN_S = 1


class ReceivedDatagram(NamedTuple):
    """Bytes as they came from the socket, or one frame of a terminal."""

    raw: bytes
    host: str
    from_peer: bool
    at: float
    # A terminal's feedback names no message. This is the last message that we gave the terminal.
    answers: Segment | None = None


class Departure(NamedTuple):
    """Bytes that leave once their turn has committed."""

    raw: bytes
    # A commit may be slow, and still nothing may leave after its expiry.
    not_after: float = NEVER
    segment: Segment | None = None


class Transport:
    """The interface through which the link loop uses a UDP socket or a terminal."""

    socket: Any = None  # what to wait on; None while it is closed
    clock: Callable[[], float] = time.time  # the link's owner sets its monotonic clock
    problem = ""
    receive_buffer = 0
    is_overloaded = False  # more keeps coming than the link can take
    # The link loop sets this: the peer is heard, and acknowledges what we send.
    reaches_peer = False
    # Only a terminal uses the rest.
    card: Card | None = None
    is_lost = False
    interval_s = 0.0
    free_at = -NEVER

    def configure(self, link: Link) -> None:
        """Follow the link's addresses. What fails is left in `problem`, and tried again."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def drain(self) -> list[ReceivedDatagram]:
        raise NotImplementedError

    def wrap(self, link: Link, segment: Segment, now: float) -> bytes:
        """The bytes that carry it; none if this transport has no use for it."""
        raise NotImplementedError

    def send(self, departures: Iterable[Departure]) -> None:
        raise NotImplementedError

    def shift_deadlines(self, step_s: float) -> None:
        """Add `step_s` to the deadlines that were read from `clock`, which has been rebased."""

    def take_drops(self) -> int:
        """Datagrams that the kernel has dropped since the last call."""
        return 0


def in_thread[Result](work: Callable[[], Result]) -> Future[Result]:
    """Run slow work in a thread, since an owner that blocks for too long loses its link."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future
