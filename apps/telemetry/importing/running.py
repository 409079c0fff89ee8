"""Works through an import's file. Each window commits with a bookmark, so none is taken twice."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np
from django.db import transaction

from apps.fleet.models import Satellite
from apps.traffic.set_aside import is_outage
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.protocol.packet_scanner import CADU, Scan, Scanner, Wrapping
from groundsys.protocol.packet_streams import PacketStream
from groundsys.protocol.space_packet import IDLE_APID
from groundsys.runtime.disk_reserve import DiskReserveError, require_bulk_space

from ..archiving.tools import tools
from ..models import Import
from . import closing, file_boundaries, joining, reworking, storing
from .bookmark import Bookmark
from .haul import Haul
from .report import Report
from .sieve import Sieve

logger = logging.getLogger(__name__)
State = Import.State

WINDOW_BYTES = 2**22
NO_DICTIONARY = gettext_noop("Assign a dictionary to it first.")
_INTERNAL = gettext_noop(
    "The import failed with an internal error. The importer's log has the details."
)
_CUT = gettext_noop("The gzip file is cut short. Everything before the cut was read.")
_TAIL = gettext_noop("The gzip file has more bytes after its end. Those were not read.")
_REDONE = gettext_noop(
    "Some space packets depend on values that come later in the file, so they "
    "were decoded a second time. The list of passed limits in this report is "
    "from the first decoding."
)
_UPDATED_OTHERS = gettext_noop(
    "Other imports have calibrations or limits that depend on values in this file, so their "
    "space packets were decoded again."
)
_UNDATED = gettext_noop(
    "Some space packets have no time of their own, so their time is assumed. "
    "Each was dated by the space packet before it in the file, or else from "
    "the import's start time. Their values never replace a live value as the "
    "latest."
)
_NONE_DECODED = gettext_noop(
    "No space packet could be decoded. Check the satellite's dictionary, and "
    "then use Decode again on the Records page."
)


def is_defined(satellite: Satellite, packet: bytes) -> bool:
    """Whether the satellite's dictionary has this packet, at exactly its length."""
    with suppress(ProtocolError):
        if satellite.dictionary_id:
            record = tools(satellite.dictionary_id)[0].decode(packet, satellite.root_container)
            return not record.left_over
    return False


def run(job: Import, file: IO[bytes], on_progress: Callable[[Import], None] | None = None) -> None:
    """The caller holds the satellite's import lock. Afterwards `job` is as it is stored.

    DiskReserveError leaves the import at its last bookmark, from which a later call resumes.
    """
    unfinished = Import.objects.filter(id=job.id, state__in=[State.WAITING, State.RUNNING])
    try:
        if unfinished.update(state=State.RUNNING):
            job.refresh_from_db()
            reader = _Reader(job, file)
            while reader.take_window():
                if on_progress:
                    on_progress(job)
    except DiskReserveError:
        unfinished.update(state=State.WAITING if job.parts.exists() else State.STOPPED)
        raise
    except Exception as error:
        if is_outage(error):
            raise
        if not isinstance(error, ProtocolError):
            logger.exception("import %d failed", job.id)
        with transaction.atomic():
            if failed := unfinished.select_for_update().first():
                cause = str(error) if isinstance(error, ProtocolError) else _INTERNAL
                failed.state, failed.reason = State.FAILED, cause
                failed.save()
    job.refresh_from_db()
    if job.state != State.RUNNING:
        job.parts.all().delete()


