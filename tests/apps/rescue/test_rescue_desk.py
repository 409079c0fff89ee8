from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Barrier

import pytest
from django.db import connection
from django.utils import timezone

from apps.accounts.models import AuditEntry
from apps.rescue import retention, services
from apps.rescue.models import BeaconAlert, Export, ReturnMessage
from tests.sar.samples import BEACON, CHINESE, flipped, rls, second

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def post(api):
    def to(route, key="", **body):
        return api.post(f"/api/v1/sar/{route}/", body, headers={"Idempotency-Key": key})

    return to


def test_from_an_alert_to_frames_and_back(api, post):
    text = f" {CHINESE * 3}\n"
    post("messages", beacon_id=BEACON, text=text)
    post("messages", beacon_id=BEACON, data="ab" * 12)
    alert = post("alerts", hex=rls()).json()
    assert alert["beacon"]["position"] == [30.555556, 121.833333]
    made = post("exports", prn=21, sow=5).json()
    assert api.get(f"/api/v1/sar/exports/{made['id']}/").json() == made
    assert alert["acknowledgement"] in made["messages"]
    assert api.get("/api/v1/sar/messages/?state=queued").json()["results"] == []
    frames = post("decode", frames="\n".join(made["frames"])).json()["frames"]
    kinds = [message["kind"] for frame in frames for message in frame["messages"]]
    assert kinds == ["type_1", "text", "text", "text", "type_2"]
    assert frames[0]["messages"][0]["beacon_id"] == alert["beacon_id"]
    assert [joined["text"] for frame in frames for joined in frame["texts"]] == [text]
    assert AuditEntry.objects.filter(action__startswith="sar.").count() == 5


def test_one_type_1_for_each_activation(post):
    def answer(digits):
        return post("alerts", hex=digits).json()["acknowledgement"]

    def a_day_passes():
        BeaconAlert.objects.update(created_at=timezone.now() - timedelta(hours=25))

    first = answer(rls())
    assert first and answer("FFFE2F" + rls({(68, 75): 62})) == first
    a_day_passes()
    assert answer(flipped(rls(), [60])) is None
    assert answer(flipped(rls(), [61])) == first
    post("exports", prn=21, sow=5)
    assert answer(rls()) == first
    a_day_passes()
    assert answer(rls()) > first
    assert answer(rls({(53, 66): 1, (113, 114): 1})) is answer(second({42: 1})) is None
    assert answer(second({42: 1, (155, 158): 2, 161: 1, (167, 169): 3}))
    assert ReturnMessage.objects.count() == 3


@pytest.mark.django_db(transaction=True)
def test_concurrent_bursts_queue_one_type_1(user):
    operator, start = user("operator"), Barrier(6)

    def burst(_):
        try:
            connection.ensure_connection()
            start.wait(10)
            return services.post_alert(operator, rls()).acknowledgement_id
        finally:
            connection.close()

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(burst, range(6))) == {ReturnMessage.objects.get().id}


def test_a_key_makes_a_repeat_harmless(post):
    for route, body, change in (
        ("alerts", {"hex": rls()}, {"hex": second()}),
        ("messages", {"beacon_id": BEACON, "text": "a"}, {"text": "b"}),
        ("exports", {"prn": 1, "sow": 0}, {"sow": 1}),
    ):
        assert post(route, "k", **body).json()["id"] == post(route, "k", **body).json()["id"]
        assert "Idempotency-Key" in post(route, "k", **body | change).json()


def test_an_export_takes_whole_messages_and_leaves_the_rest(post, monkeypatch):
    monkeypatch.setattr(services, "MAX_FRAMES", 5)
    ids = [post("messages", beacon_id=BEACON, text="x" * 180).json()["id"] for _ in range(2)]
    assert [post("exports", prn=1, sow=0).json()["messages"] for _ in ids] == [ids[:1], ids[1:]]


def test_only_what_an_operator_queued_can_be_cancelled(post):
    test = post("messages", beacon_id=BEACON, test=True).json()["id"]
    answer = post("alerts", hex=rls()).json()["acknowledgement"]
    assert post(f"messages/{test}/cancel").json()["state"] == "cancelled"
    assert post(f"messages/{answer}/cancel").status_code == 400
    assert post("exports", prn=1, sow=0).json()["messages"] == [answer]


