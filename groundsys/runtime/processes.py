"""The five kinds of process, and how each shows that it is alive."""

import os
import socket
import sys
from datetime import datetime, timedelta
from typing import NamedTuple

from .supervisor import Child

KINDS = ("link", "web", "tasks", "deliveries", "beat")
# All but an idle web process speak to PostgreSQL every second or two.
SILENCE = timedelta(seconds=10)
EVERYWHERE = {"0.0.0.0": "127.0.0.1", "::": "::1"}

_CONNECTED = """
    SELECT application_name, min(backend_start), max(state_change), now() FROM pg_stat_activity
    WHERE datname = current_database() AND application_name LIKE 'groundsys % %@%' GROUP BY 1
"""


class Process(NamedTuple):
    """One process of the installation, with when it last showed that it was alive."""

    kind: str
    pid: int
    host: str
    since: datetime
    active_at: datetime
    alive: bool


def child(kind: str, host: str, port: int) -> Child:
    """`host` and `port` are for the web process."""
    python, environment = [sys.executable, "-P", "-m"], {"GROUNDSYS_PROCESS": kind}
    environment["CELERY_SKIP_CHECKS"] = "1"  # which would load every page's code into each worker
    celery = [*python, "celery", "--quiet", "--app=groundsys.celery"]
    environment["MALLOC_ARENA_MAX"] = "2"  # or each thread keeps freed memory of its own
    if kind == "web":
        command = [*python, "uvicorn", "groundsys.asgi:application", f"--host={host}"]
        command += [f"--port={port}", "--log-level=warning", "--lifespan=off"]
        command += ["--timeout-graceful-shutdown=2", "--ws-max-size=4096", "--no-server-header"]
        command += ["--http=groundsys.web.timeouts:TimeoutProtocol"]
        if not any(map(os.environ.get, ["GROUNDSYS_ALLOWED_HOSTS", "GROUNDSYS_PUBLIC_URL"])):
            environment["GROUNDSYS_ALLOWED_HOSTS"] = "*" if host in EVERYWHERE else bracketed(host)
    elif kind == "beat":
        # The sweeps are frequent and safe to repeat, so their schedule needs no file.
        command = [*celery, "beat", "--scheduler=groundsys.runtime.beat:Scheduler"]
    else:
        command = [*celery, "worker", "--pool=solo", f"--hostname={kind}@%h"]
        command += ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        command += [] if kind == "tasks" else [f"--queues={kind}"]
        command += ["--links"] if kind == "link" else []
    return Child(kind, command, environment)


def bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def this_host() -> str:
    # PostgreSQL keeps 63 ASCII characters of a connection's name.
    return socket.gethostname().encode("ascii", "replace").decode()[:32]


def connection_name() -> str:
    kind = os.environ.get("GROUNDSYS_PROCESS", "command")
    return f"groundsys {kind} {os.getpid()}@{this_host()}"


def connected() -> list[Process]:
    """Every process of this installation, on whichever host, as PostgreSQL sees it."""
    from django.db import connection

    with connection.cursor() as cursor:
        cursor.execute(_CONNECTED)
        rows = cursor.fetchall()
    found = []
    for name, since, active_at, now in rows:
        _, kind, where = name.split(" ", 2)
        pid, _, host = where.partition("@")
        if kind in KINDS and pid.isdigit() and active_at:
            alive = kind == "web" or now - active_at < SILENCE
            found.append(Process(kind, int(pid), host, since, active_at, alive))
    return sorted(found, key=lambda process: (KINDS.index(process.kind), process[1:3]))
