"""The result of an import does not depend on where a file or a block ends."""

from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest

from apps.telemetry.models import Block
from tests.dictionaries import comparison, container, dictionary, integer
from tests.mission import T0, odd
from tests.passes import decode_again, import_file, power, timed

BODY = odd(7, 1.5, b"joined")


def create_segment(index, timestamp=T0):
    data = BODY[15 * index : 15 * index + 15]
    return timed(3, 2**14 - 1 + index, timestamp, data, flags=[1, 0, 2][index])


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_segments_in_consecutive_files_are_joined_in_any_order(mission, api, order):
    files = [power(n, T0 + n) + create_segment(n) for n in range(3)]
    for index in order:
        assert mission.history("Big") == []
        job = import_file(api, files[index])
    assert (mission.history("Big"), mission.history("Text")) == ([7], ["joined"])
    assert job["report"]["flagged"] == []
    api.post(f"/api/v1/imports/{job['id']}/undo/")
    assert mission.history("Big") == []


def test_segments_of_files_a_day_apart_are_not_joined(mission, api):
    import_file(api, power(0, T0) + create_segment(0) + create_segment(1))
    import_file(api, create_segment(2, T0 + 86_400) + power(1, T0 + 86_400))
    assert mission.history("Big") == []


def test_a_segment_from_the_middle_of_a_file_is_not_joined_with_another_file(mission, api):
    complete = [timed(3, count, T0, odd(count)) for count in (100, 200)]
    import_file(api, power(0, T0) + create_segment(0) + create_segment(1))
    import_file(api, complete[0] + create_segment(2) + complete[1])
    assert sorted(mission.history("Big")) == [100, 200]


def test_a_packet_with_an_assumed_time_counts_once_when_it_comes_live(mission, api):
    mission.set(time_parameter="-")
    start = datetime.now(UTC) - timedelta(days=30)
    content = b"".join(power(n, T0, 27 + n) for n in range(3))
    import_file(api, content, start=start.isoformat(), spacing_s=1)
    mission.volts(28, at=T0, count=1)
    for query in {}, {"points": 100}:
        rows = mission.get("satellites/1/history/", parameter="Volts", **query)
        samples = [(row["value"], row["way"]) for row in rows]
        assert samples == [(28, "message"), (29, "import"), (27, "import")]


@pytest.mark.parametrize(
    ("span", "expected_alarms"),
    [("", [100, 200]), ('spanOfInterestInSeconds="3"', [100, 101, 102, 200, 201, 202])],
)
def test_a_change_alarm_sees_across_files_and_blocks(
    mission, api, either_decoder, small_blocks, span, expected_alarms
):
    alarm = f"""<DefaultAlarm><ChangeAlarmRanges changeType="changePerSample" {span}>
        <CriticalRange maxInclusive="5"/></ChangeAlarmRanges></DefaultAlarm>"""
    mission.assign(
        dictionary(
            container("Head", "Bits APID Rest Code", more='abstract="true"')
            + container("Reading", "Level", "Head", comparison("APID", 1)),
            **{"Bits": 5, "APID": 11, "Rest": 32, "Code": 48},
            Level=("Integer", integer() + alarm),
        )
    )
    packets = [timed(1, n, T0 + n, bytes([n // 100 * 10])) for n in range(300)]
    import_file(api, b"".join(packets[:200]))
    import_file(api, b"".join(packets[200:]))
    assert list(Block.objects.values_list("count", flat=True)) == [100] * 3

    def get_alarm_indices():
        rows = mission.get("satellites/1/history/", parameter="Level", limit=300)
        return [n for n, row in enumerate(reversed(rows)) if row["level"] == "critical"]

    assert get_alarm_indices() == expected_alarms
    decode_again(api)
    assert get_alarm_indices() == expected_alarms
