"""A rule makes one request for an event, and that request follows the event."""

import struct
from datetime import datetime, timedelta

import numpy as np
import pytest
from django.utils import timezone

from apps.accounts.services import limit_user
from apps.fleet.models import Orbit, Satellite
from apps.notices import responding
from apps.science import alerts
from apps.science.models import Programme, Slot
from apps.traffic.models import Batch
from groundsys.astro import frames
from groundsys.astro.sky_maps import position_of
from groundsys.simulator import observatory
from groundsys.simulator.demo import SCIENCE
from tests.mission import EPOCH

OBSERVE, CANCEL = 4, 7


@pytest.fixture(scope="module")
def maps():
    return observatory.sky_map(270, 66), observatory.sky_map(90, -66)


def wave(fits, kind="PRELIMINARY"):
    return observatory.alert("S1", timezone.now(), fits, kind)


def pointing(payload):
    """Of an Observe inside a Store_Command: two headers, two codes, a time, a length and an id."""
    assert payload[19] == OBSERVE
    return tuple(n / 10**4 for n in struct.unpack_from(">Ii", payload, 28))


def test_a_position_goes_up_with_nobody_awake(sky):
    rule = sky.rule(missions=["swift"], min_significance=7, max_error_radius_deg=0.1)
    [verdict] = sky.tell(sky.burst())["verdicts"]
    assert (verdict["rule"], verdict["matched"]) == (rule, True)
    assert list(map(pointing, sky.all_go_up())) == [(270, 66)]
    [request] = sky.requests()
    assert (request["id"], request["author"]) == (verdict["request"], "scientist")
    assert (request["state"], request["target_name"], request["tiles"]) == (
        "on_board",
        "Swift 7",
        [],
    )
    steps = sky.site.get("sky-events/")[0]["follow_ups"][0]["steps"]
    names = ["event", "received", "stored", "submitted", "approved", "uplinked", "on_board"]
    assert [step["name"] for step in steps] == names


@pytest.mark.parametrize(
    ("rule", "notice", "why"),
    [
        ({}, {"alert_tense": "test"}, "rules ignore tests"),
        ({}, {"alert_type": "retraction"}, "retracted"),
        ({}, {"ra": None}, "neither a position nor a sky map"),
        ({}, {"trigger_time": None}, "do not state its age"),
        ({}, {"trigger_time": "2026-01-01T00:00:00Z"}, "which is over 3600"),
        ({"missions": ["Fermi", "EP"]}, {}, "its mission is Swift"),
        ({"topics": ["*"]}, {}, "none of the rule's topics"),
        ({"max_error_radius_deg": 0.01}, {}, "radius in degrees is 0.05, which is over 0.01"),
        ({"max_error_radius_deg": 1}, {"ra_dec_error": None}, "do not state its error radius"),
        ({"max_area_deg2": 3}, {"ra_dec_error": 1}, "square degrees is 3.142"),
        ({"max_area_deg2": 4}, {"ra_dec_error": 1, "containment_probability": 0.68}, "is 6.348"),
        ({"min_significance": 9}, {}, "significance is 8, which is under 9"),
        ({"max_far_hz": 1e-8}, {"far": 1e-6}, "is 1e-06, which is over 1e-08"),
        ({"classes": ["bns", "NSBH"]}, {"classification": {"BNS": 0.1, "NSBH": 0.2}}, "is 0.3,"),
        ({"classes": ["BNS"]}, {}, "do not state its probability"),
    ],
)
def test_a_notice_says_why_a_rule_did_not_match(sky, rule, notice, why):
    sky.rule(**rule)
    [verdict] = sky.tell(sky.burst(**notice))["verdicts"]
    assert not verdict["matched"] and why in verdict["reason"] and sky.requests() == []


def test_a_rule_is_tried_before_it_is_switched_on(sky, pages_as):
    rule = sky.rule(enabled=False, min_significance=7)
    sky.tell(sky.burst(image_snr=5))
    sky.tell(sky.burst(2))
    sky.site.loop.ahead += 7200  # each is judged at its own arrival
    tried = sky.site.scientist.get(f"/api/v1/rules/{rule}/trial/").json()
    assert [verdict["matched"] for verdict in tried] == [True, False] and sky.requests() == []
    page = pages_as("scientist")
    form = page.get(address := f"/notices/rules/{rule}/").context["form"]
    values = {field.name: field.value() or "" for field in form} | {"min_significance": 9}
    assert page.post(address, values | {"try": ""}).text.count("which is under 9") == 2
    assert sky.site.get("rules/")[0]["min_significance"] == 7
    assert page.post(address, values).status_code == 302
    assert sky.site.get("rules/")[0]["min_significance"] == 9


