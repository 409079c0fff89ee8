"""One turn of a link: feed the state machines, commit their effects, return what to send."""

import time
from collections.abc import Callable, Container

from django.db import transaction

from apps.fleet.models import Link, Satellite, setting_names
from groundsys.database.statements import execute
from groundsys.protocol.timing import NEVER

from ..models import EventKind
from ..store import restore
from . import forwarding, send_lock
from .context import LinkContext, Turn
from .receiving import Reception
from .status import write_status
from .transmitting import Transmission
from .transport import ReceivedDatagram, Transport

_LOCK = f"""
    SELECT revision, {forwarding.ANY_FOR_LINK}
    FROM fleet_link WHERE id = %s AND enabled FOR NO KEY UPDATE
"""


class LinkClosed(Exception):
    """The exception that ends a link's loop when the link is disabled or deleted."""


class Engine:
    """The core of one link's loop, which runs each turn as one transaction.

    After a turn has failed, its memory is ahead of the database: make a new one.
    """

    def __init__(
        self,
        link_id: int,
        transport: Transport,
        clock: Callable[[], float] = time.time,
        check_clock: Callable[[], None] = lambda: None,
    ) -> None:
        """`check_clock` is called under the link's lock before any stored state is reloaded."""
        self._check_clock = check_clock
        self._link_id = link_id
        self._clock = clock
        self._context = LinkContext(link_id, transport)
        self._reception = Reception(self._context)
        self._transmission = Transmission(self._context)
        self._changes_seen: int | None = None  # the link's `revision` when it was last read
        self._settings: list[object] = []

    @property
    def link(self) -> Link:
        return self._context.link

    def load(self) -> None:
        with transaction.atomic():
            self._lock_and_refresh()

    def turn(self, arrivals: list[ReceivedDatagram], set_aside: Container[bytes] = ()) -> Turn:
        """Segments in `set_aside` are stored and acknowledged, but not used."""
        context = self._context
        context.turn = turn = Turn()
        with transaction.atomic():
            refreshed = self._lock_and_refresh()
            self._reception.receive(arrivals, set_aside)
            # In a turn of their own, so that a failure on one is not blamed on a datagram.
            if turn.has_forwarded and not arrivals:
                self._reception.receive_forwarded(self._clock(), set_aside)
            now = context.tick(self._clock())
            self._run_timers(now)
            self._transmission.transmit(now)
            hop = context.hop
            context.transport.reaches_peer = hop.is_up and hop.unanswered_since is None
            written, rejected = context.evidence.flush()
            write_status(context, now, len(arrivals), rejected)
            if turn.forwarded_for:
                forwarding.wake_serving_links(turn.forwarded_for)
            if turn.has_uplink:
                send_lock.hold(self._link_id)
        turn.changed = written or refreshed
        return turn

    def on_sent(self, turn: Turn) -> None:
        """An interval runs from when the message really left, which is after the commit."""
        if turn.has_uplink:
            send_lock.release(self._link_id)
        self._context.take_pace()
        now = self._clock()
        for tracked in turn.paced:
            tracked.station.last_sent_at = now
            self._context.schedule.touch(tracked)

    def next_deadline(self) -> float:
        context = self._context
        if context.transport.socket is None:
            return NEVER  # the owner's idle turns handle expiries
        timers_at, send_at = context.schedule.next_times(self._clock(), context.is_up)
        send_at = max(send_at, context.hop.cap.free_at()) if context.is_up else NEVER
        return min(timers_at, send_at, context.hop.next_deadline())

    def _lock_and_refresh(self) -> bool:
        context = self._context
        if not (locked := execute(_LOCK, [self._link_id])):
            raise LinkClosed
        [(revision, context.turn.has_forwarded)] = locked
        if revision == self._changes_seen:
            return False
        self._check_clock()
        context.link = link = Link.objects.select_related("status").get(id=self._link_id)
        self._changes_seen, context.layout = link.revision, link.layout
        settings = [getattr(link, name) for name in setting_names(Link)]
        if settings != self._settings:
            self._settings, context.hop = settings, restore.hop(link, self._clock())
        context.guests = forwarding.guests_of(link.id)
        served = Satellite.objects.served_by(link.id)
        current = set(served.values_list("number", "id", "revision"))
        stale = [id for _, id, _ in current - context.schedule.keep_only(current)]
        satellites = list(Satellite.objects.filter(id__in=stale))
        for tracked in restore.tracked_satellites(satellites, context.writer.flush):
            context.schedule.add(tracked)
        context.turn.has_forwarded |= forwarding.offer_again(stale)
        return True

    def _run_timers(self, now: float) -> None:
        context, hop = self._context, self._context.hop
        if hop.on_time(now, context.transport.is_lost):
            context.writer.event(EventKind.LINK_STATE, now, hop.state, link=self._link_id)
        for tracked in context.schedule.timers_due(now, context.is_up):
            context.writer.record(tracked, tracked.station.on_time(now, context.is_up))
            context.schedule.touch(tracked)
