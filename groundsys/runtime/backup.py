"""A backup is an archive of pg_dump and then its SHA-256, since the archive has no checksum."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psycopg

from . import postgres_clients as clients
from .datadir import DataDirectory
from .disk_reserve import STEP_BYTES, get_disk_space
from .errors import Failure, one_line

_MAGIC = b"PGDMP"
_DIGEST_BYTES = 32
# A satellite's hold note, before and after `apps.system.restoring` has moved its counters on.
JUST_RESTORED, RESTORED = "being restored from a backup", "restored from a backup"
# In the restore's own transaction, so that no link worker ever sees it unheld.
_HOLD = f"""
UPDATE public.fleet_satellite SET held = true, hold_note = '{JUST_RESTORED}';
COMMIT;
""".encode()


def write(directory: DataDirectory, file: Path) -> None:
    """The file appears only when it is whole and on the disk."""
    if file.exists() and (not file.is_file() or _start_of(file) not in (b"", _MAGIC)):
        raise Failure(f"{file} exists and is no backup; name another file")
    if not file.parent.is_dir():
        raise Failure(f"there is no folder {file.parent}")
    if "fleet_satellite" not in (server := clients.look_at(directory)).tables:
        raise Failure("the database holds no installation, so there is nothing to back up")
    program = clients.program_for(server, "pg_dump")
    min_free_bytes = _get_min_free_bytes(directory, server, file.parent)
    handle, name = tempfile.mkstemp(prefix=f".{file.name}.", dir=file.parent.absolute())
    try:
        with os.fdopen(handle, "r+b") as draft, tempfile.TemporaryFile() as errors:
            options = ["--format=custom", "--compress=0", f"--file={name}"]
            with clients.started(program, server, options, stderr=errors) as dump:
                if _wait_for_dump(dump, file.parent, min_free_bytes):
                    raise Failure(f"the backup failed: {_cause(errors)}")
            draft.write(_digest(draft, draft.seek(0, os.SEEK_END)))
            draft.flush()
            os.fsync(draft.fileno())
        Path(name).replace(file)
    finally:
        Path(name).unlink(missing_ok=True)


def _get_min_free_bytes(
    directory: DataDirectory, server: clients.Server, output_directory: Path
) -> int:
    """Return the space that must stay free in `output_directory`: 0 unless it has the database."""
    with psycopg.connect(**server.parameters) as connection:
        disk = get_disk_space(lambda query: connection.execute(query).fetchall(), directory)
    return disk.reserve_bytes + STEP_BYTES if disk and disk.contains(output_directory) else 0


def _wait_for_dump(
    dump: subprocess.Popen[bytes], output_directory: Path, min_free_bytes: int
) -> int:
    """Return the exit status of `dump`. Kill it if the free space falls below `min_free_bytes`."""
    while shutil.disk_usage(output_directory).free >= min_free_bytes:
        with suppress(subprocess.TimeoutExpired):
            return dump.wait(timeout=0.01)
    dump.kill()
    raise Failure(
        f"the backup was aborted, because {output_directory} is on the database's disk and only "
        "the link's reserve remains there; write it to another disk"
    )


def check(file: Path) -> None:
    if _start_of(file) != _MAGIC:
        raise Failure(f"{file} is not a backup of groundsys")
    with file.open("rb") as content:
        if _digest(content, file.stat().st_size - _DIGEST_BYTES) != content.read():
            raise Failure(f"{file} is cut or damaged: its checksum does not match")


def restore(directory: DataDirectory, file: Path) -> None:
    """All of it or nothing, into an empty database, with all uplink held."""
    if (server := clients.look_at(directory)).tables:
        raise Failure("the database is not empty; restore into a new data directory or database")
    program = clients.program_for(server, "psql")
    unpack: list[str | Path] = [clients.reader_of(file, program), "--no-owner", "--no-privileges"]
    options = ["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with (
        tempfile.TemporaryFile() as errors,
        clients.started(program, server, options, stderr=errors, **pipes) as psql,
    ):
        source = subprocess.Popen(
            [*unpack, "--file=-", file.absolute()], stdout=subprocess.PIPE, stderr=errors
        )
        assert psql.stdin and source.stdout
        with suppress(BrokenPipeError), source, psql.stdin:
            psql.stdin.write(b"BEGIN;\n")
            for line in source.stdout:
                if line != b"SET transaction_timeout = 0;\n":  # unknown before PostgreSQL 17
                    psql.stdin.write(line)
            if source.wait() == 0:
                psql.stdin.write(_HOLD)
        if psql.wait() or source.returncode:
            raise Failure(f"{file} was not restored, and nothing has changed: {_cause(errors)}")


def _digest(content: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    content.seek(0)
    for start in range(0, size, 2**20):
        digest.update(content.read(min(2**20, size - start)))
    return digest.digest()


def _start_of(file: Path) -> bytes:
    with file.open("rb") as content:
        return content.read(len(_MAGIC))


def _cause(errors: IO[bytes]) -> str:
    errors.seek(0)
    return one_line(errors.read(400).decode(errors="replace"))
