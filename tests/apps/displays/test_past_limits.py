"""A plot's `limit_periods`: the limits that applied at the time of each sample."""

import pytest
from django.utils import timezone

from groundsys.common.times import moment
from tests.dictionaries import comparison
from tests.mission import EPOCH, LIMITS, T0, Mission, xtce


@pytest.fixture
def mission(loop, api):
    return Mission(loop, api)


@pytest.fixture
def set_clock(monkeypatch):
    def set_offset(offset_s):
        monkeypatch.setattr(timezone, "now", lambda: moment(EPOCH + T0 + offset_s))

    return set_offset


def get_line(mission, name="Volts"):
    return mission.api.get("/api/v1/plot/", {"series": f"1:{name}"}).json()["series"][0]


def list_periods(line):
    """Return each period's start, as an offset from T0, and its lower bounds."""
    return [
        (
            period["start"] and period["start"] - EPOCH - T0,
            [band["low"] for band in period["limits"]],
        )
        for period in line["limit_periods"]
    ]


def test_an_override_is_drawn_only_while_it_applied(mission, api, set_clock):
    mission.volts(28, 28, 28, 28)
    for offset_s, bound in (30, 20), (90, 21):
        set_clock(offset_s)
        body = {"satellite": 1, "parameter": "Volts", "warning_low": bound, "reason": "test"}
        override_id = api.post("/api/v1/limits/", body).json()["id"]
    expected = [(None, [26, 24]), (30, [20]), (90, [21])]
    assert list_periods(get_line(mission)) == expected
    set_clock(150)
    api.delete(f"/api/v1/limits/{override_id}/")
    assert list_periods(get_line(mission)) == [*expected, (150, [26, 24])]


def test_each_dictionarys_limits_are_drawn_in_the_current_unit(mission):
    mission.volts(28)
    limits = LIMITS.replace('"26"', '"22000"').replace('"24"', '"21000"')
    mission.assign(xtce(500, limits).replace("<Unit>V<", "<Unit>mV<"))
    mission.volts(27)
    line = get_line(mission)
    assert (line["values"], line["unit"]) == ([28000, 27000], "mV")
    assert list_periods(line) == [(None, [26000, 24000]), (60, [22000, 21000])]


def test_a_modes_limits_are_drawn_only_in_that_mode(mission):
    match = f"<ContextMatch>{comparison('Mode', 'SAFE')}</ContextMatch>"
    ranges = '<StaticAlarmRanges><WarningRange minInclusive="22"/></StaticAlarmRanges>'
    contexts = f"<ContextAlarmList><ContextAlarm>{ranges}{match}</ContextAlarm></ContextAlarmList>"
    mission.assign(xtce(limits=LIMITS + contexts))
    for mode in 0, 1, 1, 0:
        mission.volts(28, mode=mode)
    assert list_periods(get_line(mission)) == [(None, [26, 24]), (60, [22]), (180, [26, 24])]


def test_a_derived_parameters_earlier_limits_are_drawn(mission, api, set_clock):
    mission.volts(28, 28)
    body = {"satellite": 1, "name": "Twice", "expression": "2 * Volts", "warning_low": 50}
    url = f"/api/v1/derived/{api.post('/api/v1/derived/', body).json()['id']}/"
    set_clock(30)
    api.patch(url, {"warning_low": 40, "name": "Double"})
    assert list_periods(get_line(mission, "Double")) == [(None, [50]), (30, [40])]
    api.patch(url, {"expression": "3 * Volts"})
    assert list_periods(get_line(mission, "Double")) == [(None, [40])]
