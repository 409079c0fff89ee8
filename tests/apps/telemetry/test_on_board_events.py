"""Changes of mode and event reports, as decoding notes them."""

from apps.telemetry.archiving import redecoding
from apps.telemetry.models import OnBoardEvent
from tests.mission import T0, odd, xtce

EVENT = '<AncillaryDataSet><AncillaryData name="event.text">Text</AncillaryData></AncillaryDataSet>'


def noted():
    return list(OnBoardEvent.objects.order_by("id").values_list("kind", "text", "level"))


def test_only_a_change_in_the_newest_sample_is_a_change_of_mode(mission):
    mission.volts(28, 28)
    mission.volts(28, 28, mode=1)
    mission.volts(28, mode=0, at=T0 - 60)  # from a backlog
    mission.volts(28, mode=1)
    mission.api.post("/api/v1/redecodings/", {"satellite": 1})
    while redecoding.turn():
        pass
    assert noted() == [("mode", "Mode: ON → SAFE", 0)]


def test_another_mode_parameter_starts_afresh(mission):
    mission.volts(28)
    mission.set(mode_parameter="Severity")
    mission.fault(T0, 0)
    mission.volts(28, mode=1)
    assert [kind for kind, _, _ in noted()] == ["report"]


def test_a_report_is_noted_once_however_often_it_comes(mission):
    for at, severity in (T0, 2), (T0, 2), (T0 + 9, 0):
        mission.fault(at, severity)
    assert noted() == [("report", "battery (CRITICAL)", 4), ("report", "battery (NORMAL)", 0)]


def test_a_container_can_be_marked_as_an_event_report(mission):
    head, _, rest = xtce().partition('name="Odd"')
    mission.assign(head + 'name="Odd"' + rest.replace(">", ">" + EVENT, 1))
    mission.packet(3, odd(text="展开\x01".encode()))
    assert noted() == [("report", "展开\\x01", 0)] and mission.alarms() == []