def test_quota_and_review_are_those_of_its_owner(sky):
    sky.site.change("allowances/scientist/", skips_review=False, urgent=1)
    sky.rule()
    sky.tell(sky.burst())
    [verdict] = sky.tell(sky.burst(id="8"))["verdicts"]
    assert verdict["matched"] and "quota of 1" in verdict["reason"] and not verdict["request"]
    sky.tell(sky.burst(2, ra=271))
    [request] = sky.requests()
    assert (request["state"], request["ra"], sky.all_go_up()) == ("submitted", 271, [])
    sky.tell(sky.burst(3, alert_type="retraction"))
    assert sky.requests()[0]["state"] == "cancelled"


def test_a_rule_is_its_owners_but_an_operator_can_switch_it_off(sky, api_as):
    path, other = f"/api/v1/rules/{sky.rule()}/", api_as("scientist2")
    notice = sky.tell(sky.burst())
    assert other.get(path).status_code == 404
    assert other.get(f"/api/v1/notices/{notice['id']}/").json()["verdicts"] == []
    assert other.get(f"/api/v1/sky-events/{notice['event']}/").json()["follow_ups"] == []
    assert sky.site.api.patch(path, {"exposure_s": 1}).status_code == 403
    assert sky.site.operator.patch(path, {"enabled": False}).status_code == 200
    assert sky.tell(sky.burst(id="8"))["verdicts"] == []
    assert sky.site.scientist.delete(path).status_code == 204
    sky.tell(sky.burst(2, alert_type="retraction"))  # its request still follows
    assert [request["state"] for request in sky.requests()] == ["cancelled"]


def test_an_update_replaces_what_has_not_left_and_an_older_notice_does_not(sky):
    sky.rule()
    for number, ra in (1, 270), (3, 275), (2, 272):
        sky.tell(sky.burst(number, ra=ra))
    assert list(map(pointing, sky.all_go_up())) == [(275, 66)] and len(sky.requests()) == 1


@pytest.mark.parametrize("can_cancel", [True, False])
def test_what_is_on_board_is_turned_only_if_its_field_loses_the_target(sky, can_cancel):
    sky.site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"] * can_cancel)
    sky.rule()
    sky.tell(sky.burst())
    sky.all_go_up()
    sky.tell(sky.burst(2, dec=67))
    assert sky.all_go_up() == [] and "still in the field of view" in sky.requests()[0]["reason"]
    sky.tell(sky.burst(3, dec=70))
    *cancellations, new = sky.all_go_up()
    assert [one[6] for one in cancellations] == [CANCEL] * can_cancel
    assert pointing(new) == (270, 70)
    assert [slot["dec"] for slot in sky.requests()[0]["slots"]] == [66, 70][can_cancel:]


def test_an_update_to_a_hidden_place_is_not_sent(sky):
    sky.rule()
    sky.tell(sky.burst())
    ra, dec = position_of(frames.body("sun", np.array([sky.site.loop.now()]))[0])
    sky.tell(sky.burst(2, ra=ra, dec=dec))
    assert sky.all_go_up() == [] and sky.requests()[0]["state"] == "expired"


def test_with_no_orbit_a_review_does_not_hold_for_another_position(sky):
    Orbit.objects.all().delete()
    sky.rule()
    sky.site.post(f"too/{sky.tell(sky.burst())['verdicts'][0]['request']}/approve/")
    sky.tell(sky.burst(2, ra=90, dec=-66))
    assert sky.all_go_up() == [] and "no operator has approved" in sky.requests()[0]["reason"]


@pytest.mark.long
def test_a_sky_map_becomes_tiles_of_one_request_and_a_retraction_stops_the_rest(sky, maps):
    sky.site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    sky.rule(max_tiles=4, classes=["BNS"], max_area_deg2=200)
    sky.tell(wave(maps[0]))
    sent, [request] = sky.all_go_up(), sky.requests()
    assert list(map(pointing, sent)) == [(tile["ra"], tile["dec"]) for tile in request["tiles"]]
    assert [slot["tile"] for slot in request["slots"]] == [1, 2, 3, 4]

    # The first tile's report comes late, when the second has begun.
    ends_at = datetime.fromisoformat(request["slots"][0]["end"]).timestamp()
    sky.site.loop.ahead += (
        datetime.fromisoformat(request["slots"][1]["start"]).timestamp() + 5 - sky.site.loop.now()
    )
    sky.site.packet(0x0800 | 500, struct.pack(">Q", request["id"]), at=int(ends_at - EPOCH))
    assert sky.requests()[0]["observed_probability"] == request["tiles"][0]["probability"]

    sky.tell(wave(maps[0], "INITIAL"))  # the same map
    assert sky.all_go_up() == []
    sky.tell(observatory.retraction("S1", timezone.now()))
    assert [payload[6] for payload in sky.all_go_up()] == [CANCEL]
    [request] = sky.requests()
    assert (request["state"], request["observed_s"], len(request["slots"])) == ("observed", 100, 1)
    called_back = sky.site.get("commands/")[1:4]
    assert {one["state"] for one in called_back} == {"received"}
    assert all("not verified against telemetry" in one["reason"] for one in called_back)


