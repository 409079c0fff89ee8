"""Derived parameters, change alarms, checksums and left-over bytes, in the archive."""

import binascii

import pytest

from tests.desk import Desk
from tests.dictionaries import (
    command,
    commands,
    comparison,
    container,
    crc,
    dictionary,
    integer,
    math_algorithm,
    with_algorithms,
)
from tests.mission import verifier, verifiers

LIMIT = '<DefaultAlarm><StaticAlarmRanges><WarningRange maxInclusive="100"/></StaticAlarmRanges></DefaultAlarm>'
JUMP = '<DefaultAlarm><ChangeAlarmRanges changeType="changePerSample"><CriticalRange maxInclusive="5"/></ChangeAlarmRanges></DefaultAlarm>'
TEXT = with_algorithms(
    dictionary(
        container("Report", "Volts Amps Sum"),
        commands(command("Off", "Op", inside=verifiers(verifier(comparison("Watts", 0)))), Op=8),
        Volts=("Integer", f"<UnitSet><Unit>V</Unit></UnitSet>{integer()}{JUMP}"),
        Amps=8,
        Sum=crc(),
        Watts=("Float", LIMIT),
    ),
    math_algorithm("Watts", "Volts Amps *"),
)


@pytest.fixture
def desk(loop, api, one_clock):
    desk = Desk(loop, api, TEXT)
    desk.set(downlink_framing="raw", approval="none")
    return desk


def report(desk, volts, amps, tail=b"", flip=0):
    data = bytes([volts, amps])
    desk.loop.ahead += 1
    desk.send(data + (binascii.crc_hqx(data, 0xFFFF) ^ flip).to_bytes(2) + tail)


def test_an_output_has_a_history_and_limits(desk):
    for amps in 2, 4, 3:
        report(desk, 28, amps)
    assert sorted(desk.history("Watts")) == [56, 84, 112] and desk.latest("Watts")["value"] == 84
    assert desk.alarms("parameter", "level") == [("Watts", "warning")]


def test_an_output_verifies_a_command(desk):
    report(desk, 28, 2)
    id = desk.submit("Off", arguments={"Op": 1})
    desk.receive()
    report(desk, 28, 1)
    assert desk.state(id) == "received"
    report(desk, 28, 0)
    assert desk.state(id) == "executed"


def test_a_change_alarm_remembers_from_turn_to_turn_and_says_the_change(desk, pages_as):
    for volts in 28, 27, 20:
        report(desk, volts, 1)
    assert desk.alarms("level", "text") == [("critical", "Volts = 20 V (Δ -7 V)")]
    page = pages_as("operator").get("/satellites/1/values/parameter/?name=Volts").text
    assert "unless its change is at most 5 V between samples" in page


def test_a_failed_checksum_gives_no_value_and_left_over_bytes_keep_theirs(desk):
    report(desk, 28, 9, flip=1)
    report(desk, 27, 1, tail=b"abc")
    longer, damaged = desk.get("records/")
    assert (damaged["problem"], damaged["container"], longer["problem"]) == (
        "crc",
        None,
        "left_over",
    )
    assert longer["reason"] == "3 of its 7 bytes are left over after the definition of Report"
    assert desk.history("Volts") == [27] and desk.alarms() == []
