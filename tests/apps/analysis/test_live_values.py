"""What `/ws/values/` reads. The socket itself is in the system tests."""

import pytest
from django.core.exceptions import ValidationError

from apps.telemetry.archiving import redecoding
from apps.telemetry.queries import live
from apps.telemetry.queries.live import LiveReader
from tests.mission import T0, odd


def news(reader):
    return [(sample.name, sample.value) for sample in reader.read()]


def test_each_new_sample_comes_once_late_ones_too(mission, satellite, define, monkeypatch):
    define("Twice", "2 * Volts")
    mission.volts(27)
    satellite.refresh_from_db()
    reader = LiveReader(satellite, ["Volts", "Twice"], None)
    start = reader.after
    assert news(reader) == []
    mission.volts(28)
    mission.packet(3, odd())
    assert (news(reader), news(reader)) == ([("Volts", 28), ("Twice", 56)], [])
    mission.volts(29, at=T0 - 86_400)
    assert news(reader) == [("Volts", 29), ("Twice", 58)]

    monkeypatch.setattr(live, "RECORDS_A_READ", 2)
    resumed = LiveReader(satellite, ["Volts"], start)
    assert (news(resumed), resumed.has_more) == ([("Volts", 28)], True)
    assert (news(resumed), resumed.has_more) == ([("Volts", 29)], False)


def test_packets_that_are_decoded_again_are_no_news(mission, satellite, api):
    mission.volts(27)
    satellite.refresh_from_db()
    reader = LiveReader(satellite, ["Volts"], None)
    api.post("/api/v1/redecodings/", {"satellite": 1})
    redecoding.turn()
    mission.volts(28)
    assert news(reader) == [("Volts", 28)]


def test_a_parameter_that_goes_ends_the_stream_with_its_cause(mission, satellite, define, api):
    id = define("Twice", "2 * Volts")["id"]
    satellite.refresh_from_db()
    reader = LiveReader(satellite, ["Twice"], None)
    api.delete(f"/api/v1/derived/{id}/")
    with pytest.raises(ValidationError, match="no parameter Twice"):
        reader.read()
