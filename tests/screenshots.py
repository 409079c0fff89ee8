"""Takes the manual's pictures from a demo of its own: `make screenshots`."""

import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests import machine
from tests.system.harness import System, logins
from tests.waiting import TIMEOUT_S, wait_until

DOCS = Path(__file__).parents[1] / "docs"


def take(page, name, height=800):
    page.set_viewport_size({"width": 1280, "height": height})
    page.wait_for_load_state("networkidle")
    page.wait_for_timeout(1500)  # for the plots
    page.screenshot(path=DOCS / f"{name}.png")


def first(demo, route, **fields):
    """The oldest row with these fields, once there is one."""
    rows = wait_until(lambda: [row for row in demo.list(route) if fields.items() <= row.items()])
    return rows[-1]


def of_the_operator(demo, page):
    alarm = first(demo, "alarms/?kind=limit", parameter="Battery_Voltage", level="critical")
    page.goto("/")
    page.wait_for_timeout(5000)  # the cards follow the alarms within a few seconds
    take(page, "dashboard", 900)
    page.goto("/satellites/1/values/")
    take(page, "images/values")
    page.goto(f"/alarms/{alarm['id']}/")
    take(page, "images/alarm")
    page.goto("/commands/new/?satellite=1&name=Safe_Mode")
    take(page, "images/composer")
    page.get_by_role("button", name="Submit").click()
    demo.api("POST", f"commands/{first(demo, 'commands/', name='Safe_Mode')['id']}/approve/")
    expect(page.locator("#state")).to_have_text("executed")
    take(page, "images/command")
    batches = demo.list("batches/?satellite=1&direction=down&state=complete")
    shortest = min((one["total"], one["id"]) for one in batches if "resent" in one["packets"][1:])
    page.goto(f"/batches/{shortest[1]}/")
    take(page, "images/batch")


def of_the_scientist(demo, page):
    page.goto("/too/new/")
    for name, text in {"target_name": "NGC 6543", "ra": "17:58:33.4", "dec": "+66:37:59"}.items():
        page.locator(f"[name={name}]").fill(text)
    take(page, "images/request", 900)
    page.goto(f"/alerts/{first(demo, 'alerts/', state='complete')['id']}/")
    take(page, "images/alert")
    event = first(demo, "sky-events/", name=first(demo, "too/", state="observed")["target_name"])
    page.goto(f"/notices/events/{event['id']}/")
    take(page, "images/event", 900)


def main():
    expect.set_options(timeout=TIMEOUT_S * 1000)
    with (
        tempfile.TemporaryDirectory() as folder,
        System(Path(folder, "data"), "demo") as demo,
        sync_playwright() as playwright,
    ):
        demo.options = []  # with its gravitational-wave alert
        accounts = logins(demo.start())
        demo.http.headers["Authorization"] = f"Bearer {accounts['admin'][1]}"
        browser = playwright.chromium.launch(
            executable_path=machine.chromium(), args=machine.LOOPBACK_ONLY
        )
        for user, story in ("operator", of_the_operator), ("scientist2", of_the_scientist):
            page = browser.new_page(base_url=demo.url)
            page.goto("/")
            page.get_by_label("Name").fill(user)
            page.get_by_label("Password").fill(accounts[user][0])
            page.get_by_role("button", name="Log in").click()
            expect(page.get_by_role("button", name="Log out")).to_be_visible()
            story(demo, page)


if __name__ == "__main__":
    main()
