"""Runs stored messages through a fresh receiver at their own times, and rewrites the batches."""

import heapq
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models import F, Q, QuerySet
from django.db.models.functions import Coalesce, Greatest
from django.utils import timezone

from apps.fleet.keys import guard_of
from apps.fleet.models import Satellite, SatelliteStatus
from groundsys.common.errors import ProtocolError
from groundsys.protocol.framing import get_checksum_validator
from groundsys.protocol.incoming import MovePackets
from groundsys.protocol.receiver import WINDOW, Incoming, IncomingState, Receiver, StorePacket
from groundsys.protocol.segments import MessageType
from groundsys.protocol.short_message import Receipt as ReceiptData

from .link import screening
from .models import Batch, Direction, Event, EventKind, Message, Packet, Receipt, Reject
from .store import rows
from .store.effects import EffectWriter
from .store.restore import LOOK_BACK

COMPLETE = IncomingState.COMPLETE


class Placed(NamedTuple):
    """A stored message, with the batch that a rebuild gives it and the one that it had."""

    message: Message
    effect: StorePacket
    old: Batch | None  # where the message stood before


def rebuild(satellite: Satellite, first_at: datetime, last_at: datetime) -> tuple[int, int]:
    """Rebuild the batches around the rejects of this span. Call with the satellite locked.

    Returns how many rejected messages were used, and how many batches were written.
    A batch that was already whole has been handed on, so it only gains repeats.
    """
    run = _Run(satellite, first_at, last_at)
    run.feed(_earliest_held(satellite, first_at))
    while (began_at := min((old.began_at for old in run.stale), default=run.start)) < run.start:
        run = _Run(satellite, first_at, last_at)
        run.feed(began_at)

    affected = {
        batch: packets
        for batch, packets in run.batches.items()
        if batch in run.wanted or any(placed.old in run.stale for placed in packets)
    }
    used = [placed.message for packets in affected.values() for placed in packets]
    writer = EffectWriter()
    for message, receipt in run.receipts:  # too old to act on: kept as answering nothing
        writer.insert(rows.RECEIPT, message.id, None, receipt.total, receipt.bitmap)
        used.append(message)
    _write(writer, satellite, affected, run.unusable)
    if used:
        SatelliteStatus.objects.filter(satellite=satellite).update(
            last_contact_at=Greatest("last_contact_at", max(one.own_time for one in used)),
            # What came before a break must not take live packets either.
            counter_reset_at=Greatest(
                "counter_reset_at", max(run.breaks, default=F("counter_reset_at"))
            ),
        )
    rejects = Reject.objects.filter(message__in=used, replayed_at=None)
    return rejects.update(replayed_at=timezone.now()), len(affected)


def misplaced(satellite: Satellite, start: datetime, end: datetime) -> QuerySet[Batch]:
    """The incomplete batches of this span that were filled under another first_sequence."""
    down = satellite.batches.filter(direction=Direction.DOWN, began_at__range=(start, end))
    return down.exclude(state=COMPLETE).exclude(first_sequence=satellite.first_sequence)


def _earliest_held(satellite: Satellite, at: datetime) -> datetime:
    """When the oldest batch began that could still take a packet at this time."""
    before = satellite.batches.filter(direction=Direction.DOWN, began_at__lte=at)
    sent_until = Coalesce("last_sent_at", "last_packet_at")
    spans = list(before.order_by("-began_at").values_list("began_at", sent_until)[:LOOK_BACK])
    edge = at - timedelta(seconds=satellite.batch_hold_s)
    if len(spans) >= WINDOW:
        edge = max(edge, spans[WINDOW - 1][0])
    return min((began for began, last_packet in spans if last_packet >= edge), default=at)


def _breaks(satellite: Satellite, start: datetime) -> list[datetime]:
    """Times across which no batch may be joined."""
    resets = satellite.events.filter(kind=EventKind.COUNTER_RESET, at__gte=start)
    # Where rejects were only counted, batches began that we never saw. So we cannot tell whether
    # the batch counter wrapped there.
    samples = Reject.objects.filter(link__in=satellite.link_ids, message=None, at__gte=start)
    replayed = samples.filter(replayed_at__isnull=False).values("code")
    gaps = samples.filter(count__gt=1, code__in=replayed)
    return sorted([*resets.values_list("at", flat=True), *gaps.values_list("at", flat=True)])


def _messages_since(satellite: Satellite, start: datetime) -> Iterator[Message]:
    """In the order of their own times. Each of the two queries follows an index."""
    messages = Message.objects.filter(
        Q(link__in=satellite.link_ids) | Q(packet__batch__satellite=satellite),
        type=MessageType.DOWNLINK,
        satellite_number=satellite.number,
        waitingmessage=None,  # the live receiver will place those
    )
    messages = messages.select_related("packet__batch", "reject").defer("packet__batch__payload")
    new = messages.filter(dated_at=None, at__gte=start).order_by("at", "id")
    late = messages.filter(dated_at__gte=start).order_by("dated_at", "id")
    parts = new.iterator(chunk_size=500), late.iterator(chunk_size=500)
    return iter(heapq.merge(*parts, key=lambda message: message.own_time))


