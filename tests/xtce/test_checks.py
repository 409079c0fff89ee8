"""Valid ranges and alarms: short floats, repeats, and what rests on an invalid value."""

import struct

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce.alarms import Alarm, AlarmRange, Level, Range
from groundsys.xtce.checks import Checker
from groundsys.xtce.encoder import encode
from tests.dictionaries import (
    command,
    commands,
    comparison,
    container,
    decode,
    dictionary,
    dimensions,
    entry,
    fixed,
    integer,
    math_algorithm,
    polynomial,
    read,
    system,
    with_algorithms,
)

TWICE = f"<RepeatEntry><Count>{fixed(2)}</Count></RepeatEntry>"
DIGIT = "Integer", integer() + '<ValidRange maxInclusive="9"/>'


def checked(text, data, overrides=None, trends=None):
    record = decode(text, data)
    violations = Checker(read(text)).check(record, overrides or {}, trends)
    return list(record.faults), list(violations)


def limits(bounds):
    return f"<StaticAlarmRanges><WarningRange {bounds}/></StaticAlarmRanges>"


def scaled_by(name):
    match = comparison(name, 0, 'comparisonOperator="&gt;"')
    context = f"<ContextMatch>{match}</ContextMatch><Calibrator>{polynomial(0, 2)}</Calibrator>"
    listed = f"<ContextCalibratorList><ContextCalibrator>{context}</ContextCalibrator></ContextCalibratorList>"
    alarm = limits('maxInclusive="50"')
    return "Float", f"{integer(inside=listed)}<DefaultAlarm>{alarm}</DefaultAlarm>"


@pytest.mark.parametrize(
    "bounds, value, is_within",
    [
        ('maxInclusive="0.1"', 0.1, True),
        ('maxInclusive="0.1"', 0.10000001, False),
        ('minInclusive="0.7"', 0.7, True),
        ('minExclusive="0.1"', 0.1, False),
        ('maxExclusive="0.7"', 0.7, False),
        ('maxInclusive="1e300"', 3e38, True),
    ],
)
def test_the_bounds_of_a_short_float_are_rounded_as_it_is(bounds, value, is_within):
    data, outside = struct.pack(">f", value).hex(), [] if is_within else ["A"]
    ranged = "Float", f"<FloatDataEncoding/><ValidRange {bounds}/>"
    watched = "Float", f"<FloatDataEncoding/><DefaultAlarm>{limits(bounds)}</DefaultAlarm>"
    assert checked(dictionary(A=ranged), data) == (outside, [])
    assert checked(dictionary(A=watched), data) == ([], outside)


def test_so_are_an_operators_limits_and_the_raw_range_of_an_argument():
    own = {"A": {"A": Alarm((AlarmRange(Level.WARNING, Range(high=0.1)),))}}
    assert checked(dictionary(A=("Float", "<FloatDataEncoding/>")), "3dcccccd", own) == ([], [])
    body = '<FloatDataEncoding/><ValidRange maxInclusive="0.1"/>'
    ranged = 'Float validRangeAppliesToCalibrated="false"', body
    found = read(system(more=commands(command("Go", "A"), A=ranged)))
    assert encode(found, "Go", {"A": "0.1"}).data.hex() == "3dcccccd"
    with pytest.raises(ProtocolError, match="is not allowed"):
        encode(found, "Go", {"A": "0.10000001"})


def test_repeats_are_successive_samples_and_elements_are_not():
    alarm = '<DefaultAlarm><ChangeAlarmRanges changeType="changePerSample"><WarningRange maxInclusive="1"/></ChangeAlarmRanges></DefaultAlarm>'
    types = {
        "A": ("Integer", integer() + alarm),
        "B": ('Array arrayTypeRef="A"', dimensions(fixed(1))),
    }
    text, trends = dictionary(container("P", entry("A", TWICE) + entry("B")), **types), {}
    packets = "0102 0009", "0304 0009", "0509 0009", "0102 0209"
    found = [checked(text, data, trends=trends)[1] for data in packets]
    assert found == [[], [], ["A[1]"], ["A[0]", "B[0]"]]


@pytest.mark.parametrize("data, faults", [("0160", ["A[1]", "Out"]), ("6001", ["A[0]"])])
def test_an_output_is_invalid_if_the_last_repeat_of_its_input_is(data, faults):
    text = dictionary(container("P", entry("A", TWICE)), A=DIGIT, Out=("Float", ""))
    assert checked(with_algorithms(text, math_algorithm("Out", "A 1 +")), data) == (faults, [])


def test_what_an_invalid_value_calibrates_is_invalid_and_so_is_all_that_rests_on_that():
    types = {"B": scaled_by("Mode"), "Mode": DIGIT, "A": scaled_by("B"), "Out": ("Float", "")}
    text = dictionary(container("P", "B Mode A"), **types)
    text = with_algorithms(text, math_algorithm("Out", "A 1 +"))
    assert checked(text, "200120") == ([], ["B", "A"])
    assert checked(text, "206020") == (["Mode", "B", "A", "Out"], [])


def test_a_repeat_is_calibrated_by_the_value_of_its_own_turn():
    packets = container("P", f'<ContainerRefEntry containerRef="Part">{TWICE}</ContainerRefEntry>')
    text = dictionary(packets + container("Part", "Mode A"), Mode=DIGIT, A=scaled_by("Mode"))
    assert checked(text, "6020 0120") == (["Mode[0]", "A[0]"], ["A[1]"])


def test_an_invalid_value_selects_no_alarm():
    lax, strict = limits('maxInclusive="99"'), limits('maxInclusive="5"')
    match = comparison("Mode", 0, 'comparisonOperator="&gt;"')
    context = f"<ContextAlarm>{lax}<ContextMatch>{match}</ContextMatch></ContextAlarm>"
    alarms = f"<DefaultAlarm>{strict}</DefaultAlarm><ContextAlarmList>{context}</ContextAlarmList>"
    text = dictionary(A=("Integer", integer() + alarms), Mode=DIGIT)
    assert (checked(text, "2001"), checked(text, "2060")) == (([], []), (["Mode"], ["A"]))
