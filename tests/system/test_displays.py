"""Plots, displays, overrides and the call for attention, in a browser."""

import re
import time
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

from tests.dictionaries import cadu
from tests.mission import EPOCH, xtce
from tests.system.harness import Peer
from tests.waiting import wait_until
from tests.wire import packet

# The headless browser has neither a desktop nor a speaker, so the test listens in.
LISTEN = """
    window.told = [];
    window.Notification = class {
        static permission = "granted";
        static requestPermission = async () => "granted";
        constructor(title, { body }) { told.push(body); }
    };
    window.notes = [];
    OscillatorNode.prototype.start = function () { notes.push(this.frequency.value); };
    OscillatorNode.prototype.stop = () => {};
"""
AGE_WAITING_BATCHES = """
    UPDATE traffic_event SET at = at - interval '1 minute' WHERE id IN (
        SELECT id FROM traffic_event WHERE kind = 'batch_state' AND NOT handled
        FOR UPDATE SKIP LOCKED
    ) RETURNING id
"""


@contextmanager
def satellite(system):
    """Gives its number, and a function that sends volts ten minutes apart, from two hours ago."""
    dictionary = system.http.post(
        f"{system.url}/api/v1/dictionaries/", files={"file": xtce()}
    ).json()
    first, batches = int(time.time()) - EPOCH - 7200, iter(range(64))
    with Peer(system, dictionary=dictionary["id"], downlink_framing="cadu") as peer:

        def send(*samples):
            for volts, n in zip(samples, batches, strict=False):
                frame = cadu(1, n, first + 600 * n, bytes([2 * volts, 0]))
                peer.deliver(packet(n, 1, 1, frame, kind=3))

        yield peer.number, send


def query_of(page):
    return parse_qs(urlsplit(page.url).query)


def test_a_critical_alarm_reaches_another_page_and_leads_to_its_plot(system, log_in):
    page = log_in("operator", "/account/")
    page.add_init_script(LISTEN)
    page.goto("/dictionaries/")
    page.locator("#bell summary").click()
    page.get_by_label("Play a sound").check()
    page.get_by_label("Show a notification").check()
    page.wait_for_function("() => notes.length")
    page.evaluate("notes.length = 0")
    with satellite(system) as (number, send):
        send(28, 28, 23, 21, 22)
        name = f"#{number} test · Out of limits: Volts"
        page.wait_for_function("name => told.includes(`CRITICAL · ${name}`)", arg=name)
        page.wait_for_function("() => notes.includes(880)")
        expect(page).to_have_title(re.compile(r"^✕ \(\d+\) Dictionaries"))
        expect(page.locator("link[rel=icon]")).to_have_attribute("href", re.compile("icon-bad"))
        [alarm] = system.list(f"alarms/?satellite={number}&kind=limit")
        page.goto(f"/alarms/{alarm['id']}/")
        expect(page.locator("#alarm")).to_contain_text(re.compile("22 V.*21 V.*24 V", re.S))
        expect(page.locator("#plots .alarm")).to_have_text("Out of limits: Volts")
        expect(page.locator("#plots")).to_have_attribute("data-samples", "5")
        assert name not in " ".join(page.evaluate("told"))  # this browser has been told
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator(f"#attention data[value^='alarm-{alarm['id']}-']")).to_have_count(0)
        send(28, 28)
        expect(page.locator("#state")).to_have_text("cleared")


def test_a_plot_keeps_its_period_follows_an_override_and_goes_on_a_display(system, log_in):
    with satellite(system) as (number, send):
        send(28, 27, 28, 27)
        wait_until(lambda: len(system.list(f"satellites/{number}/history/?parameter=Volts")) == 4)
    address = f"/satellites/{number}/values/parameter/?name=Volts"
    page, other = log_in("operator", address), log_in("viewer", address)
    plots = page.locator("#plots")
    expect(plots).to_have_attribute("data-samples", "4")
    second = system.list(f"satellites/{number}/history/?parameter=Volts")[2]["time"]
    page.get_by_label("From (UTC)").fill("2026-02-31 00:00")
    page.get_by_role("button", name="Show", exact=True).click()
    assert "from" not in query_of(page)
    page.get_by_label("From (UTC)").fill(second)
    page.get_by_role("button", name="Show", exact=True).click()
    page.get_by_label("Eclipses").uncheck()
    page.get_by_label("Another parameter").fill("Mode")
    page.get_by_role("button", name="Overlay it").click()
    expect(plots).to_have_attribute("data-samples", "6")
    assert query_of(page) == {
        "name": ["Volts"],
        "also": [f"{number}:Mode"],
        "from": [second],
        "hide": ["eclipse"],
    }
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    assert download.value.path().read_text().count(",sample,") == 6

    page.get_by_role("link", name="Add to a display").click()
    page.get_by_label("Name of the new display").fill("Bus")
    page.get_by_role("button", name="Add", exact=True).click()
    page.get_by_role("link", name="Edit").click()
    page.get_by_label("Shared with everyone").check()
    page.locator("#display-settings").get_by_role("button", name="Save").click()
    wall = log_in("viewer", urlsplit(page.url).path.removesuffix("edit/"))
    new = page.locator("#new-panel")
    new.get_by_label("Gauges").check()
    new.get_by_label("Parameter").fill("Volts")
    new.get_by_role("button", name="Add the panel").click()
    expect(wall.locator(".gauge b")).to_have_text("27")

    page.goto(address)
    expect(plots).to_have_attribute("data-samples", "4")  # drawing it moves what is below
    page.get_by_text("Override the limits").click()
    page.get_by_label("Warning below").fill("25")
    page.get_by_label("Reason").fill("An old battery")
    page.keyboard.press("Enter")
    page.locator("#changes").get_by_role("button", name="Save").click()
    expect(other.locator("#limits table").first).to_have_text(re.compile("25 V.*24 V", re.S))
    expect(wall.locator(".gauge")).to_contain_text("overridden")


def test_a_page_is_not_live_while_decoding_is_frozen(system, log_in):
    page = log_in("viewer", "/health/")
    expect(page.locator("[data-when=live]")).to_be_visible()
    with satellite(system) as (_, send):
        (worker := system.child("tasks")).suspend()
        try:
            send(28)
            wait_until(lambda: system.sql(AGE_WAITING_BATCHES))
            expect(page.locator("#behind")).to_contain_text("Not live")
            expect(page.locator("[data-when=live]")).to_be_hidden()
        finally:
            worker.resume()
    expect(page.locator("[data-when=live]")).to_be_visible()
    expect(page.locator("#behind")).to_have_count(0)
