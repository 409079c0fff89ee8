"""Invalid message times cause the fallback to arrival times, and a real backlog does not."""

from random import Random
from types import SimpleNamespace

import pytest

from apps.traffic.link.message_times import TimeWatch

LINK = SimpleNamespace(heartbeat_s=60, status=SimpleNamespace(odd_message_times=False))


def find_fallback_time(get_age, duration_s):
    """Return the first of the arrival times, 10 s apart, at which the fallback is active."""
    watch = TimeWatch()
    for arrived_at in range(0, duration_s, 10):
        watch.validate_age(LINK, arrived_at, get_age(arrived_at))
        if watch.are_odd:
            return arrived_at
    return None


@pytest.mark.parametrize(
    ("get_age", "duration_s", "expected_time"),
    [
        pytest.param(lambda _: 8 * 3600, 200, 120, id="wrong time zone"),
        pytest.param(lambda now: 5000 + now, 200, 120, id="constant time"),
        pytest.param(lambda _: None, 200, 120, id="invalid time"),
        pytest.param(lambda now: Random(now).uniform(200, 86_000), 4000, 3600, id="random time"),
        pytest.param(lambda now: 80_000 - 2 * now, 7200, None, id="backlog, oldest first"),
        pytest.param(lambda now: 200 + 4 * now, 7200, None, id="backlog, newest first"),
        pytest.param(lambda now: Random(now).uniform(200, 9000), 1800, None, id="shuffled backlog"),
    ],
)
def test_the_fallback_starts_only_for_invalid_times(get_age, duration_s, expected_time):
    assert find_fallback_time(get_age, duration_s) == expected_time


def test_a_constant_time_does_not_end_the_fallback_when_the_clock_passes_it():
    watch = TimeWatch()
    ages = [watch.validate_age(LINK, now, now % 86_400) for now in range(-500, 500, 5)]
    assert set(ages[30:]) == {None}
