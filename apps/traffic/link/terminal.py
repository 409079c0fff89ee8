"""A terminal on a serial port, in the place of an interaction system.

Reading its card serves as the heartbeat, and its feedback serves as the acknowledgement.
"""

import time
from collections.abc import Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

import serial

from apps.fleet.models import Link, Satellite
from groundsys.common.errors import ProtocolError
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop
from groundsys.protocol import clock_fields, segments, short_message
from groundsys.protocol.datagram import Datagram, Group
from groundsys.protocol.hop import SILENT_PERIODS
from groundsys.protocol.segments import Carrier, DownlinkMessage, Heartbeat, Segment
from groundsys.protocol.terminals.frames import Card, Feedback, ReadCard, Received, Send
from groundsys.protocol.timing import NEVER
from groundsys.runtime.errors import one_line

from .transport import REOPEN_S, Departure, ReceivedDatagram, Transport, in_thread

OPEN_WAIT_S = 0.3
ASK_FOR_CARD_S = 2
STALLED_S = 0.5
# For the terminal's clock, and the time that a frame takes on the line.
MARGIN_S = 0.1
MAX_WAIT_S = 3600
_LOST = gettext_noop("lost %(device)s: %(error)s")
_NOT_OPENED = gettext_noop("cannot open %(device)s: %(error)s")


class TerminalTransport(Transport):
    """The transport of a link that reaches a BeiDou terminal through a serial port."""

    def __init__(self) -> None:
        self._addresses: tuple[object, ...] = ()
        self._opening: Future[serial.Serial] | None = None
        self._reopen_at = self._ask_at = self._heard_at = self._read_at = self._ready_at = 0.0
        self._buffer = b""
        self._last: Segment | None = None
        self.free_at = NEVER

    def configure(self, link: Link) -> None:
        if link.addresses != self._addresses:
            self.close()
            self._addresses, self._reopen_at, self.is_lost = link.addresses, 0, False
        self._link, self._dialect, now = link, link.dialect, time.monotonic()
        if not self.socket:
            self._open(link)
        elif now - self._heard_at > max(SILENT_PERIODS * link.heartbeat_s, 2 * ASK_FOR_CARD_S):
            # A serial server that has restarted says nothing on the old connection.
            self._lose(
                gettext_noop("the terminal does not answer; check its protocol and baud rate")
            )
        elif self.card is None and now >= self._ask_at:
            self._write(self._dialect.encode(ReadCard(), 0))
            self._ask_at = now + ASK_FOR_CARD_S

    def close(self) -> None:
        if self._opening:
            self._opening.add_done_callback(_close_late)
        if self.socket:
            with suppress(OSError):
                self.socket.close()
        self.socket = self._opening = self.card = self._last = None
        self._buffer, self.free_at = b"", NEVER

    def drain(self) -> list[ReceivedDatagram]:
        if not self.socket:
            return []
        try:
            if data := self.socket.read(65_536):
                self._read_at = time.monotonic()
        except OSError as error:
            self._lose(_LOST % {"device": self._link.device, "error": one_line(error)})
            return []
        stalled = time.monotonic() - self._read_at > STALLED_S
        frames, self._buffer = self._dialect.split(self._buffer + data, stalled)
        return [arrival for raw in frames if (arrival := self._take(raw))]

    def wrap(self, link: Link, segment: Segment, now: float) -> bytes:
        if isinstance(segment, Heartbeat):
            return link.dialect.encode(ReadCard(), 0)
        if not isinstance(segment, Carrier):
            return b""
        to = Satellite.objects.get(number=segment.satellite).terminal_address
        assert to and self.card
        return link.dialect.encode(Send(to, segment.short_message), self.card.address)

    def send(self, departures: Iterable[Departure]) -> None:
        for raw, not_after, segment in departures:
            if self.clock() < not_after and self._write(raw) and isinstance(segment, Carrier):
                self._last = segment
                self._wait(self.interval_s)

    def shift_deadlines(self, step_s: float) -> None:
        self._ready_at += step_s
        self._wait(0)

    def _open(self, link: Link) -> None:
        if time.monotonic() < self._reopen_at:
            return
        if self._opening is None:
            options: dict[str, Any] = {"timeout": 0, "write_timeout": 1, "exclusive": True}
            self._opening = in_thread(
                lambda: serial.serial_for_url(link.device, link.baud_rate, **options)
            )
            wait([self._opening], OPEN_WAIT_S)
        if self._opening.done():
            opening, self._opening = self._opening, None
            try:
                self.socket, self._heard_at, self._ask_at = opening.result(), time.monotonic(), 0
                self.problem = gettext_noop(
                    "the card is not yet read; if this lasts, check protocol and baud rate"
                )
            except (OSError, ValueError) as error:
                # pyserial wraps these in a text that names the device twice more.
                inner = error.__context__
                plain = isinstance(inner, FileNotFoundError | PermissionError | ConnectionError)
                cause = getattr(inner, "strerror", error) if plain else error
                self._lose(_NOT_OPENED % {"device": link.device, "error": one_line(cause)})

    def _lose(self, problem: str) -> None:
        self.close()
        self.problem, self.is_lost, self._reopen_at = problem, True, time.monotonic() + REOPEN_S

    def _write(self, raw: bytes) -> bool:
        try:
            return bool(self.socket and self.socket.write(raw))
        except OSError as error:
            self._lose(_LOST % {"device": self._link.device, "error": one_line(error)})
            return False

    def _take(self, raw: bytes) -> ReceivedDatagram | None:
        arrival = ReceivedDatagram(raw, self._link.device, True, self.clock())
        try:
            frame = self._dialect.decode(raw)
        except ProtocolError:
            return arrival  # to be rejected
        if not isinstance(frame, Card | Feedback | Received):
            return None
        self._heard_at, self.is_lost = time.monotonic(), False
        if isinstance(frame, Card):
            self.card, self.problem = frame, frame.problem
            self.interval_s = min(frame.interval_s, MAX_WAIT_S) + MARGIN_S
            self._wait(0)
        elif isinstance(frame, Feedback):
            self._wait(frame.wait_s and min(frame.wait_s, MAX_WAIT_S) + MARGIN_S)
            answers, self._last = self._last, None
            return arrival._replace(answers=answers) if answers else None
        return arrival

    def _wait(self, seconds: float) -> None:
        if seconds:
            self._ready_at = max(self._ready_at, self.clock() + seconds)
        self.free_at = self._ready_at if self.card and not self.card.problem else NEVER


