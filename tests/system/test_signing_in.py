"""Signing in with a browser, at a real provider; and websockets whose token or limit changes."""

import json

import pytest
from playwright.sync_api import expect
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests import wire
from tests.provider import code_of, running_provider
from tests.system.harness import Peer
from tests.waiting import TIMEOUT_S, wait_until


@pytest.fixture
def new_page(system, browser):
    pages, faults = [], []

    def at_the_login():
        pages.append(page := browser.new_page(base_url=system.url))
        page.set_default_timeout(TIMEOUT_S * 1000)
        # The provider's page names a style sheet on another host.
        page.route(lambda url: not url.startswith("http://127.0.0.1:"), lambda r: r.abort())
        page.on("pageerror", faults.append)
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        page.goto("/account/")
        return page

    yield at_the_login
    for page in pages:
        page.close()
    system.sql("DELETE FROM accounts_signinpolicy")
    assert faults == []


@pytest.fixture(scope="module")
def chief(system):
    """An admin's password and token."""
    return system.add_user("chief", "admin")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def log_in(page, name, password):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    press(page, "Log in")
    return page


def test_single_sign_on_with_a_second_factor_and_its_reset(system, new_page, chief):
    with running_provider() as provider:
        provider.knows("s1", preferred_username="wang", groups=["duty"])
        admin = log_in(new_page(), "chief", chief[0])
        admin.goto("/signing-in/")
        fields = provider.register(admin.locator("main p code").inner_text())
        for name, value in (fields | {"operator_groups": "duty"}).items():
            admin.locator(f"[name={name}]").fill(value)
        admin.get_by_role("checkbox", name="operator").check()
        press(admin, "Save")
        expect(admin.get_by_text("Saved.")).to_be_visible()

        def by_provider():
            page = new_page()
            page.get_by_role("link", name="Continue with Institute").click()
            page.get_by_placeholder("sub").fill("s1")
            press(page, "Authorize")
            return page

        first = by_provider()
        secret = first.locator("#secret").inner_text()
        expect(first.get_by_alt_text("QR code")).not_to_have_js_property("naturalWidth", 0)
        first.get_by_label("Code", exact=True).fill(code_of(secret))
        press(first, "Turn on")
        expect(first.locator("#codes li")).to_have_count(10)
        first.get_by_role("link", name="I have saved them").click()
        expect(first.get_by_role("heading", level=1)).to_have_text("wang operator")

        second = by_provider()
        second.get_by_label("Code").fill(code_of(secret, 1))
        press(second, "Log in")
        expect(second.get_by_role("heading", level=1)).to_have_text("wang operator")

        assert "no second factor now" in system.run("reset-factor", "wang").stdout
        expect(second.get_by_text("your login has ended")).to_be_visible()
        expect(by_provider().get_by_role("heading", level=1)).to_have_text("Set up a second factor")


def socket_with(system, token, path):
    headers = {"Authorization": f"Bearer {token}"}
    url = system.url.replace("http", "ws") + path
    return connect(url, additional_headers=headers, proxy=None, open_timeout=TIMEOUT_S)


def test_an_open_websocket_counts_as_use_and_ends_when_its_token_expires(system, chief):
    ours = f"prefix = '{chief[1][:9]}'"
    with socket_with(system, chief[1], "/ws/alerts/") as socket:
        system.sql(f"UPDATE accounts_token SET last_used_at = NULL, read_only = true WHERE {ours}")
        wait_until(
            lambda: system.sql(f"SELECT last_used_at FROM accounts_token WHERE {ours}")[0][0]
        )
        system.sql(f"UPDATE accounts_token SET expires_at = now() WHERE {ours}")
        with pytest.raises(ConnectionClosed, match="4403"):
            socket.recv(TIMEOUT_S)
    with pytest.raises(InvalidStatus, match="403"):
        socket_with(system, chief[1], "/ws/alerts/")


def test_a_limit_holds_in_each_websocket_and_a_change_reaches_the_open_ones(
    system, new_page, chief
):
    with Peer(system) as ours, Peer(system) as theirs:
        for peer, name in (ours, "Ours"), (theirs, "Theirs"):
            system.api("PATCH", f"satellites/{peer.number}/", name=name)
            peer.deliver(wire.packet(0, 1, 1, b"x"))
        password, token = system.add_user("guest", "viewer", f"--satellite={ours.number}")
        admin, guest = log_in(new_page(), "chief", chief[0]), log_in(new_page(), "guest", password)
        for page in admin, guest:
            expect(page.get_by_role("button", name="Log out")).to_be_visible()
            page.goto("/")
        expect(admin.locator("main")).to_contain_text("Theirs")
        expect(guest.locator("#feed")).to_contain_text("Ours")
        assert "Theirs" not in guest.content()
        path = f"/ws/values/?satellite={theirs.number}&parameter=Volts"
        with socket_with(system, token, path) as socket:
            assert list(json.loads(socket.recv(TIMEOUT_S))["errors"]) == ["satellite"]

        admin.goto("/users/")
        admin.get_by_role("link", name="guest").click()
        admin.get_by_label(f"#{ours.number} Ours").uncheck()
        admin.get_by_label("Theirs").check()
        press(admin, "Save")
        expect(guest.locator("#feed")).to_contain_text("Theirs")
        expect(guest.locator("main")).not_to_contain_text("Ours")
