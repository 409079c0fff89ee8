"""The engine against the simulator, losing its memory again and again."""

from collections import Counter
from random import Random

import pytest

from apps.commanding.drafts import Content, Options, single
from apps.commanding.services import submit
from apps.fleet.services import save_link
from apps.traffic.link.transport import ReceivedDatagram
from apps.traffic.models import Batch, Uplink
from groundsys.protocol.short_message import Kind
from groundsys.simulator.channel import ChannelSettings
from groundsys.simulator.interaction import InteractionSystem
from groundsys.simulator.satellite import Schedule
from groundsys.simulator.space import Scenario


@pytest.mark.parametrize("seed", [1, 2])
def test_crashes_and_a_lossy_hop_lose_and_repeat_nothing(loop, link, satellite, user, seed):
    save_link(None, link.id, {"heartbeat_s": 60})
    random = Random(seed)
    channel = ChannelSettings(loss=0.1, duplication=0.1)
    scenario = Scenario((1,), seed, channel=channel, schedule=Schedule(0, 0))
    system = InteractionSystem(scenario, loop.now())
    ups, downs = ([random.randbytes(random.randint(4, 300)) for _ in range(8)] for _ in range(2))
    for up, down in zip(ups, downs, strict=True):
        submit(
            user("operator"),
            single(satellite, Content(payload=up), Options(urgent=random.random() < 0.3)),
        )
        system.satellites[1].downlink(Kind.TELEMETRY, down, loop.now())

    inbound, restarts = [], 0
    while Uplink.objects.filter(ended_at=None) or system.satellites[1].station.sender.open:
        now = loop.now()
        inbound += system.step(now)
        arrivals = [
            ReceivedDatagram(raw, "", True, now) for raw in inbound if random.random() > 0.05
        ]
        departures, inbound = loop.engine.turn(arrivals).departures, []
        if random.random() < 0.2:
            loop.restart()
            restarts += 1
            departures = departures if random.random() < 0.5 else []  # committed, never sent
        for raw, *_ in departures:
            inbound += system.on_datagram(raw, now) if random.random() > 0.05 else []
        next_at = now if inbound else min(system.next_deadline(), loop.engine.next_deadline())
        loop.ahead += max(0, next_at - loop.now())

    assert restarts > 20
    assert Counter(system.satellites[1].uplinks) == Counter(ups)
    assert set(Uplink.objects.filter(kind="uplink").values_list("state")) == {("received",)}
    stored = Batch.objects.filter(kind="telemetry").values_list("payload", flat=True)
    assert Counter(stored) == Counter(downs)
