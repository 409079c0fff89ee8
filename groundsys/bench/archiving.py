"""Telemetry from UDP to the archive, and whether decoding keeps up."""

import time
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from groundsys.runtime.errors import Failure

from . import traffic
from .installation import Installation, backlog, wait_until


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    from apps.telemetry.models import ArchivedRecord

    with installation.fleet(options.satellites, decoded=True) as load, ThreadPoolExecutor() as pool:
        load.run(traffic.housekeeping, 1, options.satellites)  # the dictionary is read once
        wait_until(lambda: not backlog(), "nothing was decoded")
        before, began = ArchivedRecord.objects.count(), time.monotonic()
        running = pool.submit(load.run, traffic.housekeeping, options.seconds, options.packet_rate)
        waiting = []
        for fifth in range(1, 6):
            time.sleep(max(0, began + options.seconds * fifth / 5 - time.monotonic()))
            waiting.append(f"{backlog():,}")
        result = running.result()
        wait_until(lambda: not backlog(), "the backlog did not end")
        seconds = time.monotonic() - began
    archived = ArchivedRecord.objects.filter(problem="").count() - before
    if archived < len(result.delays):
        raise Failure("acknowledged space packets are missing from the archive")
    yield f"Offered {options.packet_rate:,}/s: {result}"
    yield f"Archived {archived / seconds:,.0f}/s; backlog after each fifth: {'; '.join(waiting)}"
