"""An approved request gets a time at which its target can be seen, and keeps to it."""

import json
import math
import struct
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from django.utils import timezone

from apps.commanding import on_board
from apps.commanding.models import Command
from apps.dashboard.problems import problems
from apps.fleet.models import Orbit
from apps.science.models import Programme, Slot, TooRequest
from apps.science.plan import checking
from groundsys.astro import earth, frames
from groundsys.simulator import pointing
from groundsys.simulator.demo import SCIENCE, nominal_orbit
from tests import wire

RADIANS = (Path(__file__).parents[2] / "astro/cases/radians.xml").read_text()
POINT = "Point RA={ra} Dec={dec} Span={exposure_s} From={start} To={end}"
TIME_TAG = "Store_Command Time={time} Command={command}"
PLAN = "/api/v1/satellites/1/plan/"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def reasons(site, id):
    site.settle()
    return [step["reason"] for step in site.api.get(f"/api/v1/too/{id}/").json()["history"]]


def until(site, text):
    site.unseen += site.loop.wait(seconds(text) - site.loop.now())


def toward(vector):
    x, y, z = vector / np.linalg.norm(vector)
    return {"ra": math.degrees(math.atan2(y, x)) % 360, "dec": math.degrees(math.asin(z))}


@pytest.fixture
def hidden(site):
    """A target straight below the satellite. The Sun and the Moon are taken out of the way."""
    site.change("satellites/1/science/", sun_limit_deg=0, moon_limit_deg=0)
    return toward(-frames.satellite(Orbit.objects.get().elements, np.array([site.loop.now()]))[0])


@pytest.fixture
def tagging(site):
    site.set(time_tag_command=TIME_TAG)
    return site


def test_a_hidden_target_waits_on_the_ground_until_its_slot(site, hidden):
    id = site.approved(**hidden, exposure_s=600)
    [slot] = site.plan()
    start, end = seconds(slot["start"]), seconds(slot["end"])
    assert (slot["request"], slot["state"], end - start) == (id, "planned", 600)
    assert start > site.loop.now() + 900 and "cannot be observed just before" in slot["reason"]
    assert site.air() == []
    until(site, slot["start"])
    assert site.air()
    orbit = Orbit.objects.get().fields
    assert "Earth" not in pointing.refusal(orbit, *hidden.values(), start, end + 400)


def test_a_cursor_beyond_any_offset_is_refused(api, site):
    assert list(api.get(f"{PLAN}?cursor={2**63}").json()) == ["cursor"]
    assert api.get(f"{PLAN}?cursor={2**62}").json()["results"] == []


def test_a_held_command_expires_when_it_could_arrive_too_late_and_is_placed_again(site):
    site.post("satellites/1/hold/")
    id = site.approved(exposure_s=600)
    [first] = site.plan()
    assert Command.objects.get().expires_at.timestamp() + 60 <= seconds(first["end"])
    site.loop.wait(3000)
    assert site.plan() == [] and "could not be sent in time" in reasons(site, id)[-1]
    site.post("satellites/1/release/")
    assert "placed again" in reasons(site, id)[-1] and site.receive()
    assert site.steps(id)[-1] == "on_board"


def test_a_time_tag_carries_the_slots_start(tagging, hidden):
    tagging.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    tagging.approved(**hidden)
    [slot] = tagging.plan()
    code, at = struct.unpack_from(">BI", tagging.receive(), 6)
    assert (code, at + 1_577_836_800) == (6, seconds(slot["start"]))
    assert tagging.plan()[0]["state"] == "on_board"


def test_a_mapping_carries_the_slot_in_the_arguments_units(site):
    site.change("satellites/1/science/", too_command="", observed_container="", alert_container="")
    site.assign(RADIANS.replace("<Unit>s<", "<Unit>ms<"), fill_ccsds=False, downlink_framing="raw")
    site.change("satellites/1/science/", too_command=POINT, sun_limit_deg=0, moon_limit_deg=0)
    site.approved(ra=83.6331, dec=22.0145, exposure_s=1.5)
    [slot] = site.plan()
    command = Command.objects.get()
    ra, dec, span, start, _ = struct.unpack(">ddIII", command.payload)
    assert (round(ra, 6), round(dec, 6), span) == (1.459673, 0.384226, 1500)
    assert start == seconds(slot["start"]) == command.expires_at.timestamp() + 60


