"""A throwaway installation, so that a benchmark never touches a mission's data."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import OperationalError, connection, transaction

from groundsys.runtime import processes
from groundsys.runtime.datadir import DataDirectory, default_root
from groundsys.runtime.errors import Failure
from groundsys.runtime.ports import free_tcp_port, free_udp_ports
from groundsys.runtime.supervisor import end_with_parent
from groundsys.runtime.system import set_up_django
from groundsys.simulator.demo import DICTIONARY

from . import costs
from .load import Load

PATIENCE_S = 300


class Installation:
    """A throwaway installation for a benchmark, run by `groundsys up` in other processes.

    The benchmark's own process uses its database too.
    """

    def __init__(self, path: Path) -> None:
        self.web_port = free_tcp_port()
        self.path = path
        self._dictionaries: dict[bytes, object] = {}
        self._up: subprocess.Popen[bytes] | None = None

    def start(self) -> float:
        """Returns the seconds until it was ready."""
        began = time.perf_counter()
        self._up = subprocess.Popen(
            [sys.executable, "-P", "-m", "groundsys", "up", f"--port={self.web_port}"],
            env=os.environ | {"GROUNDSYS_DATA_DIR": str(self.path)},
            stdout=subprocess.PIPE,
            preexec_fn=lambda: end_with_parent(signal.SIGTERM),
        )
        if not (self._up.stdout and self._up.stdout.readline()):
            raise Failure("the system under test did not start")
        return time.perf_counter() - began

    def close(self) -> None:
        if self._up:
            self._up.terminate()
            self._up.communicate()
            self._up = None

    @contextmanager
    def fleet(
        self, satellites: int, decoded: bool = False, xtce: bytes | None = None
    ) -> Iterator[Load]:
        """A new link and its satellites, in place of all that went before.

        They send the demo's frames if `decoded`, or bare space packets of the dictionary `xtce`.
        """
        from apps.fleet.services import save_link, save_satellite

        self._forget_traffic()
        settings: dict[str, object] = {"onboard_hold_s": 1800}
        if xtce or decoded:
            settings["dictionary"] = self._import(xtce or DICTIONARY.read_bytes())
            settings["downlink_framing"] = "ccsds" if xtce else "cadu"
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            load = Load(sock, ("127.0.0.1", free_udp_ports(1)[0]), satellites)
            ports = {"bind_port": load.ground[1], "peer_port": sock.getsockname()[1]}
            with transaction.atomic():
                # Cap and interval are lifted, so that every receipt is also sent and stored.
                link = save_link(None, None, {"name": "a", "max_messages_per_s": 10**5, **ports})
                for number in range(1, satellites + 1):
                    values = {"number": number, "name": "bench", "link": link, "interval_s": 0}
                    save_satellite(None, None, values | settings)
            load.greet()
            yield load

    def memory_mb(self) -> float:
        """The proportional set size of all its processes."""
        return costs.memory_mb(self._pid)

    def cpu_s(self) -> float:
        """The processor time of all its processes."""
        return costs.cpu_s(self._pid)

    def disk_bytes(self) -> int:
        """Of its tables and indexes.

        Events pass through their table, and over time new ones take the room of those that are
        gone. A run is too short for that, so that table is measured without them.
        """
        with connection.cursor() as cursor:
            cursor.execute("VACUUM FULL traffic_event")
            cursor.execute("SELECT pg_database_size(current_database())")
            return int(cursor.fetchone()[0])

    @contextmanager
    def another_task_worker(self) -> Iterator[None]:
        before = task_workers()
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "groundsys", "run", "tasks"],
            env=os.environ | {"GROUNDSYS_DATA_DIR": str(self.path)},
            preexec_fn=lambda: end_with_parent(signal.SIGKILL),
        ) as worker:
            try:
                wait_until(lambda: task_workers() - before, "the task worker did not start")
                yield
            finally:
                worker.kill()

    @property
    def _pid(self) -> int:
        assert self._up
        return self._up.pid

    def _import(self, xtce: bytes) -> object:
        from apps.fleet.dictionaries import import_dictionary

        if xtce not in self._dictionaries:
            file = SimpleUploadedFile("bench.xml", xtce)
            self._dictionaries[xtce] = import_dictionary(None, [file])
        return self._dictionaries[xtce]

    def _forget_traffic(self) -> None:
        tables = [
            model._meta.db_table
            for app in ("fleet", "traffic", "telemetry", "commanding", "science", "notices")
            for model in apps.get_app_config(app).get_models()
            if model._meta.managed and not model.__name__.startswith("Dictionary")
        ]

        def truncated() -> bool:
            with suppress(OperationalError), connection.cursor() as cursor:  # a deadlock
                cursor.execute("SET deadlock_timeout = '20ms'")  # so that it is we who give way
                cursor.execute(f"TRUNCATE {', '.join(tables)} CASCADE")
                cursor.execute("CHECKPOINT")
                return True
            return False

        wait_until(truncated, "the old traffic was not deleted")


def wait_until(check: Callable[[], object], failure: str) -> None:
    give_up_at = time.monotonic() + PATIENCE_S
    while not check():
        if time.monotonic() > give_up_at:
            raise Failure(failure)
        time.sleep(0.1)


def task_workers() -> set[int]:
    """Their process ids."""
    return {process.pid for process in processes.connected() if process.kind == "tasks"}


def backlog() -> int:
    """Batches that wait to be decoded."""
    from apps.traffic.models import Event, EventKind

    return Event.objects.filter(kind=EventKind.BATCH_STATE, handled=False).count()


@contextmanager
def scratch_installation() -> Iterator[Installation]:
    # Beside the real data, not in /tmp, which may be memory and so flatter every commit.
    parent = DataDirectory.locate().path if "GROUNDSYS_DATA_DIR" in os.environ else default_root()
    parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name in (
        "DATABASE_URL",
        "REDIS_URL",
        "GROUNDSYS_PUBLIC_URL",
        "GROUNDSYS_RETENTION_DAYS",
        "GROUNDSYS_IMPORT_DIR",
    ):
        os.environ.pop(name, None)
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bench-", dir=parent)))
        installation = stack.enter_context(closing(Installation(path.resolve())))
        installation.start()
        set_up_django(DataDirectory(path.resolve()))
        stack.callback(connection.close)
        yield installation
