"""The oracle has no complaints when the ground clock steps, and has some without the rebase."""

from contextlib import closing

import pytest

from tests.apps.truth.test_whole_ground import SCALE, SEED
from tests.truth import clock_steps
from tests.truth.clock_steps import SteppedWorld

pytestmark = pytest.mark.long


@pytest.mark.parametrize("seed", range(SEED, SEED + SCALE))
def test_the_ground_believes_only_what_is_true_across_clock_steps(user, monkeypatch, seed):
    with closing(SteppedWorld(seed, user("operator"), monkeypatch)) as world:
        world.wait(1)
        for episode in world.random.sample(clock_steps.EPISODES, len(clock_steps.EPISODES)):
            episode(world, step_s := world.choose_step())
            assert list(world.complaints()) == [], (episode.__name__, step_s)


@pytest.mark.parametrize("is_rebased", [True, False])
@pytest.mark.parametrize(
    ("episode", "step_s", "expected_complaint"),
    [
        (clock_steps.step_during_traffic, -3600, "Ping is queued"),
        (clock_steps.step_during_traffic, 86_400, "Ping is expired"),
        (clock_steps.step_during_verification, -3600, "Set_Heater is"),
        (clock_steps.step_before_resend, -400, "ran twice"),
        (clock_steps.step_before_new_values, -3600, "latest voltage"),
    ],
)
def test_the_oracle_complains_only_without_the_rebase(
    user, monkeypatch, episode, step_s, expected_complaint, is_rebased
):
    if not is_rebased:
        monkeypatch.setattr("apps.system.clock_steps.apply_clock_step", lambda *_: None)
    with closing(SteppedWorld(1, user("operator"), monkeypatch)) as world:
        world.wait(1)
        episode(world, step_s)
        complaints = list(world.complaints())
    if is_rebased:
        assert complaints == []
    else:
        assert any(expected_complaint in complaint for complaint in complaints), complaints
