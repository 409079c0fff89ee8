import json
import struct

import pytest

from apps.dashboard.problems import problems
from apps.science import programmes, too
from apps.science.models import Programme
from apps.telemetry.archiving import intake, redecoding
from groundsys.astro import notices
from groundsys.simulator.demo import DICTIONARY
from tests import wire
from tests.dictionaries import cadu
from tests.mission import EPOCH, T0
from tests.receivers import deliver_all, webhook


def burst(ra=836330, dec=-220100, count=0):
    data = struct.pack(">IHIiHH1000H", T0, 0, ra, dec, 150, 123, *range(1000))
    return cadu(0x0800 | 400, count, T0, data)


def send(site, payload, sequences=range(1, 32), batch=50):
    for n in sequences:
        site.loop.down(wire.packet(batch, 31, n, payload[67 * n - 67 : 67 * n], wanted=False))
    intake.turn()
    site.settle()
    return [[step["state"] for step in alert["history"]] for alert in site.get("alerts/")]


def test_the_leading_packet_gives_an_alert_and_the_whole_batch_an_update(site):
    with webhook() as server:
        hook = site.post("webhooks/", site.scientist, address=server.url).json()["id"]
        site.post(f"webhooks/{hook}/approve/")
        assert send(site, burst(), [2, 3]) == []
        assert send(site, burst(), [1]) == [["preliminary"]]
        assert send(site, burst(), range(5, 32)) == [["preliminary"]]
        assert send(site, burst(), [4]) == [["preliminary", "complete"]]
        deliver_all()
    [alert] = site.get("alerts/")
    facts = "ra", "dec", "error_radius_deg", "significance", "test"
    assert [alert[name] for name in facts] == [83.633, -22.01, 1.5, 12.3, True]
    assert alert["light_curve"][::999] == [[-8, 0], [55.936, 999]]
    assert alert["delay_s"] == pytest.approx(site.now() - T0, abs=600)
    voevent = site.scientist.get(f"/api/v1/alerts/{alert['id']}/voevent/").content
    assert notices.read(voevent).event_time.timestamp() == EPOCH + T0
    told = [json.loads(body) for _, body in server.requests]
    assert [message["gcn"]["alert_type"] for message in told] == ["initial", "update"]
    assert told[1]["voevent"] == voevent.decode()


def test_a_failed_crc_retracts_the_preliminary_alert_and_a_good_copy_restores_it(site):
    broken = burst()[:-1] + bytes([burst()[-1] ^ 1])
    send(site, broken, [1])
    assert send(site, broken, range(2, 32)) == [["preliminary", "retracted"]]
    assert send(site, burst(), batch=51) == [["preliminary", "retracted", "complete"]]


def test_a_repeat_or_a_new_decoding_is_no_news_but_a_refinement_is(site):
    assert send(site, burst()) == send(site, burst(), batch=51) == [["complete"]]
    site.post("redecodings/", satellite=1)
    while redecoding.turn():
        pass
    assert send(site, burst(ra=840000, count=1), batch=52) == [["complete", "complete"]]
    assert site.get("alerts/")[0]["ra"] == 84


def test_an_operators_retraction_stands(site):
    send(site, burst(), [1])
    path = f"alerts/{site.get('alerts/')[0]['id']}/"
    assert site.post(path + "retract/", site.operator, comment="Particles.").status_code == 200
    assert send(site, burst(), range(2, 32)) == [["preliminary", "retracted"]]
    assert notices.read(site.api.get(f"/api/v1/{path}voevent/").content).retraction
    assert site.api.get(f"/api/v1/{path}gcn/?revision=1").json()["alert_type"] == "initial"


def test_a_burst_with_no_position_waits_for_its_batch_and_is_given_none(site):
    assert send(site, burst(0, 0), [1]) == []
    assert send(site, burst(0, 0), range(2, 32)) == [["complete"]]
    assert site.get("alerts/")[0]["ra"] is None


def test_a_real_satellite_can_do_without_preliminary_alerts(site):
    site.change("satellites/1/science/", preliminary=False, simulated=False)
    assert send(site, burst(), [1]) == []
    assert send(site, burst(), range(2, 32)) == [["complete"]]
    assert site.get("alerts/")[0]["test"] is False


def test_neither_a_late_repair_nor_a_record_with_no_position_undoes_a_refinement(site):
    send(site, burst(), range(1, 31))
    send(site, burst(ra=840000, count=1), batch=51)
    send(site, burst(), [31])
    assert send(site, burst(0, 0, count=2), batch=52) == [["preliminary", "complete"]]
    assert site.get("alerts/")[0]["ra"] == 84


def test_a_retraction_marks_its_follow_ups_and_an_operator_can_make_the_systems_final(site):
    broken = burst()[:-1] + bytes([burst()[-1] ^ 1])
    send(site, broken, [1])
    path = f"alerts/{site.get('alerts/')[0]['id']}/"
    made = site.ask(notice=site.api.get(f"/api/v1/{path}gcn/").json()).json()
    assert "from that of its notice" in made["warnings"][0] and not made["retraction"]
    send(site, broken, range(2, 32))
    assert site.get("too/")[0]["retraction"]
    assert [site.post(path + "retract/").status_code for _ in range(2)] == [200, 400]
    assert send(site, burst(), batch=51)[0][-1] == "retracted"


def test_a_dictionary_that_loses_what_the_mapping_names_is_shown(site):
    site.assign(DICTIONARY.read_text().replace("Trigger_Time", "Other_Time"))
    assert (programmes.check_new_dictionaries(), programmes.check_new_dictionaries()) == (1, 0)
    assert send(site, burst()) == []
    assert {"mapping", "set"} <= {problem.key.split("-")[0] for problem in problems([])}


def test_a_follow_up_leads_back_to_its_alert_and_tells_of_its_retraction(site, pages_as):
    send(site, burst())
    scientist, id = pages_as("scientist"), site.get("alerts/")[0]["id"]
    form = scientist.get(f"/too/new/?alert={id}").context["form"]
    assert (form["satellite"].value(), form["urgency"].value()) == (1, "urgent")
    request = site.request(notice=form["notice"].value())
    assert "Request a follow-up" in scientist.get(f"/alerts/{id}/").text
    site.post(f"alerts/{id}/retract/")
    assert too.review_queue() == [] and site.steps(request) == ["submitted", "cancelled"]
    assert "Request a follow-up" not in scientist.get(f"/alerts/{id}/").text
    page = scientist.get(f"/too/{request}/").text
    assert f'href="/alerts/{id}/"' in page and "has been retracted" in page


def test_new_error_radius_mapping_requires_containment(site):
    Programme.objects.all().delete()
    url, mapping = "/api/v1/satellites/1/science/", {"alert_error_radius": "Burst_Error"}
    assert list(site.api.patch(url, mapping).json()) == ["alert_containment"]
    assert site.api.patch(url, mapping | {"alert_containment": 0.9}).status_code == 200
    assert list(site.api.patch(url, {"alert_containment": None}).json()) == ["alert_containment"]
