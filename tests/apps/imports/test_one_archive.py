"""Imported packets and those of short messages are read as one archive."""

import csv
import io
import time
from random import Random

import numpy as np
import pytest

from apps.fleet.models import Satellite
from apps.telemetry.archiving import redecoding
from apps.telemetry.derived import summarising
from apps.telemetry.importing import late_gaps
from apps.telemetry.models import Block, DerivedSummary, Gap, Health, Import
from apps.telemetry.queries.history import History
from apps.telemetry.queries.present import present
from apps.telemetry.queries.recent import recent
from groundsys.common.times import iso, moment
from tests.dictionaries import comparison, container
from tests.mission import EPOCH, T0, odd, xtce
from tests.passes import decode_again, import_file, power, timed, upload

pytestmark = pytest.mark.usefixtures("either_decoder")


def when(at):
    return iso(moment(EPOCH + at))


def samples(mission, name="Volts", fields=("value", "way"), **query):
    rows = mission.get("satellites/1/history/", parameter=name, limit=1000, **query)
    return [tuple(row[field] for field in fields) for row in reversed(rows)]


def gaps(mission):
    return sorted((gap["first"], gap["last"]) for gap in mission.get("gaps/"))


def test_imported_values_are_those_that_live_decoding_gives(mission, api):
    data = [(1, bytes([56, 0])), (1, bytes([40, 1])), (1, bytes([51, 7]))]
    data += [(3, odd(2**64 - 1, 1.5, b"caf\xc3\xa9")), (3, odd(1, float("nan"), b"\xff"))]
    for n, (apid, body) in enumerate(data):
        mission.packet(apid, body, T0 + n + 0.5, n)
    import_file(api, b"".join(timed(a, n, T0 - 99 + n, body) for n, (a, body) in enumerate(data)))
    for name in "Volts", "Mode", "Big", "Real", "Text":
        found = samples(mission, name, ("raw", "value", "unit", "level", "note"))
        assert found[: len(found) // 2] == found[len(found) // 2 :], name
    assert samples(mission, fields=["level"])[:3] == [("normal",), ("critical",), ("warning",)]


@pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")
def test_a_packet_that_came_both_ways_counts_once_whichever_came_first(mission, api):
    mission.volts(28, at=T0 + 1, count=1)
    job = import_file(api, b"".join(power(n, T0 + n, 27 + n) for n in range(4)))
    mission.volts(29, at=T0 + 2, count=2)
    assert (job["report"]["added"], job["report"]["repeats"]) == (3, 1)
    expected = [(27, "import"), (28, "message"), (29, "message"), (30, "import")]
    assert samples(mission) == samples(mission, points=100) == expected
    satellite = Satellite.objects.get()
    series = np.concatenate([one.numbers for one in History(satellite, "Volts").series()])
    assert series.tolist() == [27, 28, 29, 30]
    assert [(one.value, one.way) for one in recent(satellite, ["Volts"], 3)["Volts"]] == expected[
        1:
    ]
    export = api.get("/api/v1/satellites/1/history/?parameter=Volts&format=csv")
    rows = csv.DictReader(io.StringIO(b"".join(export).decode("utf-8-sig")))
    assert [(float(row["value"]), row["way"]) for row in rows] == expected


def test_the_latest_value_is_the_newest_of_either_way(mission, api):
    mission.volts(28, at=T0)
    import_file(api, power(50, T0 - 10, 27))
    assert mission.latest("Volts")["way"] == "message"
    import_file(api, power(60, T0 + 10, 29))
    assert (mission.latest("Volts")["value"], mission.latest("Volts")["way"]) == (29, "import")
    mission.volts(30, at=T0 + 20)
    assert mission.latest("Volts")["value"] == 30


def test_a_sample_leads_to_its_packet_and_its_file(mission, api, pages_as):
    import_file(api, power(4, T0, 28) + power(5, T0 + 1, 20), name="orbit 7.bin")
    id = mission.latest("Volts")["record"]
    record = api.get(f"/api/v1/records/{id}/").json()
    assert (record["raw"], record["batch"]) == (power(5, T0 + 1, 20).hex(), None)
    assert (record["sequence_count"], record["time"]) == (5, when(T0 + 1))
    assert {row["name"]: row["level"] for row in record["values"]}["Volts"] == "critical"
    assert "orbit 7.bin" in pages_as("viewer").get(f"/records/{id}/").text
    assert api.get(f"/api/v1/records/{id + 1}/").status_code == 404


def test_imported_data_is_reported_but_raises_no_alarm(mission, api):
    volts = [28, 25, 20, 21, 28]
    job = import_file(api, b"".join(power(n, T0 + n, v) for n, v in enumerate(volts)))
    fields = "level", "samples", "start", "end", "least", "greatest"
    assert sorted(tuple(row[name] for name in fields) for row in job["report"]["limits"]) == [
        ("critical", 2, when(T0 + 2), when(T0 + 3), 20, 21),
        ("warning", 1, when(T0 + 1), when(T0 + 1), 25, 25),
    ]
    assert mission.alarms() == []
    assert not Health.objects.filter(records__gt=0).exists()


def test_an_imported_value_can_deny_a_condition_but_never_meet_one(mission, api):
    now, satellite = T0 + 43_200, Satellite.objects.get()
    import_file(api, power(1, now - 30, 28))
    assert present(satellite, ["Volts"], 86_400).recent == {}
    mission.volts(28, at=now - 20)
    assert present(satellite, ["Volts"], 86_400).rivals == []
    import_file(api, power(3, now - 10, 21))
    assert present(satellite, ["Volts"], 86_400).rivals == [{"Volts": (42, 21)}]


def test_it_closes_the_gaps_of_its_own_time_and_undoing_opens_them(mission, api):
    for count in 10, 13, 20:
        mission.volts(28, at=T0 + count, count=count)
    a_lap_before = import_file(api, power(11, T0 - 5000) + power(12, T0 - 4999))
    assert a_lap_before["report"]["gap_packets"] == 0
    job = import_file(api, b"".join(power(n, T0 + n) for n in (11, 12, 13, 15, 16)))
    assert (job["report"]["gaps_closed"], job["report"]["gap_packets"]) == (1, 4)
    assert gaps(mission) == [(14, 14), (17, 19)]
    mission.volts(28, at=T0 + 11, count=11)
    assert api.post(f"/api/v1/imports/{job['id']}/undo/").json()["state"] == "undone"
    assert gaps(mission) == [(12, 12), (14, 14), (15, 16), (17, 19)]
    mission.volts(28, at=T0 + 12, count=12)
    assert not Gap.objects.filter(first=12).exists()


def test_undoing_one_of_several_overlapping_files_keeps_what_the_others_hold(mission, api):
    def of(counts):
        return import_file(api, b"".join(power(n, T0 + n, 30 + n) for n in counts))

    def undo(job):
        api.post(f"/api/v1/satellites/1/imports/{job['id']}/undo/")
        return [value - 30 for value, _ in samples(mission)]

    first, second, third = of(range(4)), of(range(2, 6)), of(range(3, 8))
    assert [job["report"]["repeats"] for job in (first, second, third)] == [0, 2, 3]
    assert undo(first) == [2, 3, 4, 5, 6, 7]
    report = Import.objects.get(id=second["id"]).report
    assert (report["added"], report["repeats"]) == (4, 0)
    assert undo(second) == [3, 4, 5, 6, 7]
    assert undo(third) == []
    assert not Block.objects.exists()
    assert upload(api, b"".join(power(n, T0 + n, 30 + n) for n in range(4))).status_code == 201


def test_decoding_again_takes_in_imported_packets_of_its_period_alone(mission, api):
    import_file(api, b"".join(power(n, T0 + n, 28) for n in range(4)) + timed(7, 0, T0 + 3, b"<\0"))
    newer = container("Newer", "Volts Mode", "Head", comparison("APID", 7))
    mission.assign(xtce(volts_per_count=1).replace("</ContainerSet>", f"{newer}</ContainerSet>"))
    job = decode_again(api, start=when(T0 + 2))
    assert (job["state"], job["done"], job["total"]) == ("done", 2, 2)
    assert sorted(value for value, _ in samples(mission)) == [28, 28, 56, 56, 60]


def test_an_end_just_before_now_is_an_end_and_no_end_takes_in_later_packets(mission, api):
    now = int(time.time()) - EPOCH
    import_file(api, power(1, now - 100) + power(2, now + 300))
    mission.assign(xtce(volts_per_count=1))
    decode_again(api, end=when(time.time() - EPOCH - 1))
    assert mission.history() == [28, 56]
    decode_again(api)
    assert mission.history() == [56, 56]


def test_the_batches_are_not_searched_again_for_each_block(mission, api, monkeypatch):
    for n in range(3):
        import_file(api, power(n, T0 + n))
    searches, batches = [], redecoding._batches
    monkeypatch.setattr(redecoding, "_batches", lambda job: searches.append(job) or batches(job))
    assert decode_again(api)["done"] == 3
    assert len(searches) == 2  # to count them, and to decode them


def test_a_packet_that_came_live_without_values_is_added_and_still_counts_once(mission, api):
    mission.packet(7, b"<\0", T0, 0)
    newer = container("Newer", "Volts Mode", "Head", comparison("APID", 7))
    mission.assign(xtce().replace("</ContainerSet>", f"{newer}</ContainerSet>"))
    report = import_file(api, timed(7, 0, T0, b"<\0"))["report"]
    assert (report["added"], report["repeats"], samples(mission)) == (1, 0, [(30, "import")])
    decode_again(api)
    assert samples(mission) == [(30, "message")]


def test_an_alarm_shows_its_live_value_and_the_pages_say_so(mission, api, pages_as):
    twice = {"satellite": 1, "name": "Twice", "expression": "2*Volts", "warning_low": 50}
    api.post("/api/v1/derived/", twice)
    mission.volts(23, 23)
    pages, alarm = pages_as("viewer"), mission.get("alarms/")[0]["id"]
    assert "short messages only" not in pages.get("/health/").text
    import_file(api, power(9, T0 + 500, 28))
    assert sorted(one["value"] for (one,) in mission.alarms("reading")) == [23, 46]
    for path in "/health/", "/alarms/", f"/alarms/{alarm}/", "/satellites/1/values/":
        assert "short messages only" in pages.get(path).text


@pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")
def test_every_reader_says_that_a_time_is_assumed(mission, api, pages_as):
    mission.set(time_parameter="-")
    api.post("/api/v1/derived/", {"satellite": 1, "name": "Twice", "expression": "2*Volts"})
    mission.volts(28)
    import_file(api, power(9, T0, 20) + timed(3, 0, T0, odd(7)))
    assert samples(mission, "Twice", ("value", "time_is_assumed")) == [(56, False), (40, True)]
    assert recent(Satellite.objects.get(), ["Big"], 1)["Big"][0].time_is_assumed
    for path in (
        "satellites/1/history/?parameter=Volts",
        "satellites/1/export/?parameter=Twice",
        "plot/?series=1:Volts",
    ):
        content = b"".join(api.get(f"/api/v1/{path}&format=csv")).decode("utf-8-sig")
        rows = csv.DictReader(io.StringIO(content))
        assert [row["time_is_assumed"].lower() for row in rows] == ["false", "true"], path
    for name, value in ("Volts", 28), ("Twice", 56):
        page = pages_as("viewer").get(f"/satellites/1/values/parameter/?name={name}")
        assert (page.context["latest"].sample.value, page.text.count("(assumed)")) == (value, 1)


def test_undoing_after_a_correction_brings_back_no_old_value(mission, api):
    first = import_file(api, b"".join(power(n, T0 + n) for n in range(4)))
    import_file(api, b"".join(power(n, T0 + n) for n in range(2, 6)))
    mission.assign(xtce(volts_per_count=1), epoch="2019-01-01T00:00:00Z")
    decode_again(api)
    api.post(f"/api/v1/imports/{first['id']}/undo/")
    a_year = 365 * 86_400
    assert samples(mission, fields=("time", "value")) == [
        (when(T0 + n - a_year), 56) for n in range(2, 6)
    ]


def test_packets_that_a_corrected_epoch_brings_together_count_once(mission, api):
    import_file(api, b"".join(power(n, T0 + n) for n in range(4)))
    mission.set(epoch="2019-01-01T00:00:00Z")
    import_file(api, b"".join(power(n, T0 + n) for n in range(2, 6)))
    decode_again(api)
    assert len(samples(mission)) == 6


def test_a_packet_that_live_decoding_dated_by_its_reception_counts_once(mission, api):
    mission.volts(28, at=T0 + 10**7, count=1)
    mission.volts(29, at=T0 + 43_100, count=2)
    mission.volts(30, at=5, count=3)
    report = import_file(api, power(1, T0 + 10**7, 28) + power(3, 5, 30))["report"]
    assert (report["repeats"], report["added"]) == (2, 0)


def test_a_gap_that_opens_after_the_import_is_closed_too(mission, api):
    mission.volts(28, at=T0 + 10, count=10)
    job = import_file(api, b"".join(power(n, T0 + n) for n in range(10, 48)))
    mission.volts(28, at=T0 + 50, count=50)
    while late_gaps.turn():
        pass
    assert gaps(mission) == [(48, 49)]
    assert Import.objects.get().report["gap_packets"] == 37
    api.post(f"/api/v1/imports/{job['id']}/undo/")
    assert gaps(mission) == [(11, 47), (48, 49)]


def test_each_segment_closes_its_own_count(mission, api):
    mission.packet(3, odd(), T0, 4)
    mission.packet(3, odd(), T0 + 9, 8)
    parts = [(5, odd()[:9], 1), (6, odd()[9:20], 0), (7, odd()[20:], 2)]
    import_file(api, b"".join(timed(3, n, T0 + 5, data, flags) for n, data, flags in parts))
    assert gaps(mission) == []


def test_a_sparkline_reaches_back_past_a_small_block(mission, api):
    for count in 100, 102:
        import_file(api, b"".join(power(n, T0 + n) for n in range(count)))
    assert len(recent(Satellite.objects.get(), ["Volts"], 12)["Volts"]) == 12
    assert mission.latest("Volts")["stale"]


def test_assumed_times_reach_neither_the_latest_derived_value_nor_its_alarm(mission, api):
    mission.set(time_parameter="-")
    api.post("/api/v1/derived/", {"satellite": 1, "name": "Mean", "expression": "mean(Volts, 600)"})
    limit = {"satellite": 1, "parameter": "Mean", "warning_low": 26, "reason": "low"}
    assert api.post("/api/v1/limits/", limit).status_code == 201
    for age_s in 480, 360, 240, 120, 0:  # these cover the window of the mean
        mission.volts(28, age_s=age_s)
    import_file(api, b"".join(power(100 + n, T0, 20) for n in range(50)))
    assert mission.latest("Mean")["value"] == 28
    assert set(samples(mission, fields=("value", "time_is_assumed"))) == {(28, False), (20, True)}
    mission.volts(28)
    assert mission.alarms() == []


def test_a_wrong_clock_gets_a_block_of_its_own(mission, api):
    import_file(api, power(9, 0) + b"".join(power(10 + n, T0 + n) for n in range(9)))
    assert sorted(Block.objects.values_list("count", flat=True)) == [1, 9]


def test_a_derived_parameter_follows_an_import_and_its_undoing(mission, api):
    mission.volts(28, at=T0)
    api.post("/api/v1/derived/", {"satellite": 1, "name": "Twice", "expression": "2*Volts"})

    def summarised():
        while summarising.turn():
            pass
        return sum(DerivedSummary.objects.values_list("samples", flat=True))

    assert summarised() == 1
    job = import_file(api, power(9, T0 - 9000, 30))
    assert samples(mission, "Twice") == [(60, "import"), (56, "message")]
    assert summarised() == 2
    api.post(f"/api/v1/imports/{job['id']}/undo/")
    assert summarised() == 1


@pytest.fixture
def woven(mission, api, small_blocks):
    """Two files and some short messages, whose times lie between each other's."""
    random = Random(1)
    truth = {T0 - 3000 + n: random.randint(100, 110) for n in range(3000)}
    truth |= {T0 - 2222: 255, T0 - 777: 0}
    times = list(truth)
    for part in times[0::2], times[1::2][::-1]:
        import_file(api, b"".join(power(at, at, truth[at] / 2) for at in part if at % 500))
    for at in (at for at in times if not at % 250):
        mission.volts(truth[at] / 2, at=at, count=at % 2**14)
    return [(when(at), raw) for at, raw in truth.items()]


def test_every_reader_gives_overlapping_blocks_in_the_order_of_time(mission, api, woven):
    assert Block.objects.count() > 25
    history = History(Satellite.objects.get(), "Volts")
    assert [(iso(one.time), one.raw) for one in history.oldest_first()] == woven
    numbers = np.concatenate([one.numbers for one in history.series()])
    assert (2 * numbers).tolist() == [raw for _, raw in woven]
    found, url = [], "/api/v1/satellites/1/history/?parameter=Volts&limit=700"
    while url:
        page = api.get(url).json()
        found, url = found + [(row["time"], row["raw"]) for row in page["results"]], page["next"]
    assert found == woven[::-1]
    some = samples(mission, fields=("time", "raw"), start=woven[1010][0], end=woven[1500][0])
    assert some == woven[1010:1501]


def test_a_plot_has_real_samples_over_the_whole_span_and_loses_no_spike(mission, woven):
    for first, last, points in (0, 2999, 40), (0, 2999, 2000), (700, 2300, 60), (770, 790, 10):
        period = {"start": woven[first][0], "end": woven[last][0]}
        plot = samples(mission, fields=("time", "raw"), points=points, **period)
        assert min(points // 2, 300) <= len(plot) <= points
        assert plot == sorted(set(plot))
        assert set(plot) <= set(woven[first : last + 1])
        assert {one for one in woven[first : last + 1] if one[1] in (0, 255)} <= set(plot)
