"""Keeps bulk work out of the space on the database's disk that is reserved for the link.

PostgreSQL panics if it cannot extend its write-ahead log (WAL). The reserve therefore includes
the amount by which the WAL may still grow, and bulk work checks the free space before each step.
"""

import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from groundsys.common.wording import gettext_noop

from .datadir import DataDirectory
from .errors import Failure

MIB = 2**20
WAL_SEGMENT_BYTES = 16 * MIB
# The allowance for what one step of bulk work writes between two checks.
STEP_BYTES = 32 * MIB

type QueryFunction = Callable[[str], list[tuple[Any, ...]]]

_WAL_SETTINGS = """
    SELECT pg_size_bytes(current_setting('max_wal_size')),
        has_function_privilege('pg_ls_waldir()', 'EXECUTE')
"""
_WAL_SIZE = "SELECT coalesce(sum(size), 0)::bigint FROM pg_ls_waldir()"
_SHORTAGE = gettext_noop(
    "There is not enough disk space: this needs %(required)d MiB, and %(available)d MiB are "
    "available beyond the link's reserve. Free some space, and try again."
)


class DiskReserveError(Failure):
    """Bulk work needs `required_bytes`, but only `available_bytes` are outside the reserve."""

    def __init__(self, required_bytes: int, available_bytes: int) -> None:
        sizes = {"required": -(-required_bytes // MIB), "available": max(0, available_bytes) // MIB}
        self.message = _SHORTAGE % sizes
        super().__init__(self.message)


class DiskSpace(NamedTuple):
    """One measurement of the database's file system."""

    free_bytes: int
    total_bytes: int
    reserve_bytes: int  # the link's share, plus the WAL's remaining growth
    device: int

    @property
    def available_bytes(self) -> int:
        """The space that bulk work may use. It is negative if the reserve is in use."""
        return self.free_bytes - self.reserve_bytes

    @property
    def warning_bytes(self) -> int:
        """The free space below which `state` is no longer `ok`."""
        return max(self.reserve_bytes + 2 * STEP_BYTES, min(5 * 10**9, self.total_bytes // 10))

    @property
    def state(self) -> str:
        if self.free_bytes < WAL_SEGMENT_BYTES:
            return "full"
        if self.available_bytes < STEP_BYTES:
            return "reserve"
        return "low" if self.free_bytes < self.warning_bytes else "ok"

    def contains(self, path: Path | str) -> bool:
        return Path(path).stat().st_dev == self.device

    def require(self, size_bytes: int = 0) -> None:
        """Raise DiskReserveError unless `size_bytes` and one more step fit outside the reserve."""
        if size_bytes + STEP_BYTES > self.available_bytes:
            raise DiskReserveError(size_bytes + STEP_BYTES, self.available_bytes)


def get_disk_space(
    run_query: QueryFunction | None = None, directory: DataDirectory | None = None
) -> DiskSpace | None:
    """Measure the database's file system, or return None if this host cannot see it.

    `run_query` executes SQL and returns its rows. The default uses Django's connection.
    """
    if (path := get_database_disk_path(directory)) is None:
        return None
    try:
        usage, device = shutil.disk_usage(path), path.stat().st_dev
    except OSError:
        return None
    if run_query is None:
        from groundsys.database.statements import execute

        run_query = execute
    [(max_wal_bytes, can_list_wal)] = run_query(_WAL_SETTINGS)
    wal_bytes = run_query(_WAL_SIZE)[0][0] if can_list_wal else 0
    link_bytes = get_configured_reserve_bytes() or min(max(usage.total // 20, 64 * MIB), 1024 * MIB)
    reserve_bytes = link_bytes + max(0, max_wal_bytes - wal_bytes)
    return DiskSpace(usage.free, usage.total, reserve_bytes, device)


def require_bulk_space(size_bytes: int = 0) -> None:
    """Call `DiskSpace.require`, unless the database's disk is unknown."""
    if disk := get_disk_space():
        disk.require(size_bytes)


def has_bulk_space() -> bool:
    """Return whether one more step of bulk work may run."""
    disk = get_disk_space()
    return disk is None or disk.available_bytes >= STEP_BYTES


def get_database_disk_path(directory: DataDirectory | None = None) -> Path | None:
    if not os.environ.get("DATABASE_URL"):
        return (directory or DataDirectory.locate()).path / "postgres"
    path = os.environ.get("GROUNDSYS_DATABASE_DISK")
    return Path(path).expanduser() if path else None


def get_configured_reserve_bytes() -> int | None:
    if not (value := os.environ.get("GROUNDSYS_DISK_RESERVE_MB", "").strip()):
        return None
    if not re.fullmatch("[0-9]{1,9}", value) or int(value) < 32:
        raise Failure(f"GROUNDSYS_DISK_RESERVE_MB must be an integer of at least 32, not {value!r}")
    return int(value) * MIB


def validate_environment() -> None:
    get_configured_reserve_bytes()
    path = get_database_disk_path()
    if os.environ.get("DATABASE_URL") and path and not path.is_dir():
        raise Failure(f"GROUNDSYS_DATABASE_DISK must be a directory, and {path} is not")


def compute_max_wal_size(postgres_directory: Path) -> str:
    """Return the embedded server's max_wal_size: an eighth of the space that the WAL can use."""
    wal_bytes = sum(path.stat().st_size for path in postgres_directory.glob("pg_wal/0*"))
    usable_bytes = shutil.disk_usage(postgres_directory).free + wal_bytes
    return f"{min(max(usable_bytes // 8 // MIB, 64), 2048)}MB"
