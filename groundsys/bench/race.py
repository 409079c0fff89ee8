"""The same packets through groundsys and through Yamcs, each fed as fast as it takes them."""

import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from groundsys.database.statements import execute
from groundsys.runtime.errors import Failure

from . import costs, importing, race_mission, traffic, yamcs
from .costs import Costs
from .installation import PATIENCE_S, Installation, task_workers, wait_until
from .load import Load

YAMCS = "Yamcs"
_OVERTAKEN = """
    SELECT 1 FROM (
        SELECT time, lag(time) OVER (PARTITION BY satellite_id ORDER BY id) AS before
        FROM telemetry_archivedrecord
    ) AS pairs WHERE time <= before LIMIT 1
"""


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    count, runs, columns = options.race_packets, options.runs, {}
    jars = options.yamcs or yamcs.installed_jars()
    if obstacle := yamcs.obstacle(jars):
        yield f"Yamcs does not run: {obstacle}"
    elif jars:
        columns[YAMCS] = yamcs.measure(jars, installation.path, count, runs)
    with _live_runner(options, installation, runs) as runner:
        columns["groundsys, live"] = costs.medians([runner.run() for _ in range(runs)])
    columns["imported"] = importing.for_race(options, installation)
    yield f"Medians, {runs} runs of {count:,} space packets ({options.import_packets:,} imported):"
    yield from costs.table(columns, YAMCS)


def measure_two_workers(options: Namespace, installation: Installation) -> Iterator[str]:
    with installation.another_task_worker(), _live_runner(options, installation, 1) as runner:
        before = {pid: costs.cpu_s(pid) for pid in task_workers()}
        rate = runner.run().packets_per_s
        spent = [costs.cpu_s(pid) - cpu_s for pid, cpu_s in before.items()]
    if execute(_OVERTAKEN):
        raise Failure("a satellite's space packets were not decoded in their order")
    shares = " and ".join(f"{one / sum(spent):.0%}" for one in spent)
    yield f"{rate:,.0f} space packets/s with two task workers, which used {shares} of the CPU"


class _LiveRunner:
    """Sends each packet as a short message. Each satellite has its own stretch of the packets."""

    def __init__(self, options: Namespace, installation: Installation, load: Load, runs: int):
        self._installation, self._load, self._count = installation, load, options.race_packets
        each = 1 + runs * self._count // options.satellites + 1
        packets = race_mission.split(race_mission.packets(each * options.satellites))
        self._traffic = lambda number: traffic.singly(packets[(number - 1) * each : number * each])
        self._sent = 0
        self._send(options.satellites)  # the dictionary is read once

    def run(self) -> Costs:
        """From the first datagram until the archive has the last packet."""
        installation, count = self._installation, self._count
        disk_bytes, cpu_s = installation.disk_bytes(), installation.cpu_s()
        seconds = self._send(count)
        _summarise()
        cpu_s, memory_mb = installation.cpu_s() - cpu_s, installation.memory_mb()
        disk_bytes = installation.disk_bytes() - disk_bytes
        return Costs(count / seconds, 10**6 * cpu_s / count, disk_bytes / count, memory_mb)

    def _send(self, count: int) -> float:
        """Returns the seconds until all were archived."""
        from django.db.models import Sum

        from apps.telemetry.models import Gap, Health

        def totals() -> dict[str, int]:
            return Health.objects.aggregate(all=Sum("records"), bad=Sum("flagged"))

        began, self._sent = time.monotonic(), self._sent + count
        if len(self._load.run(self._traffic, PATIENCE_S, count=count).delays) < count:
            raise Failure("not all were acknowledged; is net.core.rmem_max below 4 MiB?")
        wait_until(lambda: totals()["all"] == self._sent, "packets are missing from the archive")
        seconds = time.monotonic() - began
        if totals()["bad"] or Gap.objects.exists():
            raise Failure("the archive has flagged space packets or gaps")
        return seconds


@contextmanager
def _live_runner(
    options: Namespace, installation: Installation, runs: int
) -> Iterator[_LiveRunner]:
    with installation.fleet(options.satellites, xtce=race_mission.dictionary()) as load:
        yield _LiveRunner(options, installation, load, runs)


def _summarise() -> None:
    """The summaries for long plots are part of a packet's cost, though they are made later."""
    from apps.telemetry.models import Summary
    from groundsys.celery import app

    app.send_task("apps.telemetry.tasks.summarise")
    wait_until(lambda: not Summary.objects.filter(stale=True).exists(), "no summaries were made")