def _close_late(opening: Future[serial.Serial]) -> None:
    if not opening.exception():
        opening.result().close()


def read_frame(arrival: ReceivedDatagram, link: Link) -> Datagram:
    """Turn a terminal's frame into the datagram that an interaction system would have sent."""
    segment: Segment
    match link.dialect.decode(arrival.raw):
        case Received() as received:
            segment = _downlink(received, link, arrival.at)
        case Feedback(refusal="") if isinstance(given := arrival.answers, Carrier):
            segment = segments.Acknowledgement(given.number, bytes(7), given.type)
        case Feedback(refusal):
            cause = gettext_noop(
                "the terminal refused to send (%(cause)s); the message is offered again"
            )
            raise ProtocolError("refused", cause, cause=refusal)
        case _:
            segment = Heartbeat()
    group = Group(segment.type, segment.encode(), segment)
    return Datagram(0, 0, bytes(7), moment(int(arrival.at)), 1, [group], [])


def _downlink(received: Received, link: Link, at: float) -> DownlinkMessage:
    if not received.intact:
        raise ProtocolError("frame", "the terminal says that the message failed its CRC")
    if not received.binary:
        raise ProtocolError("frame", "a message from %(a)d is text, not binary", a=received.sender)
    short_message.check_length(received.data)
    heard = Satellite.objects.heard_on(link.id)
    if not (satellite := heard.filter(terminal_address=received.sender).first()):
        cause = gettext_noop("no satellite on this link has the terminal_address %(address)d")
        raise ProtocolError("address", cause, address=received.sender)
    # A terminal does not number its messages. We use the arrival time as the number, so that a
    # replay gives the same number again.
    number, clock = (
        int(at * 1000) % segments.MESSAGE_NUMBERS,
        clock_fields.encode_time_of_day(at, "UTC"),
    )
    return DownlinkMessage(number, satellite.number, clock, received.data)
