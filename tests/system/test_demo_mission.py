"""What the demo does without any user: it imports a week of history, and a battery fails."""

import re

from playwright.sync_api import expect

from tests.waiting import wait_until


def test_the_demo_has_a_week_of_history(demo):
    def done():
        found = [job for n in (1, 2, 3) for job in demo.list(f"satellites/{n}/imports/")]
        return [job["state"] for job in found] == ["done"] * 3 and found

    jobs = wait_until(done)
    assert [job["report"]["added"] for job in jobs] == [10_080] * 3
    assert [row["parameter"] for row in jobs[0]["report"]["limits"]] == ["Battery_Voltage"]
    plot = demo.list("satellites/2/history/?parameter=Battery_Power&points=500")
    assert len(plot) > 400
    assert (plot[-1]["way"], plot[-1]["unit"]) == ("import", "W")
    assert wait_until(lambda: list((demo.directory.path / "imports/3/done").iterdir()))


def test_the_battery_fault_raises_an_alarm_that_an_operator_acknowledges(demo, log_in):
    wait_until(lambda: demo.list("alarms/?satellite=1&kind=limit"))
    page = log_in("operator")
    banner = page.locator("#alarms .banner", has_text=re.compile("CRITICAL.*Battery_Voltage"))
    banner.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#alarms")).to_contain_text("On-board fault: BATTERY CELL_SHORT")
    expect(banner).to_contain_text("Acknowledged by operator")
    expect(page.locator(".card.bad")).to_contain_text(re.compile("Burst demo.*Since", re.S))
    page.get_by_role("link", name="Health").click()
    expect(page.locator(".tile").first).to_contain_text(re.compile(r"Burst demo\s+critical"))
    page.close()
    wait_until(lambda: any(b"Battery_Voltage" in body for _, body in demo.hook.requests))

    def states():
        return [
            a["state"]
            for a in demo.list("alarms/?satellite=1")
            if a["parameter"] == "Battery_Voltage"
        ]

    assert states() == ["acknowledged"]
    demo.kill("tasks")
    samples = "satellites/1/history/?parameter=Battery_Voltage"
    newest = demo.list(samples)[0]
    wait_until(lambda: newest not in demo.list(samples)[:2])
    assert states() == ["acknowledged"]