@pytest.mark.long
def test_a_new_map_keeps_the_observed_tiles_and_lays_the_others_anew(sky, maps):
    sky.site.change("satellites/1/science/", sun_limit_deg=0)  # no waypoint between the poles
    sky.site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    sky.rule(max_tiles=3)
    sky.tell(wave(maps[0]))
    sky.all_go_up()
    [before] = sky.requests()
    sky.site.report(before["id"])
    sky.site.settle()
    sky.tell(wave(maps[1], "UPDATE"))
    cancellation, *sent = sky.all_go_up()
    [after] = sky.requests()
    assert after["tiles"][0] == before["tiles"][0] | {"probability": 0}
    assert list(map(pointing, sent)) == [(tile["ra"], tile["dec"]) for tile in after["tiles"][1:]]
    assert cancellation[6] == CANCEL and [dec < 0 for _, dec in map(pointing, sent)] == [True] * 2


def test_short_tiles_leave_their_commands_time_to_go_up(sky, maps):
    sky.rule(max_tiles=3, exposure_s=10, urgency="high")
    sky.site.post(f"too/{sky.tell(wave(maps[0]))['verdicts'][0]['request']}/approve/")
    starts = list(Slot.objects.order_by("start").values_list("start", flat=True))
    assert starts[2] - starts[0] >= timedelta(seconds=4 * Satellite.objects.get().delay_s)


def test_a_wide_circle_is_tiled_and_a_map_needs_a_field_and_enough_in_view(sky, maps):
    sky.rule(max_tiles=3, min_probability=0.3)
    sky.tell(sky.burst(ra_dec_error=5))
    assert len(sky.requests()[0]["tiles"]) == 3
    refused = sky.tell(sky.burst(id="8", ra_dec_error=30))["verdicts"][0]
    assert "a probability of only" in refused["reason"]
    sky.site.change("satellites/1/science/", field_radius_deg=0)
    assert "field of view" in sky.tell(wave(maps[1]))["verdicts"][0]["reason"]
    assert len(sky.requests()) == 1 and len(sky.all_go_up()) == 3


def test_a_scientist_can_tile_a_notice_by_hand(sky, maps):
    fields = {"satellite": 1, "notice": wave(maps[0]).decode(), "exposure_s": 100}
    assert "max_tiles" in sky.site.post("too/", **fields).json()["ra"][0]
    made = sky.site.post("too/", sky.site.scientist, "k", max_tiles=3, **fields).json()
    assert sky.site.post("too/", sky.site.scientist, "k", max_tiles=3, **fields).json() == made
    assert len(sky.site.post(f"too/{made['id']}/approve/").json()["slots"]) == 3


def test_our_own_alert_sets_off_rules_for_our_other_satellites(sky, link):
    rule = sky.rule()
    second = sky.site.post("satellites/", number=2, name="Wide field", link=link.id)
    assert second.status_code == 201
    sky.site.report(0)
    burst, batch = alerts.Burst(270, 66, 0.1, 9, []), Batch.objects.latest("id").id
    for number in 1, 2:
        programme = Programme(satellite=Satellite.objects.get(number=number))
        alerts.publish(programme, batch, timezone.now(), burst, True)
    assert (responding.turn(), responding.turn()) == (2, 0)
    other, own = (notice["verdicts"][0] for notice in sky.site.get("notices/"))
    assert "own alert" in own["reason"] and (other["rule"], other["matched"]) == (rule, True)
    alert = sky.site.get("alerts/")[0]["id"]
    assert sky.requests()[0]["target_name"] == f"Alert {alert} of Wide field"
    sky.site.post(f"alerts/{alert}/retract/")
    responding.turn()
    assert sky.requests()[0]["state"] == "cancelled"


def test_a_rule_stops_when_its_owner_loses_its_satellite(sky, user):
    sky.rule()
    limit_user(None, user("scientist"), [])
    [verdict] = sky.tell(sky.burst())["verdicts"]
    assert verdict["request"] is None and "may no longer" in str(verdict)
