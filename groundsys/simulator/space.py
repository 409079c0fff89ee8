"""The satellites and the path to them through BeiDou. It has no socket or clock."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any

from groundsys.protocol.datagram import GROUND_SYSTEM_ID, INTERACTION_SYSTEM_ID, Layout
from groundsys.protocol.timing import LinkTiming, SatelliteTiming

from .channel import Channel, ChannelSettings
from .mischief import Untidiness, mischief_for
from .satellite import Satellite, Schedule
from .security import Keys, Security
from .truth import Truth

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scenario:
    """All the settings of one simulation: its satellites, link, channel, keys and seed."""

    satellites: tuple[int, ...] = (1, 2, 3)
    seed: int = 1
    local_id: int = INTERACTION_SYSTEM_ID
    peer_id: int = GROUND_SYSTEM_ID
    layout: Layout = field(default_factory=Layout)
    link: LinkTiming = field(default_factory=LinkTiming)
    timing: SatelliteTiming = field(default_factory=SatelliteTiming)
    channel: ChannelSettings = field(default_factory=ChannelSettings)
    schedule: Schedule = field(default_factory=Schedule)
    keys: Keys = field(default_factory=Keys)
    untidiness: Untidiness = field(default_factory=Untidiness)
    keeps_truth: bool = False
    has_second_link: bool = False
    orbits: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)  # as OMM fields


class Space:
    """The simulated satellites, together with the BeiDou channels to and from them."""

    def __init__(self, scenario: Scenario, now: float) -> None:
        self.scenario = scenario
        seed, channel, timing = scenario.seed, scenario.channel, scenario.timing
        self.up = Channel(channel, channel.delays.up, Random(f"{seed} up"), now)
        self.down = Channel(channel, channel.delays.down, Random(f"{seed} down"), now)
        self.satellites = {
            n: Satellite(
                n,
                timing,
                scenario.schedule,
                Random(f"{seed} {n}"),
                now,
                Security(n, scenario.keys),
                Truth() if scenario.keeps_truth else None,
            )
            for n in scenario.satellites
        }
        for number, satellite in self.satellites.items():
            satellite.computer.orbit = scenario.orbits.get(number)
        self.mischief = [
            one
            for n, satellite in self.satellites.items()
            for one in mischief_for(satellite, scenario.untidiness, Random(f"{seed} {n} ill"), now)
        ]

    def fly(self, now: float) -> list[tuple[int, bytes]]:
        """Advance to `now`. Returns the short messages that reach the ground, by satellite."""
        for one in self.mischief:
            one.step(now)
        for number, raw in self.up.take_arrivals(now):
            if satellite := self.satellites.get(number):
                for payload in satellite.on_message(raw, now):
                    logger.info("satellite %d received an uplink of %d bytes", number, len(payload))
                self._pass_on(satellite, now)
        for satellite in self.satellites.values():
            if satellite.wake_at <= now and (sent := satellite.step(now)):
                self.down.send(satellite.number, sent, now)
        return self.down.take_arrivals(now)

    def next_deadline(self) -> float:
        return min(
            self.up.next_deadline(),
            self.down.next_deadline(),
            *(one.due_at for one in self.mischief),
            *(satellite.wake_at for satellite in self.satellites.values()),
        )

    def _pass_on(self, first: Satellite, now: float) -> None:
        """Over links between the satellites, which lose nothing."""
        while first.to_pass_on:
            members, payload = first.to_pass_on.popleft()
            for number in members.intersection(self.satellites) - {first.number}:
                self.satellites[number].on_signed(payload, now)
