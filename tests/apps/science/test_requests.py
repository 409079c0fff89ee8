import json
import struct

import pytest
from django.core.cache import cache

from apps.commanding.models import Command
from apps.science import too
from tests.receivers import deliver_all, webhook

WHOLE_WAY = ["submitted", "approved", "uplinked", "on_board", "observed"]


def test_a_request_goes_all_the_way_and_its_author_is_told_by_webhook(site, api_as):
    with webhook() as own, webhook() as unapproved, webhook() as others:
        for server, owner in (own, site.scientist), (others, api_as("scientist2")):
            id = site.post("webhooks/", owner, address=server.url).json()["id"]
            site.post(f"webhooks/{id}/approve/")
        site.post("webhooks/", site.scientist, address=unapproved.url)
        id = site.approved(exposure_s=500)
        assert site.receive()[6:] == struct.pack(">BQIiH", 4, id, 2696400, 666300, 500)
        assert site.steps(id) == WHOLE_WAY[:-1]
        site.report(id + 1)
        assert site.steps(id) == WHOLE_WAY[:-1]
        site.report(id)
        assert site.steps(id) == WHOLE_WAY
        deliver_all()
    assert [json.loads(body)["state"] for _, body in own.requests] == WHOLE_WAY
    assert unapproved.requests == others.requests == []


def test_a_scientist_sees_and_cancels_only_their_own(site, api_as):
    id, other = site.request(), api_as("scientist2")
    assert other.get("/api/v1/too/").json()["results"] == []
    assert other.get(f"/api/v1/too/{id}/").status_code == 404
    assert site.post(f"too/{id}/cancel/", other).status_code == 404


def test_a_retry_makes_one_request_and_a_double_click_one_command(site):
    site.change("allowances/scientist/", normal=1)
    id = site.request(key="a")
    assert site.request(key="a") == id
    assert site.ask(key="a", dec=60).status_code == site.ask(key="a", test=True).status_code == 400
    for _ in range(2):
        assert site.post(f"too/{id}/approve/", site.operator).status_code == 200
    assert site.post(f"too/{id}/approve/").status_code == 400
    assert Command.objects.count() == 1


def test_each_urgency_has_its_quota_for_a_day(site):
    site.change("allowances/scientist/", urgent=1)
    site.post(f"too/{site.request(urgency='urgent')}/cancel/")
    site.request(urgency="urgent")
    refused = site.ask(urgency="urgent")
    assert refused.status_code == 429 and "quota of 1 urgent" in refused.json()["urgency"][0]
    site.request(urgency="high")
    site.loop.ahead += 86_401
    site.request(urgency="urgent")


