"""Updates, reports, cancellations and people overtake each other, and no state becomes untrue."""

import json
import struct
from datetime import datetime

import numpy as np
import pytest
from django.utils import timezone

from apps.fleet.models import Orbit
from apps.notices import responding
from apps.notices.models import Notice
from apps.science import alerts
from apps.science.models import Programme, Slot
from apps.traffic.models import Batch
from groundsys.astro import frames
from groundsys.astro.sky_maps import position_of
from groundsys.simulator import observatory
from groundsys.simulator.demo import SCIENCE
from tests import wire
from tests.mission import EPOCH

pytestmark = pytest.mark.long

CANCEL = 7


@pytest.fixture
def cancelling(sky):
    sky.site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    return sky


def wave(ra=270, dec=66):
    return observatory.alert("S1", timezone.now(), observatory.sky_map(ra, dec, 3))


def go_to(sky, text, more_s=0):
    at = datetime.fromisoformat(text).timestamp() + more_s
    sky.site.loop.ahead += at - sky.site.loop.now()
    return at


def report(sky, request, at):
    sky.site.packet(0x0800 | 500, struct.pack(">Q", request["id"]), at=int(at - EPOCH))
    return sky.requests()[0]


def only_the_first_goes_up(sky):
    sent = sky.site.air()  # the others get their commands when the request is next followed
    sky.site.loop.down(wire.receipt(sent[0].batch, "1"))


def test_a_late_report_of_a_slot_that_was_called_back_is_not_the_new_slots(cancelling):
    sky = cancelling
    sky.rule()
    sky.tell(sky.burst())
    sky.all_go_up()
    [request] = sky.requests()
    at = go_to(sky, request["slots"][0]["start"], 10)
    sky.tell(sky.burst(2, dec=72))
    assert sky.all_go_up()[0][6] == CANCEL
    after = report(sky, request, at)
    assert (after["state"], after["observed_s"]) == ("on_board", 0)
    assert [(one["dec"], one["state"]) for one in after["slots"]] == [
        (66, "observed"),
        (72, "on_board"),
    ]


def test_a_request_is_not_observed_where_it_never_pointed(sky):
    sky.rule()
    sky.tell(sky.burst())
    sky.all_go_up()
    ra, dec = position_of(frames.body("sun", np.array([sky.site.loop.now()]))[0])
    sky.tell(sky.burst(2, ra=ra, dec=dec))
    [request] = sky.requests()
    after = report(sky, request, go_to(sky, request["slots"][0]["end"]))
    assert (after["state"], after["observed_s"]) == ("failed", 0)
    assert "only the old position" in after["reason"]


@pytest.mark.parametrize(("verb", "states"), [("failed", []), ("observed", ["observed"])])
def test_an_operators_verdict_calls_back_what_has_not_begun(cancelling, verb, states):
    sky = cancelling
    sky.rule(max_tiles=3)
    sky.tell(wave())
    sky.all_go_up()
    [request] = sky.requests()
    go_to(sky, request["slots"][0]["start"], 10)
    sky.site.post(f"too/{request['id']}/{verb}/")
    assert [payload[6] for payload in sky.all_go_up()] == [CANCEL]
    assert [slot["state"] for slot in sky.requests()[0]["slots"]] == states


def test_the_slot_of_a_request_that_has_ended_can_be_displaced(sky):
    ended = sky.site.approved()
    sky.all_go_up()
    sky.site.post(f"too/{ended}/failed/")
    sky.site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    sky.rule()
    sky.tell(sky.burst())
    assert [payload[6] == CANCEL for payload in sky.all_go_up()] == [True, False]
    assert [request["state"] for request in sky.requests()] == ["on_board", "failed"]


def test_a_cancel_command_for_a_whole_request_takes_all_its_tiles_out_of_the_plan(cancelling):
    sky = cancelling
    sky.rule(max_tiles=3)
    sky.tell(wave())
    only_the_first_goes_up(sky)
    first = Slot.objects.earliest("start")
    sky.site.post(
        "satellites/1/plan/", start=first.start.isoformat(), end=first.free_at.isoformat()
    )
    assert [payload[6] == CANCEL for payload in sky.all_go_up()] == [True, False, False, False]


def test_a_retraction_reaches_what_is_on_board_after_one_command_was_cancelled(cancelling):
    sky = cancelling
    sky.rule(max_tiles=3)
    sky.tell(wave())
    only_the_first_goes_up(sky)
    sky.site.settle()
    sky.site.post(f"commands/{Slot.objects.latest('start').command_id}/cancel/")
    assert "remaining commands will not be sent" in sky.requests()[0]["reason"]
    sky.tell(observatory.retraction("S1", timezone.now()))
    assert [payload[6] for payload in sky.all_go_up()] == [CANCEL]


def test_tiles_that_cannot_be_called_back_leave_a_new_map_its_own(sky):
    sky.rule(max_tiles=2, exposure_s=10)
    sky.tell(wave())
    sky.all_go_up()
    sky.tell(wave(270, 76))
    assert len(sky.all_go_up()) == 2
    assert [tile["probability"] > 0 for tile in sky.requests()[0]["tiles"]] == [0, 0, 1, 1]


def test_an_update_after_the_window_changes_nothing(sky):
    sky.rule(window_s=1000)
    sky.tell(sky.burst())
    sky.all_go_up()
    sky.site.loop.ahead += 2000
    sky.tell(sky.burst(2, dec=75))
    assert (sky.requests()[0]["dec"], Notice.objects.latest("id").is_handled) == (66, True)


def test_an_approval_is_refused_if_the_target_has_moved_meanwhile(sky, pages_as):
    sky.rule(urgency="high")
    id, page = sky.tell(sky.burst())["verdicts"][0]["request"], pages_as("operator")
    assert 'name="step" value="1"' in page.get(f"/too/{id}/").text
    sky.tell(sky.burst(2, dec=75))
    assert "changed since" in page.post(f"/too/{id}/approve/", {"step": 1}, follow=True).text
    assert sky.site.post(f"too/{id}/approve/", step=2).json()["state"] == "approved"


def test_an_approval_that_relied_on_an_orbit_does_not_hold_without_one(sky):
    id = sky.site.approved()
    Orbit.objects.all().delete()
    assert sky.all_go_up() == [] and sky.site.steps(id)[-1] == "expired"


def test_our_own_retraction_spares_other_missions_and_can_be_taken_back(sky, link, pages_as):
    sky.site.post("satellites/", number=2, name="Wide field", link=link.id)
    sky.site.report(0)
    sky.rule(missions=["Wide field"])
    swift = sky.site.approved(notice=json.loads(sky.burst(id="swift-7")))
    other = Programme(satellite=link.satellites.get(number=2))
    told = other, Batch.objects.latest("id").id, sky.began, alerts.Burst(270, 66, 0.1, 9, [])
    alerts.publish(*told, False)
    responding.turn()
    alerts.retract(None, sky.site.get("alerts/")[0]["id"], "")
    responding.turn()
    alerts.publish(*told, True)
    responding.turn()
    assert [one["state"] for one in sky.requests()] == ["approved", "cancelled", "approved"]
    assert not sky.site.read(swift, "too")["retraction"]
    # Swift's burst has the same time as our alert, but its request's page must not link to ours.
    ours = sky.requests()[0]["id"]
    pages = [pages_as("operator").get(f"/too/{id}/").content.decode() for id in (ours, swift)]
    link_to_alert = f'href="/alerts/{sky.site.get("alerts/")[0]["id"]}/"'
    assert [link_to_alert in page for page in pages] == [True, False]
