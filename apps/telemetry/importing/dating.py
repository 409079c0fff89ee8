"""Gives each imported space packet its time: its own if it has one, or else an assumed one."""

from datetime import UTC, datetime

import numpy as np

from apps.fleet.dictionary_settings import RECEPTION_TIME
from apps.fleet.models import Satellite
from groundsys.protocol.framing import TIME_CODE_BYTES, DownlinkFraming
from groundsys.protocol.space_packet import HEADER_BYTES
from groundsys.protocol.time_codes import origins_of
from groundsys.xtce.checks import Checker
from groundsys.xtce.columns import Table
from groundsys.xtce.columns.arrays import Array
from groundsys.xtce.columns.bits import field
from groundsys.xtce.record import Record

from ..blocks.times import SECOND, micros
from ..models import Import
from .bookmark import Bookmark
from .haul import Haul

NO_TIME = np.iinfo(np.int64).min
_CDS_BYTES = 8
_CDS_EPOCH = micros(datetime(1958, 1, 1, tzinfo=UTC))
_DAY_MS = 86_400_000
_LAST = micros(datetime(9999, 1, 1, tzinfo=UTC))


class Dating:
    """The rule that dates an import's space packets: its `time_code`, or else the live rule."""

    def __init__(self, satellite: Satellite, job: Import, checker: Checker) -> None:
        self._satellite, self._job, self._checker = satellite, job, checker
        self._name = name = satellite.time_parameter
        as_live = job.time_code == Import.TimeCode.AS_LIVE and name != RECEPTION_TIME
        self._is_cadu = as_live and satellite.downlink_framing == DownlinkFraming.CADU
        self.uses_values = as_live and checker.has_clocks and bool(name or not self._is_cadu)

    def by_code(self, haul: Haul) -> Array:
        """From the time code after each header, where there is one."""
        times = np.full(len(haul), NO_TIME)
        if self._job.time_code == Import.TimeCode.CDS:
            rows = np.flatnonzero(haul.sizes >= HEADER_BYTES + _CDS_BYTES)
            code = haul.planes(rows, HEADER_BYTES + _CDS_BYTES)[HEADER_BYTES:]
            day, ms, us = (
                field(code, *at).astype(np.int64) for at in ((0, 16), (16, 32), (48, 16))
            )
            is_right = (ms < _DAY_MS + 1000) & (us < 1000)  # a day may have a leap second
            times[rows[is_right]] = (_CDS_EPOCH + (day * _DAY_MS + ms) * 1000 + us)[is_right]
        elif self._is_cadu:
            rows = np.flatnonzero(haul.sizes >= HEADER_BYTES + TIME_CODE_BYTES)
            code = haul.planes(rows, HEADER_BYTES + TIME_CODE_BYTES)[HEADER_BYTES:]
            seconds, fraction = field(code, 0, 32).astype(np.int64), field(code, 32, 16) / 2**16
            since = seconds * SECOND + np.rint(fraction * SECOND).astype(np.int64)
            starts, origins = origins_of(self._satellite.epoch, self._satellite.time_scale)
            zeros = np.rint(np.array(origins) * SECOND).astype(np.int64)
            times[rows] = zeros[np.searchsorted(starts, seconds + fraction, "right")] + since
        return times

    def of_table(self, table: Table) -> Array:
        times, clock = np.full(len(table), NO_TIME), None
        if self.uses_values:
            clock = self._checker.clock_among(table.layout.names, self._name)
        if clock and str(clock) in table.layout.places:
            column = table.column(str(clock))
            found = column.values[~column.lacking]
            is_array = found.dtype.kind == "M"
            times[~column.lacking] = found.view(np.int64) if is_array else list(map(micros, found))
        return times

    def of_record(self, record: Record) -> int | None:
        time = self._checker.time_of(record, self._name)
        return micros(time) if time else None

    def assume(self, times: Array, bookmark: Bookmark) -> Array:
        """A packet with no time comes just after the last one before it that has a time.

        If the file has none such, it counts from the import's `start`.
        """
        rows, is_dated = np.arange(len(times)), times != NO_TIME
        anchor = np.maximum.accumulate(np.where(is_dated, rows, -1))
        since = np.where(anchor < 0, bookmark.undated + rows + 1, rows - anchor)
        if bookmark.last_time is not None:
            leading = bookmark.last_time + since
        elif is_dated.any():
            first = int(is_dated.argmax())
            leading = times[first] + rows - first
        else:
            later = np.minimum((since - 1) * max(self._job.spacing_s * SECOND, 1), _LAST)
            leading = np.minimum(micros(self._job.start) + np.rint(later).astype(np.int64), _LAST)
        bookmark.undated = int(since[-1])
        if is_dated.any():
            bookmark.last_time = int(times[anchor[-1]])
        return np.where(anchor < 0, leading, times[anchor] + since)
