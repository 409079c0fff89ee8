"""Collects the effects of one transaction, and writes them with one statement for each table."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from django.db import models

from groundsys.database.columns import Row
from groundsys.database.ids import Ids
from groundsys.database.statements import execute
from groundsys.protocol.incoming import MovePackets, PacketPlaced, PacketWaits
from groundsys.protocol.outgoing import Outgoing, OutgoingState
from groundsys.protocol.receiver import (
    BatchEnded,
    CounterTooFast,
    Incoming,
    IncomingState,
    SendReceipt,
    StorePacket,
)
from groundsys.protocol.resets import ResetDetected
from groundsys.protocol.sender import SendPacket, StateChanged, StoreReceipt
from groundsys.protocol.station import Effect

from ..models import Batch, Datagram, EventKind, Message, Uplink, WaitingMessage, lane_of
from . import rows
from .rows import TrackedSatellite
from .tables import Columns

_BATCH_STATE = EventKind.BATCH_STATE.value
_MOVE_PACKETS = """
    UPDATE traffic_separatepacket SET batch_id = %s, repeat = false WHERE message_id IN (
        SELECT max(message_id) FROM traffic_separatepacket
        WHERE batch_id = %s AND repeat AND position = ANY(%s::smallint[]) GROUP BY position
    )
"""
_MOVE_POSITIONS = """
    UPDATE traffic_separatepacket SET batch_id = %s
    WHERE batch_id = %s AND position = ANY(%s::smallint[])
