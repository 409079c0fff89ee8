"""An uploaded file waits in PostgreSQL, since another machine may be the one to import it."""

import io
from itertools import count
from typing import IO, Any

from groundsys.database.statements import execute
from groundsys.runtime.disk_reserve import require_bulk_space

from ..models import Import

PART_BYTES = 2**22
_INSERT = "INSERT INTO telemetry_uploadedpart (source_id, number, content) VALUES (%s, %s, %b)"
_SELECT = "SELECT content FROM telemetry_uploadedpart WHERE source_id = %s AND number = %s"


def keep(job: Import, file: IO[bytes]) -> None:
    file.seek(0)
    for number, part in zip(count(), iter(lambda: file.read(PART_BYTES), b"")):
        require_bulk_space(job.size - number * PART_BYTES)
        execute(_INSERT, [job.id, number, part])


def opened(job: Import) -> IO[bytes]:
    return io.BufferedReader(_Parts(job))


class _Parts(io.RawIOBase):
    def __init__(self, job: Import) -> None:
        self._job, self._position = job, 0
        self._number, self._part = -1, b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._job.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._job.size:
            return 0
        number, start = divmod(self._position, PART_BYTES)
        if number != self._number:
            self._number, self._part = number, execute(_SELECT, [self._job.id, number])[0][0]
        piece = self._part[start : start + len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)
