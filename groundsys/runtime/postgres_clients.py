"""Finds and starts pg_dump, pg_restore and psql, as safely connected as groundsys itself is.

The bundled programs have no TLS, and pg_dump cannot read a server newer than itself.
"""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psycopg
from psycopg.conninfo import make_conninfo

from . import programs, service_urls
from .database_tls import describe_connection_error
from .datadir import DataDirectory
from .errors import Failure, one_line

_TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
_USES_GSS = "SELECT encrypted FROM pg_stat_gssapi WHERE pid = pg_backend_pid()"


class Server(NamedTuple):
    """A database that has answered, with the parameters by which a program reaches it alike."""

    parameters: dict[str, Any]
    version: int
    is_encrypted: bool
    tables: list[str]


def look_at(directory: DataDirectory) -> Server:
    parameters = service_urls.libpq_parameters(directory)
    parameters.setdefault("connect_timeout", 5)
    try:
        with psycopg.connect(**parameters) as connection:
            info, uses_tls = connection.info, connection.pgconn.ssl_in_use
            uses_gss = connection.execute(_USES_GSS).fetchone() == (True,)
            mode = next(one.val for one in connection.pgconn.info if one.keyword == b"sslmode")
            if not uses_tls:
                parameters["sslmode"] = "disable"
            elif mode in (b"allow", b"prefer"):  # under which a program may fall back to clear text
                parameters["sslmode"] = "require"
            if uses_gss:
                parameters["gssencmode"] = "require"
            # Of several hosts, the one that was looked at.
            parameters |= {"host": info.host, "hostaddr": info.hostaddr or None, "port": info.port}
            tables = [name for (name,) in connection.execute(_TABLES)]
            return Server(parameters, info.server_version // 10_000, uses_tls or uses_gss, tables)
    except psycopg.Error as error:
        raise Failure(describe_connection_error(error)) from None


def program_for(server: Server, name: str) -> Path:
    """Return the bundled pg_dump or psql if it can serve `server`, else an installed one.

    The bundled pg_dump comes first because every installation can read its archives.
    """
    minimum_version = server.version if name == "pg_dump" else 1
    if not server.is_encrypted and minimum_version <= programs.BUNDLED_POSTGRES_VERSION:
        return programs.get_bundled_postgres_directory() / name
    for path in _find_installed_clients(name):
        if programs.get_major_version(path) >= minimum_version:
            return path
    lack = "cannot encrypt its connection" if server.is_encrypted else "is too old for this server"
    raise Failure(
        f"the bundled {name} {lack}, and the PATH has none that fits; "
        f"install PostgreSQL's client programs, of version {server.version} or later"
    )


def reader_of(file: Path, psql: Path) -> Path:
    """A pg_restore that can read this archive. That of `psql` comes first: they surely agree."""
    bundled = programs.get_bundled_postgres_directory() / "pg_restore"
    others = bundled, *_find_installed_clients("pg_restore")
    cause = ""
    for path in psql.with_name("pg_restore"), *others:
        with suppress(OSError):
            listed = subprocess.run([path, "--list", file.absolute()], capture_output=True)
            if listed.returncode == 0:
                return path
            cause = one_line(listed.stderr.decode(errors="replace"))
    raise Failure(
        f"no pg_restore here can read {file} ({cause}); "
        "put one on the PATH that is as new as the pg_dump which wrote it"
    )


@contextmanager
def started(
    program: Path, server: Server, options: list[str], **pipes: Any
) -> Iterator[subprocess.Popen[bytes]]:
    """No secret goes on its command line, which any user can read."""
    parameters, environment = dict(server.parameters), dict(os.environ)
    if password := parameters.pop("password", None):
        environment["PGPASSWORD"] = str(password)
    with tempfile.NamedTemporaryFile("w") as services:
        if password := parameters.pop("sslpassword", None):  # libpq has no variable for this one
            print(f"[groundsys]\nsslpassword={password}", file=services, flush=True)
            environment["PGSERVICEFILE"], parameters["service"] = services.name, "groundsys"
        options = [*options, "--no-password", f"--dbname={make_conninfo(**parameters)}"]
        with subprocess.Popen([program, *options], env=environment, **pipes) as process:
            yield process


def _find_installed_clients(name: str) -> list[Path]:
    bundled = programs.get_bundled_postgres_directory() / name
    return [path for path in programs.find_installed_programs(name) if path != bundled]
