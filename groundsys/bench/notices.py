"""From a notice's arrival to the first datagram of its command, with no review."""

import json
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from statistics import median

from groundsys.common.times import iso
from groundsys.simulator import observatory
from groundsys.simulator.demo import SCIENCE, SETTINGS, nominal_orbit

from .approval import until_first_datagram
from .client import Client
from .installation import Installation

SAMPLES = 10


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    admin, fits = Client(installation.web_port, "admin"), observatory.sky_map(*observatory.CENTRE)
    given = json.loads(options.sky_map.read_bytes()) if options.sky_map else None

    def position(name: str) -> bytes:
        told = {"id": name, "trigger_time": iso(datetime.now(UTC)), "ra": 270, "dec": 66}
        return json.dumps(told).encode()

    def sky_map(name: str) -> bytes:
        alert = json.loads(observatory.alert(name, datetime.now(UTC), fits))
        alert["event"]["skymap"] = (given or alert)["event"]["skymap"]
        return json.dumps(alert).encode()

    kinds: dict[str, Callable[[str], bytes]] = {"A position": position, "A sky map": sky_map}
    samples = max(min(SAMPLES, options.satellites // 2), 1)
    with installation.fleet(max(options.satellites, 2), decoded=True) as load:
        admin.call("PATCH", f"allowances/{admin.name}/", skips_review=True, urgent=1000)
        # Each sample has a satellite of its own, so that none waits behind another.
        numbers = iter(range(1, 2 * samples + 1))
        for kind, write in kinds.items():
            delays = []
            for _ in range(samples):
                rule, content = _prepare(admin, number := next(numbers)), write(f"S{number}")
                time.sleep(0.3)
                post = partial(admin.fetch, "/api/v1/notices/", "POST", content)
                delay, answer = until_first_datagram(load, number, post)
                delays.append(delay)
                [verdict] = json.loads(answer)["verdicts"]
                admin.call("POST", f"too/{verdict['request']}/cancel/")
                admin.fetch(f"/api/v1/rules/{rule}/", "DELETE")
            spread = f"{median(delays):.0f} ms (median), {max(delays):.0f} (longest)"
            yield f"{kind}, to the first datagram: {spread}"


def _prepare(admin: Client, number: int) -> int:
    science = {"too_command": SCIENCE["too_command"], "field_radius_deg": 2, "anomaly": []}
    science["cancel_command"] = SCIENCE["cancel_command"]  # required for `load_ahead_s`
    # So that its command leaves at once, whenever the first tile comes into view.
    admin.call("PATCH", f"satellites/{number}/", time_tag_command=SETTINGS["time_tag_command"])
    admin.call("PATCH", f"satellites/{number}/science/", load_ahead_s=86_400, **science)
    orbit = nominal_orbit(1 + number % 3, datetime.now(UTC)).decode()
    admin.call("PUT", f"satellites/{number}/orbit/", elements=orbit)
    rule = {"name": "bench", "satellite": number, "enabled": True, "exposure_s": 300}
    return int(admin.call("POST", "rules/", **rule)["id"])
