import csv
import io
from datetime import UTC, datetime

import pytest
from django.db import transaction

from apps.fleet.models import Satellite
from apps.telemetry.archiving import archive, intake, summaries
from apps.telemetry.models import ArchivedRecord, Gap, Summary
from apps.telemetry.queries import history
from tests.dictionaries import cadu, space_packet
from tests.mission import EPOCH, T0, odd

pytestmark = pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")


def iso(seconds):
    return datetime.fromtimestamp(EPOCH + seconds, UTC).isoformat().replace("+00:00", "Z")


def test_a_value_has_its_unit_level_version_and_on_board_time(mission):
    mission.volts(25, at=T0 + 0.5)
    found = mission.latest("Volts")
    assert (found["raw"], found["value"], found["unit"], found["level"]) == (50, 25, "V", "warning")
    assert (found["time"], found["dictionary"]) == (iso(T0 + 0.5), mission.dictionary)


def test_each_batch_is_decoded_once(mission):
    mission.volts(28)
    assert intake.turn() == 0 and mission.history() == [28]


def test_late_data_takes_its_place_and_does_not_replace_the_latest(mission):
    for volts, at in (27, T0), (29, T0 + 120), (28, T0 + 60):
        mission.volts(volts, at=at)
    assert mission.history() == [29, 28, 27] and mission.latest("Volts")["value"] == 29
    assert mission.history(start=iso(T0 + 60), end=iso(T0 + 60)) == [28]
    mission.packet(3, odd(), at=T0 + 30)
    assert mission.latest("APID")["value"] == 1


def test_a_clock_far_ahead_cannot_pin_the_latest_value(mission):
    mission.volts(27, at=2**32 - 1)
    mission.set(time_parameter="-")
    mission.volts(28)
    assert mission.latest("Volts")["value"] == 28
    assert [record["problem"] for record in mission.get("records/")] == ["", "clock"]


def test_bad_packets_are_kept_flagged_and_counted_and_hold_up_nothing(mission, pages_as):
    damaged = cadu(1, 0, T0, b"\x38\0")[:-1] + b"?"
    for payload in damaged, cadu(9, 0, T0, b"x"), cadu(1, 0, T0, b"x"), b"noise":
        mission.send(payload, decode=False)
    mission.volts(28)
    flagged = mission.get("records/", satellite=1, flagged="true")[::-1]
    assert [record["problem"] for record in flagged] == ["crc", "unknown", "short", "framing"]
    assert flagged[0]["raw"] == damaged.hex() and "APID = 9" in flagged[1]["reason"]
    assert mission.history() == [28]
    assert "flagged with a problem: 4" in pages_as("viewer").get("/satellites/1/values/").text


def test_a_batch_on_which_decoding_fails_is_set_aside(mission, monkeypatch):
    unframe = archive.unframe
    monkeypatch.setattr(archive, "unframe", lambda p, *r: 1 / 0 if p == b"bad" else unframe(p, *r))
    mission.volts(27, decode=False)
    mission.send(b"bad", decode=False)
    mission.volts(28)
    assert mission.history() == [28, 27]
    assert [record["raw"] for record in mission.get("records/", problem="internal")] == ["626164"]


def test_awkward_values_come_back_exactly(mission, pages_as):
    mission.packet(3, odd(2**64 - 1, float("nan"), b"a\0b"))
    big, real, text = map(mission.latest, ("Big", "Real", "Text"))
    assert (big["value"], text["value"]) == (2**64 - 1, "a\0b")
    assert (real["raw"], real["value"], real["level"]) == ("NaN", None, "invalid")
    page = pages_as("viewer").get("/satellites/1/values/").text
    assert "18446744073709551615" in page and "a\\x00b" in page


def test_several_space_packets_in_one_batch_keep_their_order(mission):
    mission.set(downlink_framing="ccsds")
    mission.send(b"".join(space_packet(1, n, bytes(6) + bytes([54 + 2 * n, 0])) for n in range(3)))
    assert mission.history() == [29, 28, 27] and mission.latest("Volts")["value"] == 29
    seen, url = [], "/api/v1/satellites/1/history/?parameter=Volts&limit=1"
    while url:
        page = mission.api.get(url).json()
        seen, url = [*seen, page["results"][0]["value"]], page["next"]
    assert seen == [29, 28, 27]


def test_segments_are_joined_across_batches_in_any_order_and_over_the_wrap(mission):
    data = odd(7, 1.5, b"joined")
    mission.packet(3, data[20:], count=1, flags=2)
    mission.packet(3, data[:10], count=16383, flags=1, at=T0 - 5)
    assert mission.history("Text") == []
    mission.packet(3, data[10:20], count=0, flags=0)
    assert mission.history("Text") == ["joined"] and mission.latest("Big")["time"] == iso(T0 - 5)


def test_a_segment_left_over_before_a_restart_joins_nothing(mission):
    mission.packet(3, odd(1, text=b"old")[4:], count=1, flags=2)
    mission.packet(3, odd(), count=80)
    Gap.objects.all().delete()  # as if all between had come
    new = odd(2**40, text=b"new")
    mission.packet(3, new[:4], count=0, flags=1)
    mission.packet(3, new[4:], count=1, flags=2)
    assert mission.history("Big") == [2**40, 0]