class _Run:
    def __init__(self, satellite: Satellite, first_at: datetime, last_at: datetime) -> None:
        self.satellite, self._guard = satellite, guard_of(satellite)
        self.batches: dict[Incoming, list[Placed]] = defaultdict(list)
        self.wanted: set[Incoming] = set()  # those with a reject of the span
        self.stale = set(misplaced(satellite, first_at, last_at))  # short rows to be replaced
        self.receipts: list[tuple[Message, ReceiptData]] = []
        self.unusable: list[tuple[Message, ProtocolError]] = []
        self._span = first_at, last_at

    def feed(self, start: datetime) -> None:
        """From `start` through the span, and on while a batch that matters can take packets."""
        satellite = self.satellite
        self.start, self.breaks = start, _breaks(satellite, start)
        validator = get_checksum_validator(satellite.downlink_framing)
        receiver = Receiver(satellite.timing, has_valid_checksum=validator)
        breaks = deque(self.breaks)
        for message in _messages_since(satellite, start):
            while breaks and breaks[0] < message.own_time:
                receiver.on_counter_reset(breaks.popleft().timestamp())
            if message.own_time > self._span[1] and self._is_finished(receiver, message.own_time):
                return
            self._feed_one(receiver, message)

    def _is_finished(self, receiver: Receiver, at: datetime) -> bool:
        return not any(
            batch in self.wanted or any(placed.old in self.stale for placed in self.batches[batch])
            for batch in receiver.open_batches(at.timestamp())
        ) and all((old.last_sent_at or old.last_packet_at) < at for old in self.stale)

    def _feed_one(self, receiver: Receiver, message: Message) -> None:
        first_sequence, old = self.satellite.first_sequence, _old_batch(message)
        at = message.own_time
        if old and old.state == COMPLETE and old.first_sequence != first_sequence:
            return  # whole under the old setting, so the satellite itself has changed since
        if old and old.state == COMPLETE and message.is_masked != self._guard.masks:
            return
        try:
            content = screening.read_short_message(
                message.carrier.short_message, first_sequence, self._guard, at.timestamp()
            )
        except ProtocolError as error:
            self.unusable.append((message, error))
            return
        due = _is_pending(message) and self._span[0] <= at <= self._span[1]
        if isinstance(content, ReceiptData):
            self.receipts += [(message, content)] if due else []
            return
        for effect in receiver.on_packet(content, at.timestamp()):
            if isinstance(effect, StorePacket):
                self._place(Placed(message, effect, old), due)
            elif isinstance(effect, MovePackets):
                self._move(effect)

    def _move(self, move: MovePackets) -> None:
        packets = self.batches[move.source]
        for position in move.positions:
            last = next(one for one in reversed(packets) if one.effect.packet.position == position)
            packets.remove(last)
            place = StorePacket(move.batch, last.effect.packet, repeat=False)
            self._place(last._replace(effect=place), _is_pending(last.message))
        removed = move.removed_positions
        for placed in [other for other in packets if other.effect.packet.position in removed]:
            packets.remove(placed)
            effect = placed.effect._replace(batch=move.batch)
            self._place(placed._replace(effect=effect), _is_pending(placed.message))

    def _place(self, placed: Placed, due: bool) -> None:
        batch = placed.effect.batch
        packets = self.batches[batch]
        packets.append(placed)
        if due or batch in self.wanted:
            newly_wanted = [placed] if batch in self.wanted else packets
            self.stale |= {p.old for p in newly_wanted if p.old and p.old.state != COMPLETE}
            self.wanted.add(batch)


def _write(
    writer: EffectWriter,
    satellite: Satellite,
    affected: dict[Incoming, list[Placed]],
    unusable: list[tuple[Message, ProtocolError]],
) -> None:
    now = time.time()
    successors: dict[Batch, int] = {}  # the row that takes over each short batch
    moved = []
    for batch, packets in affected.items():
        olds = list(dict.fromkeys(placed.old for placed in packets if placed.old))
        whole = next((old for old in olds if old.state == COMPLETE), None)
        unclaimed = [old for old in olds if old.state != COMPLETE and old not in successors]
        if whole is not None:
            batch.id = whole.id
        else:
            _write_batch(writer, satellite, batch, unclaimed[0] if unclaimed else None, now)
        assert batch.id is not None
        successors |= dict.fromkeys(unclaimed, batch.id)
        writer.event(EventKind.BATCH_REBUILT, now, batch=batch.id)
        for message, (_, packet, repeat), old in packets:
            if old is None or old.state != COMPLETE:
                moved.append(message.id)
                place = batch.id, packet.position, packet.data, repeat or whole is not None
                writer.insert(rows.PACKET, message.id, *place)
    for message, error in unusable:
        if _old_batch(message) in successors:  # placed by the old setting, and refused by the new
            moved.append(message.id)
            screening.reject_stored(message, error)
    Packet.objects.filter(message__in=moved).delete()
    writer.flush()
    for old, successor in successors.items():
        if old.id != successor and not old.packets.exists():
            Receipt.objects.filter(batch=old).update(batch=successor)
            Event.objects.filter(batch=old).update(batch=successor)
            old.delete()


def _write_batch(
    writer: EffectWriter, satellite: Satellite, batch: Incoming, old: Batch | None, now: float
) -> None:
    batch.receipt_due_at = batch.give_up_at = None
    if state := batch.pending_state:  # a late packet can still complete it
        batch.state = state
        batch.ended_at = min(now, batch.last_packet_at + satellite.batch_hold_s)
    if old is None:
        batch.id = writer.new_id(Batch)
        writer.insert(rows.BATCH, *rows.incoming_row(batch, satellite.id))
    else:
        batch.id = old.id
        writer.update(rows.BATCH_WHOLE, *rows.BATCH_WHOLE.of(batch))
    if old is None or old.state != batch.state:
        writer.batch_state(batch, satellite.id, batch.ended_at or now, batch.state)


def _old_batch(message: Message) -> Batch | None:
    return message.packet.batch if hasattr(message, "packet") else None


def _is_pending(message: Message) -> bool:
    return hasattr(message, "reject") and message.reject.replayed_at is None
