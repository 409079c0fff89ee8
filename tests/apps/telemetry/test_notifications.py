import base64
import hmac
import json
import socket
from datetime import timedelta

import pytest
from django.utils import timezone

from apps.accounts.models import AuditEntry
from apps.telemetry.alarming import watchdog
from apps.telemetry.deliveries import delivering
from apps.telemetry.models import Alarm, Delivery
from tests.mission import T0
from tests.receivers import deliver_all, mail_server, webhook
from tests.waiting import wait_until


def add(mission, kind, address, **more):
    return mission.api.post("/api/v1/destinations/", {"kind": kind, "address": address, **more})


def test_a_webhook_is_signed_and_retried_and_follows_no_redirect(mission):
    with webhook(500, 307) as server:
        secret = add(mission, "webhook", server.url).json()["secret"]
        mission.volts(25, 25, 25)
        for expected in ("waiting", "HTTP 500"), ("waiting", "HTTP 307"), ("delivered", ""):
            deliver_all()
            assert [(d["state"], d["error"]) for d in mission.get("deliveries/")] == [expected]
        deliver_all()
    assert len(server.requests) == 3
    assert len({headers["webhook-id"] for headers, _ in server.requests}) == 1
    headers, body = server.requests[-1]
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    right = hmac.digest(base64.b64decode(secret.removeprefix("whsec_")), signed, "sha256")
    assert headers["webhook-signature"] == "v1," + base64.b64encode(right).decode()
    assert json.loads(body)["text"] == "Volts = 25 V"
    assert secret not in repr([mission.get("destinations/"), *AuditEntry.objects.values()])


def test_a_satellites_text_stays_text_in_a_mail(mission, settings):
    add(mission, "email", "duty@example.org")
    mission.fault(T0, 2, "电池\r\nBcc: x@example.org".encode())
    deliver_all()
    assert Delivery.objects.get().error == "EMAIL_URL is not set"
    with mail_server() as server:
        settings.MAILERS = {"default": {"OPTIONS": {"host": "127.0.0.1", "port": server.port}}}
        deliver_all()
    [(recipients, mail)] = server.mails
    assert (recipients, mail["Bcc"], mail.get_content_type()) == (
        ["duty@example.org"],
        None,
        "text/plain",
    )
    assert "CRITICAL #1 GECAM · On-board fault: 电池\\r\\nBcc" in mail["Subject"]


def test_a_shelved_warning_that_becomes_critical_notifies_once(mission):
    add(mission, "email", "all@example.org")
    add(mission, "email", "boss@example.org", min_level="critical")
    mission.volts(25, 25, 25)
    mission.answer("shelve")
    mission.volts(23, 25, 23)
    watchdog.sweep()
    assert (mission.alarms(), Delivery.objects.count()) == ([("critical", "raised")], 3)


def test_a_shelf_does_not_cover_a_new_alarm_of_a_higher_level(mission):
    add(mission, "email", "all@example.org")
    mission.volts(25, 25)
    mission.answer("shelve")
    mission.volts(28, 28, 23, 23)
    assert (mission.alarms()[1], Delivery.objects.count()) == (("critical", "raised"), 2)


def test_a_shelf_delays_notifications_up_to_its_level(mission):
    add(mission, "email", "all@example.org")
    mission.volts(23, 23)
    mission.answer("shelve")
    mission.volts(28, 28, 25, 25, 23)
    assert (mission.alarms()[1], Delivery.objects.count()) == (("critical", "shelved"), 1)
    Alarm.objects.update(shelved_until=timezone.now())
    watchdog.sweep()
    watchdog.sweep()
    assert Delivery.objects.count() == 2


def test_a_delivery_is_given_up_after_a_day(mission):
    add(mission, "email", "duty@example.org")
    mission.volts(25, 25)
    Delivery.objects.update(created_at=timezone.now() - timedelta(hours=25))
    deliver_all()
    assert Delivery.objects.get().state == "failed"


@pytest.mark.parametrize(
    "kind, address",
    [
        ("email", "nobody"),
        ("webhook", "ftp://127.0.0.1/"),
        ("webhook", "http://a:b@127.0.0.1/"),
        ("webhook", "http://"),
    ],
)
def test_a_bad_address_is_refused(mission, kind, address):
    assert list(add(mission, kind, address).json()) == ["address"]


@pytest.mark.django_db(transaction=True)
def test_a_webhook_that_never_answers_delays_no_other(mission):
    with socket.create_server(("127.0.0.1", 0)) as silent, webhook() as server:
        add(mission, "webhook", f"http://127.0.0.1:{silent.getsockname()[1]}/")
        add(mission, "webhook", server.url)
        mission.volts(25, 25)
        threads = delivering.start_threads()
        wait_until(lambda: Delivery.objects.exclude(delivered_at=None).exists())
        assert Delivery.objects.filter(delivered_at=None, error="", attempts=1).count() == 1
    for thread in threads:
        thread.join()
