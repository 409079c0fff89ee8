"""The demo's satellites obey commands from a browser and from the API."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.waiting import wait_until


def latest(demo, name, satellite=1):
    rows = demo.list(f"satellites/{satellite}/parameters/")
    return next((row["value"] for row in rows if row["name"] == name), None)


@pytest.fixture
def observing(demo):
    """Gives the satellite of each Observe command that this test has made."""
    earlier = {command["id"] for command in demo.list("commands/?search=Observe")}
    return lambda: [
        command["satellite"]
        for command in demo.list("commands/?search=Observe")
        if command["id"] not in earlier
    ]


def test_a_large_number_typed_in_the_browser_reaches_the_satellite_exactly(demo, log_in, observing):
    page = log_in("operator", "/commands/new/?satellite=1")
    page.get_by_label("Search the commands").fill("TARGET")
    expect(page.locator("#catalogue a")).to_have_count(1)
    page.locator("#catalogue a").click()
    typed = {
        "Target": "9007199254740993",
        "RA (deg)": "２６９.６４",
        "Dec (deg)": " 91 ",
        "Exposure (s)": "0x1F",
    }
    for label, text in typed.items():
        page.get_by_label(label, exact=True).fill(text)
    expect(page.locator("#preview")).to_contain_text(
        "Dec: 91 is not allowed. Give a number, -90 to 90"
    )
    page.get_by_label("Dec (deg)").fill("66.63")
    expect(page.locator("#preview .payload")).to_contain_text("00 20 00 00 00 00 00 01")
    page.get_by_role("button", name="Submit").dblclick()
    expect(page.locator("#state")).to_have_text("executed")
    assert latest(demo, "Target") == 9007199254740993
    assert observing() == [1]


def test_a_time_tag_an_upload_and_a_fleet_command(demo):
    at = (datetime.now(UTC) + timedelta(seconds=25)).replace(microsecond=0)
    heater = {"name": "Set_Heater", "arguments": {"State": "ON"}, "execute_at": at.isoformat()}
    tagged = demo.api("POST", "commands/", satellite=1, urgent=True, **heater)
    operator = {"Authorization": f"Bearer {demo.logins['operator'][1]}"}
    body = {"data": {"satellite": 1, "block_bytes": 50}, "files": {"file": bytes(120)}}
    upload = demo.http.post(f"{demo.url}/api/v1/uploads/", headers=operator, **body).json()
    demo.api("POST", f"orders/{upload['id']}/approve/")
    demo.kill("tasks")
    [group] = demo.list("groups/")
    fleet = demo.api("POST", f"groups/{group['id']}/commands/", name="Ping")
    for order in tagged["order"], upload["id"], fleet["id"]:
        wait_until(lambda order=order: demo.api("GET", f"orders/{order}/")["state"] == "done")
    wait_until(lambda: latest(demo, "Uploaded_Bytes") == 120)
    heated = [s for s in demo.list("satellites/1/history/?parameter=Heater") if s["value"]]
    assert datetime.fromisoformat(heated[-1]["time"]) >= at


def test_a_signed_command_goes_sealed_to_one_satellite_and_all_obey(demo, log_in, observing):
    page = log_in("operator", "/commands/new/?group=1&name=Observe")
    for label, text in {"Target": 77, "RA (deg)": 270, "Dec (deg)": 66, "Exposure (s)": 77}.items():
        page.get_by_label(label, exact=True).fill(str(text))
    page.get_by_label("Signed, through").select_option("3")
    expect(page.locator("#overhead")).to_have_text("97")
    page.get_by_role("button", name="Submit").click()
    for number in 1, 2, 3:
        wait_until(lambda number=number: latest(demo, "Target", number) == 77)
    assert observing() == [3]
    sealed = demo.list("batches/?satellite=3&direction=down&state=complete&kind=telemetry")
    assert sealed[-1]["plaintext"]


def test_with_no_scripts_only_a_press_of_submit_sends(demo, log_in):
    page = log_in("operator", "/commands/new/?satellite=1&raw=1", java_script_enabled=False)
    posts = []
    page.get_by_label("Satellite or group").select_option("satellite:2")
    page.get_by_role("button", name="Show", exact=True).click()
    expect(page.get_by_role("heading", name="Raw payload → #2")).to_be_visible()
    page.on("request", lambda request: request.method == "POST" and posts.append(request))
    page.get_by_label("Payload").fill("c0ffee")
    page.get_by_label("Reason", exact=True).fill("No scripts")
    for label in "Reason", "Urgent", "Hex":
        page.get_by_label(label, exact=True).press("Enter")
    page.get_by_role("button", name="Show the preview").click()
    expect(page.locator("#preview .payload")).to_contain_text("c0 ff ee")
    assert len(posts) == 1 and demo.list("commands/?contains=c0ffee") == []
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("#justification")).to_contain_text("No scripts")
    page.get_by_role("button", name="Cancel this command").click()
    expect(page.locator("#state")).to_have_text("cancelled")


@pytest.mark.parametrize("has_scripts", [False, True])
def test_a_deletion_is_asked_once_with_scripts_or_without(demo, log_in, has_scripts):
    id = demo.api("POST", "stacks/", name="Spare", steps="Ping")["id"]
    page = log_in("operator", f"/commands/stacks/{id}/", java_script_enabled=has_scripts)
    for agrees in False, True:
        assert id in [stack["id"] for stack in demo.list("stacks/")]
        if has_scripts:
            page.once(
                "dialog", lambda asked, yes=agrees: asked.accept() if yes else asked.dismiss()
            )
        page.get_by_role("button", name="Delete").click()
        if not has_scripts:
            page.get_by_text("Yes, do it" if agrees else "No, go back").click()
    expect(page).to_have_url("/commands/stacks/")
    assert id not in [stack["id"] for stack in demo.list("stacks/")]


def test_what_was_typed_stays_for_another_satellite(log_in):
    page = log_in("operator", "/commands/new/?satellite=1&name=Set_Heater")
    expect(page.locator("#preview")).to_have_text("Still to fill in: State")
    page.get_by_label("State").select_option("ON")
    page.get_by_label("Reason", exact=True).fill("Cold")
    page.get_by_text("More options").click()
    page.get_by_label("Blind", exact=True).check()
    page.get_by_label("Satellite or group").select_option("satellite:2")
    expect(page.get_by_role("heading", name="Set_Heater → #2")).to_be_visible()
    expect(page.locator("#preview")).to_contain_text("Set_Heater State=ON")
    expect(page.get_by_label("Reason", exact=True)).to_have_value("Cold")
    expect(page.get_by_label("Blind", exact=True)).to_be_checked()
    expect(page.get_by_label("Blind", exact=True)).to_be_visible()


def open_shift_page(page, name):
    page.locator("summary", has_text="Shift").first.click()
    page.get_by_label("Sections").get_by_role("link", name=name).click()


def test_an_operator_answers_the_battery_alarm_and_hands_over_to_one_who_signs(demo, log_in):
    page = log_in("operator", viewport={"width": 1920, "height": 1080})
    card = page.locator(".card[data-satellite='1']")
    expect(card).to_have_attribute("data-level", "critical")
    card.get_by_role("link", name="Out of limits: Battery_Voltage").click()
    expect(page.locator("#now")).to_contain_text(re.compile(r"2\d(\.\d+)? V"))
    page.get_by_label("Comment").fill("Going to safe mode")
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_role("link", name="Open the plot").click()
    expect(page.locator("#plots")).to_have_attribute("data-samples", re.compile("^[1-9]"))

    page.get_by_role("link", name="Compose a command").click()
    page.get_by_role("link", name="Safe_Mode").click()
    page.get_by_label("Reason", exact=True).fill("A cell has shorted")
    expect(page.locator("#preview .payload")).to_have_text(
        re.compile("^eb 90 01 b5 .* 01 01( ..){3}$")
    )
    expect(page.locator("#air-time")).to_have_text("0.5 s")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("#state")).to_have_text("pending approval")
    expect(page.get_by_role("button", name="Approve")).to_have_count(0)
    assert latest(demo, "Mode") == "NOMINAL"

    page.get_by_role("link", name="Write a note").click()
    page.get_by_label("Note", exact=True).fill("The payload team knows")
    page.get_by_role("button", name="Add the note").click()
    expect(page.locator(".note").first).to_contain_text(re.compile("Burst demo.*team knows", re.S))
    open_shift_page(page, "Handover")
    page.get_by_label("What the next operator should know").fill("Please approve Safe_Mode")
    page.get_by_role("button", name="Hand over").click()
    expect(page.get_by_text("You have handed over")).to_be_visible()
    expect(page.get_by_role("button", name="Sign and take the shift")).to_have_count(0)

    second = log_in("operator2")
    doing = second.locator(".card[data-satellite='1'] .doing")
    expect(doing).to_contain_text(re.compile(r"Safe_Mode\s+pending approval"))
    open_shift_page(second, "Handover")
    for place, words in {
        "#passing": "Please approve Safe_Mode",
        "#open-alarms": r"Battery_Voltage.*now 2\d.*acknowledged \(operator: Going to safe mode\)",
        "#open-in_flight": "Safe_Mode.*pending approval.*A cell has shorted",
        "#notes": "The payload team knows",
        "#happened": "Submitted: Safe_Mode",
    }.items():
        expect(second.locator(place)).to_contain_text(re.compile(words, re.S))
    expect(second.locator("#open-alarms")).to_contain_text("BATTERY CELL_SHORT")
    sign_button = second.get_by_role("button", name="Sign and take the shift")
    with second.expect_navigation():
        sign_button.click()
    if second.get_by_text("A critical alarm is newer").count():  # the voltage alarm escalated
        sign_button.click()
    expect(page.get_by_role("heading", name="operator2 has the shift")).to_be_visible()

    second.locator("#open-in_flight").get_by_role("link", name="Safe_Mode").click()
    expect(second.locator("#justification")).to_contain_text("A cell has shorted")
    expect(second.locator(".situation")).to_contain_text("Out of limits: Battery_Voltage")
    second.get_by_role("button", name="Approve").click()
    expect(second.get_by_role("button", name="Approve")).to_be_hidden()
    expect(second.locator("#history .badge")).to_have_text(
        [
            "pending approval",
            "queued",
            "sending",
            "sent",
            "received",
            "executed",
        ]
    )
    assert latest(demo, "Mode") == "SAFE"
    second.close()
    expect(page.locator("#happened")).to_contain_text("Mode: NOMINAL → SAFE")
    page.goto("/commands/new/?satellite=1")
    wait_until(lambda: latest(demo, "Battery_Voltage") > 26)

    page.get_by_role("link", name="Stack: Back to science").click()
    page.get_by_role("button", name="Submit").click()
    # The heater is already off, so telemetry cannot prove the last step.
    expect(page.locator("#parts .badge")).to_have_text(["executed", "executed", "received"])