class _Reader:
    def __init__(self, job: Import, file: IO[bytes]) -> None:
        self._job, self._file = job, file
        self._bookmark, self._report = Bookmark.load(job.bookmark), Report(job.report)
        others = job.satellite.imports.exclude(id=job.id).exclude(bookmark=None)
        self._other_imports = list(map(Bookmark.load, others.values_list("bookmark", flat=True)))
        self._stream = PacketStream(file)
        self._stream.verify()
        self._stream.move_to(self._bookmark.offset)
        wrapping = CADU if job.is_cadu else Wrapping(job.prefix_bytes)
        self._scanner = Scanner(
            wrapping, partial(is_defined, job.satellite), job.satellite.spacecraft_id
        )

    def take_window(self) -> bool:
        """False after the last one, or if the import has been undone meanwhile."""
        require_bulk_space()
        job, stream, report = self._job, self._stream, self._report
        satellite = Satellite.objects.get(id=job.satellite_id)
        if satellite.dictionary_id is None:
            raise ProtocolError("dictionary", NO_DICTIONARY)
        stream.fill(WINDOW_BYTES)
        scan = self._scanner.scan(data := bytes(stream.window), is_last := stream.has_ended)
        found = self._sound_packets(data, scan)
        joined = joining.join(satellite, found, self._bookmark.segments, is_last)
        builder, fillings = None, []
        if len(joined.haul):
            (haul, origins), sieve = self._date_packets(satellite, joined, is_last)
            starts = found.starts[origins] if len(found) else np.zeros(len(haul), np.int64)
            builder = sieve.build(report, lambda row: self._place(int(starts[row])))
            report.count(packets=len(haul))
            report.cover(sieve.times.min(), sieve.times.max())
            fillings = storing.fillings(job, haul, sieve.times, builder)
            storing.save_layouts(builder)
            self._bookmark.schedule_redo(builder.blocks, self._other_imports)
        stream.move_to(stream.offset + scan.end)
        self._bookmark.offset = stream.offset
        self._add_notes(is_last)
        is_done = is_last and self._bookmark.redo_from is None
        with transaction.atomic():
            if not Import.objects.select_for_update().filter(id=job.id, state=State.RUNNING):
                return False
            if builder:
                storing.save_blocks(builder)
                closing.close(job, fillings, report)
                storing.note_blocks(satellite, builder.blocks)
            job.report, job.done = report.facts, job.size if is_last else self._file.tell()
            job.bookmark = self._bookmark.when_done() if is_done else self._bookmark.dump()
            job.state = State.DONE if is_done else State.RUNNING
            job.save(update_fields=["report", "done", "bookmark", "state"])
        if is_last and not is_done:
            self._redo()
        return not is_done

    def _date_packets(
        self, satellite: Satellite, joined: joining.Joined, is_last: bool
    ) -> tuple[joining.Joined, Sieve]:
        """Date the space packets, including those that segments from other files complete."""
        bookmark = self._bookmark
        dating_state = bookmark.last_time, bookmark.undated

        def create_sieve(haul: Haul) -> Sieve:
            bookmark.last_time, bookmark.undated = dating_state
            refused = joining.lone_segments(satellite, haul)
            (sieve := Sieve(self._job, satellite, haul, bookmark, refused)).date()
            return sieve

        sieve = create_sieve(joined.haul)
        if rows := file_boundaries.find_boundary_rows(satellite, joined.haul, bookmark, is_last):
            times = sieve.times
            bookmark.boundary_segments += [(int(times[n]), joined.haul.packet(n)) for n in rows]
            if completed := file_boundaries.join_with_other_files(
                satellite, joined, rows, times, self._other_imports
            ):
                return completed, create_sieve(completed.haul)
        return joined, sieve

    def _redo(self) -> None:
        """Decode again the space packets that needed a value which this file brought later."""
        assert self._bookmark.redo_from is not None
        start_us, self._bookmark.redo_from = self._bookmark.redo_from, None
        updated_ids = reworking.redecode_dependants(self._job.satellite, start_us)
        if self._job.id in updated_ids:
            self._report.note(_REDONE)
        if updated_ids - {self._job.id}:
            self._report.note(_UPDATED_OTHERS)

    def _sound_packets(self, data: bytes, scan: Scan) -> Haul:
        """The usable space packets.

        Damage, idle ones and those with a bad hex line are reported.
        """
        stream, haul = self._stream, Haul(data, np.array(scan.starts, np.int64))
        holes = np.array(stream.holes, np.int64) - stream.offset
        ends = haul.starts + haul.sizes
        is_torn = np.searchsorted(holes, haul.starts) < np.searchsorted(holes, ends)
        torn = zip(haul.starts[is_torn].tolist(), ends[is_torn].tolist(), strict=True)
        for start, end, cause in sorted([*scan.damage, *((*span, "") for span in torn)]):
            start, end = stream.offset + start, stream.offset + end
            at, cause = stream.hole_within(start, end) or (start, cause)
            self._report.add_damage(start, stream.line_at(at), end - start, cause)
        is_idle = haul.apids == IDLE_APID
        self._report.count(idle=int(is_idle.sum()))
        return haul.only(~is_torn & ~is_idle) if is_torn.any() or is_idle.any() else haul

    def _place(self, start: int) -> dict[str, Any]:
        offset = self._stream.offset + start
        return {"offset": offset, "line": self._stream.line_at(offset)}

    def _add_notes(self, is_last: bool) -> None:
        facts = self._report.facts
        for applies, text in (
            (facts["undated"], _UNDATED),
            (is_last and self._stream.is_cut, _CUT),
            (is_last and self._stream.has_tail, _TAIL),
            (is_last and facts["added"] and not facts["kinds"], _NONE_DECODED),
        ):
            if applies:
                self._report.note(text)
