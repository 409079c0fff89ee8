"""The demo, in a real browser."""

import re
import time
from contextlib import suppress

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from apps.dashboard.routing import CONSUMERS
from tests.system.harness import Peer, logins
from tests.waiting import TIMEOUT_S, wait_until
from tests.wire import packet


def test_the_dashboard_shows_a_gap_that_fills_and_a_healthy_heartbeat(demo, log_in):
    page = log_in("viewer")
    link = page.locator("#links > *", has_text="Simulator")
    expect(link.locator(".badge")).to_have_text("up")
    for direction in "down", "up":
        expect(link.locator(f".pulse[data-direction={direction}] .beat").first).to_be_visible()
    # A batch from before a restart of the demo would keep its gap.
    [(newest,)] = demo.sql("SELECT coalesce(max(id), 0) FROM traffic_batch")
    gapped = page.locator("#feed tr:has(.missing)", has_text="Burst demo")
    ids = "rows => rows.map(row => Number(row.dataset.batch))"
    batch, *_ = wait_until(lambda: [id for id in gapped.evaluate_all(ids) if id > newest])
    row = page.locator(f"#feed tr[data-batch='{batch}']")
    expect(row.locator(".badge")).to_have_text("complete")
    expect(row.locator(".missing")).to_have_count(0)

    expect(page.locator("#satellites tr")).to_have_count(len(demo.list("satellites/")))
    page.get_by_label("Filter the satellites").fill("x-ray")
    expect(page.locator("#satellites tr")).to_have_count(1)

    repaired = page.locator("#feed tr:has(.resent):has(.good)", has_text="Burst demo")
    repaired.locator("a[href^='/batches/']").first.click()
    expect(page.get_by_text("Our receipt was sent").first).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the payload").click()
    assert download.value.path().read_bytes().startswith(bytes.fromhex("1acffc1d"))


def test_an_operator_sends_a_command_through_a_lost_packet(demo, log_in):
    earlier_command_count = len(demo.list("commands/"))
    page = log_in("operator")
    page.get_by_role("link", name="Compose a command").click()
    page.get_by_label("Satellite or group").select_option("satellite:1")
    page.get_by_role("link", name="Raw payload").click()
    page.get_by_label("Payload").fill("0xABC")
    expect(page.locator("#preview")).to_contain_text("odd number of digits")
    page.get_by_label("Payload").fill("DE AD BE EF\n" * 60)
    expect(page.locator("#packets")).to_have_text("4")
    expect(page.locator("#air-time")).to_have_text("2 s")
    page.get_by_label("Urgent").press("Enter")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("#state")).to_have_text("pending approval")
    demo.api("POST", f"commands/{page.url.split('/')[-2]}/approve/")

    expect(page.locator("#history .badge")).to_have_text(
        ["pending approval", "queued", "sending", "sent", "received"]
    )
    cells = page.locator(".large .bitmap i").evaluate_all("all => all.map(i => i.className)")
    assert cells == ["have", "resent", "have", "have"]
    page.goto("/commands/")
    expect(page.locator("tbody tr")).to_have_count(earlier_command_count + 1)


def test_a_satellite_chosen_before_the_script_has_come_is_taken(log_in):
    page, held = log_in("operator", "/account/"), []
    page.route("**/composer.js", lambda route: held.append(route), times=1)
    page.goto("/commands/new/?to=satellite:1&raw=1", wait_until="commit")
    page.get_by_label("Satellite or group").select_option("satellite:2")
    wait_until(lambda: page.title() and held)[0].continue_()
    expect(page).to_have_url(re.compile("to=satellite%3A2"))


def test_a_manual_handshake_shows_its_round_trip(log_in):
    page = log_in("operator", "/satellites/1/")
    page.get_by_role("button", name="Shake hands").click()
    row = page.locator("#handshakes tr", has_text="operator")
    expect(row).to_contain_text(re.compile(r"received\s+\d+(\.\d+)? s"))


def test_a_websocket_that_drops_and_returns_misses_and_repeats_nothing(demo, log_in):
    with Peer(demo) as peer:
        page = log_in("viewer")
        page.get_by_label("Routine batches too").check()
        rows = page.locator("#feed tr", has_text=f"{peer.number} test")
        peer.deliver(packet(1, 2, 1, b"a"))
        expect(rows).to_have_count(1)

        web = demo.child("web")
        supervisor = web.parent()
        supervisor.suspend()  # keeps the web process away until the traffic has passed
        try:
            web.kill()
            expect(page.get_by_text("connection to the server is lost")).to_be_visible()
            peer.deliver(packet(1, 2, 2, b"b"))
            peer.deliver(packet(2, 1, 1, b"c"))
        finally:
            supervisor.resume()

        expect(rows.locator(".badge")).to_have_text(["complete", "complete"])
        expect(page.get_by_text("connection to the server is lost")).to_be_hidden()


