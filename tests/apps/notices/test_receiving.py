"""Each notice is stored once, and joins its event in whatever order it comes."""

import itertools
import json
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction

from apps.notices import receiving, responding
from apps.notices.models import Notice, SkyEvent, Source
from groundsys.astro import notices

CASES = Path(__file__).parents[2] / "astro/cases"


def voevent(number, ra, cite="", kind="supersedes"):
    text = (CASES / "bary.xml").read_text().replace("TDB-ICRS-BARY", "UTC-ICRS-GEO")
    text = text.replace("BaryA", f"n{number}").replace("86.0", str(ra))
    text = text.replace("T12:00:00", f"T12:00:0{number}")
    more = f"<Who><Date>2026-12-18T12:0{number}:00</Date></Who>"
    if cite:
        cited = f'<EventIVORN cite="{kind}">ivo://example.org/alerts#n{cite}</EventIVORN>'
        more += f"<Citations>{cited}</Citations>"
    return text.replace("</voe:VOEvent>", more + "</voe:VOEvent>")


def test_a_notice_is_stored_once_with_its_source(sky):
    first = sky.tell(content := (CASES / "classic.txt").read_bytes())
    again = sky.post(content)
    assert (again.status_code, again.json()["id"]) == (200, first["id"])
    assert (first["source"], first["sender"], first["ra"]) == ("upload", "operator", 120.5)
    assert sky.site.scientist.get(f"/api/v1/notices/{first['id']}/content/").content == content


def test_one_that_cannot_be_read_is_kept_with_its_cause(sky, pages_as):
    assert "not JSON" in sky.post(b"{\0").json()["notice"][0]
    [kept] = sky.site.get("notices/", unreadable="true")
    assert kept["event"] is None and "not JSON" in kept["cause"]
    page = pages_as("viewer").get(f"/notices/{kept['id']}/", headers={"Accept-Language": "zh-CN"})
    assert "不是 JSON" in page.text
    assert "over 4 MiB" in sky.post(b" " * (notices.MAX_BYTES + 1)).json()["notice"][0]
    assert "empty" in sky.post(b"").json()["notice"][0] and Notice.objects.count() == 1


def test_a_notice_of_4_mib_comes_through_the_api_and_the_page(sky, pages_as):
    sky.tell(sky.burst().ljust(notices.MAX_BYTES))
    file = SimpleUploadedFile("a.json", sky.burst(2).ljust(notices.MAX_BYTES).encode())
    page = pages_as("operator").post("/notices/upload/", {"file": file}, follow=True)
    assert "Swift 7" in page.text and SkyEvent.objects.get().notices.count() == 2


@pytest.mark.parametrize("form", ["numbered", "citing"])
def test_the_order_of_arrival_changes_nothing(sky, form):
    told = [sky.burst(1, ra=10), sky.burst(2, ra=20), sky.burst(3, ra=30)]
    told.append(sky.burst(4, alert_type="retraction", ra=None, trigger_time=None))
    if form == "citing":
        told = [
            voevent(1, 10),
            voevent(2, 20, 1),
            voevent(3, 30, 2),
            voevent(4, 5, 3, "retraction"),
        ]
    for order in itertools.permutations(told):
        with transaction.atomic():
            for content in order:
                receiving.store(content.encode(), Source.UPLOAD, "a")
            [event] = sky.site.get("sky-events/")
            assert event["retracted"] and Notice.objects.get(id=event["located_by"]).ra == 30
            transaction.set_rollback(True)


def test_formats_share_an_event_but_missions_and_tests_do_not(sky):
    classic = sky.tell((CASES / "classic.txt").read_bytes())["event"]
    assert sky.tell(sky.burst(id="7000001", mission="SWIFT"))["event"] == classic
    assert sky.tell(sky.burst(id="7000001", mission="Fermi"))["event"] != classic
    trial = sky.burst(id="7000001", alert_tense="test", alert_type="retraction")
    assert sky.tell(trial)["event"] != classic and not SkyEvent.objects.get(id=classic).retracted


def test_a_notice_whose_process_died_is_responded_to_once(sky):
    sky.rule()
    notice, _ = receiving.store(sky.burst().encode(), Source.FEED, "GCN")
    assert responding.turn() == 0
    sky.site.loop.ahead += 6
    assert (responding.turn(), responding.turn()) == (1, 0)
    responding.respond(notice)
    assert len(sky.requests()) == 1


def test_a_retraction_stops_a_request_that_was_made_by_hand_from_its_event(sky):
    by_hand, other = sky.site.approved(notice=json.loads(sky.burst())), sky.site.approved()
    sky.tell(sky.burst(2, alert_type="retraction", trigger_time=None))
    assert [sky.site.steps(id)[-1] for id in (by_hand, other)] == ["cancelled", "approved"]
    late = sky.site.ask(notice=json.loads(sky.burst()), urgency="urgent").json()
    assert (late["state"], late["retraction"]) == ("cancelled", True)


@pytest.mark.parametrize("fault", [{"ra": -999, "dec": -999}, {"ra": "?"}, {"trigger_time": "?"}])
def test_a_retraction_is_understood_whatever_else_is_wrong_with_it(sky, fault):
    assert sky.post(sky.burst(**fault)).status_code == 400
    assert sky.tell(sky.burst(2, alert_type="retraction", **fault))["retraction"]
    assert sky.tell(voevent(2, "?", 1, "retraction"))["retraction"]


def test_a_step_that_fails_is_tried_again(sky, monkeypatch):
    sky.rule()
    sky.tell(sky.burst())
    with monkeypatch.context() as patch:
        patch.setattr(responding.too, "retract", lambda id: 1 / 0)
        sky.tell(sky.burst(2, alert_type="retraction"))
    sky.site.loop.ahead += 6
    assert responding.turn() == 0
    sky.site.loop.ahead += 60
    assert responding.turn() == 1 and sky.requests()[0]["state"] == "cancelled"
