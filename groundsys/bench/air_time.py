"""How long users wait for BeiDou at each pace, on a clock that jumps."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field
from random import Random
from statistics import quantiles

from groundsys.protocol.outgoing import Outgoing, OutgoingState
from groundsys.protocol.short_message import DATA_BYTES, Kind
from groundsys.protocol.timing import Pace, SatelliteTiming
from groundsys.simulator.channel import ChannelSettings, Delays, EvenDelay

from .air import Air

DELAY = EvenDelay(5, 32.5, 60)
BURST_PACKETS = 31
# Between trials, so that each finds the link as a quiet hour leaves it.
PAUSE_S = 1800, 3600


@dataclass
class Trials:
    """What became of some batches of one kind."""

    seconds: list[float] = field(default_factory=list)  # until each was whole at the other end
    messages: int = 0  # both ways, from each one's submission to its end
    given_up: int = 0
    idle_messages: int = 0
    idle_s: float = 0

    @property
    def waits(self) -> tuple[float, float]:
        """The median and the 95th percentile."""
        cuts = quantiles(self.seconds, n=20)
        return cuts[9], cuts[18]


def run(kind: Kind, pace: Pace, loss: float, count: int) -> Trials:
    """Urgent commands of one packet, or bursts. Only the ground has a pace."""
    random, trials = Random(1), Trials()
    settings = ChannelSettings(Delays(DELAY, DELAY), loss)
    air = Air(SatelliteTiming(pace=pace), SatelliteTiming(), settings, random)
    for _ in range(count):
        began, before = air.now, air.messages
        air.run_until(began + random.uniform(*PAUSE_S))
        trials.idle_s += air.now - began
        trials.idle_messages += air.messages - before
        began, before = air.now, air.messages
        if kind is Kind.UPLINK:
            batch, station = Outgoing(kind, random.randbytes(20), urgent=True), air.ground
        else:
            payload = random.randbytes(BURST_PACKETS * DATA_BYTES)
            batch, station = Outgoing(kind, payload, urgent=True, blind=True), air.satellite
        if (whole_at := air.carry(station, batch)) is not None:
            trials.seconds.append(whole_at - began)
        trials.messages += air.messages - before
        trials.given_up += batch.state is not OutgoingState.RECEIVED
    return trials


def measure(options: Namespace) -> Iterator[str]:
    count = options.trials
    yield f"{count:,} trials each; 5 to 60 s of delay, evenly spread; seconds as median, 95%"
    for kind, name in (Kind.UPLINK, "urgent command"), (Kind.DOWNLINK, "31-packet burst"):
        for pace in Pace:
            usual, bad = run(kind, pace, 0.05, count), run(kind, pace, 0.2, count)
            yield (
                "{:16}{:8}{:4.0f},{:4.0f} s".format(name, pace, *usual.waits)
                + f" and {usual.messages / count:4.1f} messages at 5% loss;"
                + f" {bad.given_up} given up at 20%;"
                + f" {3600 * usual.idle_messages / usual.idle_s:.0f} messages an idle hour"
            )
