"""Commands are sent outside known coverage gaps, and late if they cannot be cancelled."""

import json
from datetime import timedelta
from itertools import pairwise

import pytest
from django.utils import timezone

from apps.commanding.models import Command
from apps.fleet.models import Satellite
from apps.planning import services
from apps.planning.known_gaps import KnownGaps
from apps.planning.models import Service
from apps.science.models import Slot
from groundsys.astro import constellation

TIME_TAG = "Store_Command Time={time} Command={command}"
TRAVEL_S = 339


def store_constellation(age_days=0):
    epoch = {"EPOCH": (timezone.now() - timedelta(days=age_days)).isoformat()}
    sets = [elements.fields | epoch for elements in constellation.nominal().meo]
    services.service().save()
    Service.objects.update(sets=json.loads(json.dumps(sets)))


@pytest.fixture
def set_gap(site, monkeypatch):
    """Replace the forecast by one gap, given in seconds from now."""

    def set_gap(start_s, end_s):
        store_constellation()
        gap = int(site.loop.now()) + start_s, int(site.loop.now()) + end_s
        gaps = {"receiving": [gap]}
        monkeypatch.setattr("apps.planning.known_gaps._calculate_gaps", lambda *key: gaps)
        return gap

    return set_gap


def test_gaps_are_known_only_from_recent_real_elements(site):
    satellite, now = Satellite.objects.get(), site.loop.now()
    services.save_terminal(None, satellite, {"mask_deg": 60})
    assert KnownGaps(satellite).list_gaps(now, now + 20_000) == []
    store_constellation()
    start, end = max(KnownGaps(satellite).list_gaps(now, now + 20_000), key=lambda g: g[1] - g[0])
    middle = timezone.now() + timedelta(seconds=(start + end) / 2 - now)
    assert services.coverage_of(satellite, middle, 0.1).gaps["receiving"][0][0] <= middle + (
        timedelta(seconds=1)
    )
    store_constellation(age_days=100)
    assert KnownGaps(satellite).list_gaps(now, now + 20_000) == []


@pytest.mark.parametrize(("time_tag_command", "lead_s"), [("", 0), (TIME_TAG, TRAVEL_S)])
def test_command_is_planned_after_imminent_gap(site, set_gap, time_tag_command, lead_s):
    site.set(time_tag_command=time_tag_command)
    _, gap_end = set_gap(100, 1000)
    site.approved(urgency="urgent")
    slot = Slot.objects.get()
    assert (slot.load_at.timestamp(), slot.start.timestamp()) == (gap_end, gap_end + lead_s)
    assert "coverage gap" in slot.reason and site.air() == []


def test_new_gap_moves_load_time_before_gap(site, set_gap):
    site.set(time_tag_command=TIME_TAG)
    site.approved(window_start=site.iso(5000))
    start = site.plan()[0]["start"]
    gap_start, _ = set_gap(4000, 6000)
    [slot] = site.plan()
    assert slot["start"] == start
    assert Slot.objects.get(id=slot["id"]).load_at.timestamp() == gap_start - TRAVEL_S


def test_composed_command_waits_for_end_of_gap_unless_urgent(site, set_gap):
    set_gap(-10, 200)
    ordinary_id = site.submit("Set_Heater", arguments={"State": "OFF"})
    assert site.air() == [] and "gap in BeiDou's coverage" in site.read(ordinary_id)["reason"]
    urgent_id = site.submit("Set_Heater", arguments={"State": "ON"}, urgent=True)
    assert site.receive() == bytes(Command.objects.get(id=urgent_id).payload)
    site.loop.wait(200)
    assert {packet.task for packet in site.air()} == {ordinary_id}


def test_command_is_loaded_late_without_cancel_command(site):
    site.set(time_tag_command=TIME_TAG)
    request_id = site.approved(window_start=site.iso(3000))
    slot = Slot.objects.get()
    assert slot.start - slot.load_at == timedelta(seconds=2 * TRAVEL_S)
    assert site.loop.wait(2000) == site.air() == []
    response = site.post(f"too/{request_id}/cancel/").json()
    assert (response["state"], response["too_late"]) == ("cancelled", False)


def test_load_times_of_short_slots_leave_time_for_each_receipt(site):
    site.set(time_tag_command=TIME_TAG)
    site.approved(window_start=site.iso(5000), exposure_s=10, visits=5, cadence_s=20)
    load_times = Slot.objects.order_by("start").values_list("load_at", flat=True)
    assert min(b - a for a, b in pairwise(load_times)) >= timedelta(seconds=120)
