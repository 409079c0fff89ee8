"""Requests and alerts in the demo, with the README's and the guide's own examples."""

import itertools
import json
import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from groundsys.astro import notices, visibility
from groundsys.astro.orbits import Elements
from tests.manual import code_blocks
from tests.waiting import TIMEOUT_S, wait_until


@pytest.fixture(scope="module", autouse=True)
def _three_tries(demo):
    """A slot allows for one loss. With these settings, its command survives two."""
    demo.api("PATCH", "satellites/1/", receipt_wait_s=4, delay_s=3)


def examples(page, language):
    return [block for block in code_blocks(page, language) if "TOKEN" in block]


def start(demo, example):
    example = example.replace(":8000", f":{demo.port}").replace(
        "curl ", "curl --fail-with-body -s "
    )
    program = [sys.executable] if "import" in example else ["bash", "-e"]
    environment = os.environ | {"TOKEN": demo.logins["scientist"][1], "no_proxy": "*"}
    return subprocess.Popen([*program, "-c", example], env=environment, stdout=subprocess.PIPE)


def output(process):
    try:
        text = process.communicate(timeout=2 * TIMEOUT_S)[0].decode()
    finally:
        process.kill()
    assert process.returncode == 0, text
    return text


def test_the_readmes_request_is_approved_in_the_browser_and_observed(demo, log_in):
    operator = log_in("operator", "/too/")
    [example] = examples("README.md", "sh")
    scientist = log_in("scientist", f"/too/{json.loads(output(start(demo, example)))['id']}/")
    operator.locator("#queue").get_by_role("link", name="NGC 6543").click()
    expect(operator.locator(".dump")).to_contain_text("RA=269.6392 Dec=66.6331")
    operator.get_by_role("button", name="Approve").click()
    expect(operator.locator("#steps")).to_contain_text("Approved.")
    operator.close()
    expect(scientist.locator("#state")).to_have_text("observed")
    # After two losses its command is too late, and it is placed again in the same state.
    states = dict.fromkeys(scientist.locator("#steps .badge").all_text_contents())
    assert list(states) == ["submitted", "approved", "uplinked", "on board", "observed"]


def test_a_burst_of_31_messages_with_losses_becomes_an_alert(demo, log_in):
    printed = output(start(demo, examples("docs/science.md", "python")[1]))
    assert [line.split()[1] for line in printed.splitlines()] == ["preliminary", "complete"]
    assert demo.sql("SELECT id FROM traffic_batch WHERE total = 31 AND resent > %s", bytes(16))
    alert = demo.api("GET", "alerts/1/")
    notice = notices.read(demo.http.get(f"{demo.url}/api/v1/alerts/1/voevent/").content)
    assert (notice.ra, notice.test, len(alert["light_curve"])) == (alert["ra"], True, 1000)

    page = log_in("scientist", "/alerts/1/")
    expect(page.locator(".sky, .curve")).to_have_count(2)
    page.get_by_role("link", name="Request a follow-up").click()
    expect(page.get_by_label("RA (J2000)")).to_have_value(str(alert["ra"]))
    page.get_by_label("RA (J2000)").fill("18:00:00")
    page.get_by_label("Dec (J2000)").fill("+66 33")
    expect(page.locator("#preview")).to_contain_text("Visible for")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("h1 .badge")).to_have_text(["submitted", "test"])


def test_the_guides_other_examples_run(demo):
    wait_until(lambda: demo.list("alerts/"))  # which some of them read
    for example in examples("docs/science.md", "sh") + examples("docs/notices.md", "sh"):
        assert output(start(demo, example)).startswith("{")
    follower = start(demo, examples("docs/science.md", "python")[0])
    [request] = wait_until(lambda: demo.list("too/?target=1987A"))
    demo.api("POST", f"too/{request['id']}/approve/")
    assert output(follower).split()[0] in ("on_board", "observed")


def emerging(demo, in_s):
    """A target that the Earth hides until about then, and that is well clear of Sun and Moon."""
    omm = demo.api("GET", "satellites/1/orbit/")["omm"]
    now = datetime.now(UTC).replace(microsecond=0)
    span, limits = (now, now + timedelta(minutes=10)), visibility.Limits(35, 15, 10)
    rises = {}
    for ra, dec in itertools.product(range(0, 360, 2), range(-60, 61, 15)):
        found = visibility.visibility(Elements(omm), ra, dec, *span, limits).visible
        if len(found) == 1 and found[0][0] > now and found[0][1] == span[1]:
            rises[ra, dec] = found[0][0]
    position = min(rises, key=lambda one: abs((rises[one] - now).total_seconds() - in_s))
    return *position, rises[position]


@pytest.mark.long
def test_three_targets_find_their_times_and_are_all_observed(demo, log_in):
    scientist = log_in("scientist")
    wait_until(lambda: not demo.list("too/?state=on_board") + demo.list("too/?state=uplinked"))

    def submit(name, ra, dec, exposure_s, urgency="normal"):
        scientist.goto("/too/new/")
        fields = {"Target": name, "RA (J2000)": ra, "Dec (J2000)": dec, "Exposure (s)": exposure_s}
        for label, value in fields.items():
            scientist.get_by_label(label, exact=True).fill(str(value))
        scientist.get_by_label("Urgency").select_option(urgency)
        expect(scientist.locator("#forecast")).to_contain_text("it is observed from")
        scientist.get_by_role("button", name="Submit").click()
        expect(scientist.locator("#state")).to_have_text("submitted")
        review = log_in("operator", scientist.url)
        return review

    first = submit("Visible now", 272, 65, 600)
    urgent = submit("In a hurry", 268, 68, 30, "urgent")
    for review in first, urgent:
        review.get_by_role("button", name="Approve").click()
        expect(review.locator("#steps")).to_contain_text("Approved.")
    scientist.goto(first.url)
    expect(scientist.locator("#steps")).to_contain_text("A more urgent request has taken its time.")
    # The simulator reports after seconds, which frees the rest of those ten minutes.
    expect(first.locator("#state")).to_have_text("observed")
    ra, dec, rises_at = emerging(demo, 45)
    hidden = submit("Behind the Earth", ra, dec, 30)
    hidden.get_by_role("button", name="Approve").click()
    expect(hidden.locator("#steps")).to_contain_text("Approved.")
    pages = {review.url: review for review in (first, urgent, hidden)}

    scientist.goto("/satellites/1/plan/?hours=1")
    for name in "Visible now", "In a hurry", "Behind the Earth":
        expect(scientist.locator(".lanes")).to_contain_text(name)
    for review in pages.values():
        expect(review.locator("#state")).to_have_text("observed")
    ids = [int(url.split("/")[-2]) for url in pages]
    slots = {slot["request"]: slot for slot in demo.list("satellites/1/plan/")}
    first_slot, urgent_slot, hidden_slot = (slots[id] for id in ids)
    assert urgent_slot["start"] < first_slot["start"] and "is taken" in first_slot["reason"]
    assert datetime.fromisoformat(hidden_slot["start"]) >= rises_at