def test_an_unknown_unit_refuses_the_mapping(site):
    site.change("satellites/1/science/", too_command="", observed_container="", alert_container="")
    site.assign(RADIANS.replace("<Unit>rad<", "<Unit>grad<"))
    refused = site.api.patch("/api/v1/satellites/1/science/", {"too_command": POINT})
    assert "RA is in 'grad'" in refused.json()["too_command"][0]


def test_right_ascension_never_goes_as_360(site):
    site.change("satellites/1/science/", sun_limit_deg=0)
    site.approved(ra=359.99999)
    assert Command.objects.get().arguments["RA"] == 0


def test_requests_overlap_nothing_and_leave_time_to_slew(tagging):
    tagging.change("satellites/1/science/", slew_deg_per_s=0.5, settle_s=20, sun_limit_deg=0)
    tagging.approved(exposure_s=100)
    tagging.approved(exposure_s=100, ra=89.64, dec=-66.63)
    first, second = tagging.plan()
    assert seconds(second["start"]) - seconds(first["end"]) == pytest.approx(380, abs=1)


def test_nothing_is_planned_inside_the_anomaly(site):
    south = [[-80, 0], [-80, 120], [-80, 240], [-80, 359], [5, 359], [5, 240], [5, 120], [5, 0]]
    site.change("satellites/1/science/", anomaly=south)
    site.approved(exposure_s=600)
    [slot] = site.plan()
    times = np.linspace(seconds(slot["start"]), seconds(slot["end"]), 50)
    assert Orbit.objects.get().elements.follow(times)[0][:, 2].min() > 0
    assert site.api.patch("/api/v1/satellites/1/science/", {"anomaly": [[1]]}).status_code == 400


def test_default_settings_avoid_the_anomaly(site):
    Programme.objects.all().delete()
    site.change("satellites/1/science/", too_command=SCIENCE["too_command"])
    elements, times = Orbit.objects.get().elements, site.loop.now() + np.arange(600, 86_400, 20)
    latitude, longitude, _ = earth.below(elements.follow(times)[0], times)
    # The orbit crosses this part of the anomaly several times in any 24 hours.
    is_inside = (latitude < -15) & (abs((longitude + 180) % 360 - 180 + 45) < 20)
    start = times[is_inside][0]
    site.approved(window_start=site.iso(start - site.loop.now()), exposure_s=60)
    assert seconds(site.plan()[0]["start"]) > start + 120


def test_a_long_exposure_is_split_or_refused(site, hidden):
    id = site.approved(**hidden, exposure_s=6000)
    slots = site.plan()
    assert len(slots) > 1 and sum(slot["exposure_s"] for slot in slots) == 6000
    for slot in slots:
        until(site, slot["start"])
        site.settle()
        assert struct.unpack(">H", site.receive()[-2:]) == (slot["exposure_s"],)
        assert site.steps(id)[-1] == "on_board"
        site.report(id)
    site.settle()
    found = site.scientist.get(f"/api/v1/too/{id}/").json()
    assert (found["state"], found["planned_s"], found["observed_s"]) == ("observed", 6000, 6000)
    site.change("satellites/1/science/", can_split=False)
    assert "cannot be split" in site.ask(**hidden, exposure_s=6000).json()["exposure_s"][0]


def test_visits_keep_their_cadence(site):
    assert list(site.ask(visits=3).json()) == ["cadence_s"]
    site.approved(visits=3, cadence_s=20_000, exposure_s=100)
    slots = site.plan()
    assert [slot["visit"] for slot in slots] == [1, 2, 3]
    assert list(np.diff([seconds(slot["start"]) for slot in slots])) == [20_000] * 2


