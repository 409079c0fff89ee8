"""Whether batches cross the simulated channel whole, and at what cost in packets."""

from argparse import Namespace
from collections.abc import Iterator
from random import Random

from groundsys.protocol.outgoing import Outgoing
from groundsys.protocol.short_message import DATA_BYTES, MAX_PACKETS, Kind
from groundsys.protocol.timing import SatelliteTiming
from groundsys.simulator.channel import ChannelSettings

from .air import Air


def measure(options: Namespace) -> Iterator[str]:
    settings, random = ChannelSettings(), Random(1)
    air = Air(SatelliteTiming(), SatelliteTiming(), settings, random)
    whole = packets = 0
    for _ in range(options.batches):
        payload = random.randbytes(DATA_BYTES * random.randint(1, MAX_PACKETS))
        batch = Outgoing(Kind.UPLINK, payload, blind=True)
        whole += air.carry(air.ground, batch) is not None
        packets += batch.total
    ratio = air.up.counts.total() / (packets / (1 - settings.loss))
    yield f"{whole:,} of {options.batches:,} batches whole; {ratio:.3f} times the fewest packets"
