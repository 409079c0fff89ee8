"""The whole ground believes only what is true, and the test that shows it can fail."""

import os
from collections import Counter

import pytest

from apps.commanding import conditions, restored, verifier_monitors, versions
from apps.commanding.models import Command
from apps.telemetry.archiving import clock
from apps.traffic import services as traffic
from apps.traffic.link import forwarding, message_times
from groundsys.protocol import repeats, space_packet
from groundsys.protocol.joins import JoinVerifier
from groundsys.protocol.receiver import Receiver
from groundsys.protocol.resets import ResetDetector
from groundsys.protocol.sender import Sender
from tests.truth import episodes
from tests.truth.world import World

SCALE = int(os.environ.get("GROUNDSYS_TRUTH_SCALE", "1"))
SEED = int(os.environ.get("GROUNDSYS_TRUTH_SEED", "1"))


@pytest.fixture
def make_world(user, monkeypatch):
    worlds = []

    def make(seed, has_second_link):
        worlds.append(world := World(seed, user("operator"), monkeypatch, has_second_link))
        world.wait(1)
        return world

    yield make
    for world in worlds:
        world.close()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(SEED, SEED + SCALE))
@pytest.mark.parametrize("links", [1, 2])
def test_the_ground_believes_only_what_is_true(make_world, links, seed):
    world = make_world(seed, links == 2)
    every = episodes.ON_ONE_LINK if links == 1 else episodes.ON_TWO_LINKS
    for episode in world.random.sample(every, len(every)):
        episode(world)
        assert list(world.complaints()) == [], episode.__name__
    # A ground that refused everything would have no complaints either.
    for _ in range(3):
        world.craft.safe = True
        episodes.samples(world, 2)
        world.command("Nominal_Mode")
        episodes.samples(world, 6)
    assert Counter(command.state for command in Command.objects.all())["executed"] >= 2
    assert list(world.complaints()) == []


def nothing(*_, **__):
    return None


def no_effects(*_):
    return []


def without_the_delay(self, batch, now, usual=Sender._past_onboard_hold):
    return usual(self, batch, now - self.timing.delay_s)


def never_waiting(self, packet, at, now, may_wait, usual=Receiver._place):
    return usual(self, packet, at, now, False)


def of_any_age(satellite, names, _, usual=conditions.present):
    return usual(satellite, names, 10**9)


def by_the_time_on_board_alone(satellite, names, age_s, usual=conditions.present):
    return usual(satellite, names, age_s)._replace(rivals=[])


BY_ARRIVAL = [(message_times, "dated", nothing)]
# These safeguards would flag or split the batches that a backlog fault must join.
NO_JOIN_CHECKS = [(JoinVerifier, "is_ambiguous", nothing), (ResetDetector, "check_batch", nothing)]
NO_CLOCK = [(clock, "follow", lambda satellite, memory, kind, is_next, at, received_at: at)]
# For each fault: its episode, what is taken out, and a part of the complaint that must follow.
FAULTS = {
    "a backlog is joined by arrival": (episodes.backlog, BY_ARRIVAL + NO_JOIN_CHECKS, "never sent"),
    "a backlog is joined before it has all come": (
        episodes.backlog,
        [(Receiver, "_place", never_waiting), *NO_JOIN_CHECKS],
        "never sent",
    ),
    "an outage splits a batch": (episodes.long_outage, BY_ARRIVAL, "never delivered"),
    "an old sample verifies a command": (episodes.old_sample, BY_ARRIVAL, "executed, and never"),
    "an old receipt confirms a command": (episodes.old_receipt, BY_ARRIVAL, "received, and never"),
    "a clock that went back hides new values": (episodes.clock_step, NO_CLOCK, "latest voltage"),
    "a contradicted value meets a constraint": (
        episodes.clock_step,
        [*NO_CLOCK, (conditions, "present", by_the_time_on_board_alone)],
        "a command left on 2",
    ),
    "an old value meets a constraint": (
        episodes.silence,
        [(conditions, "present", of_any_age)],
        "a command left on 2",
    ),
    "a restart is a gap": (
        episodes.restarted_count,
        [(space_packet, "is_restart", lambda latest, count: count == 0)],
        "a gap has",
    ),
    "a new batch is taken for repeats": (
        episodes.same_opening,
        [(repeats, "note", nothing)],
        "never delivered",
    ),
    "resends go on after a reset": (
        episodes.reboot_before_the_resend,
        [(Sender, "on_counter_reset", no_effects)],
        "ran twice",
    ),
    "the hold on board ignores the delay": (
        episodes.short_memory,
        [(Sender, "_past_onboard_hold", without_the_delay)],
        "ran twice",
    ),
    "another command's count verifies": (
        episodes.refusals,
        [(verifier_monitors, "find_concurrent_commands", no_effects)],
        "executed, and never",
    ),
    "the old opcode leaves": (
        episodes.new_dictionary,
        [(versions, "difference", nothing)],
        "another dictionary",
    ),
    "a restored command cannot have run": (
        episodes.restore,
        [(traffic, "follow_restore", nothing), (restored, "follow_restore", nothing)],
        "cancelled, and has run",
    ),
    "a restore uses a batch number again": (
        episodes.restore,
        [(traffic, "follow_restore", nothing), (restored, "follow_restore", nothing)],
        "received, and never",
    ),
    "the other link's messages are rejected": (
        episodes.two_links,
        [(forwarding, "guests_of", lambda link_id: {})],
        "never delivered",
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("fault", FAULTS)
def test_it_catches_each_fault_when_its_mend_is_taken_out(make_world, monkeypatch, fault):
    episode, patches, expected = FAULTS[fault]
    for patch in patches:
        monkeypatch.setattr(*patch)
    world = make_world(1, episode is episodes.two_links)
    for _ in range(8):
        episode(world)
        if any(expected in complaint for complaint in world.complaints()):
            return
    pytest.fail(f"only these complaints: {list(world.complaints())}")
