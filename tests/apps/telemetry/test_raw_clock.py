"""An on-board clock that goes back while the satellite sends raw records."""

import struct

import pytest

from tests.dictionaries import container, dictionary, integer
from tests.mission import EPOCH

SINCE_2020 = "<ReferenceTime><Epoch>2020-01-01</Epoch></ReferenceTime>"
XTCE = dictionary(
    container("Record", "Time Level"),
    Time=("AbsoluteTime", f"<Encoding>{integer(32)}</Encoding>{SINCE_2020}"),
    Level=8,
)


@pytest.fixture
def send_record(mission, one_clock):
    mission.assign(XTCE, downlink_framing="raw")

    def send(level, lag_s, after_s=60):
        mission.loop.ahead += after_s
        mission.send(struct.pack(">IB", int(mission.loop.now() - EPOCH - lag_s), level))
        return mission.latest("Level")["value"]

    return send


@pytest.mark.parametrize(
    ("lag_s", "expected_levels"), [(10**8, [2, 3, 4, 5, 6]), (1200, [1, 1, 1, 5, 6])]
)
def test_values_after_a_clock_reset_become_the_latest(mission, send_record, lag_s, expected_levels):
    send_record(1, lag_s=0)
    assert [send_record(level, lag_s) for level in range(2, 7)] == expected_levels
    assert mission.alarms("kind", "state") == [("clock", "raised")]
    assert send_record(7, lag_s=0) == 7
    assert mission.alarms("kind", "state") == [("clock", "recovered")]


def test_recorder_playback_does_not_become_the_latest(mission, send_record):
    send_record(1, lag_s=0)
    assert {send_record(2, lag_s, after_s=30) for lag_s in range(3000, 2500, -60)} == {1}
    assert mission.alarms("kind") == []
