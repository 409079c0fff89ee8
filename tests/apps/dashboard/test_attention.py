from datetime import timedelta

from django.utils import timezone

from apps.dashboard.attention import summons
from apps.science.models import TooRequest
from apps.traffic.models import Event
from tests.apps.commanding.conftest import desk
from tests.observatory import site

__all__ = ["desk", "site"]


def calls(client):
    found = client.get("/api/v1/attention/").json()["calls"]
    return [(one["kind"], one["count"], one["newest"][0]["text"]) for one in found]


def test_a_critical_alarm_calls_on_every_page_until_it_is_answered(desk, pages_as):
    viewer, calm = pages_as("viewer"), summons()
    desk.volts(25, 25)
    assert (calls(viewer), summons()) == ([], calm)
    desk.volts(23)
    [(kind, count, text)] = calls(viewer)
    assert (kind, count, text[:8]) == ("alarm", 1, "CRITICAL") and summons() != calm
    assert text in viewer.get("/dictionaries/").text
    assert text not in pages_as("scientist").get("/too/").text
    desk.volts(28, 28)
    assert calls(viewer)[0][2].startswith("Recovered, was CRITICAL")
    desk.answer("acknowledge")
    assert (calls(viewer), summons()) == ([], calm)


def test_an_approval_calls_those_who_can_give_it(desk, api_as):
    author, other = api_as("operator"), api_as("operator2")
    desk.set(approval="critical")
    for _ in range(12):
        desk.submit("Safe", by=author)
    assert calls(other) == [("approval", 12, "operator asks you to approve Safe → #1 GECAM")]
    assert calls(author) == calls(api_as("viewer")) == []


def test_only_an_urgent_request_calls_an_operator(site, api_as):
    body = {"satellite": 1, "target_name": "NGC 6543", "ra": 269.64, "dec": 66.63}
    assert api_as("scientist").post("/api/v1/too/", body).status_code == 201
    operator = api_as("operator")
    TooRequest.objects.update(urgency="high")
    assert calls(operator) == []
    TooRequest.objects.update(urgency="urgent")
    assert [kind for kind, _, _ in calls(operator)] == ["request"]


def test_no_page_is_live_while_decoding_waits(desk, pages_as):
    desk.volts(28, decode=False)
    Event.objects.update(at=timezone.now() - timedelta(minutes=1))
    assert summons().is_decoding_behind
    assert "Not live: nothing that came since" in pages_as("viewer").get("/health/").text
