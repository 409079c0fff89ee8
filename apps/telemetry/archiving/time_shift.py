"""Rebases the archived records that are dated by reception, and the decoder's state."""

from datetime import datetime

from django.db.models import F, Q, QuerySet
from django.db.models.functions import TruncMinute
from django.utils import timezone

from apps.traffic.models import Batch
from apps.traffic.time_shift import Shift

from ..models import ArchivedRecord, Gap, Health, Problem, Segment
from .archive import Archive
from .memory import Memory


def shift_archive(shift: Shift, batches: QuerySet[Batch]) -> None:
    """Call this before `batches` are shifted."""
    if not (satellite_ids := list(Health.objects.values_list("satellite", flat=True))):
        return
    archive = Archive(satellite_ids, live=False)
    step_s = shift.step.total_seconds()
    shifts_records = _moves_records(shift)
    if shifts_records:
        _shift_records(shift, batches, archive)
    shift.update_rows(Segment.objects.filter(batch__in=batches))
    shift.update_columns(Gap.objects.all(), "noticed_at")
    archive.refresh_newest()
    for source in archive.sources.values():
        _shift_decoder_state(source.memory, step_s, shifts_records, shift.cutoff)
    archive.write()


def select_shifted_records(shift: Shift, batches: QuerySet[Batch]) -> QuerySet[ArchivedRecord]:
    """Return the records whose time `shift_archive` will change."""
    if not _moves_records(shift):
        return ArchivedRecord.objects.none()
    received_at = F("batch__began_at")
    is_dated_by_reception = Q(time=received_at) | Q(problem=Problem.CLOCK, time__gt=received_at)
    return ArchivedRecord.objects.filter(is_dated_by_reception, batch__in=batches)


def _moves_records(shift: Shift) -> bool:
    """A forward step may be time that has elapsed, so it must not make old values look recent."""
    return shift.step.total_seconds() < 0 or shift.is_revert


def _shift_records(shift: Shift, batches: QuerySet[Batch], archive: Archive) -> None:
    records = select_shifted_records(shift, batches)
    decoded_records = records.exclude(layout=None)
    for time in F("time"), F("time") + shift.step:
        minutes = decoded_records.values_list("satellite", "layout", TruncMinute(time)).distinct()
        for satellite_id, layout_id, minute in minutes:
            archive.invalidate_summary(satellite_id, layout_id, minute.timestamp())
    shift.update_rows(records)


def _shift_decoder_state(
    memory: Memory, step_s: float, shifts_records: bool, cutoff: datetime
) -> None:
    def shift_time(timestamp: float) -> float:
        return timestamp + step_s if timestamp > cutoff.timestamp() else timestamp

    memory.heard = {apid: shift_time(timestamp) for apid, timestamp in memory.heard.items()}
    for apid, (position, deadline) in memory.restarts.items():
        memory.restarts[apid] = position, shift_time(deadline)
    for kind, (stated_at, received_at) in memory.clocks.items():
        memory.clocks[kind] = stated_at, shift_time(received_at)
    if memory.boot_counter:
        name, value, received_at = memory.boot_counter
        memory.boot_counter = name, value, shift_time(received_at)
    memory.clock_candidates = {}
    if memory.clock_fault:
        memory.clock_fault = memory.clock_fault[0] + step_s, memory.clock_fault[1]
    newest_at = max(memory.newest.values(), default=0)
    # Records that state their own time are now ahead of our clock, and so will the next ones be.
    if memory.clock_lead_s or newest_at > timezone.now().timestamp():
        memory.clock_lead_s = max(0, memory.clock_lead_s - step_s)
    if not shifts_records:
        return
    # These are times of records, of which only some have been shifted.
    memory.trends = {}
    memory.context_times = {name: min(t, newest_at) for name, t in memory.context_times.items()}
    if memory.mode:
        memory.mode = memory.mode[0], memory.mode[1], min(memory.mode[2], newest_at)
    if memory.redated_until:
        memory.redated_until = min(memory.redated_until, newest_at)
