"""The whole system as `groundsys up` runs it."""

import http.client
import logging.config
import multiprocessing
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace

import django
from django.core.exceptions import ValidationError
from django.db import OperationalError, connection

from groundsys.locks import Lock

from . import forking, logs, postgres, processes, service_urls, valkey
from .database_tls import describe_connection_error
from .datadir import DataDirectory, InUse
from .errors import Failure
from .processes import EVERYWHERE, bracketed
from .supervisor import START_TIMEOUT_S, Supervisor, end_with_parent


class System:
    """The web process and the workers of one installation, as `groundsys up` runs them."""

    def __init__(self, directory: DataDirectory, supervisor: Supervisor, host: str, port: int):
        self.directory = directory
        self.supervisor = supervisor
        self.host = host
        self.port = port

    @property
    def url(self) -> str:
        return f"http://{bracketed(EVERYWHERE.get(self.host, self.host))}:{self.port}/"

    def prepare_database[Result](self, function: Callable[[], Result]) -> Result:
        """Migrate the database and call `function`, in a child process. Return its result.

        The supervisor must not load Django's settings, or it could not fork the other processes.
        """
        logging.config.dictConfig(logs.configuration())
        forking.prepare()
        context = multiprocessing.get_context("fork")
        with ProcessPoolExecutor(1, context, end_with_parent, (signal.SIGKILL,)) as pool:
            return pool.submit(_call_with_django, self.directory, function).result()

    def start_processes(self, task_workers: int = 1) -> None:
        children = [processes.child(kind, self.host, self.port) for kind in processes.KINDS]
        tasks = children[processes.KINDS.index("tasks")]
        children += [replace(tasks, name=f"tasks-{n}") for n in range(2, task_workers + 1)]
        is_forked = forking.prepare()
        self.supervisor.start(
            *(replace(child, is_forked=is_forked) for child in children),
            ready=lambda: health(self.host, self.port) == 200,
        )

    def announce_and_watch(self, lines: list[str]) -> None:
        print(*lines, "Ctrl-C stops everything.", sep="\n", flush=True)
        self.supervisor.watch()


def _call_with_django[Result](directory: DataDirectory, function: Callable[[], Result]) -> Result:
    set_up_django(directory)
    with closing(connection):
        return function()


def health(host: str, port: int) -> int | None:
    """The status of /healthz, if it answers."""
    client = http.client.HTTPConnection(EVERYWHERE.get(host, host), port, timeout=8)
    with closing(client), suppress(OSError, http.client.HTTPException):
        client.request("GET", "/healthz", headers={"Host": "localhost"})
        return client.getresponse().status
    return None


@contextmanager
def running(directory: DataDirectory, host: str, port: int) -> Iterator[System]:
    """Start the services. On leaving, by a signal too, stop everything."""
    with directory.locked(), Supervisor(directory) as supervisor:
        supervisor.stop_on_signals()
        check_port(host, port)
        if not os.environ.get("REDIS_URL"):
            valkey.start(supervisor, directory)
        elif problem := valkey.problem(service_urls.redis(directory)):
            raise Failure(f"cannot use the Redis of REDIS_URL: {problem}")
        if not os.environ.get("DATABASE_URL"):
            postgres.start(supervisor, directory)
        _point_at(directory)
        yield System(directory, supervisor, host, port)


@contextmanager
def postgres_running(directory: DataDirectory) -> Iterator[None]:
    """Run the embedded PostgreSQL during the block, unless it runs already or is not used."""
    give_up_at = time.monotonic() + START_TIMEOUT_S
    with ExitStack() as stack:
        while not os.environ.get("DATABASE_URL"):
            try:
                stack.enter_context(directory.locked())
            except InUse:
                if postgres.is_ready(directory):
                    break
                if time.monotonic() > give_up_at:
                    raise
                time.sleep(0.2)
            else:
                postgres.start(stack.enter_context(Supervisor(directory)), directory)
                break
        yield


@contextmanager
def database(directory: DataDirectory) -> Iterator[None]:
    """Django with a migrated database, whether or not the system is running."""
    with postgres_running(directory):
        set_up_django(directory)
        with closing(connection):
            try:
                yield
            except ValidationError as error:
                raise Failure(" ".join(error.messages)) from None


def _point_at(directory: DataDirectory) -> None:
    os.environ["GROUNDSYS_DATA_DIR"] = str(directory.path)
    os.environ["DJANGO_SETTINGS_MODULE"] = "groundsys.settings"


def set_up_django(directory: DataDirectory) -> None:
    """Set Django up, and migrate the database."""
    from django.core.management import call_command
    from django.db.migrations.loader import MigrationLoader

    _point_at(directory)
    django.setup()
    try:
        connection.ensure_connection()
    except OperationalError as error:
        raise Failure(describe_connection_error(error)) from None
    with closing(connection), connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s, 0)", [Lock.MIGRATION.value])
        loader = MigrationLoader(connection)
        if loader.applied_migrations.keys() - loader.disk_migrations.keys():
            raise Failure("a later version of groundsys has used this database; upgrade this one")
        if pending := loader.disk_migrations.keys() - loader.applied_migrations.keys():
            if sys.stderr.isatty():
                print("Preparing the database. This can take half a minute.", file=sys.stderr)
            call_command("migrate", verbosity=0, skip_checks=True)
        from apps.system import upgrading

        upgrading.finish(has_migrated=bool(pending))


def check_port(host: str, port: int) -> None:
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        socket.create_server((host, port), family=family).close()
    except socket.gaierror, UnicodeError:
        raise Failure(f"--host {host!r} is not an address or a known name") from None
    except OSError as error:
        raise Failure(
            f"cannot listen on {host} port {port}: {os.strerror(error.errno or 0)}; "
            "choose another with --port or --host"
        ) from None
