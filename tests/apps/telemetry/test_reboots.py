"""A count that begins again, and a clock that goes back."""

import time

import pytest

from apps.telemetry.archiving import redecoding
from tests.mission import EPOCH


def on_board(ago_s=0):
    return time.time() - EPOCH - ago_s


def gaps(mission):
    return [(gap["first"], gap["missing"]) for gap in mission.get("gaps/")]


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([9000, 1, 2], []),
        ([9000, 100, 101], []),
        ([16_380, 2], [(16_381, 5)]),
        ([16_000, 200], [(16_001, 583)]),
        ([0, 1, 2, 3, 0, 2], [(1, 1)]),
    ],
)
def test_a_restart_is_no_gap_but_a_wrap_may_hold_one(mission, counts, expected):
    for count in counts:
        mission.volts(28, count=count)
    assert gaps(mission) == expected


@pytest.mark.parametrize("counts", [(500, 501, 502), (9000, 0, 1), (1, 0, 1)])
@pytest.mark.parametrize("back_s", [1200, None])
def test_the_values_from_a_clock_that_went_back_are_the_latest(mission, counts, back_s):
    mission.volts(28, count=counts[0] - 1, at=on_board(10))
    mission.volts(28, count=counts[0], at=on_board(5))
    for n, count in enumerate(counts[1:], 1):
        mission.volts(21, count=count, at=on_board(back_s) if back_s else n)
    assert mission.latest("Volts")["value"] == 21
    assert mission.alarms("kind", "state") == [("clock", "raised"), ("limit", "raised")]
    assert "clock that has gone back" in mission.get("records/")[0]["reason"]
    mission.volts(27, count=counts[-1] + 1, at=on_board())
    assert mission.latest("Volts")["value"] == 27
    assert mission.alarms("kind", "state")[0] == ("clock", "recovered")
    mission.api.post("/api/v1/redecodings/", {"satellite": 1})
    redecoding.turn()
    assert mission.history()[-2:] == [28, 28]


def test_packets_from_the_recorder_are_no_clock_fault(mission):
    long_ago = on_board(3000)
    for count, at in (0, long_ago), (5, on_board(20)), (3, long_ago + 9), (6, on_board(10)):
        mission.volts(28, count=count, at=at)
    mission.volts(28, count=4000, at=on_board(5))
    mission.volts(28, count=0, at=long_ago)
    mission.volts(20, count=2000, at=on_board(1000))
    mission.volts(20, count=2001, at=on_board(990))
    assert mission.latest("Volts")["value"] == 28 and ("clock",) not in mission.alarms("kind")
