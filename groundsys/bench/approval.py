"""From an operator's approval of a request to its first datagram, on an idle link."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median
from typing import Any

from groundsys.protocol.segments import MessageType
from groundsys.runtime.errors import Failure
from groundsys.simulator.demo import SCIENCE

from .client import Client
from .installation import Installation
from .load import SATELLITE, TYPE, Load

PATIENCE_S = 60


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    admin = Client(installation.web_port, "admin")
    scientist = Client(installation.web_port, "scientist")
    target, delays = {"target_name": "a", "ra": 270, "dec": 66}, []
    with installation.fleet(options.satellites, decoded=True) as load:
        # Each sample has a satellite of its own, so that none waits behind another.
        for number in range(1, min(30, options.satellites) + 1):
            admin.call("PATCH", f"satellites/{number}/science/", too_command=SCIENCE["too_command"])
            id = scientist.call("POST", "too/", satellite=number, **target)["id"]
            time.sleep(0.3)
            approve = partial(admin.call, "POST", f"too/{id}/approve/")
            delays.append(until_first_datagram(load, number, approve)[0])
            admin.call("POST", f"too/{id}/cancel/")
    yield f"To the first datagram: {median(delays):.0f} ms (median), {max(delays):.0f} (longest)"


def until_first_datagram(load: Load, satellite: int, call: Callable[[], Any]) -> tuple[float, Any]:
    """The milliseconds from the start of the call, and what it returns."""
    with ThreadPoolExecutor(1) as pool:
        began = time.perf_counter()
        answer = pool.submit(call)
        while not _is_for(load.socket.recv(200), satellite):
            if time.perf_counter() - began > PATIENCE_S:
                raise Failure(f"no command left for satellite {satellite}: {answer.result()}")
        return 1000 * (time.perf_counter() - began), answer.result()


def _is_for(raw: bytes, satellite: int) -> bool:
    return raw[TYPE] == MessageType.UPLINK and int.from_bytes(raw[SATELLITE]) == satellite
