"""Months of untidy traffic, on a simulated clock. GROUNDSYS_TRUTH_SCALE makes the runs longer."""

import os
from collections import Counter

import pytest

from groundsys.protocol.timing import LinkTiming, SatelliteTiming
from groundsys.simulator.channel import ChannelSettings
from groundsys.simulator.mischief import Untidiness
from groundsys.simulator.satellite import Schedule
from groundsys.simulator.space import Scenario
from tests.truth.link_world import LinkWorld

pytestmark = pytest.mark.long

SCALE = float(os.environ.get("GROUNDSYS_TRUTH_SCALE", "1"))
SEED = int(os.environ.get("GROUNDSYS_TRUTH_SEED", "1"))


def world(telemetry_s, heartbeat_s, untidiness, pace="thrifty", **traffic):
    scenario = Scenario(
        (1,),
        SEED,
        link=LinkTiming(heartbeat_s=heartbeat_s),
        channel=ChannelSettings(duplication=0.02),
        schedule=Schedule(telemetry_s, 10 * telemetry_s),
        untidiness=untidiness,
        keeps_truth=True,
    )
    return LinkWorld(scenario, SatelliteTiming(pace=pace), **traffic)


RUNS = {
    "months": (
        2000,
        lambda: world(
            3600,
            3600,
            Untidiness(reboot_s=60_000, backlog_every_s=90_000, backlog_s=40_000),
            command_s=30_000,
        ),
    ),
    "a counter that wraps within the hold": (
        25,
        lambda: world(120, 60, Untidiness(backlog_every_s=5000), command_s=1800, stream_s=20),
    ),
    "frequent reboots at the fast pace": (
        40,
        lambda: world(
            60, 60, Untidiness(reboot_s=1500, backlog_every_s=9000), "fast", command_s=1200
        ),
    ),
    "undeclared reboots": (
        15,
        lambda: world(
            60, 60, Untidiness(reboot_s=900), command_s=600, stream_s=60, declared_share=0
        ),
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_ground_believes_only_what_is_true(name):
    hours, make = RUNS[name]
    (run := make()).run(hours * SCALE)
    assert list(run.complaints()) == []
    # A ground that did nothing would have no complaints either.
    states = Counter(batch.state for _, batch in run.commands)
    assert states["received"] > 0.6 * states.total() > 50
    assert len(run.delivered) > 0.75 * len(run.satellite.truth.downlinks) > 1000
    # Nor would one that flagged everything.
    flagged_count = len(run.get_flagged_batches())
    assert flagged_count < 0.04 * len(run.delivered)
    print(
        f"{name}: {len(run.satellite.truth.reboots)} reboots, {states.total()} commands, "
        f"{len(run.delivered)} complete batches, {flagged_count} flagged, "
        f"undetectable: {dict(run.undetectable)}"
    )
