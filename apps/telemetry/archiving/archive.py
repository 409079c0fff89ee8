"""From whole batches to archived records: unframe, join, decode, check, and write."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import inf
from typing import NamedTuple

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.common.errors import ProtocolError
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop
from groundsys.database.columns import Columns
from groundsys.database.ids import Ids
from groundsys.database.statements import execute
from groundsys.protocol.framing import Frame, misfit, unframe
from groundsys.protocol.space_packet import HEADER_BYTES, Flags
from groundsys.web.text import printable
from groundsys.xtce.alarms import Alarm
from groundsys.xtce.checks import Checker
from groundsys.xtce.record import Known, Record

from ..alarming import excursions, undecoded
from ..derived.watching import DerivedTurn
from ..models import (
    ArchivedRecord,
    Arrival,
    Health,
    Layout,
    LimitOverride,
    Problem,
    Segment,
    Subscription,
)
from ..queries.values import known_at
from . import clock, gaps, raw_clock, segments, summaries
from .clock import Count
from .layouts import layout_for, stored_layout
from .memory import Memory
from .on_board_events import EventLog
from .packing import pack_values
from .resets import ResetObserver
from .tools import overrides_for_checker, tools

SET_ASIDE = ProtocolError(
    Problem.INTERNAL, gettext_noop("decoding it failed, and the task worker's log says how")
)
# A count that is used again is noticed within this many of the latest batches.
RECENT_BATCHES = 512
_HEALTH = Columns(Health, "satellite_id memory last_time records flagged")
_NEWEST = """
    SELECT layout, extract(epoch FROM newest.time)::float8
    FROM unnest(%s::bigint[]) AS layout, LATERAL (
        SELECT time FROM telemetry_archivedrecord WHERE satellite_id = %s AND layout_id = layout
        ORDER BY time DESC LIMIT 1
    ) AS newest
