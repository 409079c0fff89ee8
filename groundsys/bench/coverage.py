"""One satellite's coverage for a day, at steps of 60 s."""

import time
from argparse import Namespace
from collections.abc import Iterator
from datetime import UTC, datetime

from groundsys.astro import constellation, orbits
from groundsys.astro.coverage import Assumptions, coverage
from groundsys.simulator.demo import nominal_orbit


def measure(options: Namespace) -> Iterator[str]:
    [elements] = orbits.read(nominal_orbit(1, now := datetime.now(UTC)))
    began = time.perf_counter()
    coverage(elements, constellation.nominal(), now, 24, Assumptions()).summary()
    yield f"One satellite for one day: {time.perf_counter() - began:.3f} s"
