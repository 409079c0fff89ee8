"""Trends: what counts as a drift, and the warning's life."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from django.utils import timezone

from apps.analysis.models import Trend
from apps.analysis.trends import swings, watching
from apps.analysis.trends.drift import WIDEST_GAP, Swing, drifts
from apps.telemetry.queries.series import Series
from groundsys.simulator.demo import nominal_orbit
from tests.mission import EPOCH, LIMITS, odd, xtce

ORBIT_S, DAY_S = 5820, 86_400
SHAPES = {
    "sine": lambda phase: np.sin(2 * np.pi * phase),
    "sawtooth": lambda phase: 2 * (phase % 1) - 1,
    "eclipse": lambda phase: np.where(phase % 1 < 0.37, -1, 1),
    "flat": lambda phase: 0 * phase,
}


def slopes(shape, random, more=lambda days: 0):
    """For a day. The true period is a little off, and the samples are noisy and may be sparse."""
    times = np.arange(0, DAY_S, random.choice([10, 60, 301, 582]))
    phases = times / (ORBIT_S * random.uniform(0.97, 1)) + random.uniform()
    numbers = SHAPES[shape](phases) + random.normal(0, 0.02, len(times)) + more(times / DAY_S)
    found = []
    for start in range(0, DAY_S - ORBIT_S, ORBIT_S):
        within = (times >= start) & (times <= start + ORBIT_S)
        part = Series(times[within] * 10**6, numbers[within], times[within])
        found.append(Swing(start + ORBIT_S / 2, *swings.extremes_of([part], start, ORBIT_S)))
    return [drift.per_s * DAY_S for drift in drifts(found)]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_swing_a_step_and_a_spike_are_no_drift_but_a_slope_is(shape):
    random = np.random.default_rng(1)
    for at in np.linspace(0.05, 0.95, 25):
        assert slopes(shape, random) == []
        assert slopes(shape, random, lambda days, at=at: 3 * (days > at)) == []
        assert slopes(shape, random, lambda days, at=at: 50 * (abs(days - at) < 0.01)) == []
        assert slopes(shape, random, lambda days: -days) == [pytest.approx(-1, rel=0.5)]


def test_a_swing_that_is_seen_only_in_passes_does_not_count():
    times = np.arange(600) * 10**6
    assert swings.extremes_of([Series(times, times * 1.0, times)], 0, ORBIT_S)[2] > WIDEST_GAP


@pytest.fixture
def drifting(mission, bulk, define):
    """`Level` swings by 1 each way and rises by 2 a day. Its peaks are now at 11."""
    now = timezone.now().timestamp() - EPOCH
    ages = np.arange(1.1 * DAY_S, 0, -200)
    numbers = 10 + np.sin(ages * 2 * np.pi / 5803) - 2 * ages / DAY_S
    bulk((3, odd(real=number), now - age) for age, number in zip(ages, numbers, strict=True))
    elements = nominal_orbit(1, timezone.now()).decode()
    mission.api.put("/api/v1/satellites/1/orbit/", {"elements": elements})
    return define("Level", "Real", unit="K", warning_high=15, critical_high=30)


def look(mission):
    Trend.objects.update(due_at=timezone.now())
    while watching.turn():
        pass
    return mission.get("trends/")[0]


def watch(api, parameter="Level", **more):
    return api.post("/api/v1/trends/", {"satellite": 1, "parameter": parameter, **more}).json()


def test_it_is_off_until_asked_for_and_warns_only_within_its_horizon(mission, api, drifting):
    assert (watching.turn(), mission.alarms()) == (False, [])
    address = f"/api/v1/trends/{watch(api, horizon_s=DAY_S)['id']}/"
    trend = look(mission)
    assert (trend["state"], trend["limit"], mission.alarms()) == ("drifting", 15, [])
    assert trend["rate_per_day"] == pytest.approx(2, rel=0.05)
    left = datetime.fromisoformat(trend["reaches_at"]) - timezone.now()
    assert abs(left - timedelta(days=2)) < timedelta(hours=4)
    for days, state in (3, "raised"), (1.6, "raised"), (1, "recovered"):
        api.patch(address, {"horizon_s": round(days * DAY_S)})
        look(mission)
        assert mission.alarms("kind", "parameter", "state") == [("trend", "Level", state)]
    assert mission.get("alarms/")[0]["text"].startswith("Level reaches 15 K at about 20")


def test_its_warning_outlasts_a_silence_and_ends_with_it(mission, api, drifting, monkeypatch):
    address = f"/api/v1/trends/{watch(api)['id']}/"
    assert look(mission)["state"] == "warning"
    later = timezone.now() + timedelta(days=2)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert look(mission)["reason"] == "Only 0 swings have enough samples, and 8 are needed."
    assert mission.alarms() == [("warning", "raised")]
    api.delete(address)
    assert mission.alarms() == [("warning", "recovered")]


def test_it_follows_its_parameter_and_reads_in_pieces(mission, api, drifting, monkeypatch):
    monkeypatch.setattr(watching, "PATIENCE_S", -1)
    assert watch(api)["reason"] == "Its history is being read."
    assert look(mission)["state"] == "warning"
    derived = f"/api/v1/derived/{drifting['id']}/"
    api.patch(derived, {"expression": "Real + 6"})  # past the warning limit, so the next counts
    assert [look(mission)[name] for name in ("state", "limit")] == ["drifting", 30]
    api.patch(derived, {"expression": "Real * 0"})
    assert look(mission)["state"] == "steady"
    api.delete(derived)
    assert "has no parameter Level" in look(mission)["reason"]


def test_refusals(mission, api):
    assert "single number" in watch(api, "Mode")["parameter"][0]
    assert "no limit" in watch(api, "Real")["parameter"][0]
    assert "no stored orbit" in watch(api, "Volts")["period_s"][0]
    assert "between 691200 s and" in watch(api, "Volts", period_s=DAY_S)["window_s"][0]
    assert "period_s" in watch(api, "Volts", period_s="NaN")
    assert watch(api, "Volts", period_s=6000)["state"] == "unknown"
    assert "already" in watch(api, "Volts", period_s=6000)["parameter"][0]


def test_the_pages_turn_it_on_show_its_forecast_and_turn_it_off(mission, drifting, pages_as):
    pages, address = pages_as("operator"), "/satellites/1/analysis/"
    form = {"parameter": "Mode", "horizon_s": 3 * DAY_S, "window_s": DAY_S}
    assert "Only a single number" in pages.post(f"{address}trends/new/", form).text
    pages.post(f"{address}trends/new/", form | {"parameter": "Level"})
    id = look(mission)["id"]
    assert "It reaches 15 at about <time" in pages.get(address).text
    assert "Level reaches 15 K" in pages.get("/alarms/").text
    assert "Level reaches 15 K" in mission.get("health/")[0]["worst"]
    assert "No trends yet" in pages.post(f"{address}trends/{id}/delete/", follow=True).text


def test_a_warning_outlasts_a_change_of_unit(mission, api, bulk):
    now = timezone.now().timestamp() - EPOCH
    samples = [(1, bytes([80 - index // 4, 0]), now - 150 * (80 - index)) for index in range(80)]
    bulk(samples[:40])
    watch(api, "Volts", period_s=1200, window_s=12_000)
    limits = LIMITS.replace('"26"', '"26000"').replace('"24"', '"24000"')
    mission.assign(xtce(500, limits).replace("<Unit>V<", "<Unit>mV<"))
    bulk(samples[40:])
    trend = look(mission)
    assert (trend["state"], trend["limit"], trend["unit"]) == ("warning", 26000, "mV")
    assert trend["rate_per_day"] == pytest.approx(-72_000, rel=0.05)
