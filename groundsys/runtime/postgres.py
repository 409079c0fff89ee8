"""Initialises and starts the embedded PostgreSQL."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg

from .datadir import DataDirectory
from .disk_reserve import compute_max_wal_size
from .errors import Failure, one_line
from .programs import BUNDLED_POSTGRES_VERSION, find_postgres_directory
from .supervisor import Child, Supervisor

NAME = "groundsys"
PORT = 5432  # only names the socket
NOBODY = 65534

# PostgreSQL refuses to run as root, yet must reach folders that only root may enter. Each way
# is a command prefix and the owner that the files need; neither loosens a permission.
_WAYS_FROM_ROOT = (
    (["unshare", f"--map-user={NOBODY}", f"--map-group={NOBODY}"], 0),
    (
        # For containers that forbid user namespaces.
        [
            "setpriv",
            f"--reuid={NOBODY}",
            f"--regid={NOBODY}",
            "--clear-groups",
            "--securebits=+no_setuid_fixup",
            "--inh-caps=+dac_override",
            "--ambient-caps=+dac_override",
            "--pdeathsig=keep",
        ],
        NOBODY,
    ),
)


def start(supervisor: Supervisor, directory: DataDirectory) -> None:
    data = directory.folder("postgres") / "data"
    version = int((data / "PG_VERSION").read_text()) if data.exists() else BUNDLED_POSTGRES_VERSION
    if (program_directory := find_postgres_directory(version)) is None:
        raise Failure(
            f"{data} was made by PostgreSQL {version}, which is not installed; "
            "install that version from Debian or conda-forge"
        )
    server = program_directory / "postgres"
    prefix, owner = _unprivileged(data.parent, server)
    if not data.exists():
        _initialise(data, [*prefix, program_directory / "initdb"], owner)
    if data.stat().st_uid != owner:
        for path in *data.rglob("*"), data:
            os.chown(path, owner, -1)
    for lock in data / "postmaster.pid", directory.sockets / f".s.PGSQL.{PORT}.lock":
        _clear_if_stale(lock, data)
    settings = {
        "port": PORT,
        "listen_addresses": "",
        "unix_socket_directories": directory.sockets,
        "max_wal_size": compute_max_wal_size(data),
        "jit": "off",
    }
    child = Child(
        "postgres",
        [*prefix, server, "-D", data, *(f"--{k}={v}" for k, v in settings.items())],
        log=directory.folder("logs") / "postgres.log",
        stop_signal=signal.SIGINT,
        stop_wait_s=60,
        orphan_signal=signal.SIGINT,
    )
    supervisor.start(child, ready=lambda: is_ready(directory, create=True))


def is_ready(directory: DataDirectory, create: bool = False) -> bool:
    try:
        with psycopg.connect(
            host=str(directory.sockets), port=PORT, user=NAME, dbname="postgres", autocommit=True
        ) as connection:
            if connection.execute("SELECT FROM pg_database WHERE datname = %s", [NAME]).rowcount:
                return True
            if create:
                connection.execute(f"CREATE DATABASE {NAME}")
            return create
    except psycopg.OperationalError:
        return False


def _clear_if_stale(lock: Path, data: Path) -> None:
    """After a power loss another process may have the old id, and PostgreSQL would not start."""
    with suppress(OSError, ValueError, psutil.Error):
        holder = psutil.Process(int(lock.read_text().partition("\n")[0]))
        if str(data) not in holder.cmdline():
            lock.unlink()


def _unprivileged(directory: Path, server: Path) -> tuple[list[str], int]:
    if os.geteuid() != 0:
        return [], os.geteuid()
    for prefix, owner in _WAYS_FROM_ROOT:
        probe = [*prefix, "test", "-w", str(directory), "-a", "-x", str(server)]
        with suppress(FileNotFoundError):
            if subprocess.run(probe, capture_output=True).returncode == 0:
                return prefix, owner
    raise Failure(
        "PostgreSQL will not run as root, and neither unshare nor setpriv works here; "
        "run groundsys as an ordinary user, or set DATABASE_URL"
    )


def _initialise(data: Path, initdb_command: list[str | Path], owner: int) -> None:
    # Built aside, so that an interrupted first start leaves no half-made database.
    draft = data.with_name("new")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700)
    os.chown(draft, owner, -1)
    # Trust is safe: the only way in is a socket in a folder that only this user may enter.
    options = ["--auth=trust", "--encoding=UTF8", "--locale=C", "--locale-provider=builtin"]
    options += ["--builtin-locale=C.UTF-8", f"--username={NAME}", f"--pgdata={draft}"]
    result = subprocess.run(
        [*initdb_command, *options],
        capture_output=True,
        text=True,
        errors="replace",
        start_new_session=True,
    )
    if result.returncode:
        raise Failure(f"cannot create the database: {one_line(result.stderr)}")
    draft.rename(data)
