import time
from datetime import datetime, timedelta

import pytest
from django.utils import timezone

from apps.fleet.models import Satellite
from apps.telemetry import services
from apps.telemetry.archiving import intake
from apps.telemetry.queries.staleness import usual_spacing
from apps.traffic.models import Event
from tests.mission import EPOCH, T0, xtce


def ago(seconds):
    return int(time.time()) - EPOCH - seconds


@pytest.mark.parametrize(
    "times, spacing",
    [
        ([0, 60, 120, 180], 60),
        ([0, 60, 120], None),
        ([0, 60, 60, 120, 240, 300, 9000, 9060], 60),
        ([0, 61, 119, 181, 240, 243], 59),
        ([0, 5, 400, 430, 3000, 3200, 9000], None),
        ([], None),
    ],
)
def test_the_usual_spacing_outlasts_losses_and_events_have_none(times, spacing):
    assert usual_spacing(times) == spacing


@pytest.mark.parametrize("delay_s, stale", [(0, True), (600, False)])
def test_a_value_is_stale_after_three_spacings_and_the_delay(mission, delay_s, stale):
    mission.set(delay_s=delay_s)
    for n in range(5):
        mission.volts(28, at=ago(3300 + 4000 - 1000 * n))
    volts = mission.latest("Volts")
    assert (volts["stale"], volts["level"], volts["has_limits"]) == (stale, "normal", True)


def test_an_irregular_value_is_stale_after_the_maximum_age(mission):
    mission.volts(28, 28, 28, 28)
    for after in 1000, 1007, 1500, 1600, 4000:
        mission.packet(3, bytes(44), at=T0 + after)
    big = mission.latest("Big")
    lifetime = datetime.fromisoformat(big["stale_at"]) - datetime.fromisoformat(big["time"])
    assert (big["stale"], lifetime, big["has_limits"]) == (False, timedelta(days=1), False)
    assert mission.latest("Volts")["stale"]
    mission.set(max_value_age_s=3600)
    assert mission.latest("Big")["stale"]


def test_a_satellite_with_only_irregular_values_becomes_stale(mission):
    mission.volts(28)
    assert not mission.get("health/")[0]["stale"]
    mission.set(max_value_age_s=3600)
    assert mission.get("health/")[0]["stale"]


def test_a_rhythm_outlasts_a_new_dictionary(mission):
    mission.volts(28, 28, 28, 28)
    mission.assign(xtce(volts_per_count=1))
    mission.volts(28)
    assert mission.latest("Volts")["stale"]


def test_recent_reads_many_parameters_at_once(mission, django_assert_max_num_queries):
    mission.volts(26, 27, 28)
    mission.fault(T0, 0)
    mission.volts(29, at=T0 - 5)
    satellite = Satellite.objects.get()
    services.recent(satellite, ["Volts"], 1)
    with django_assert_max_num_queries(2):
        found = services.recent(satellite, ["Volts", "APID", "Big", "Nothing"], 3)
    assert {name: [sample.value for sample in found[name]] for name in found} == {
        "Volts": [26, 27, 28],
        "APID": [1, 1, 2],
        "Big": [],
        "Nothing": [],
    }


def test_decoding_is_behind_while_a_whole_batch_waits(mission):
    mission.volts(28, decode=False)
    Event.objects.update(at=timezone.now() + timedelta(hours=1))
    assert services.decoding_behind_since() is None
    Event.objects.update(at=(since := timezone.now() - timedelta(minutes=1)))
    assert services.decoding_behind_since() == since
    intake.turn()
    assert services.decoding_behind_since() is None
