"""Observation reports, overdue requests, slot ids and an operator's decision."""

import struct
from datetime import datetime

import pytest

from apps.dashboard.problems import problems
from apps.science.models import Slot, TooRequest
from groundsys.simulator.demo import SCIENCE
from tests.mission import EPOCH

SETTINGS_URL = "/api/v1/satellites/1/science/"
SLOT_ID_MAPPING = {
    "too_command": SCIENCE["too_command"].replace("{id}", "{slot_id}"),
    "cancel_command": "Cancel_Observation Target={slot_id}",
    "observed_slot_id": "Observed_Target",
}


@pytest.fixture(autouse=True)
def _enable_time_tags(site):
    site.set(time_tag_command="Store_Command Time={time} Command={command}")
    site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])


def get_request(site, request_id):
    site.settle()
    return site.scientist.get(f"/api/v1/too/{request_id}/").json()


def advance_to(site, iso_time, offset_s=0):
    site.loop.ahead += datetime.fromisoformat(iso_time).timestamp() + offset_s - site.loop.now()


def send_report(site, reported_id, iso_time, count=None):
    timestamp = datetime.fromisoformat(iso_time).timestamp()
    site.packet(0x0800 | 500, struct.pack(">Q", reported_id), int(timestamp - EPOCH), count)


def upload_request(site, visits=1):
    request_id = site.approved(exposure_s=100, visits=visits, cadence_s=1000)
    for _ in range(visits):
        site.receive()
        site.settle()
        site.loop.ahead += 3
    return request_id, get_request(site, request_id)["slots"]


@pytest.mark.parametrize("cancel_offset_s", [-200, 50])
@pytest.mark.parametrize("is_retraction", [False, True])
def test_report_counts_after_confirmed_cancellation(site, is_retraction, cancel_offset_s):
    request_id, [slot] = upload_request(site)
    advance_to(site, slot["start"], cancel_offset_s)
    if is_retraction:
        TooRequest.objects.update(retraction=True)
        site.settle()
    else:
        site.post(f"too/{request_id}/cancel/")
    site.receive()
    assert get_request(site, request_id)["state"] == "cancelled"
    advance_to(site, slot["end"], 5)
    send_report(site, request_id, slot["end"])
    request = get_request(site, request_id)
    assert (request["state"], request["observed_s"]) == ("observed", 100)


def test_late_report_adds_to_ended_request_and_duplicate_does_not(site):
    request_id, [first, second] = upload_request(site, visits=2)
    advance_to(site, second["end"], 5)
    totals = []
    for slot, sequence_count in (second, 1), (second, 2), (first, 0):
        send_report(site, request_id, slot["end"], sequence_count)
        totals.append(get_request(site, request_id)["observed_s"])
    assert totals == [100, 100, 200]
    assert site.steps(request_id).count("observed") == 2


def test_report_is_ignored_if_no_command_was_sent(site):
    request_id = site.approved(window_start=site.iso(50_000))
    site.post(f"too/{request_id}/cancel/")
    site.report(request_id)
    assert get_request(site, request_id)["state"] == "cancelled"


def test_request_is_overdue_until_its_report_arrives(site, pages_as):
    request_id, [slot] = upload_request(site)
    advance_to(site, slot["end"], 200)
    assert not get_request(site, request_id)["overdue"]
    advance_to(site, slot["end"], 400)
    request = get_request(site, request_id)
    assert request["overdue"] and request["slots"][0]["overdue"] and "overdue" in request["reason"]
    assert len(site.get("too/?overdue=true")) == 1 and site.get("too/?overdue=false") == []
    assert 'id="overdue"' in pages_as("scientist").get(f"/too/{request_id}/").text
    assert "too-overdue" in [problem.key for problem in problems([])]
    send_report(site, request_id, slot["end"])
    updated = get_request(site, request_id)
    assert (updated["state"], updated["overdue"]) == ("observed", False)
    assert len(updated["history"]) == len(request["history"]) + 1


def test_mark_as_observed_requires_started_slot(site, pages_as):
    request_id, [slot] = upload_request(site)
    pages, path = pages_as("operator"), f"too/{request_id}/"
    assert "has started" in site.post(f"{path}observed/").json()["state"][0]
    assert "Mark as observed" not in pages.get(f"/{path}").text
    advance_to(site, slot["start"], 1)
    assert "Mark as observed" in pages.get(f"/{path}").text
    assert site.post(f"{path}observed/").json()["observed_s"] == 100
    assert site.post(f"{path}observed/").status_code == 400


def test_slot_id_selects_slot_regardless_of_report_time(site):
    site.change("satellites/1/science/", **SLOT_ID_MAPPING)
    request_id, [first, second, third] = upload_request(site, visits=3)
    assert "previous kind of id" in str(
        site.api.patch(SETTINGS_URL, SCIENCE | {"observed_slot_id": ""}).json()
    )
    payload = bytes(Slot.objects.get(id=first["id"]).command.payload)
    assert struct.unpack_from(">Q", payload, 20) == (first["id"],)
    advance_to(site, second["end"], 5)
    send_report(site, first["id"], second["end"])
    states = [slot["state"] for slot in get_request(site, request_id)["slots"]]
    assert states == ["observed", "on_board", "on_board"]
    site.post(f"too/{request_id}/cancel/")
    assert site.receive()[6:] == struct.pack(">BQ", 7, third["id"])


def test_mapping_must_send_the_id_that_reports_and_cancellations_use(site):
    for field, values in [
        ("observed_slot_id", {"observed_slot_id": "Observed_Target"}),
        ("observed_slot_id", SLOT_ID_MAPPING | {"observed_slot_id": "Unknown"}),
        ("observed_id", SLOT_ID_MAPPING | {"observed_slot_id": ""}),
        ("cancel_command", SLOT_ID_MAPPING | {"cancel_command": SCIENCE["cancel_command"]}),
        ("cancel_command", {"cancel_command": SLOT_ID_MAPPING["cancel_command"]}),
    ]:
        assert list(site.api.patch(SETTINGS_URL, values).json()) == [field]
