"""One packet a minute, and how long its plot takes to come over HTTP."""

import time
from argparse import Namespace
from collections.abc import Iterator
from random import Random

from django.db import transaction

from groundsys.runtime.errors import Failure
from groundsys.simulator.spacecraft import Spacecraft

from .client import Client
from .installation import Installation, wait_until

TURN = 1000
SPIKE_V = 1234.5
POINTS = 3000  # the most that the page asks for


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    from apps.telemetry.models import Summary
    from groundsys.celery import app

    with installation.fleet(1, decoded=True):
        _archive(samples := 1440 * options.days)
    app.send_task("apps.telemetry.tasks.summarise")  # sooner than beat would
    # Only the last two hours may not be due yet.
    wait_until(lambda: Summary.objects.filter(stale=True).count() <= 2, "no hour was summarised")
    client, began = Client(installation.web_port, "viewer"), time.perf_counter()
    plot = client.call("GET", f"satellites/1/history/?parameter=Detector_Voltage&points={POINTS}")
    seconds, values = time.perf_counter() - began, [sample["value"] for sample in plot["results"]]
    if round(max(values), 1) != SPIKE_V:
        raise Failure("the plot has lost its spike")
    yield f"{samples:,} samples as {len(values):,} points, with their spike, in {seconds:.2f} s"


def _archive(samples: int) -> None:
    from apps.fleet.models import Satellite
    from apps.telemetry.archiving.archive import Archive, Payload

    id = Satellite.objects.get().id
    start, random = time.time() - 60 * samples, Random(1)
    craft = Spacecraft(1, random, start)
    for first in range(0, samples, TURN):
        payloads = []
        for minute in range(first, min(first + TURN, samples)):
            craft.detector_v = SPIKE_V if minute == samples // 3 else random.gauss(800, 2)
            at = start + 60 * minute
            payloads.append(Payload(0, id, at, craft.housekeeping(at)))
        with transaction.atomic():
            archive = Archive([id])
            for payload in payloads:
                archive.add(payload)
            archive.write()
