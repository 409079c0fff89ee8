from random import Random
from statistics import mean

import pytest

from groundsys.protocol import datagram
from groundsys.protocol.datagram import Layout
from groundsys.protocol.segments import Acknowledgement, Heartbeat, UplinkMessage
from groundsys.protocol.short_message import Kind, Packet
from groundsys.simulator.channel import PRESETS, Channel, ChannelSettings, Delay
from groundsys.simulator.interaction import InteractionSystem
from groundsys.simulator.satellite import Schedule
from groundsys.simulator.space import Scenario
from tests.wire import packet

START = 1_800_000_000


def carried(count, gap=1, **settings):
    """Which of `count` numbered messages arrive, in order of arrival."""
    channel = Channel(ChannelSettings(**settings), Delay(0.1, 0.3, 0.5), Random(1), 0)
    for n in range(count):
        channel.send(1, n.to_bytes(2), n * gap)
    return [int.from_bytes(raw) for _, raw in channel.take_arrivals(1e9)]


def from_ground(segment):
    return datagram.encode(0xAAAA, 0x0101, START, [segment], Layout())


def test_loss_and_duplication_follow_their_shares():
    assert len(carried(10_000, loss=0.05)) == pytest.approx(9500, abs=80)
    assert len(carried(10_000, loss=0, duplication=0.1)) == pytest.approx(11_000, abs=100)


def test_reordering_overtakes_and_loses_nothing():
    arrived = carried(200, gap=0.3, loss=0, reordering=0.5)
    assert arrived != sorted(arrived) == list(range(200))


def test_outages_and_the_terminals_interval():
    assert carried(10, loss=0, outage_every_s=5, outage_s=2) == [0, 1, 2, 5, 6, 7]
    assert carried(10, loss=0, terminal_interval_s=3) == [0, 3, 6, 9]


@pytest.mark.parametrize(
    ("preset", "up", "down"),
    [
        ("plain", (4.93, 5.8), (6.73, 7.4)),
        ("masked", (6.24, 6.9), (9.14, 9.8)),
        ("masked-relayed", (8.67, 9.4), (10.57, 11.6)),
        ("global", (20, 60), (20, 60)),
    ],
)
def test_presets_have_the_published_mean_and_maximum(preset, up, down):
    random = Random(1)
    for delay, (average, most) in zip(PRESETS[preset], (up, down), strict=True):
        draws = [delay.draw(random) for _ in range(20_000)]
        assert mean(draws) == pytest.approx(average, rel=0.02)
        assert most * 0.9 < max(draws) <= most


def test_the_seed_decides_everything():
    def run(seed):
        system = InteractionSystem(Scenario(seed=seed), START)
        system.on_datagram(from_ground(Heartbeat()), START)
        return [raw for now in range(START, START + 170) for raw in system.step(now)]

    assert run(1) == run(1) != run(2)


def test_a_retried_uplink_is_acknowledged_again_but_relayed_once():
    scenario = Scenario(channel=ChannelSettings(PRESETS["fast"], loss=0), schedule=Schedule(0, 0))
    system = InteractionSystem(scenario, START)
    raw = from_ground(UplinkMessage(3, 1, 42, 9, Packet(Kind.UPLINK, 9, 1, 0, b"go").encode()))
    for _ in range(2):
        answer = datagram.decode(system.on_datagram(raw, START)[-1], Layout())
        assert answer.groups[0].segment == Acknowledgement(3, raw[4:11], 2)
    system.step(START + 1)
    assert (system.up.counts, list(system.satellites[1].uplinks)) == ({"carried": 1}, [b"go"])


def test_the_second_packet_is_lost_once_even_where_batches_interleave():
    settings = ChannelSettings(lose_second_packet_of=1)
    channel = Channel(settings, settings.delays.down, Random(1), 0)
    for batch in 1, 2, 1, 2:
        channel.send(1, packet(batch, 3, 2, b"x"), 0)
    assert channel.counts == {"lost": 2, "carried": 2}