def test_a_page_says_when_redis_is_away_and_when_its_login_has_ended(demo, log_in):
    page = log_in("viewer")
    expect(page.locator("[data-when=live]")).to_be_visible()
    valkey = demo.child("valkey")
    supervisor = valkey.parent()
    supervisor.suspend()
    try:
        valkey.kill()
        expect(page.get_by_text("Redis cannot be reached")).to_be_visible()
    finally:
        supervisor.resume()
    expect(page.locator("[data-when=live]")).to_be_visible()
    demo.sql("DELETE FROM django_session")
    expect(page.get_by_text("your login has ended")).to_be_visible()


def test_the_api_reference_needs_no_other_host(log_in):
    page = log_in("scientist", "/account/")
    page.get_by_text("More", exact=True).click()
    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("/api/v1/alarms/{id}/acknowledge/")).to_be_visible()


def open_socket(demo, page, origin, path="/ws/live/"):
    cookies = page.context.cookies() if page else []
    cookie = "; ".join(f"{cookie['name']}={cookie['value']}" for cookie in cookies)
    url = demo.url.replace("http", "ws") + path
    return connect(url, origin=origin, additional_headers={"Cookie": cookie}, proxy=None)


def test_the_websocket_checks_its_origin_and_path(demo, log_in):
    viewer = log_in("viewer", "/account/")
    with open_socket(demo, viewer, demo.url) as socket:
        assert '"status"' in socket.recv(TIMEOUT_S)
    for refused in (
        (viewer, "http://127.0.0.1:1"),
        (viewer, None),
        (viewer, demo.url, "/ws/other/"),
    ):
        with pytest.raises(InvalidStatus, match="403"), open_socket(demo, *refused):
            pass


def test_a_long_idle_socket_stays_live(demo, log_in):
    """redis-py gives up on a blocked read after 5 s, unless it is told otherwise."""
    wait_until(lambda: demo.http.get(f"{demo.url}/healthz").ok)
    for link in demo.list("links/"):
        demo.api("PATCH", f"links/{link['id']}/", enabled=False)
    with open_socket(demo, log_in("viewer", "/account/"), demo.url) as socket:
        until = time.monotonic() + 12
        while time.monotonic() < until:
            assert '"status": "live"' in socket.recv(TIMEOUT_S)


def test_the_next_start_has_the_same_logins_and_all_the_data(demo):
    def whole_batches():
        return demo.list("batches/?state=complete&limit=1000")

    before = wait_until(whole_batches)
    assert demo.stop() == 0
    demo.start()
    assert logins(demo) == demo.logins and len(demo.logins) == 7
    assert {batch["id"] for batch in before} <= {batch["id"] for batch in whole_batches()}


@pytest.mark.parametrize("role", ["scientist", "viewer", "operator", "admin", None])
def test_every_websocket_with_every_role_and_with_none(demo, log_in, role):
    def opens(path, **headers):
        url = f"ws://127.0.0.1:{demo.port}{path}"
        with suppress(InvalidStatus), connect(url, additional_headers=headers, proxy=None):
            return True
        return False

    cookies = log_in(role, "/account/").context.cookies() if role else []
    login = {"Cookie": "; ".join(f"{c['name']}={c['value']}" for c in cookies), "Origin": demo.url}
    token = {"Authorization": f"Bearer {demo.logins[role][1] if role else 'gs_wrong'}"}
    paths = ["/" + pattern.strip("^$") for pattern in CONSUMERS if pattern]
    anyone = {"/ws/science/", "/ws/alerts/"}
    allowed = {None: set(), "scientist": anyone}.get(role, anyone | {"/ws/live/", "/ws/values/"})
    assert {path for path in paths if opens(path, **login)} == allowed
    assert {path for path in paths if opens(path, **token)} == allowed & {
        "/ws/alerts/",
        "/ws/values/",
    }


def test_the_system_page_shows_every_process(demo, log_in):
    page = log_in("viewer", "/system/")
    expect(page.locator("table").first.locator(".badge")).to_have_text(["up"] * 5)
