"""The downlink loss includes the batches of which no packet arrived."""

import pytest

from apps.fleet.models import SatelliteStatus
from tests import wire


@pytest.mark.parametrize("is_reloaded", [False, True])
@pytest.mark.parametrize(
    ("numbers", "interval_s", "expected_loss"),
    [
        pytest.param([0, 2, 3, 7], 10, 4 / 8, id="gaps"),
        pytest.param([61, 62, 1], 10, 2 / 5, id="gap at the wrap"),
        pytest.param([0, 3, 1, 2, 4], 10, 0, id="reordered"),
        pytest.param([0, 2, 1], 150, 1 / 4, id="retried"),
        pytest.param([39, 40, 0, 1], 100, 0, id="reset"),
    ],
)
def test_missing_batch_numbers_count_as_loss(loop, numbers, interval_s, expected_loss, is_reloaded):
    for number in numbers:
        if is_reloaded:
            loop.restart()
        loop.down(wire.packet(number, 1, 1, b"x", wanted=False), after=interval_s)
    assert SatelliteStatus.objects.get().down_loss == pytest.approx(expected_loss, abs=0.01)
