"""A destination that fails is left in peace, and an admin sees it."""

from datetime import timedelta
from email.utils import format_datetime

import pytest
from aiosmtpd.smtp import AuthResult
from django.utils import timezone

from apps.dashboard.problems import problems
from apps.science import webhooks
from apps.telemetry.deliveries import delivering, notifications
from apps.telemetry.models import Delivery, Destination
from groundsys.runtime import service_urls
from tests import certificates
from tests.receivers import mail_server, webhook


@pytest.fixture
def run_for(monkeypatch):
    """Sends whatever is due in each of so many seconds, on a clock that jumps."""
    now = [timezone.now()]
    monkeypatch.setattr(timezone, "now", lambda: now[0])

    def run(seconds, step=1):
        for _ in range(0, seconds, step):
            for id in (
                None,
                *Destination.objects.filter(kind="webhook").values_list("id", flat=True),
            ):
                while delivery := delivering.claim(id):
                    delivering.conclude(delivery, delivering.send(delivery))
            now[0] += timedelta(seconds=step)

    return run


def add(api, address):
    kind = "email" if "@" in address else "webhook"
    return api.post("/api/v1/destinations/", {"kind": kind, "address": address}).json()["id"]


def queue(count):
    for number in range(count):
        notifications.queue(Destination.objects.all(), {"summary": f"Number {number}"})


def states():
    return {delivery.state for delivery in Delivery.objects.all()}


def test_the_pauses_double_for_the_destination_and_not_for_each_message(api, run_for, pages_as):
    with webhook(*[500] * 4) as server:
        id = add(api, server.url)
        queue(10)
        run_for(40, step=5)
        assert len(server.requests) == 4  # at 0, 5, 15 and 35 s
        shown = api.get(f"/api/v1/destinations/{id}/").json()
        assert (shown["state"], shown["error"]) == ("failing", "HTTP 500")
        assert "No attempt before" in pages_as("admin").get("/alarms/destinations/").text
        assert "destinations" in [problem.key for problem in problems([])]
        assert "groundsys_failing_destinations 1.0" in api.get("/metrics").text
        run_for(40, step=5)
    assert states() == {"delivered"} and len(server.requests) == 14
    assert api.get(f"/api/v1/destinations/{id}/").json()["state"] == "active"
    assert "destinations" not in [problem.key for problem in problems([])]


@pytest.mark.parametrize(
    "asked, pause_s",
    [("3600", 3600), ("date", 3600), ("9" * 30, 12 * 3600), ("soon", 5), ("-1", 5)],
)
def test_retry_after_is_obeyed(api, run_for, asked, pause_s):
    began = timezone.now()
    if asked == "date":
        asked = format_datetime(began + timedelta(hours=1), usegmt=True)
    with webhook(429, retry_after=asked) as server:
        add(api, server.url)
        queue(10)
        run_for(4, step=2)
    assert len(server.requests) == 1
    waits_s = (Destination.objects.get().retry_at - began).total_seconds()
    assert waits_s == pytest.approx(pause_s, rel=0.1)


def test_a_webhook_that_is_gone_gets_nothing_until_an_admin_tries_again(api, run_for):
    with webhook(410) as server:
        id = add(api, server.url)
        queue(10)
        run_for(20 * 3600, step=4 * 3600)
        assert len(server.requests) == 1
        assert api.get(f"/api/v1/destinations/{id}/").json()["state"] == "stopped"
        api.post(f"/api/v1/destinations/{id}/test/")
        run_for(1)
    assert states() == {"delivered"}


def test_what_waits_behind_a_pause_is_given_up_after_a_day(api, user, run_for, pages_as):
    with webhook(410) as server:
        webhooks.approve(user("admin"), webhooks.add(user("scientist"), server.url))
        queue(2)
        run_for(25 * 3600, step=25 * 3600)
        delivering.start_threads()
    assert states() == {"failed"}
    assert api.get("/api/v1/webhooks/").json()["results"][0]["state"] == "stopped"
    assert "answered 410 Gone" in pages_as("scientist").get("/webhooks/").text


def test_a_message_that_is_always_refused_does_not_block_the_next(api, run_for):
    with webhook(400) as server:
        add(api, server.url)
        queue(2)
        run_for(10, step=5)
    assert [b"Number 1" in body for _, body in server.requests] == [False, True, False]


@pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")
@pytest.mark.parametrize("scheme", ["smtp+tls", "smtp+ssl"])
def test_a_wrong_password_is_tried_once_an_hour_and_a_mended_one_at_once(
    api, run_for, settings, monkeypatch, tmp_path, scheme
):
    made, logins = certificates.make(tmp_path), []

    def check(_server, _session, _envelope, _mechanism, login):
        logins.append(login.password)
        return AuthResult(success=login.password == b"r#ght", handled=False)

    def use(password):
        monkeypatch.setenv("EMAIL_URL", f"{scheme}://duty:{password}@127.0.0.1:{server.port}")
        settings.MAILERS = service_urls.read_mailers()

    tls = {"tls_context" if scheme == "smtp+tls" else "ssl_context": made.for_server()}
    options = {"auth_require_tls": False, "auth_exclude_mechanism": ["LOGIN"]}
    with mail_server(authenticator=check, **tls, **options) as server:
        use("wrong")
        add(api, "first@example.org")
        queue(1)
        run_for(5, step=5)
        assert logins == [] and "certificate verify failed" in Destination.objects.get().error
        monkeypatch.setenv("SSL_CERT_FILE", str(made.authority))
        add(api, "second@example.org")
        queue(3)
        run_for(3600, step=600)
        assert logins == [b"wrong"]
        assert all("failed: 535" in one.error for one in Destination.objects.all())
        run_for(1)
        assert logins == [b"wrong"] * 2
        use("r#ght")
        run_for(20, step=20), run_for(1)
    assert states() == {"delivered"} and len(server.mails) == 7
    assert {one.state for one in Destination.objects.all()} == {"active"}