"""
_SETTINGS = (
    "number name dictionary downlink_framing epoch root_container time_parameter "
    "mode_parameter segment_header_bytes delay_s time_scale spacecraft_id boot_counter_parameter"
)


class _RecordRow(NamedTuple):
    id: int
    satellite_id: int
    batch_id: int
    time: float
    apid: int | None
    sequence_count: int | None
    raw: bytes
    layout_id: int | None
    values: bytes | None
    problem: str
    reason: str
    reason_wording: str  # the same text, which this column stores as its template and values


_RECORD = Columns(ArchivedRecord, _RecordRow._fields)


class Payload(NamedTuple):
    """What one whole batch carried."""

    batch_id: int
    satellite_id: int
    received_at: float
    content: bytes
    problem: str | None = None  # why it is not authentic
    reason: str | None = None


@dataclass
class Source:
    """A satellite whose records are being archived, and whose Health row we have locked."""

    satellite: Satellite
    memory: Memory
    records: int
    flagged: int
    limits: list[LimitOverride] = field(default_factory=list)
    subscribed: set[str] = field(default_factory=set)

    @cached_property
    def overrides(self) -> dict[str, dict[str, Alarm]]:
        assert self.satellite.dictionary_id
        return overrides_for_checker(self.satellite.dictionary_id, self.limits)

    def follow_dictionary(self, at: float) -> None:
        """After a change of dictionary, forgets the state that belongs to the old dictionary."""
        memory, current = self.memory, self.satellite.dictionary_id
        if memory.dictionary_id != current:
            memory.dictionary_id, memory.context, memory.context_times = current, {}, {}
            memory.trends = {}
            names = {*load(current).parameters, *memory.derived} if current else ()
            excursions.forget_others(self.satellite, memory, names, at)


class Archive:
    """One transaction's work of turning whole batches into records, alarms and gaps.

    If not `live`, it raises no alarm and counts no gap.
    """

    def __init__(self, satellite_ids: Iterable[int], live: bool = True) -> None:
        ids = sorted(set(satellite_ids))
        self._live = live
        self._ids = Ids(ArchivedRecord)
        self._rows: list[_RecordRow] = []
        self._layouts: dict[int, Layout] = {}
        self._positions: dict[tuple[int, int, int], int | None] = {}  # of removed segments
        self._redated: dict[tuple[int, bytes], float] = {}  # of removed records, by batch and bytes
        self._hours: set[summaries.Key] = set()
        self._events = EventLog()
        self._resets = ResetObserver()
        execute(
            "INSERT INTO telemetry_health (satellite_id) SELECT unnest(%s::bigint[]) "
            "ON CONFLICT DO NOTHING",
            [ids],
        )
        held = _HEALTH.select("satellite_id = ANY(%s::bigint[]) ORDER BY 1 FOR UPDATE", ids)
        satellites = Satellite.objects.only(*_SETTINGS.split()).in_bulk(ids)
        self.sources = {
            row["satellite_id"]: Source(
                satellites[row["satellite_id"]],
                Memory.load(row["memory"]),
                row["records"],
                row["flagged"],
            )
            for row in held
        }
        self._derived = {
            id: DerivedTurn(source.satellite, source.memory)
            for id, source in self.sources.items()
            if source.memory.derived
        }
        # A range of ids is faster than a list in Django, even though it fetches extra rows.
        span = {"satellite__id__range": (ids[0], ids[-1])}
        for limit in LimitOverride.objects.filter(**span):
            if source := self.sources.get(limit.satellite_id):
                source.limits.append(limit)
        self._arrivals: dict[tuple[int, str], None] = {}
        wishes = Subscription.objects.filter(**span).values_list("satellite", "container")
        for id, container in wishes if live else ():
            if source := self.sources.get(id):
                source.subscribed.add(container)

    def add(self, payload: Payload) -> None:
        source = self.sources[payload.satellite_id]
        satellite, memory, at = source.satellite, source.memory, payload.received_at
        if satellite.dictionary_id is None:
            return
        if payload.problem:
            refusal = ProtocolError(payload.problem, str(payload.reason))
            self._decode(source, payload, Frame(payload.content, problem=refusal))
            return
        if self._live:
            source.follow_dictionary(at)
        for frame in unframe(payload.content, satellite.downlink_framing, satellite.spacecraft_id):
            position, count = None, Count.IS_BEHIND
            if (header := frame.header) and self._live:
                before, heard_at = memory.positions.get(header.apid), memory.heard.get(header.apid)
                is_reused = partial(self._is_reused, satellite, frame)
                position = gaps.follow(satellite.id, memory, header, at, is_reused)
                count = Count.of(before, after := memory.positions[header.apid])
                if before is not None:
                    self._resets.observe_count(
                        satellite.id, count, before, after, heard_at or at, at
                    )
            elif header:
                position = self._positions.get(
                    (payload.batch_id, header.apid, header.sequence_count)
                )
            if frame.header is None or frame.header.flags == Flags.WHOLE:
                self._decode(source, payload, frame, count)
            elif joined := segments.add(satellite, payload.batch_id, frame, at, position):
                whole = self._decode(source, payload, joined[0], count)
                Segment.objects.filter(id__in=joined[1]).update(whole=whole)

    def set_aside(self, payload: Payload) -> None:
        frame = Frame(payload.content, problem=SET_ASIDE)
        self._decode(self.sources[payload.satellite_id], payload, frame)

    def remove(self, satellite_id: int, batch_ids: Sequence[int]) -> None:
        """Deletes the records of these batches.

        If a record was joined from segments, its segments from other batches wait again.
        """
        wholes = Segment.objects.filter(batch__in=batch_ids, whole__isnull=False)
        removed = execute(
            "DELETE FROM telemetry_archivedrecord "
            "WHERE batch_id = ANY(%s::bigint[]) OR id = ANY(%s::bigint[]) "
            "RETURNING id, layout_id, time, problem, batch_id, "
            "CASE problem WHEN 'clock' THEN raw END",
            [list(batch_ids), list(wholes.values_list("whole", flat=True))],
        )
        parts = Segment.objects.filter(batch__in=batch_ids)
        for part in parts.defer("raw"):
            self._positions[part.batch_id, part.apid, part.sequence_count] = part.position
        parts.delete()
        Segment.objects.filter(whole__in=[row[0] for row in removed]).update(whole=None)
        source = self.sources[satellite_id]
        for _, layout_id, time, problem, batch_id, raw in removed:
            if raw is not None:
                self._redated[batch_id, bytes(raw)] = time.timestamp()
            source.records, source.flagged = source.records - 1, source.flagged - bool(problem)
            if layout_id:
                self._hours.add(summaries.key(satellite_id, layout_id, time.timestamp()))

    def invalidate_summary(self, satellite_id: int, layout_id: int, timestamp: float) -> None:
        """Make `write` invalidate the summaries of the hour that contains `timestamp`."""
        self._hours.add(summaries.key(satellite_id, layout_id, timestamp))

    def refresh_newest(self) -> None:
        """Reload `Memory.newest`, after records were deleted or got another time."""
        for satellite_id, source in self.sources.items():
            source.memory.newest = dict(
                execute(_NEWEST, [list(source.memory.newest), satellite_id])
            )

    def write(self) -> None:
        self._write_records()
        Arrival.objects.bulk_create(Arrival(batch_id=id, container=c) for id, c in self._arrivals)
        summaries.mark_stale(self._hours)
        self._events.write()
        self._resets.write()
        if not self._live:
            self.refresh_newest()
        rows = []
        for id, source in self.sources.items():
            memory = source.memory
            newest = max(memory.newest.values(), default=None)
            rows.append((id, memory.dump(), newest, source.records, source.flagged))
        _HEALTH.update(rows)
        for turn in self._derived.values():
            turn.finish(self._hours)

    def _write_records(self) -> None:
        layouts = [self._layouts[id] for id in sorted(self._layouts)]
        Layout.objects.bulk_create(layouts, ignore_conflicts=True)
        _RECORD.insert(self._rows)
        self._layouts, self._rows = {}, []

    def _context_at(self, source: Source, record: Record, at: float) -> Known | None:
        """The values at time `at` on which the record may depend, or None if memory has them."""
        memory, satellite = source.memory, source.satellite
        assert satellite.dictionary_id
        needed = load(satellite.dictionary_id).context_names
        names = {
            n for n in needed if memory.context_times.get(n, inf) > at and n not in record.raws
        }
        if not names:
            return None
        self._write_records()
        found = known_at(satellite.id, names, moment(at), map(stored_layout, memory.newest))
        then = dict.fromkeys(names, (None, None)) | found
        for name in names - memory.context_times.keys():  # so that the next need not ask
            memory.context[name], memory.context_times[name] = (
                then[name],
                at if name in found else -inf,
            )
        return memory.context | then

    def _is_reused(self, satellite: Satellite, frame: Frame) -> bool:
        """Whether recent space packets had this count, but none of them had these bytes."""
        assert frame.header
        self._write_records()
        recent = satellite.batches.order_by("-began_at").values("id")[:RECENT_BATCHES]
        same = ArchivedRecord.objects.filter(
            batch__in=recent, apid=frame.header.apid, sequence_count=frame.header.sequence_count
        )
        found = set(map(bytes, same.values_list("raw", flat=True)))
        return bool(found) and frame.raw not in found

    def _is_stored(self, satellite: Satellite, frame: Frame, record: Record, at: float) -> bool:
        """Whether the archive already has this very space packet, with this time."""
        assert satellite.dictionary_id
        layout = layout_for(satellite.dictionary_id, record.container.name, tuple(record.raws))
        self._write_records()
        return satellite.records.filter(layout=layout.id, time=moment(at), raw=frame.raw).exists()

    def _checked_time(
        self,
        source: Source,
        payload: Payload,
        frame: Frame,
        record: Record,
        at: float,
        count: Count,
    ) -> float:
        """The record's time. It differs from `at` only if the on-board clock has gone back."""
        if not self._live:
            return clock.time_when_decoded_again(
                at, self._redated.get((payload.batch_id, frame.raw))
            )
        satellite = source.satellite
        if frame.header is None and at != payload.received_at:
            is_duplicate = partial(self._is_stored, satellite, frame, record, at)
            return raw_clock.resolve_time(
                satellite, source.memory, record, at, payload.received_at, is_duplicate
            )
        if count is Count.IS_BEHIND or frame.header is None or at == payload.received_at:
            return at
        # An old space packet that is sent again also looks like a restart of the count.
        is_next = count is Count.GOES_ON or (
            count is Count.RESTARTS and not self._is_stored(satellite, frame, record, at)
        )
        kind = clock.kind_of(frame.header.apid, record)
        return clock.follow(satellite, source.memory, kind, is_next, at, payload.received_at)

    def _decode(
        self, source: Source, payload: Payload, frame: Frame, count: Count = Count.IS_BEHIND
    ) -> int:
        satellite, problem, at = source.satellite, frame.problem, payload.received_at
        layout_id = values = None
        if problem is None:
            assert satellite.dictionary_id
            decoder, checker = tools(satellite.dictionary_id)
            try:
                record = decoder.decode(frame.raw, satellite.root_container, source.memory.context)
            except ProtocolError as error:
                problem = (frame.header is None and misfit(frame.raw)) or error
            else:
                stated_at, problem = clock.stated_time(
                    satellite, checker, frame, record, at, source.memory.clock_lead_s
                )
                clock_fault = source.memory.clock_fault
                at = self._checked_time(source, payload, frame, record, stated_at, count)
                if source.memory.clock_fault and not clock_fault:
                    self._resets.observe_clock_step(satellite, payload.received_at)
                if satellite.boot_counter_parameter and self._live:
                    is_behind = frame.header is not None and count is Count.IS_BEHIND
                    self._resets.observe_boot_counter(
                        satellite, source.memory, record, is_behind, payload.received_at
                    )
                if at != stated_at:
                    problem = clock.gone_back(stated_at)
                if context := self._context_at(source, record, at):
                    record = decoder.decode(frame.raw, satellite.root_container, context)
                problem = record.problem or problem
                if frame.header is None and record.left_over > HEADER_BYTES:
                    problem = problem or misfit(frame.raw)
                problem = problem or record.left_over_notice()
                for part in record.container.lineage if source.subscribed else ():
                    if part.name in source.subscribed:
                        self._arrivals[payload.batch_id, part.name] = None
                layout_id, values = self._keep(
                    source, checker, record, at, payload.received_at, at != stated_at
                )
        if self._live and (problem or source.memory.failures):
            undecoded.follow(satellite, source.memory, frame, problem)
        header, id = frame.header, self._ids.take()
        reason = printable(str(problem)) if problem else ""
        row = _RecordRow(
            id=id,
            satellite_id=satellite.id,
            batch_id=payload.batch_id,
            time=at,
            apid=header.apid if header else None,
            sequence_count=header.sequence_count if header else None,
            raw=frame.raw,
            layout_id=layout_id,
            values=values,
            problem=problem.code if problem else "",
            reason=reason,
            reason_wording=reason,
        )
        self._rows.append(row)
        if source.memory.derived and self._live and layout_id:
            self._derived[satellite.id].times[id] = at
        source.records += 1
        source.flagged += problem is not None
        return id

    def _keep(
        self,
        source: Source,
        checker: Checker,
        record: Record,
        at: float,
        received_at: float,
        is_redated: bool,
    ) -> tuple[int, bytes]:
        satellite, memory = source.satellite, source.memory
        assert satellite.dictionary_id
        layout = layout_for(satellite.dictionary_id, record.container.name, tuple(record.raws))
        if layout.id not in memory.newest:
            self._layouts[layout.id] = layout
        if self._live:
            excursions.follow_age(satellite, memory, at, memory.newest.get(layout.id, at))
        memory.newest[layout.id] = max(at, memory.newest.get(layout.id, -inf))
        self._hours.add(summaries.key(satellite.id, layout.id, at))
        violations = checker.check(record, source.overrides, memory.trends, at)
        for name in load(satellite.dictionary_id).context_names & record.raws.keys():
            if at >= memory.context_times.get(name, -inf):
                memory.context[name], memory.context_times[name] = record.context(name), at
        levels = {leaf: violation.level.value for leaf, violation in violations.items()}
        if self._live and (fault := checker.fault_of(record)):
            violations.pop(fault.severity_leaf, None)  # the fault's own alarm tells of it
            lead_s = fault.time.timestamp() - received_at if fault.time else 0
            if is_redated or lead_s > clock.MAX_CLOCK_LEAD_S:
                fault = fault._replace(time=None)
            excursions.take_fault(satellite, memory, fault, at)
            self._events.take_fault(satellite, fault, at)
        if self._live:
            self._events.follow(satellite, memory, record, at)
        if self._live and (violations or memory.watches):
            late = self._newer_names(memory, at)
            excursions.follow(satellite, memory, record, violations, at, late)
        return layout.id, pack_values(record, {**levels, **record.faults})

    def _newer_names(self, memory: Memory, at: float) -> set[str]:
        """The parameters of which we have a value from after `at`."""
        newer = [id for id, time in memory.newest.items() if time > at]
        layouts = [self._layouts.get(id) or stored_layout(id) for id in newer]
        return {name for layout in layouts for name in layout.names}