def test_an_urgent_request_displaces_another_after_everyone_was_warned(site, api_as, pages_as):
    other, window = api_as("scientist2"), {"window_start": site.iso(5000)}
    first = site.approved(**window)
    checked = site.ask("too/validate/", other, urgency="urgent", **window).json()
    [displaced] = checked["displaces"]
    assert (displaced["state"], displaced["request"]) == ("taken", None)
    assert checked["slots"][0]["start"] == displaced["start"]
    urgent = site.request(by=other, urgency="urgent", target_name="secret", **window)
    assert "It displaces NGC 6543" in pages_as("operator").get(f"/too/{urgent}/").text
    site.post(f"too/{urgent}/approve/", site.operator)
    assert [slot["request"] for slot in site.plan()] == [urgent, first]
    assert [slot["state"] for slot in site.plan(site.scientist)] == ["taken", "planned"]
    assert "secret" not in pages_as("scientist").get("/satellites/1/plan/").text
    told, placed = reasons(site, first)[-2:]
    assert "more urgent request" in told and "placed again" in placed
    assert [command.state for command in Command.objects.order_by("id")] == [
        "cancelled",
        "queued",
        "queued",
    ]


def test_a_displaced_request_with_no_other_time_expires(site):
    window = {"window_start": site.iso(5000), "window_end": site.iso(6500)}
    first = site.approved(**window)
    late = site.request(**window)
    assert "no room" in site.post(f"too/{late}/approve/").json()["window_end"][0]
    site.approved(urgency="high", **window)
    assert site.steps(first)[-1] == "expired" and "no room" in reasons(site, first)[-1]


def test_what_is_on_board_stays_without_a_cancel_command(tagging):
    first = tagging.approved()
    tagging.receive()
    urgent = tagging.approved(urgency="urgent")
    assert [slot["request"] for slot in tagging.plan()] == [first, urgent]


@pytest.mark.parametrize("is_confirmed", [True, False])
def test_what_is_on_board_is_displaced_only_once_it_is_cancelled(tagging, is_confirmed):
    site = tagging
    site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    first = site.approved(exposure_s=5000)
    site.receive()
    site.settle()
    urgent = site.approved(urgency="urgent")
    [cancel] = site.air()
    assert cancel.data[6:] == struct.pack(">BQ", 7, first)
    assert [slot["state"] for slot in site.plan()] == ["cancelling", "planned"]
    if is_confirmed:
        site.unseen += site.loop.down(wire.receipt(cancel.batch, "1"))
        assert [slot["request"] for slot in site.plan()] == [urgent, first]
        assert site.steps(first)[3:7] == ["on_board", "on_board", "approved", "approved"]
        return
    for _ in range(6):
        site.settle()
        assert {sent.task for sent in site.loop.wait(151)} <= {cancel.task}
    kept, later = site.plan()
    assert (kept["request"], kept["state"], later["request"]) == (first, "on_board", urgent)
    assert seconds(later["start"]) > seconds(kept["end"])
    assert any("may still observe" in problem.text for problem in problems([]))


def test_a_command_that_was_called_back_no_longer_waits_on_board(tagging):
    tagging.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    id = tagging.approved(window_start=tagging.iso(1800))
    tagging.receive()
    tagging.settle()
    tagging.post(f"too/{id}/cancel/")
    assert len(on_board.waiting()) == 1
    tagging.receive()
    tagging.settle()
    assert on_board.waiting() == []


def test_cancelling_calls_back_what_is_on_board(tagging):
    tagging.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    id = tagging.approved()
    tagging.receive()
    assert tagging.post(f"too/{id}/cancel/", tagging.scientist).json()["too_late"]
    tagging.receive()
    assert tagging.steps(id)[-1] == "cancelled" and tagging.plan() == []


@pytest.mark.parametrize("is_swept", [True, False])
def test_a_limit_that_changes_before_it_leaves_stops_it(site, is_swept, monkeypatch):
    id = site.approved(window_start=site.iso(100))
    site.change("satellites/1/science/", sun_limit_deg=120)
    if not is_swept:
        monkeypatch.setattr(checking, "turn", lambda: 0)
        site.loop.wait(100)
        assert site.air() == []
    assert "too near the Sun" in reasons(site, id)[-2] and site.steps(id)[-1] == "expired"
    assert site.loop.wait(100) == site.air() == []


