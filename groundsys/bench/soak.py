"""The memory of all processes through a long run, with every kind of work going on."""

from argparse import Namespace
from collections.abc import Iterator
from datetime import UTC, datetime

from groundsys.simulator.demo import nominal_orbit

from . import dashboards, pages, traffic
from .client import Client
from .installation import Installation

RATE = 1000
STEPS = 15


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    admin, sizes = Client(installation.web_port, "admin"), []
    steps = min(STEPS, options.soak_seconds)
    with (
        installation.fleet(options.satellites, decoded=True) as load,
        dashboards.watching(installation.web_port),
    ):
        orbit = nominal_orbit(1, datetime.now(UTC)).decode()
        admin.call("PUT", "satellites/1/orbit/", elements=orbit)
        for _ in range(steps):
            load.run(traffic.mission, options.soak_seconds / steps, RATE)
            admin.call("POST", "too/validate/", satellite=1, target_name="a", ra=270, dec=66)
            for path in pages.PATHS:
                admin.fetch(path.format(n=1))
            sizes.append(installation.memory_mb())
    yield f"PSS in MB, in {steps} steps: {' '.join(f'{size:.0f}' for size in sizes)}"
