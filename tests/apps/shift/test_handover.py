"""The next operator reads all that is open, and signs."""

import lxml.html

from apps.shift import open_items
from apps.shift.models import Handover
from apps.telemetry.models import LimitOverride
from groundsys.xtce.alarms import Level
from tests.mission import T0


def current(api, path="current"):
    return api.get(f"/api/v1/handovers/{path}/").json()


def listed(content, *fields):
    return {
        section["name"]: [tuple(item[name] for name in fields) for item in section["items"]]
        for section in content["open"]
        if section["total"]
    }


def test_all_that_is_open_is_listed_and_stored_with_the_signature(desk, api_as, pages_as):
    assert listed(current(desk.api)) == {}
    desk.set(time_tag_command="Store At={time} Bytes={command}")
    desk.fault(T0, 1)
    desk.answer("shelve", until=desk.iso(3600), comment="Known")
    desk.volts(20, 20, 19)
    desk.answer("clear", comment="Old cells")
    desk.submit("Count", execute_at=desk.iso(5000), justification="Later")
    desk.receive()
    desk.post("satellites/1/hold/", reason="Battery")
    expired = desk.submit("Safe", expires_at=desk.iso(60))
    desk.submit("Note", arguments={"Text": "a"}, justification="To test")
    desk.loop.wait(61)
    assert desk.state(expired) == "expired"
    desk.post("limits/", satellite=1, parameter="Big", warning_high=5, reason="Trial")
    desk.post("satellites/1/plan/", start=desk.iso(100), end=desk.iso(200), note="Calibration")
    held = "Waiting: an operator holds all uplink to this satellite."
    found = listed(current(desk.api), "text", "state", "detail")
    assert found == {
        "alarms": [
            (
                "Out of limits: Volts",
                "critical",
                "now 19 V · worst 19 V · cleared, but the cause continues (admin: Old cells)",
            )
        ],
        "shelved": [("On-board fault: battery (WARNING)", "warning", found["shelved"][0][2])],
        "holds": [("All uplink is held", "", "admin: Battery")],
        "overrides": [("Big", "", "warning above 5 · admin: Trial")],
        "failures": [("Safe → #1 GECAM: expired", "", desk.read(expired)["reason"])],
        "in_flight": [("Note Text=a", "queued", f"admin: To test · {held}")],
        "on_board": [("Count", "on_board", "Later")],
        "plan": [("Blocked time", "blocked", "Calibration")],
    }
    assert found["shelved"][0][2].endswith("UTC: Known)")

    id = desk.post("handovers/", read_at=current(desk.api)["read_at"]).json()["id"]
    desk.post("satellites/1/release/")
    assert "holds" not in listed(current(desk.api))
    assert listed(current(desk.api, f"{id}/content"), "text", "state", "detail") == found
    for address in "/handover/", f"/handover/signed/{id}/":
        assert "Calibration" in pages_as("operator").get(address).text
        assert "Calibration" not in pages_as("viewer").get(address).text


def test_an_override_that_keeps_a_limit_is_not_said_to_have_none(desk):
    desk.post("limits/", satellite=1, parameter="Big", reason="Trial")
    assert listed(current(desk.api), "detail")["overrides"] == [
        ("no limits at all · admin: Trial",)
    ]
    LimitOverride.objects.update(other_ranges=[[Level.SEVERE, 0, 9, True, True, False]])
    [(detail,)] = listed(current(desk.api), "detail")["overrides"]
    assert detail == "other limits of the dictionary still apply · admin: Trial"


def test_a_long_section_says_how_many_more_there_are(desk, pages_as):
    desk.post("satellites/1/hold/")
    for _ in range(open_items.USUAL + 2):
        desk.submit("Count")
    pages = pages_as("viewer")
    section = lxml.html.fromstring(pages.get("/handover/").text).get_element_by_id("open-in_flight")
    [more] = section.xpath(".//*[@class='more']/a")
    assert more.text == "And 2 more"
    whole = lxml.html.fromstring(pages.get(f"/handover/{more.get('href')}").text)
    assert len(whole.xpath("//*[@id='open-in_flight']//li")) == open_items.USUAL + 2


def test_only_another_operator_signs_and_only_what_they_have_read(satellite, api_as):
    leaving, coming = api_as("operator"), api_as("operator2")

    def sign(api, content):
        return api.post("/api/v1/handovers/", {"read_at": content["read_at"]})

    too_early = current(coming)
    note = leaving.post("/api/v1/logbook/", {"text": "Watch it", "hands_over": True}).json()
    assert "newer than what you read" in sign(coming, too_early).json()["read_at"][0]
    assert sign(leaving, current(leaving)).status_code == 403
    too_early = current(coming)
    leaving.patch(f"/api/v1/logbook/{note['id']}/", {"text": "Watch the battery"})
    assert sign(coming, too_early).status_code == 400

    read = current(coming)
    assert [one["text"] for one in read["notes"]] == ["Watch the battery"]
    signed = sign(coming, read).json()
    assert (signed["signed_by"], signed["notes"]) == ("operator2", [note["id"]])
    assert sign(coming, read).json() == signed and Handover.objects.count() == 1
    assert "operator2 has signed" in sign(api_as("admin"), read).json()["read_at"][0]
    assert (current(coming)["notes"], current(coming)["since"]) == ([], read["read_at"])


def test_what_happens_between_reading_and_signing_goes_to_the_next_handover(
    satellite, api, pages_as
):
    def shown(address):
        page = lxml.html.fromstring(pages.get(address).text)
        return page, page.xpath("//*[@id='notes']//*[@class='words']/text()")

    pages = pages_as("operator")
    old = api.post("/api/v1/logbook/", {"text": "Before"}).json()["id"]
    page, notes = shown("/handover/")
    api.post("/api/v1/logbook/", {"text": "Unread"})
    record = pages.post("/handover/sign/", dict(page.get_element_by_id("sign").form_values())).url
    assert notes == shown(record)[1] == ["Before"] and shown("/handover/")[1] == ["Unread"]
    api.patch(f"/api/v1/logbook/{old}/", {"text": "Corrected"})
    assert shown("/handover/")[1] == ["Unread", "Corrected"]


def test_requests_and_the_plan_are_open_and_a_viewer_sees_only_their_times(site, api_as):
    site.approved(target_name="Crab")
    site.request(target_name="Vela")
    found = listed(current(site.operator), "text", "state")
    assert (found["requests"], found["plan"]) == ([("Vela", "submitted")], [("Crab", "planned")])
    seen = listed(current(api_as("viewer")), "text", "url")
    assert "requests" not in seen and seen["plan"] == [("taken", "")]


def test_unseen_critical_alarm_blocks_the_signature(desk, api_as):
    def sign_handover(content=None):
        body = {"read_at": content["read_at"]} if content else {}
        return operator.post("/api/v1/handovers/", body)

    operator = api_as("operator")
    content = current(operator)
    desk.volts(25, 25)
    assert sign_handover(content).status_code == 201  # a warning does not block it
    content = current(operator)
    desk.volts(20, 20)
    assert "Out of limits: Volts" in sign_handover(content).json()["read_at"][0]
    assert sign_handover().status_code == 400
    assert sign_handover(current(operator)).status_code == 201
    content = current(operator)
    desk.fault(T0, 2)
    assert "On-board fault" in sign_handover(content).json()["read_at"][0]
