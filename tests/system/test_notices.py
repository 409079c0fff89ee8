"""From a gravitational-wave alert to tiles on board, and its retraction, with nobody awake."""

import json
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from groundsys.simulator import observatory
from groundsys.simulator.demo import RULE
from tests.kafka import Cluster
from tests.system.harness import System, logins
from tests.system.pages import faults_of
from tests.waiting import wait_until

WAVES, HEARTBEAT = "igwn.gwalert", "gcn.heartbeat"
pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with System(tmp_path_factory.mktemp("waves") / "data", "demo") as demo:
        demo.options = ["--wave-s=5"]
        demo.logins = logins(demo.start())
        demo.http.headers["Authorization"] = f"Bearer {demo.logins['admin'][1]}"
        yield demo


def request_for(demo, name):
    return wait_until(lambda: demo.list(f"too/?target={name}"))[0]


def test_an_alert_and_its_retraction_come_through_kafka(demo):
    """It comes first, and runs while the demo plays its own alert on another satellite."""
    kafka = Cluster(WAVES, HEARTBEAT, "ours")
    feed = demo.api("POST", "feeds/", **kafka.feed(WAVES, HEARTBEAT, silence_s=5))["id"]
    demo.api("POST", "feeds/", **kafka.feed("ours", kind="gcn"))
    demo.api("PATCH", "allowances/admin/", skips_review=True)
    rule = RULE | {"satellite": 2, "topics": ["igwn.*"], "classes": [], "max_tiles": 20}
    demo.api("POST", "rules/", **rule)

    def alarm_is(state):
        return any((one["kind"], one["state"]) == ("feed", state) for one in demo.list("alarms/"))

    wait_until(lambda: alarm_is("raised"))
    wait_until(lambda: kafka.send(HEARTBEAT, b"{}") or alarm_is("recovered"))
    wait_until(
        lambda: kafka.send(HEARTBEAT, b"{}") or demo.api("GET", f"feeds/{feed}/")["heard_at"]
    )

    # Two black holes, which the demo's own rule passes over.
    alert = json.loads(observatory.alert("S1", datetime.now(UTC), observatory.sky_map(90, -66)))
    alert["event"]["classification"] = {"BBH": 1}
    kafka.send(WAVES, json.dumps(alert).encode())
    assert len(request_for(demo, "S1")["tiles"]) == 20
    wait_until(lambda: request_for(demo, "S1")["observed_probability"])

    demo.kill("deliveries")
    kafka.send(WAVES, observatory.retraction("S1", datetime.now(UTC)))
    wait_until(lambda: request_for(demo, "S1")["state"] == "observed")
    request = request_for(demo, "S1")
    assert request["retraction"] and 0 < request["observed_s"] < 200
    retraction, first = demo.list("notices/?name=S1")
    assert (retraction["source"], retraction["topic"]) == ("feed", WAVES)
    assert [verdict["matched"] for verdict in first["verdicts"]] == [False, True]

    alert_id = wait_until(lambda: demo.list("alerts/"))[-1]["id"]
    demo.api("POST", f"alerts/{alert_id}/refine/", classification="GRB")
    assert json.loads(kafka.read("ours", 1)[0].value())["id"] == [str(alert_id)]


def test_the_demos_alert_is_tiled_and_its_retraction_stops_the_rest(demo, log_in):
    page = log_in("scientist2")
    request = request_for(demo, "-demo")
    page.goto("/notices/")
    page.get_by_role("link", name=request["target_name"]).first.click()
    expect(page.locator("#retracted")).to_be_visible()
    expect(page.locator(".follow-up .state")).to_have_text("observed")
    assert page.locator(".near .tile").count() == 10
    assert 0 < page.locator(".near .tile.observed").count() < 10
    share = request_for(demo, "-demo")["observed_probability"]
    expect(page.locator(".covered")).to_have_text(f"{share:.1%}")
    expect(page.locator(".steps-taken tbody tr")).to_have_count(9)
    assert faults_of(page) == []
