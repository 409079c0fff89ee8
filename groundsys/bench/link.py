"""Messages acknowledged after their commit, beside the least that any program must do for that."""

import multiprocessing
import select
import socket
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.synchronize import Event
from typing import Any

import psycopg
from django.db import connection

from groundsys.runtime.errors import Failure

from . import traffic
from .installation import Installation
from .load import Load, Result, acknowledgement

# The overload is this many times the flat-out rate.
OVERLOAD = 2
START_TIMEOUT_S = 120


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    yield f"Offered {options.rate:,}/s: {_run(options, installation, options.rate)[1]}"
    flat_out, text = _run(options, installation, None)
    yield f"Flat out: {text}"
    overloaded, text = _run(options, installation, rate := round(OVERLOAD * flat_out))
    yield f"Offered {rate:,}/s: {text}; {overloaded / flat_out:.0%} of flat out"
    with installation.fleet(1):
        bare = _baseline(options)
    yield f"Bare grouped INSERT: {bare.per_s:,.0f}/s; we reach {flat_out / bare.per_s:.0%}"


def _run(options: Namespace, installation: Installation, rate: int | None) -> tuple[float, str]:
    """Returns the messages a second, and all that was measured."""
    from apps.fleet.models import LinkStatus
    from apps.traffic.models import Message

    with installation.fleet(options.satellites) as load:
        result = load.run(traffic.mixed, options.seconds, rate)
    stored = Message.objects.filter(type=1).count()
    if stored < len(result.delays):
        raise Failure("acknowledged messages are missing from the database")
    drops = LinkStatus.objects.get().kernel_drops
    return result.per_s, f"{result}; {stored:,} stored, {drops:,} dropped by the kernel"


def _baseline(options: Namespace) -> Result:
    with socket.socket(type=socket.SOCK_DGRAM) as ours, socket.socket(type=ours.type) as theirs:
        server = Load(theirs, ("", 0), 0).socket  # for its large buffer
        load = Load(ours, server.getsockname(), options.satellites)
        where = connection.connection.info.dsn
        context = multiprocessing.get_context("spawn")
        ready = context.Event()
        bare = context.Process(target=_serve, args=[server, where, ready], daemon=True)
        bare.start()
        try:
            if not ready.wait(START_TIMEOUT_S):
                raise Failure(f"the baseline server did not start within {START_TIMEOUT_S} s")
            load.run(traffic.mixed, 1, 10)  # warm-up
            return load.run(traffic.mixed, options.seconds / 2)
        finally:
            bare.kill()


def _serve(sock: socket.socket, where: str, ready: Event) -> None:
    sock.setblocking(False)
    with psycopg.connect(where, autocommit=True) as database:
        database.execute("CREATE TABLE bare (id bigserial PRIMARY KEY, raw bytea)")
        ready.set()
        while select.select([sock], [], [], 10)[0]:
            arrivals: list[tuple[bytes, Any]] = []
            with suppress(BlockingIOError):
                while len(arrivals) < 2000:
                    arrivals.append(sock.recvfrom(200))
            raws = [raw for raw, _ in arrivals]
            database.execute("INSERT INTO bare (raw) SELECT unnest(%b::bytea[])", [raws])
            for raw, address in arrivals:
                sock.sendto(acknowledgement(raw), address)