def test_the_rate_limit_is_each_users_own(site, api_as):
    site.change("allowances/scientist/", calls_a_minute=2)
    answers = [site.ask("too/validate/") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert int(answers[2]["Retry-After"]) <= 60
    assert site.ask(by=api_as("scientist2")).status_code == 201
    cache.clear()  # another web process shares only the database
    assert site.ask("too/validate/").status_code == 429
    site.loop.ahead += 60
    assert site.ask("too/validate/").status_code == 200


def test_validation_reports_a_used_up_quota(site):
    site.change("allowances/scientist/", urgent=0)
    assert site.ask("too/validate/").json()["quota_error"] is None
    response = site.ask("too/validate/", urgency="urgent")
    assert response.status_code == 200 and "is used up" in response.json()["quota_error"]


def test_the_queue_is_by_urgency_and_then_deadline(site):
    normal = site.request(window_end=site.iso(20_000))
    late, soon = (site.request(urgency="high", window_end=site.iso(s)) for s in (90_000, 30_000))
    urgent = site.request(urgency="urgent")
    assert [request.id for request in too.review_queue()] == [urgent, soon, late, normal]


def test_the_reviewer_is_the_second_person_and_never_the_author(site):
    site.set(approval="all")
    id = site.request(by=site.api)
    assert site.post(f"too/{id}/approve/").status_code == 403
    command = site.post(f"too/{id}/approve/", site.operator).json()["command"]
    assert site.state(command) == "queued"


@pytest.mark.parametrize(
    ("fields", "approval", "state"),
    [
        ({}, "critical", "approved"),
        ({}, "all", "submitted"),
        ({"urgency": "high"}, "critical", "submitted"),
        ({"notice": {"alert_tense": "test"}}, "none", "submitted"),
        ({"notice": {"alert_type": "retraction"}, "retraction": False}, "none", "cancelled"),
    ],
)
def test_what_passes_without_review(site, fields, approval, state):
    site.set(approval=approval)
    assert site.steps(site.request(urgency="urgent")) == ["submitted"]
    site.change("allowances/scientist/", skips_review=True)
    assert site.steps(site.request(**{"urgency": "urgent"} | fields))[-1] == state
    assert bool(site.air()) == (state == "approved")


@pytest.mark.parametrize("approval", ["critical", "none"])
def test_a_critical_command_never_passes_without_review(site, approval):
    site.set(approval=approval)
    site.change("satellites/1/science/", too_command="Safe_Mode")
    site.change("allowances/scientist/", skips_review=True)
    assert site.steps(site.request(urgency="urgent")) == ["submitted"]


def test_cancelling_says_whether_it_was_too_late(site):
    def cancel(id):
        answer = site.post(f"too/{id}/cancel/", site.scientist).json()
        return answer["state"], answer["too_late"]

    assert cancel(site.request()) == cancel(site.approved()) == ("cancelled", False)
    assert site.air() == []
    id = site.approved()
    site.receive()
    assert cancel(id) == ("on_board", True)
    site.loop.wait(1500)  # that one's slot
    id = site.approved()
    assert site.air()
    assert cancel(id) == cancel(id) == ("uplinked", True)


def test_it_expires_in_the_queue_or_behind_a_hold(site):
    site.post("satellites/1/hold/")
    waiting, held = (make(window_end=site.iso(9000)) for make in (site.request, site.approved))
    site.loop.wait(9001)
    assert site.post(f"too/{waiting}/approve/").json() == {"state": ["It is expired."]}
    site.post("satellites/1/release/")
    assert site.air() == []
    assert (site.steps(waiting)[-1], site.steps(held)[-1]) == ("expired", "expired")


def test_with_no_receipt_it_fails_at_its_windows_end_until_a_report_comes(site):
    id = site.approved(window_end=site.iso(9000))
    site.lose()
    assert site.steps(id)[-1] == "uplinked"
    site.loop.wait(9000)
    assert site.steps(id)[-1] == "failed"
    site.report(id)
    assert site.steps(id)[-1] == "observed"


def test_an_operator_rejects_with_a_reason_and_marks_only_what_has_left(site):
    rejected = site.post(f"too/{site.request()}/reject/", comment="Too faint.").json()
    assert (rejected["state"], rejected["reason"]) == ("rejected", "Rejected. Too faint.")
    id = site.approved()
    assert [site.post(f"too/{id}/{how}/").status_code for how in ("observed", "failed")] == [
        400
    ] * 2
    site.receive()
    assert site.post(f"too/{id}/observed/").json()["state"] == "observed"
    assert site.post(f"too/{id}/cancel/", site.scientist).json()["too_late"] is True


def test_a_command_that_carries_no_time_waits_for_its_window(site):
    site.approved(window_start=site.iso(5000))
    assert site.air() == []
    assert site.loop.wait(5000) + site.air()


def test_the_observations_report_confirms_its_command(site):
    id = site.approved()
    site.receive()
    assert site.state(Command.objects.get().id) == "received"
    assert f"shows Target == {id}." in Command.objects.get().reason
    site.report(id)
    site.settle()
    site.loop.wait(600)
    assert site.state(Command.objects.get().id) == "executed"


def test_a_notice_with_no_position_does_not_keep_that_of_the_one_before(site, pages_as):
    typed = {"fill": 1, "ra": "74.7", "dec": "-9.3", "error_radius_deg": "0.05"}
    page = pages_as("scientist").post("/too/new/", typed | {"notice": '{"alert_type": "initial"}'})
    form = page.context["form"]
    assert [form[name].value() for name in ("ra", "dec", "error_radius_deg")] == ["", "", ""]
