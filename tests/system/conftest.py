from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import machine
from tests.receivers import webhook
from tests.system.harness import System, logins
from tests.system.sharing import get_group
from tests.waiting import TIMEOUT_S, wait_until

expect.set_options(timeout=TIMEOUT_S * 1000)


# The installations of the group that is running, by their command, and what stops them.
_shared = {}
_browsers = []
_stack = ExitStack()


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_teardown(item, nextitem):
    """An installation that idled until the end would take time from all later tests."""
    try:
        return (yield)
    finally:
        if nextitem is None or get_group(nextitem.nodeid) != get_group(item.nodeid):
            _stack.close()


@pytest.fixture(scope="session", autouse=True)
def _clean_up_after_an_interrupt():
    with _stack:
        yield


@pytest.fixture(scope="session")
def share(tmp_path_factory):
    """Gives the group's installation, which the first module to ask starts and prepares."""

    def installation(command, prepare):
        if command not in _shared:
            system = System(tmp_path_factory.mktemp(command) / "data", command)
            prepare(_stack.enter_context(system).start())
            _shared[command] = system
            _stack.callback(_shared.pop, command)
        return _shared[command]

    return installation


@pytest.fixture(scope="module")
def system(share):
    return share("up", System.log_in_as_new_admin)


@pytest.fixture(scope="module")
def demo(share):
    def prepare(demo):
        demo.logins = logins(demo)
        demo.http.headers["Authorization"] = f"Bearer {demo.logins['admin'][1]}"
        # At once, so that it hears of the battery fault whichever test is running by then.
        demo.hook = _stack.enter_context(webhook())
        demo.api("POST", "destinations/", kind="webhook", address=demo.hook.url)

    return share("demo", prepare)


@pytest.fixture(autouse=True)
def _leave_the_links_as_they_were():
    """A link whose peer has gone would go on retrying, and raise alarms in later tests."""

    def enabled(system):
        links = wait_until(lambda: system.api("GET", "links/?limit=1000"))["results"]
        return {link["id"] for link in links if link["enabled"]}

    def switch(system, id, on):
        wait_until(lambda: system.api("PATCH", f"links/{id}/", enabled=on))

    found = {system: enabled(system) for system in _shared.values()}
    yield
    for system, before in found.items():
        for id in before ^ enabled(system):
            switch(system, id, id in before)


@pytest.fixture(scope="module")
def browser():
    """The group's browser. It cannot outlive the group: Django refuses to run in its event loop."""
    if (path := machine.chromium()) is None:
        pytest.skip("no Chromium: install it, or name it in CHROMIUM")
    if not _browsers:
        chromium = _stack.enter_context(sync_playwright()).chromium
        _browsers.append(chromium.launch(executable_path=path, args=machine.LOOPBACK_ONLY))
        _stack.callback(_browsers.clear)
    return _browsers[0]


@pytest.fixture
def log_in(request, browser):
    """Return a function that opens `path` as a user, in a new browser context.

    It uses the fixture `system` if the test does, and otherwise `demo`. In `system`, it creates a
    missing user, whose name must be that of a role.
    """
    site = request.getfixturevalue("system" if "system" in request.fixturenames else "demo")
    pages, faults = [], []

    def open_page(username, path="/", **options):
        if username not in site.logins:
            site.add_user(username, username)
        page = browser.new_page(base_url=site.url, **options)
        pages.append(page)
        page.set_default_timeout(TIMEOUT_S * 1000)
        page.on("pageerror", faults.append)
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        page.on("request", lambda r: r.url.startswith((site.url, "data:")) or faults.append(r.url))
        # A login costs a password hash, so a user's session is reused while it is valid.
        page.context.add_cookies(site.session_cookies.get(username, []))
        page.goto(path)
        if urlsplit(page.url).path == "/login/":
            page.get_by_label("Name").fill(username)
            page.get_by_label("Password").fill(site.logins[username][0])
            page.get_by_role("button", name="Log in").click()
            expect(page.get_by_role("button", name="Log out")).to_be_visible()
            cookies = page.context.cookies()
            site.session_cookies[username] = [c for c in cookies if c["name"] == "sessionid"]
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []
