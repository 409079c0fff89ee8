"""Types, encodings and calibrators."""

from datetime import datetime

import pytest

from groundsys.xtce.alarms import Level, Range, any_of
from groundsys.xtce.checks import Checker
from tests.dictionaries import (
    calibrated,
    comparison,
    container,
    decode,
    dictionary,
    dimensions,
    dynamic,
    fixed,
    integer,
    labels,
    polynomial,
    read,
)

LITTLE = 'byteOrder="leastSignificantByteFirst"'


def value(kind, body, data):
    return decode(dictionary(X=(kind, body)), data).values["X"]


@pytest.mark.parametrize(
    "bits, attributes, data, expected",
    [
        (64, "", "ffffffffffffffff", 2**64 - 1),
        (64, 'encoding="twosComplement"', "8000000000000001", 1 - 2**63),
        (12, 'encoding="twosCompliment"', "ffe0", -2),
        (8, 'encoding="onesComplement"', "fd", -2),
        (8, 'encoding="onesComplement"', "ff", 0),
        (8, 'encoding="SIGNMAGNITUDE"', "82", -2),
        (24, 'encoding="BCD"', "010203", 123),
        (12, 'encoding="packedBCD"', "1230", 123),
        (16, 'encoding="packedBCD"', "12a3", None),
        (16, 'encoding="BCD"', "1203", None),
        (24, LITTLE, "010203", 0x030201),
        (16, f'encoding="twosComplement" {LITTLE}', "feff", -2),
        (32, 'byteOrder="1,0,3,2"', "03040102", 0x01020304),
        (8, 'bitOrder="leastSignificantBitFirst"', "80", 1),
    ],
)
def test_integers(bits, attributes, data, expected):
    assert value("Integer", integer(bits, attributes), data) == expected


def test_the_byte_order_list_of_xtce_1_1():
    order = (
        '<ByteOrderList><Byte byteSignificance="0"/><Byte byteSignificance="1"/></ByteOrderList>'
    )
    assert value("Integer", integer(16, inside=order), "0201") == 0x0102


@pytest.mark.parametrize(
    "attributes, data, expected",
    [
        ('sizeInBits="16"', "3e00", 1.5),
        ("", "c0200000", -2.5),
        (f'sizeInBits="64" {LITTLE}', "000000000000f83f", 1.5),
        # From the tables of MIL-STD-1750A.
        ('encoding="MILSTD_1750A"', "50000004", 10),
        ('encoding="MILSTD_1750A"', "400000ff", 0.25),
        ('encoding="MILSTD_1750A"', "80000000", -1),
        ('encoding="MILSTD_1750A"', "9fffff04", -0.7500001192092896 * 16),
        ('encoding="MILSTD_1750A" sizeInBits="48"', "a00000ff0000", -0.375),
        ('encoding="MILSTD_1750A" sizeInBits="48"', "400000000001", 0.5 + 2**-39),
    ],
)
def test_floats(attributes, data, expected):
    assert value("Float", f"<FloatDataEncoding {attributes}/>", data) == expected


def string(size, charset="UTF-8"):
    return f'<StringDataEncoding encoding="{charset}"><SizeInBits>{size}</SizeInBits></StringDataEncoding>'


@pytest.mark.parametrize(
    "body, data, expected",
    [
        (string(f"<Fixed>{fixed(32)}</Fixed>"), "61620000", "ab"),
        (string(f"<Fixed>{fixed(32)}</Fixed>", "GBK"), "b5e7b3d8", "电池"),
        (string(f"<Fixed>{fixed(32)}</Fixed>", "UTF-16"), "00610062", "ab"),
        (string(f"<Fixed>{fixed(32)}</Fixed>", "UTF-16"), "fffe6100", "a"),
        (string("<TerminationChar>00</TerminationChar>", "UTF-16BE"), "0100 0061 0000", "Āa"),
        (string('<LeadingSize sizeInBitsOfSizeTag="8"/>'), "026162ff", "ab"),
        (string(f"<Fixed>{fixed(16)}</Fixed>"), "ffff", None),
    ],
)
def test_strings(body, data, expected):
    assert value("String", body, data) == expected


@pytest.mark.parametrize(
    "encoding, epoch, data, expected",
    [
        ("", "UNIX", "6553f100", "2023-11-14T22:13:20"),
        (
            'scale="0.5" offset="10"',
            "2020-01-01",
            "00000003",
            "2020-01-01T00:00:11.500000",
        ),
        ('units="days"', "2020-01-01T08:00:00+08:00", "00000001", "2020-01-02T00:00:00"),
        ("", "2020-01-01+08:00", "00000000", "2019-12-31T16:00:00"),
        ("", "GPS", f"{1167264018:08x}", "2017-01-01T00:00:00"),
        ("", "TAI", f"{1861920037:08x}", "2017-01-01T00:00:00"),
        ("", "J2000", "00000000", "2000-01-01T11:58:55.816000"),
    ],
)
def test_absolute_times(encoding, epoch, data, expected):
    body = f"<Encoding {encoding}>{integer(32)}</Encoding><ReferenceTime><Epoch>{epoch}</Epoch></ReferenceTime>"
    assert value("AbsoluteTime", body, data) == datetime.fromisoformat(expected + "Z")


def test_a_packets_time_follows_its_offsets():
    def time(scale, reference):
        body = f'<Encoding scale="{scale}">{integer()}</Encoding>'
        return "AbsoluteTime", f"{body}<ReferenceTime>{reference}</ReferenceTime>"

    text = dictionary(
        Coarse=time(1, "<Epoch>UNIX</Epoch>"),
        Fine=time(0.25, '<OffsetFrom parameterRef="Coarse"/>'),
        Boot=time(1, "<Epoch>UNIX</Epoch>"),
    )
    checker, record = Checker(read(text)), decode(text, "0a0103")
    assert [checker.time_of(record, name).timestamp() for name in ("", "Boot")] == [10.25, 3]


def spline(more=""):
    points = [(10, 100), (20, 300), (30, 310)]
    listed = "".join(f'<SplinePoint raw="{raw}" calibrated="{to}"/>' for raw, to in points)
    return f"<SplineCalibrator {more}>{listed}</SplineCalibrator>"


MATH = (
    "<MathOperationCalibrator><ValueOperand>12</ValueOperand><ThisParameterOperand/>"
    "<Operator>/</Operator></MathOperationCalibrator>"
)


@pytest.mark.parametrize(
    "calibrator, raw, expected",
    [
        (polynomial(1, 0.5, 2), 3, 20.5),
        (spline(), 15, 200),
        (spline(), 30, 310),
        (spline(), 31, None),
        (spline('order="0"'), 19, 100),
        (spline('extrapolate="true"'), 5, 0),
        (spline('extrapolate="true"'), 40, 320),
        (MATH, 8, 1.5),
        (MATH, 0, None),
        (polynomial(0, 1e308), 200, None),
    ],
)
def test_calibrators(calibrator, raw, expected):
    assert value("Float", integer(inside=calibrated(calibrator)), f"{raw:02x}") == expected


def test_a_context_is_found_later_in_the_packet_or_before_it_and_is_never_guessed():
    context = (
        "<ContextCalibratorList><ContextCalibrator>"
        f"<ContextMatch>{comparison('Gain', 'HIGH')}</ContextMatch>"
        f"<Calibrator>{polynomial(0, 10)}</Calibrator></ContextCalibrator></ContextCalibratorList>"
    )
    text = dictionary(
        container("Both", "Level Gain") + container("Alone", "Level"),
        Level=("Float", integer(inside=calibrated(polynomial(0, 2)) + context)),
        Gain=("Enumerated", integer() + labels("LOW", "HIGH")),
    )
    low, high = {"Gain": (0, "LOW")}, {"Gain": (1, "HIGH")}
    both = decode(text, "0301", root="Both", context=low)
    assert (both.values["Level"], both.faults) == (30, {})
    assert decode(text, "0300", root="Both", context=high).values["Level"] == 6
    assert decode(text, "03", root="Alone", context=high).values["Level"] == 30
    assert decode(text, "03", root="Alone").values["Level"] is None
    assert read(text).context_names == {"Gain"}


def test_an_unlisted_label_or_a_nan_costs_only_that_value():
    text = dictionary(
        Mode=("Enumerated", integer() + labels("OFF")), Volts=("Float", "<FloatDataEncoding/>"), N=8
    )
    record = decode(text, "07 7fc00000 05")
    assert record.values == {"Mode": None, "Volts": None, "N": 5}
    assert (record.raws["Mode"], list(record.faults)) == (7, ["Mode", "Volts"])


def test_aggregates_arrays_and_dynamic_sizes():
    members = '<Member name="n" typeRef="N"/><Member name="on" typeRef="On"/>'
    text = dictionary(
        container("Packet", "N Grid Blob"),
        N=8,
        On=("Enumerated", integer() + labels("no", "yes")),
        Pair=("Aggregate", f"<MemberList>{members}</MemberList>"),
        Grid=('Array arrayTypeRef="Pair"', dimensions(fixed(0), dynamic("N", 1, -1))),
        Blob=(
            "Binary",
            f"<BinaryDataEncoding><SizeInBits>{dynamic('N', 8)}</SizeInBits></BinaryDataEncoding>",
        ),
    )
    record = decode(text, "02 0501 0609 beef")
    assert record.values["Grid"] == [[{"n": 5, "on": "yes"}, {"n": 6, "on": None}]]
    assert (record.values["Blob"], list(record.faults)) == (b"\xbe\xef", ["Grid[0][1].on"])


def test_a_type_takes_what_it_lacks_from_its_base():
    text = dictionary(
        Base=("Float", integer(inside=calibrated(polynomial(0, 2)))),
        Derived=('Float baseType="Base"', "<UnitSet><Unit>V</Unit></UnitSet>"),
    )
    assert decode(text, "0103").values == {"Base": 2, "Derived": 6}


def levels(text, data):
    record = decode(text, data)
    found = Checker(read(text)).check(record, {})
    return {leaf: violation.level for leaf, violation in found.items()} | record.faults


@pytest.mark.parametrize(
    "data, expected",
    [
        ("0a00", {}),
        ("0900", {"X": Level.WARNING}),
        ("1400", {"X": Level.WARNING}),
        ("0400", {"X": Level.CRITICAL}),
        ("6500", {"X": "outside its valid range, at most 100"}),
        ("1401", {"Mode": Level.WATCH}),
        ("3201", {"X": Level.SEVERE, "Mode": Level.WATCH}),
    ],
)
def test_ranges_and_alarms(data, expected):
    limits = f"""<ValidRange maxInclusive="100"/><DefaultAlarm><StaticAlarmRanges>
        <WarningRange minInclusive="10" maxExclusive="20"/><CriticalRange minInclusive="5"/>
        </StaticAlarmRanges></DefaultAlarm>
        <ContextAlarmList><ContextAlarm><StaticAlarmRanges rangeForm="inside">
        <SevereRange minInclusive="40" maxInclusive="60"/></StaticAlarmRanges>
        <ContextMatch>{comparison("Mode", "SAFE")}</ContextMatch></ContextAlarm></ContextAlarmList>"""
    mode = """<DefaultAlarm><EnumerationAlarmList>
        <EnumerationAlarm enumerationLabel="SAFE" alarmLevel="watch"/>
        </EnumerationAlarmList></DefaultAlarm>"""
    text = dictionary(
        X=("Integer", integer() + limits),
        Mode=("Enumerated", integer() + labels("ON", "SAFE") + mode),
    )
    assert levels(text, data) == expected


@pytest.mark.parametrize("days, expected", [("02", {}), ("03", {"Age": Level.WARNING})])
def test_the_limits_of_a_time_are_in_their_own_unit(days, expected):
    body = f"""<Encoding units="days">{integer()}</Encoding><DefaultAlarm>
        <StaticAlarmRanges timeUnits="days"><WarningRange maxInclusive="2"/></StaticAlarmRanges>
        </DefaultAlarm>"""
    assert levels(dictionary(Age=("RelativeTime", body)), days) == expected


def test_a_time_within_an_aggregate_dates_the_packet():
    clock = f"<Encoding>{integer()}</Encoding><ReferenceTime><Epoch>UNIX</Epoch></ReferenceTime>"
    head = "Aggregate", '<MemberList><Member name="t" typeRef="T"/></MemberList>'
    text = dictionary(container("P", "Head"), T=("AbsoluteTime", clock), Head=head)
    checker, record = Checker(read(text)), decode(text, "07")
    assert [checker.time_of(record, name).timestamp() for name in ("", "Head.t")] == [7, 7]


def test_only_the_unit_of_the_engineering_value_is_kept():
    units = (
        '<UnitSet><Unit form="raw">counts</Unit><Unit>m</Unit><Unit power="-1">s</Unit></UnitSet>'
    )
    assert read(dictionary(X=("Float", units + integer()))).parameters["X"].type.unit == "m s^-1"


def test_a_polynomial_that_overflows_costs_only_its_value():
    body = integer(64, inside=calibrated(polynomial(0.5, *[0] * 20, 1)))
    assert value("Float", body, "ff" * 8) is None


@pytest.mark.parametrize(
    "ranges, words",
    [
        ([Range(0.1, 2**64 - 1)], "0.1 to 18446744073709551615"),
        ([Range(1, 5, False, False)], "above 1 and below 5"),
        ([Range()], "any"),
        ([Range(high=0), Range(2, 3), Range(5)], "either at most 0, or 2 to 3, or at least 5"),
    ],
)
def test_ranges_in_words(ranges, words):
    assert any_of(ranges) == words