def test_approval_checks_again(site):
    id = site.request()
    site.change("satellites/1/science/", sun_limit_deg=120)
    assert list(site.post(f"too/{id}/approve/").json()) == ["window_end"]
    assert not Command.objects.exists() and not Slot.objects.exists()


def test_a_retraction_stops_what_has_not_left_and_tells_of_what_has(tagging):
    gone = tagging.approved()
    tagging.receive()
    waiting, unreviewed = tagging.approved(window_start=tagging.iso(50_000)), tagging.request()
    TooRequest.objects.update(retraction=True)
    assert (
        tagging.steps(waiting)[-1] == "cancelled" and "retracted" in reasons(tagging, waiting)[-1]
    )
    assert "may still observe the target" in reasons(tagging, gone)[-1]
    assert any(f"request {gone}" in problem.text for problem in problems([]))
    assert tagging.post(f"too/{unreviewed}/approve/").status_code == 400


@pytest.mark.parametrize("orbit", ["none", "old"])
def test_with_no_usable_orbit_the_sun_is_refused_and_the_rest_is_reviewed(site, orbit):
    old = nominal_orbit(1, timezone.now() - timedelta(days=60)).decode()
    answer = site.api.put("/api/v1/satellites/1/orbit/", {"elements": old}).json()
    assert "older than the orbit" in answer["warnings"][0]
    if orbit == "none":
        Orbit.objects.all().delete()
    site.change("allowances/scientist/", skips_review=True)
    sun = toward(frames.body("sun", np.array([site.loop.now()]))[0])
    assert "of the Sun" in site.ask(**sun, urgency="urgent").json()["window_end"][0]
    id = site.request(urgency="urgent")
    assert site.steps(id) == ["submitted"] and site.plan() == site.air() == []
    site.post(f"too/{id}/approve/")
    assert site.air()


def test_an_orbit_of_another_number_needs_its_choice(site):
    def put(norad, **more):
        fields = json.loads(nominal_orbit(1, timezone.now())) | {"NORAD_CAT_ID": norad}
        return site.api.put("/api/v1/satellites/1/orbit/", {"elements": json.dumps(fields), **more})

    assert [put(norad).status_code for norad in (5, 5, 6)] == [200, 200, 400]
    assert put(6, choice="6").json()["norad"] == 6


def test_an_operator_blocks_time_and_moves_and_pins_a_slot(site):
    id = site.approved(window_start=site.iso(5000), exposure_s=100)
    block = site.post("satellites/1/plan/", site.operator, start=site.iso(4000), end=site.iso(9000))
    blocked, slot = site.plan()
    assert (blocked["state"], slot["start"]) == ("blocked", blocked["end"])

    def change(**values):
        return site.operator.patch(f"{PLAN}{slot['id']}/", values).json()

    assert "taken" in change(start=site.iso(6000))["start"][0]
    assert "outside the request's window" in change(start=site.iso(1000))["start"][0]
    assert site.operator.delete(f"{PLAN}{block.json()['id']}/").status_code == 204
    moved = change(start=(start := site.iso(6000)), pinned=True)
    assert (seconds(moved["start"]), moved["pinned"]) == (seconds(start), True)
    urgent = site.approved(urgency="urgent", window_start=start)
    assert [slot["request"] for slot in site.plan()] == [id, urgent]
    assert site.post("satellites/1/plan/", start=start, end=site.iso(7000)).status_code == 400
    until(site, start)
    assert [sent.task for sent in site.air()] == [TooRequest.objects.get(id=id).command_id]


def test_a_request_from_before_the_plan_gets_its_slot(site, hidden):
    gone = site.approved()
    site.receive()
    waiting = site.approved(**hidden)
    Slot.objects.all().delete()
    Command.objects.update(gate="")
    for _ in range(2):
        checking.adopt_earlier_requests()
    assert [(slot["request"], slot["state"]) for slot in site.plan()] == [
        (gone, "on_board"),
        (waiting, "planned"),
    ]
