"""Files of the race's packets through `groundsys import`, and plots of a large archive."""

import os
import resource
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from urllib.parse import urlencode

import psutil

from groundsys.common.times import iso
from groundsys.runtime.errors import Failure

from . import costs, race_mission
from .client import Client
from .costs import Costs
from .installation import Installation
from .plotting import POINTS

PIECE = 2**18
# The spans of the plots, as shares of the whole archive.
SHARES = 1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0001
PLOTTED = "Battery_Voltage"


def for_race(options: Namespace, installation: Installation) -> Costs:
    count = options.import_packets
    with installation.fleet(1, xtce=race_mission.dictionary()):
        return costs.medians(
            [import_packets(installation, count, n * count) for n in range(options.runs)]
        )


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    total = options.stored_packets
    with installation.fleet(1, xtce=race_mission.dictionary()):
        for count, first in (total // 30, 0), (total - total // 30, total // 30):
            rate, _, disk_bytes, memory_mb = import_packets(installation, count, first)
            spent = f"in {memory_mb:,.0f} MB of memory; {disk_bytes:.1f} bytes each on the disk"
            yield f"{count:,} space packets at {rate:,.0f}/s, {spent}"
    client, slowest = Client(installation.web_port, "viewer"), 0.0
    _plot(client, 0, 2)  # the dictionary is read once
    for share in SHARES:
        span = max(round(share * total), 2)
        seconds = max(_plot(client, (total - span) * n // 4, span) for n in range(5))
        slowest = max(slowest, seconds)
        yield f"A plot of {span:,} space packets: {seconds:.2f} s"
    yield f"The slowest plot of {total:,} stored space packets took {slowest:.2f} s"


def import_packets(installation: Installation, count: int, first: int) -> Costs:
    """From the start of the command to its end. The memory is the command's own, at its peak."""
    from django.db.models import Sum

    from apps.telemetry.models import Block

    with (path := installation.path / "pass.bin").open("wb") as file:
        for start in range(0, count, PIECE):
            file.write(race_mission.packets(min(PIECE, count - start), first + start))
        os.fsync(file.fileno())
    disk_bytes, cpu_s = installation.disk_bytes(), installation.cpu_s() + _children_cpu_s()
    command = [sys.executable, "-P", "-m", "groundsys", "import", "--satellite=1", str(path)]
    environment = os.environ | {"GROUNDSYS_DATA_DIR": str(installation.path)}
    began, memory_mb = time.perf_counter(), 0.0
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
        while process.returncode is None:
            with suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired):
                memory_mb = max(memory_mb, costs.memory_mb(process.pid))
                process.wait(0.1)
            process.poll()
    seconds = time.perf_counter() - began
    cpu_s = installation.cpu_s() + _children_cpu_s() - cpu_s
    path.unlink()
    decoded = Block.objects.filter(problem="", layout__isnull=False).aggregate(sum=Sum("count"))
    if process.returncode or decoded["sum"] != first + count:
        raise Failure("space packets are missing from the archive")
    disk_bytes = installation.disk_bytes() - disk_bytes
    return Costs(count / seconds, 10**6 * cpu_s / count, disk_bytes / count, memory_mb)


def _children_cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _plot(client: Client, first: int, span: int) -> float:
    start, end = (race_mission.FIRST_AT + timedelta(seconds=n) for n in (first, first + span - 1))
    query = urlencode(
        {"parameter": PLOTTED, "points": POINTS, "start": iso(start), "end": iso(end)}
    )
    began = time.perf_counter()
    plot = client.call("GET", f"satellites/1/history/?{query}")
    seconds = time.perf_counter() - began
    if len(plot["results"]) < min(span, POINTS // 4):
        raise Failure("a plot has too few points")
    return seconds
