"""From a datagram to its acknowledgement and to the dashboards, under a light load."""

import time
from argparse import Namespace
from bisect import bisect_left
from collections.abc import Iterator

from groundsys.runtime.errors import Failure

from . import dashboards, traffic
from .installation import Installation
from .load import spread

RATE = 100


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    from apps.traffic.models import Packet

    with (
        installation.fleet(options.satellites, decoded=True) as load,
        dashboards.watching(installation.web_port) as seen,
    ):
        load.run(traffic.housekeeping, 2, RATE)  # the dictionary is read once
        result = load.run(traffic.housekeeping, options.seconds, RATE)
        time.sleep(3)
    batches, delays = dict(Packet.objects.values_list("message__number", "batch")), []
    for sightings in seen:
        for number, sent_at in result.sent_at.items():
            if (first := bisect_left(sightings, (batches[number], 0))) == len(sightings):
                raise Failure("a batch never reached a dashboard")
            delays.append(sightings[first][1] - sent_at)
    yield f"Offered {RATE}/s: {result}"
    yield f"On the websockets of {len(seen)} dashboards {spread(delays)}"
