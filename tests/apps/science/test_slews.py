"""No slew between consecutive slots crosses the Sun limit."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from apps.dashboard.problems import problems
from apps.science.models import Slot
from groundsys.astro import frames
from groundsys.astro.sky_maps import position_of
from groundsys.simulator.demo import SCIENCE
from tests import wire
from tests.astro.test_slew_paths import sample_closest_approach

TIME_TAG = "Store_Command Time={time} Command={command}"


@pytest.fixture
def sun(site, monkeypatch):
    """The Sun's position. The Earth and the Moon hide nothing, on any date."""
    monkeypatch.setattr("groundsys.astro.visibility._earth_deg", lambda positions: -1)
    site.change("satellites/1/science/", moon_limit_deg=0, limb_limit_deg=0)
    site.set(time_tag_command=TIME_TAG)
    return position_of(frames.body("sun", np.array([site.loop.now()]))[0])


def approve_target(site, sun, ra_offset, dec_offset, start_s=0, **fields):
    position = {"ra": (sun[0] + ra_offset) % 360, "dec": sun[1] + dec_offset}
    return site.approved(**position, exposure_s=100, window_start=site.iso(start_s), **fields)


def get_minimum_sun_angle(site, sun):
    positions = [(slot["ra"], slot["dec"]) for slot in site.plan()]
    return min(sample_closest_approach(*pair, sun) for pair in pairwise(positions))


def list_slots(site):
    return [(slot["request"], slot["waypoint"]) for slot in site.plan()]


def upload_commands(site, count):
    for _ in range(count):
        site.settle()
        site.loop.ahead += 3
        site.receive()
    site.settle()


@pytest.mark.parametrize("time_tag_command", [TIME_TAG, ""])
def test_waypoint_routes_slew_around_sun(site, sun, time_tag_command):
    site.set(time_tag_command=time_tag_command)
    north, south = approve_target(site, sun, 0, 40), approve_target(site, sun, 0, -40)
    assert list_slots(site) == [(north, False), (south, True), (south, False)]
    assert get_minimum_sun_angle(site, sun) > 30
    assert all(a.free_at < b.start for a, b in pairwise(Slot.objects.order_by("start")))
    request = site.read(south, "too")
    assert (len(request["slots"]), request["planned_s"]) == (1, 100)
    site.post(f"too/{south}/cancel/")
    assert list_slots(site) == [(north, False)]


def test_target_is_sent_only_after_waypoint_receipt(site, sun):
    approve_target(site, sun, 0, 40)
    upload_commands(site, 1)
    south = approve_target(site, sun, 0, -40, urgency="urgent", start_s=500)
    waypoint, target = Slot.objects.filter(request=south).order_by("start")
    site.loop.wait(target.load_at.timestamp() - site.loop.now() + 1)
    packets = site.air()
    assert {packet.task for packet in packets} == {waypoint.command_id}
    site.unseen += site.loop.down(wire.receipt(packets[0].batch, "1"))
    assert site.steps(south)[-1] == "approved"
    upload_commands(site, 1)
    assert site.steps(south)[-1] == "on_board"
    site.loop.ahead += waypoint.free_at.timestamp() - site.loop.now()
    site.report(south)
    site.settle()
    request = site.read(south, "too")
    assert (request["state"], request["observed_s"]) == ("on_board", 0)


def test_removing_middle_slot_inserts_waypoint(site, sun):
    north = approve_target(site, sun, 0, 40, 5000)
    middle = approve_target(site, sun, 120, 0, 5400)
    south = approve_target(site, sun, 0, -40, 5800)
    assert list_slots(site) == [(north, False), (middle, False), (south, False)]
    start = site.plan()[-1]["start"]
    site.post(f"too/{middle}/cancel/")
    assert list_slots(site) == [(north, False), (south, True), (south, False)]
    assert get_minimum_sun_angle(site, sun) > 30 and site.plan()[-1]["start"] == start


def test_slot_on_board_is_cancelled_if_no_waypoint_fits(site, sun):
    site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    ids = []
    for offsets in (0, 40), (120, 0), (0, -40):
        ids.append(approve_target(site, sun, *offsets))
        upload_commands(site, 1)
    site.post(f"too/{ids[1]}/cancel/")
    assert [slot["state"] for slot in site.plan()] == ["on_board", "cancelling", "cancelling"]
    for packet in site.air():
        site.loop.down(wire.receipt(packet.batch, "1"))
    assert list_slots(site) == [(ids[0], False), (ids[2], True), (ids[2], False)]


def test_unsafe_slew_that_cannot_be_cancelled_is_reported(site, sun):
    for offsets in (60, 40), (60, -40):
        approve_target(site, sun, *offsets)
        upload_commands(site, 1)
    first, second = Slot.objects.order_by("start")
    Slot.objects.filter(id__in=[first.id, second.id]).update(ra=sun[0])
    site.settle()
    assert any("too near the Sun" in problem.text for problem in problems([]))


def test_request_is_reordered_behind_slot_on_board(site, sun):
    site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    south = approve_target(site, sun, 0, -40, 1000)
    upload_commands(site, 1)
    north = approve_target(site, sun, 0, 40)
    assert list_slots(site) == [(south, False), (north, True), (north, False)]


def test_move_is_refused_if_waypoint_does_not_fit(site, sun):
    approve_target(site, sun, 0, 40, 5000)
    approve_target(site, sun, 0, -40, 5000)
    url = f"/api/v1/satellites/1/plan/{site.plan()[-1]['id']}/"
    start = Slot.objects.earliest("start").free_at + timedelta(seconds=10)
    assert "near the Sun" in site.operator.patch(url, {"start": start}).json()["start"][0]
    assert site.operator.patch(url, {"start": site.iso(7000)}).status_code == 200
    assert [is_waypoint for _, is_waypoint in list_slots(site)] == [False, True, False]