def gaps(mission):
    return sorted((gap["first"], gap["last"]) for gap in mission.get("gaps/", satellite=1))


@pytest.mark.parametrize(
    "counts, expected",
    [
        ([16382, 16383, 0, 1], []),
        ([16381, 2], [(16382, 1)]),
        ([16381, 2, 0], [(1, 1), (16382, 16383)]),
        ([1, 3, 2, 2, 4], []),
        ([1, 200, 100, 201], [(2, 99), (101, 199)]),
        ([12_000, 0, 1, 3], [(2, 2)]),
        ([5000, 1, 2], []),
        ([5000, 4000, 4001, 5001], []),
        ([4500, 5000, 4000, 4501, 5002], [(4502, 4999), (5001, 5001)]),
    ],
)
def test_gaps_in_the_count(mission, counts, expected):
    for count in counts:
        mission.volts(28, count=count)
    assert gaps(mission) == expected


def test_csv_streams_oldest_first_and_text_stays_text(mission):
    for text in b'=1+1,"x"', "电池\r\n".encode():
        mission.packet(3, odd(real=-1.5, text=text))

    def rows(name):
        response = mission.api.get(
            "/api/v1/satellites/1/history/", {"parameter": name, "format": "csv"}
        )
        assert response.is_async and "attachment" in response["Content-Disposition"]
        content = b"".join(response)
        assert content.startswith(b"\xef\xbb\xbftime,value,") and content.endswith(b"\r\n")
        return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))

    assert [row["value"] for row in rows("Text")] == ['\'=1+1,"x"', "电池\\r\\n"]
    assert [(row["time"], row["value"]) for row in rows("Real")] == [
        (iso(T0), "-1.5"),
        (iso(T0 + 60), "-1.5"),
    ]


def test_a_reduction_keeps_its_spikes_with_summaries_and_without(mission, monkeypatch):
    monkeypatch.setattr(history, "CHUNK", 700)
    id, start = Satellite.objects.get().id, T0 - 60 * 6000

    def store(samples):
        with transaction.atomic():
            work = archive.Archive([id], live=False)
            for minute, volts in samples:
                payload = cadu(1, 0, start + 60 * minute, bytes([2 * volts, 0]))
                work.add(archive.Payload(0, id, EPOCH + T0, payload))
            work.write()

    def extremes(**query):
        values = mission.history(points=20, **query)
        assert 10 <= len(values) <= 20
        return sorted(set(values) - {27, 28})

    store((n, {1234: 99, 4321: 1}.get(n, 27 + n % 2)) for n in range(6000))
    assert extremes() == [1, 99]
    monkeypatch.setattr(history, "MAX_DIRECT", 100)
    while summaries.refresh():
        pass
    assert not Summary.objects.filter(stale=True).exists()
    assert extremes() == [1, 99]
    assert extremes(start=iso(start + 60 * 1234 + 1)) == [1]
    store([(3000.5, 77)])
    assert extremes() == [1, 77, 99] and ArchivedRecord.objects.count() == 6001


@pytest.mark.parametrize(
    "query, field",
    [
        ({}, "parameter"),
        ({"parameter": "Nothing"}, "parameter"),
        ({"parameter": "Volts.x"}, "parameter"),
        ({"parameter": "Volts", "points": 1}, "points"),
        ({"parameter": "Volts", "start": "2026-01-01"}, "start"),
        ({"parameter": "Volts", "start": iso(2), "end": iso(1)}, "start"),
        ({"parameter": "Volts", "cursor": "x"}, "cursor"),
        ({"parameter": "Volts", "strat": iso(1), "format": "csv"}, "strat"),
    ],
)
def test_a_bad_query_names_its_field(mission, query, field):
    response = mission.api.get("/api/v1/satellites/1/history/", query)
    assert (response.status_code, list(response.json())) == (400, [field])


def test_a_payload_that_plainly_has_another_framing_says_which(mission):
    framed = cadu(1, 0, T0, bytes([56, 0]))
    packet = framed[6:-2]
    mission.set(downlink_framing="raw")
    for payload in framed, packet * 3, packet, packet + b"\xff" * 9:
        mission.send(payload)
    assert [record["reason"][:31] for record in reversed(mission.get("records/"))] == [
        "it fits downlink_framing=cadu; ",
        "it fits downlink_framing=ccsds;",
        "",
        "9 of its 23 bytes are left over",
    ]


@pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")
def test_a_history_csv_has_ten_columns_without_imports(mission):
    mission.volts(28)
    response = mission.api.get("/api/v1/satellites/1/history/?parameter=Volts&format=csv")
    header, row = csv.reader(b"".join(response).decode("utf-8-sig").splitlines())
    assert (len(header), header[8:], row[8:]) == (
        10,
        ["way", "time_is_assumed"],
        ["message", "False"],
    )
