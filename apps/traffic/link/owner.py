"""The thread that owns one link, or stands by until its owner is gone."""

import logging
import select
import threading
import time
from collections.abc import Callable, Container, Iterator
from contextlib import closing, suppress

from django.db import connection

from apps.fleet.ground_clock import ClockRebasedError, LinkClock
from apps.fleet.models import Link
from apps.fleet.services import wake_channel
from groundsys.common.errors import ProtocolError
from groundsys.database.statements import execute
from groundsys.runtime.errors import one_line

from ..set_aside import is_outage
from . import forwarding, screening, send_lock
from .engine import Engine, LinkClosed
from .lease import require_lease
from .takeover import UNSEAT_AFTER, freeze_watch, try_to_own
from .terminal import TerminalTransport
from .transport import ReceivedDatagram
from .udp import UdpTransport

logger = logging.getLogger(__name__)

RETRY_S = 0.25
IDLE_TURN_S = 1
# After a turn with this many datagrams, the loop waits so that more can gather. Many small commits
# would use a whole core.
BUSY, BUSY_TURN_S = 20, 0.04
# How many groups of one datagram are tried singly before all are set aside.
MAX_SUSPECTS = 16

_SESSION = {
    "idle_session_timeout": UNSEAT_AFTER,
    "idle_in_transaction_session_timeout": UNSEAT_AFTER,
    # An acknowledgement promises that the message is on disk, whatever the server's default.
    "synchronous_commit": "on",
    # Every statement here uses an index. Without these settings, a plan made for a small table
    # would go on scanning that table after it has grown.
    "enable_seqscan": "off",
    "enable_hashjoin": "off",
    "enable_mergejoin": "off",
    "jit": "off",
}


class Owner(threading.Thread):
    """The thread that runs one link's loop, or stands by while another process does."""

    def __init__(self, link: Link, stop: threading.Event, on_change: Callable[[], None]) -> None:
        super().__init__(name=f"link-{link.id}", daemon=True)
        self._link_id = link.id
        self._stopping = stop
        self._on_change = on_change
        self._transport = TerminalTransport() if link.is_terminal else UdpTransport()
        self._clock = LinkClock()
        self._transport.clock = self._clock.get_time
        self._woken = self._has_forwarded = False
        self._last_failure = ""

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                # The port closes before the lock goes, so that the next owner can bind it.
                with closing(connection), closing(self._transport):
                    if self._acquire():
                        self._serve()
            except LinkClosed:
                return
            except Exception as error:
                self._report(error)
            self._stopping.wait(RETRY_S)

    def _acquire(self) -> bool:
        for name, value in _SESSION.items():
            execute("SELECT set_config(%s, %s, false)", [name, value])
        while not try_to_own(self._link_id):
            if self._stopping.wait(RETRY_S):
                return False
        self._locked_connection = connection.connection
        connection.connection.add_notify_handler(self._wake)
        execute(f"LISTEN {wake_channel(self._link_id)}")
        return True

    def _wake(self, _: object) -> None:
        self._woken = True

    def _serve(self) -> None:
        self._load_clock_and_engine()
        self._transport.configure(self._engine.link)
        while not self._stopping.is_set():
            freeze_watch.keep()
            self._woken = False
            began = time.monotonic()
            self._process_arrivals(arrivals := self._transport.drain())
            if self._has_forwarded:
                self._process_arrivals([])
            self._last_failure = ""
            if len(arrivals) >= BUSY:
                time.sleep(max(0, began + BUSY_TURN_S - time.monotonic()))
            if not (self._woken or self._has_forwarded):
                remaining_s = self._engine.next_deadline() - self._clock.get_time()
                wait_s = min(IDLE_TURN_S, max(0, remaining_s))
                sources = [connection.connection, self._transport.socket]
                select.select([source for source in sources if source], [], [], wait_s)

    def _start_engine(self) -> None:
        clock = self._clock
        self._engine = Engine(self._link_id, self._transport, clock.get_time, clock.check_offset)
        self._engine.load()

    def _load_clock_and_engine(self) -> float:
        """Load the link in the stored time base. Return the clock's step in seconds."""
        step_s = self._clock.load_offset()
        self._transport.shift_deadlines(step_s)
        self._start_engine()
        return step_s

    def _process_arrivals(self, arrivals: list[ReceivedDatagram]) -> None:
        try:
            self._commit_and_send(arrivals)
        except ClockRebasedError:
            step_s = self._load_clock_and_engine()
            self._process_arrivals([item._replace(at=item.at + step_s) for item in arrivals])

    def _commit_and_send(self, arrivals: list[ReceivedDatagram]) -> None:
        """If a turn fails, find the message that is the cause, and go on without it."""
        if self._try_turn(arrivals):
            return
        if len(arrivals) > 1:
            self._commit_and_send(arrivals[: len(arrivals) // 2])
            self._commit_and_send(arrivals[len(arrivals) // 2 :])
        elif not any(self._try_turn(arrivals, aside) for aside in self._suspects(arrivals)):
            # Even storing the datagram fails. It is not acknowledged, so the peer still has it.
            self._turn([], self._forwarded_suspects(arrivals))

    def _forwarded_suspects(self, arrivals: list[ReceivedDatagram]) -> set[bytes]:
        """A turn with no datagram has failed, so what other links left may be the cause."""
        messages = [] if arrivals else forwarding.messages_for(self._link_id)
        return {bytes(message.segment) for message in messages}

    def _suspects(self, arrivals: list[ReceivedDatagram]) -> Iterator[set[bytes]]:
        link = self._engine.link
        for arrival in arrivals:
            with suppress(ProtocolError):
                groups = screening.read_datagram(arrival, link, link.layout).groups
                yield from ({group.raw} for group in groups[:MAX_SUSPECTS])
                yield {group.raw for group in groups}

    def _try_turn(self, arrivals: list[ReceivedDatagram], set_aside: Container[bytes] = ()) -> bool:
        try:
            self._turn(arrivals, set_aside)
        except LinkClosed, ClockRebasedError:
            raise
        except Exception as error:
            # Django reconnects after a failed rollback, and the new connection has no lock.
            if is_outage(error) or connection.connection is not self._locked_connection:
                raise
            self._report(error)
            send_lock.release(self._link_id)  # held, if it was the commit that failed
            self._start_engine()
            return False
        return True

    def _turn(self, arrivals: list[ReceivedDatagram], set_aside: Container[bytes] = ()) -> None:
        turn = self._engine.turn(arrivals, set_aside)
        self._transport.configure(self._engine.link)
        self._transport.send(require_lease(turn.departures, self._locked_connection))
        self._engine.on_sent(turn)
        self._has_forwarded = turn.has_forwarded
        if turn.changed:
            self._on_change()

    def _report(self, error: Exception) -> None:
        """Log a failure, but only once while the same failure repeats."""
        failure = one_line(error)
        if failure != self._last_failure:
            trace = None if is_outage(error) else error
            logger.error(
                "link %d: %s", self._link_id, failure, exc_info=trace, extra={"link": self._link_id}
            )
        self._last_failure = failure