def test_bad_input_names_its_field_and_cause(api, post):
    for route, body, field, cause in (
        ("alerts", {"hex": BEACON}, "hex", "whole message"),
        ("alerts", {"hex": "xyz"}, "hex", "not a hex digit"),
        ("alerts", {"hex": rls(), "to": 1}, "to", "Unknown"),
        ("messages", {"beacon_id": "12", "text": "a"}, "beacon_id", "15 or 23"),
        ("messages", {"beacon_id": BEACON, "text": "é" * 91}, "text", "182"),
        ("messages", {"beacon_id": BEACON, "data": ""}, "data", "12 bytes"),
        ("messages", {"beacon_id": BEACON}, "non_field_errors", "exactly one"),
        ("exports", {"prn": 64, "sow": 0}, "prn", "63"),
        ("exports", {"prn": 1, "sow": 0}, "non_field_errors", "No message"),
        ("decode", {"frames": "EB90"}, "frames", "250 hex digits"),
    ):
        response = post(route, **body)
        assert response.status_code == 400 and cause in response.json()[field][0], body
    assert api.get("/api/v1/sar/alerts/?beacon_id=12").status_code == 400
    assert not BeaconAlert.objects.exists() and not ReturnMessage.objects.exists()


def test_the_pages(pages_as):
    operator, viewer = pages_as("operator"), pages_as("viewer")

    def submit(client, action, **fields):
        form = {f"{action}-{name}": value for name, value in ({"key": "k"} | fields).items()}
        return client.post("/rescue/", form | {"action": action}, follow=True)

    assert submit(viewer, "alert", hex=rls()).status_code == 403
    assert "not a hex digit" in submit(operator, "alert", hex="xyz").text
    assert "A type I was queued." in submit(operator, "alert", hex=rls()).text
    assert "already been submitted" in submit(operator, "alert", hex=second()).text
    alert = BeaconAlert.objects.get()
    submit(operator, "message", beacon_id=alert.beacon_id, text=MARKUP * 2)
    assert viewer.post(f"/rescue/messages/{alert.acknowledgement_id}/cancel/").status_code == 403
    export = submit(operator, "export", prn=21, sow=0)
    frames = viewer.get(f"{Export.objects.get().get_absolute_url()}frames/").text
    decoded = operator.post("/rescue/decode/", {"frames": frames})
    listed = viewer.get(f"/rescue/messages/?beacon_id={alert.beacon_id.lower()}")
    for page in export, decoded, listed, viewer.get(alert.get_absolute_url()):
        assert page.text.count("&lt;img") == 2 and MARKUP not in page.text
        assert "connected to no rescue service" in page.text
    for path in "/rescue/", "/rescue/alerts/":
        assert "30.555556, 121.833333" in viewer.get(path).text
    assert export.request["PATH_INFO"] in viewer.get("/rescue/exports/").text


def test_retention_keeps_what_is_queued_and_what_a_recent_alert_needs(post, settings):
    def age():
        for model in BeaconAlert, ReturnMessage, Export:
            model.objects.update(created_at=timezone.now() - timedelta(days=9))

    def counts():
        while retention.turn():
            pass
        return [model.objects.count() for model in (BeaconAlert, ReturnMessage, Export)]

    post("alerts", hex=rls())
    post(f"messages/{post('messages', beacon_id=BEACON, text='no').json()['id']}/cancel")
    post("messages", beacon_id=BEACON, text="yes")
    age()
    assert counts() == [1, 3, 0]
    settings.RESCUE_RETENTION_DAYS = 7
    assert counts() == [1, 2, 0]
    recent = post("alerts", hex=rls()).json()["id"]
    post("exports", prn=21, sow=5)
    assert counts() == [1, 2, 1]
    age()
    BeaconAlert.objects.filter(id=recent).update(created_at=timezone.now())
    assert counts() == [1, 2, 1]
    # An alert with no acknowledgement must not protect every export.
    BeaconAlert.objects.update(acknowledgement=None)
    assert counts() == [1, 0, 0]


def test_corrected_burst_is_unconfirmed_until_an_independent_burst_agrees(api, post, pages_as):
    damaged = flipped(rls(), [60])
    alerts = [post("alerts", hex=damaged).json() for _ in range(2)]
    assert [(a["confirmed"], a["acknowledgement"]) for a in alerts] == [(False, None)] * 2
    assert alerts[0]["beacon"]["needs_confirmation"] and not ReturnMessage.objects.exists()
    page_url = BeaconAlert.objects.get(id=alerts[0]["id"]).get_absolute_url()
    assert "Unconfirmed:" in pages_as("viewer").get(page_url).text
    moved = post("alerts", hex=flipped(rls({(68, 75): 62}), [61])).json()
    assert moved["acknowledgement"] and not moved["confirmed"]
    assert post("alerts", hex=rls()).json()["confirmed"]
    assert api.get(f"/api/v1/sar/alerts/{alerts[0]['id']}/").json()["confirmed"]
