"""Every kind of page of the demo: no console error, no other host, no serious axe finding."""

import pytest
from playwright.sync_api import expect

from tests.system.pages import faults_of, kind_of, walk
from tests.waiting import wait_until

PHONE = {"width": 375, "height": 700}
TARGET = {"satellite": 1, "target_name": "NGC 6543", "ra": 269.64, "dec": 66.63}


@pytest.fixture(scope="module", autouse=True)
def _work_to_show(demo):
    demo.api("POST", "commands/", satellite=1, name="Safe_Mode")
    demo.api("POST", "stacks/1/run/", satellite=2)
    demo.api("POST", "sar/alerts/", hex="99CD89901347A7A35D1768E6AA0B31")
    demo.api("POST", "sar/exports/", prn=21, sow=1000)
    scientist = {"Authorization": f"Bearer {demo.logins['scientist'][1]}"}
    for route, body in ("too", TARGET), ("webhooks", {"address": "http://127.0.0.1:9/hook"}):
        assert demo.http.post(f"{demo.url}/api/v1/{route}/", json=body, headers=scientist).ok
    wait_until(lambda: demo.list("alerts/"))


@pytest.mark.long
def test_all_of_an_admins_pages(log_in):
    page = log_in("admin")
    found = {address: faults_of(page) for address in walk(page)}
    assert len(found) > 60
    assert {address: faults for address, faults in found.items() if faults} == {}


def test_a_scientists_pages_on_a_phone(log_in):
    page = log_in("scientist", viewport=PHONE)
    found = {address: faults_of(page) for address in walk(page)}
    assert ("/too/N/",) in map(kind_of, found)
    assert {address: faults for address, faults in found.items() if faults} == {}


def test_an_alarm_is_answered_on_a_phone_in_chinese(demo, log_in):
    def get_acknowledged_ids():
        return set(demo.sql("SELECT id FROM telemetry_alarm WHERE acknowledged_at IS NOT NULL"))

    limit_alarms = "SELECT id FROM telemetry_alarm WHERE kind = 'limit' ORDER BY id LIMIT 1"
    [(alarm_id,)] = wait_until(lambda: demo.sql(limit_alarms))
    acknowledged_ids = get_acknowledged_ids()
    page = log_in("operator", viewport=PHONE)
    page.get_by_role("button", name="简体中文").click()
    link = page.locator("#links > *", has_text="Simulator")
    expect(link.locator(".badge")).to_have_text("正常")  # it came over the websocket
    for address in "/", f"/alarms/{alarm_id}/", "/alarms/history/", "/alarms/":
        page.goto(address)
        assert faults_of(page) == [], address
    page.get_by_role("button", name="确认", exact=True).first.click()
    wait_until(lambda: get_acknowledged_ids() - acknowledged_ids)


def test_a_faulty_page_is_noticed(log_in):
    page = log_in("viewer", "/satellites/")
    with page.expect_console_message():
        page.evaluate("document.body.append(Object.assign(new Image(9000, 9), {src: '/x'}))")
    assert [fault.split(":")[0] for fault in faults_of(page)] == ["console", "width", "image-alt"]