"""


class EffectWriter:
    """The writer that turns what the state machines did into rows, in bulk."""

    def __init__(self) -> None:
        self._ids: dict[type[models.Model], Ids] = {}
        self._clear()

    def _clear(self) -> None:
        self._inserts: dict[Columns, list[Row]] = defaultdict(list)
        self._updates: dict[Columns, list[Row]] = defaultdict(list)
        self._satellites: set[TrackedSatellite] = set()
        # The satellites and batches to which more has happened than a packet's arrival.
        self._eventful: set[object] = set()
        self._reset_satellites: set[TrackedSatellite] = set()
        self._incoming: dict[Incoming, int] = {}  # to the satellite's id
        self._outgoing: dict[Outgoing, int] = {}
        self._new_batches: set[int] = set()
        self._new_uplinks: dict[Outgoing, float] = {}  # to the time of creation
        self._moves: list[MovePackets] = []
        # By message: its satellite and whether its receiver has it, or None if it waits no more.
        self._waiting: dict[int | None, tuple[int, bool] | None] = {}

    def new_id(self, model: type[models.Model]) -> int:
        if model is Batch or model is Datagram:  # one sequence serves all three
            model = Message
        if model not in self._ids:
            self._ids[model] = Ids(model)
        return self._ids[model].take()

    def insert(self, columns: Columns, *row: Any) -> None:
        self._inserts[columns].append(row)

    def update(self, columns: Columns, *row: Any) -> None:
        self._updates[columns].append(row)

    def forward(self, message_id: int, satellite_id: int) -> None:
        """Leave a message for the link that serves its satellite."""
        self._waiting[message_id] = satellite_id, False

    def stop_waiting(self, message_id: int | None) -> None:
        self._waiting[message_id] = None

    def save_status(self, tracked: TrackedSatellite) -> None:
        """Write the satellite's status, after a change of its station that produced no effect."""
        self._satellites.add(tracked)
        self._eventful.add(tracked)

    def save_reset(self, tracked: TrackedSatellite) -> None:
        """Write the latest reset that the satellite's detector has recorded."""
        self._reset_satellites.add(tracked)

    def event(
        self,
        kind: EventKind,
        at: float,
        state: str = "",
        reason: str = "",
        *,
        link: int | None = None,
        satellite: int | None = None,
        batch: int | None = None,
        uplink: int | None = None,
    ) -> None:
        row = rows.EventRow(
            at=at,
            kind=kind,
            state=state,
            reason=reason,
            reason_wording=reason,
            link_id=link,
            satellite_id=satellite,
            batch_id=batch,
            uplink_id=uplink,
        )
        self.insert(rows.EVENT, *row)

    def batch_state(self, batch: Incoming, satellite_id: int, at: float, state: str) -> None:
        is_fleeting = batch.total == 1 and state == IncomingState.COMPLETE
        subject = None, None, batch.id, None
        row = at, _BATCH_STATE, state, "", "", *subject, lane_of(satellite_id), is_fleeting
        self._inserts[rows.EVENT].append(row)

    def record_whole_batch(
        self, tracked: TrackedSatellite, effects: Sequence[Effect], message_id: int
    ) -> bool:
        """As `record`, if the effects end with a new batch of one packet. Else it does nothing.

        The batch takes the message's id, and the caller must store the message with `is_batch`.
        """
        match effects:
            case [*before, StorePacket(batch, _, False), BatchEnded(_, state, _, at)] if (
                batch.total == 1 and batch.id is None
            ):
                self.record(tracked, before)
            case _:
                return False
        batch.id = message_id
        self._new_batches.add(message_id)
        self._incoming[batch] = tracked.satellite_id
        self.batch_state(batch, tracked.satellite_id, at, state)
        tracked.measure_down(batch, 0)
        self.save_status(tracked)
        return True

    def record(
        self, tracked: TrackedSatellite, effects: Iterable[Effect], message_id: int | None = None
    ) -> int | None:
        """Collect the rows for these effects.

        `message_id` is the message of a packet or receipt among them. Returns the batch id of the
        last effect.
        """
        batch_id = None
        for effect in effects:
            self._satellites.add(tracked)
            if isinstance(effect, CounterTooFast):
                self._warn(tracked, effect.at)
                continue
            if isinstance(effect, ResetDetected):
                self.save_reset(tracked)
                continue
            if isinstance(effect, PacketWaits):
                self._waiting[effect.late.id] = tracked.satellite_id, True
                continue
            if isinstance(effect, PacketPlaced):
                self.stop_waiting(effect.late.id)
                self.record(tracked, [effect.place], effect.late.id)
                continue
            batch_id = self._note(tracked, effect.batch, effect)
            if isinstance(effect, StorePacket):
                self._packet(effect, message_id, batch_id)
                incoming = effect.batch
                if effect.repeat or incoming.last_sent_at is not None or incoming.earlier_packets:
                    self._eventful.add(incoming)
                continue
            self._eventful.update((tracked, effect.batch))
            match effect:
                case SendPacket():
                    self._packet(effect, message_id, batch_id)
                case SendReceipt(_, receipt) | StoreReceipt(_, receipt):
                    self.insert(rows.RECEIPT, message_id, batch_id, receipt.total, receipt.bitmap)
                case MovePackets(_, source):
                    self._moves.append(effect)
                    self._note(tracked, source, effect)
                    self._eventful.add(source)
                case BatchEnded(batch, state, was, at):
                    self.batch_state(batch, tracked.satellite_id, at, state)
                    if was is IncomingState.RECEIVING:
                        unasked = (batch.have & ~batch.resent).bit_count()
                        tracked.measure_down(batch, batch.total - unasked)
                case StateChanged(uplink, state, reason, at):
                    self.event(EventKind.UPLINK_STATE, at, state, reason, uplink=uplink.id)
                    if state is OutgoingState.RECEIVED and uplink.copies == 1:
                        tracked.measure_up(uplink.total, uplink.resent.bit_count())
        return batch_id

    def flush(self) -> bool:
        """Write all that was collected. False if there was nothing."""
        for batch, satellite_id in self._incoming.items():
            if batch.id in self._new_batches:
                self._inserts[rows.BATCH].append(rows.incoming_row(batch, satellite_id))
            else:
                columns = rows.BATCH_CHANGE if batch in self._eventful else rows.BATCH_PROGRESS
                self._updates[columns].append(columns.of(batch))
        for uplink, satellite_id in self._outgoing.items():
            self._add_uplink(uplink, satellite_id)
        for tracked in self._satellites:
            if tracked in self._eventful:
                self._updates[rows.STATUS].append(rows.status_row(tracked))
            else:
                self._updates[rows.LAST_CONTACT].append(rows.LAST_CONTACT.of(tracked))
        for tracked in self._reset_satellites:
            self._updates[rows.RESET].append(rows.build_reset_row(tracked))
        inserts, updates, moves = self._inserts, self._updates, self._moves
        if waiting := self._waiting:
            WaitingMessage.objects.filter(message__in=waiting).delete()
            inserts[rows.WAITING] += [(id, *rest) for id, rest in waiting.items() if rest]
        self._clear()
        for columns, new_rows in inserts.items():
            columns.insert(new_rows)
        for columns, changed_rows in updates.items():
            columns.update(changed_rows)
        for batch, source, positions, removed_positions in moves:
            execute(_MOVE_PACKETS, [batch.id, source.id, positions])
            if removed_positions:
                execute(_MOVE_POSITIONS, [batch.id, source.id, list(removed_positions)])
        return bool(inserts or updates)

    def _note(
        self, tracked: TrackedSatellite, batch: Incoming | Outgoing | None, effect: Effect
    ) -> int | None:
        """Mark the effect's batch as changed. Returns the id of its Batch row, if it has one."""
        if batch is None:
            return None
        if isinstance(batch, Incoming):
            self._incoming[batch] = tracked.satellite_id
            if batch.id is None:
                batch.id = self._new_batch_id()
            return batch.id
        self._outgoing[batch] = tracked.satellite_id
        if batch.id is None:
            assert isinstance(effect, StateChanged)
            batch.id = self.new_id(Uplink)
            self._new_uplinks[batch] = effect.at
        if batch.batch_id is None and batch.number is not None:
            batch.batch_id = self._new_batch_id()
        return batch.batch_id

    def _packet(
        self, effect: StorePacket | SendPacket, message_id: int | None, batch_id: int | None
    ) -> None:
        _, packet, repeat = effect
        self.insert(rows.PACKET, message_id, batch_id, packet.position, packet.data, repeat)

    def _new_batch_id(self) -> int:
        self._new_batches.add(batch_id := self.new_id(Batch))
        return batch_id

    def _add_uplink(self, uplink: Outgoing, satellite_id: int) -> None:
        if created_at := self._new_uplinks.get(uplink):
            row = rows.uplink_row(
                uplink, rows.UPLINK, satellite_id=satellite_id, created_at=created_at
            )
            self.insert(rows.UPLINK, *row)
        else:
            self.update(rows.UPLINK_CHANGE, *rows.uplink_row(uplink, rows.UPLINK_CHANGE))
        if uplink.batch_id is not None:
            row = rows.mirror_row(uplink, satellite_id)
            if uplink.batch_id in self._new_batches:
                self.insert(rows.BATCH, *row)
            else:
                self.update(rows.BATCH_CHANGE, *row[: len(rows.BATCH_CHANGE.names)])

    def _warn(self, tracked: TrackedSatellite, at: float) -> None:
        self._eventful.add(tracked)
        last_at, tracked.counter_too_fast_at = tracked.counter_too_fast_at, at
        # Write one event while the counter stays too fast, not one for each batch.
        if last_at is None or at - last_at > tracked.station.timing.batch_hold_s:
            self.event(EventKind.COUNTER_TOO_FAST, at, satellite=tracked.satellite_id)
