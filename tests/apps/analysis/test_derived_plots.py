"""Long plots of derived parameters, which come from summaries."""

import pytest

from apps.telemetry.archiving import redecoding
from apps.telemetry.derived import history, summarising
from apps.telemetry.models import DerivedSummary
from apps.telemetry.queries import history as stored
from apps.telemetry.queries import parameters
from tests.mission import T0, odd, xtce

START = (T0 // 3600 - 60) * 3600


@pytest.fixture(autouse=True)
def _history(bulk, define, monkeypatch):
    """Two days with a hole. The product's spike, 77, is at no extreme of either factor."""
    monkeypatch.setattr(history, "MAX_DIRECT", 10)
    pairs = {n: [(10, 1), (1, 10)][n % 2] for n in range(288) if not 100 < n < 150}
    bulk((3, odd(*pair), START + 600 * n) for n, pair in (pairs | {201: (7, 7)}).items())
    define("Product", "Big * Real + 28")


def summarise():
    while summarising.turn():
        pass


def plot(api, points=20, **query):
    query |= {"parameter": "Product", "points": points}
    return api.get("/api/v1/satellites/1/history/", query).json()


def greatest(api):
    return max(row["value"] for row in plot(api)["results"])


def test_summaries_give_the_same_extremes_and_spare_the_inputs(api, monkeypatch):
    direct = plot(api)
    summarise()
    periods, results = [], history.results
    monkeypatch.setattr(history, "results", lambda *args: periods.append(args) or results(*args))
    for points in 20, 200:  # by hour, and by minute
        rows = plot(api, points)["results"]
        assert len(rows) <= points and {row["value"] for row in rows} == {38, 77}
        assert max(rows, key=lambda row: row["value"]) in direct["results"]
    assert periods == []
    spike = max(rows, key=lambda row: row["value"])["time"]
    assert 77 in [row["value"] for row in plot(api, end=spike)["results"]]
    before = spike.replace(":30:00", ":29:59")  # a summary that reaches past the end is not used
    assert {row["value"] for row in plot(api, end=before)["results"]} == {38}


def test_a_late_packet_a_new_expression_and_decoding_again_outdate_them(mission, api):
    summarise()
    count = DerivedSummary.objects.count()
    mission.packet(3, odd(9, 9), at=START + 600 * 120)  # in the hole
    assert (greatest(api), DerivedSummary.objects.count()) == (109, count - 1)
    summarise()
    assert (greatest(api), DerivedSummary.objects.count()) == (109, count + 2)
    address = f"/api/v1/derived/{mission.get('derived/')[0]['id']}/"
    api.patch(address, {"expression": "Big * Real"})
    assert greatest(api) == 81
    summarise()
    assert DerivedSummary.objects.count() == count + 2
    mission.assign(xtce().replace('"APID" value="3"', '"APID" value="4"'))
    api.post("/api/v1/redecodings/", {"satellite": 1})
    redecoding.turn()
    assert plot(api)["results"] == []


def test_a_packet_that_comes_while_they_are_made_is_not_lost(mission, api, monkeypatch):
    made = summarising._summaries

    def overtaken(*args):
        rows = list(made(*args))
        mission.packet(3, odd(9, 9), at=START + 60)
        return rows

    with monkeypatch.context() as patch:
        patch.setattr(summarising, "_summaries", overtaken)
        summarising.turn()
    assert not DerivedSummary.objects.exists()
    summarise()
    assert greatest(api) == 109


def test_a_plot_that_would_take_too_long_says_that_it_is_partial(api, monkeypatch):
    monkeypatch.setattr(parameters, "PLOT_PATIENCE_S", -1)
    monkeypatch.setattr(stored, "CHUNK", 20)
    assert plot(api)["partial"] is True
    summarise()
    assert (plot(api)["partial"], greatest(api)) == (False, 77)
