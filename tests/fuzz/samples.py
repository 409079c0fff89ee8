"""Valid input of each kind, for the fuzzers to start from."""

import json

from sgp4.io import fix_checksum

from groundsys.simulator.demo import DICTIONARY
from tests import wire
from tests.dictionaries import (
    cadu,
    calibrated,
    command,
    commands,
    comparison,
    container,
    dictionary,
    dimensions,
    dynamic,
    entry,
    fixed,
    integer,
    labels,
    polynomial,
    space_packet,
)

SHORT_MESSAGES = [
    wire.packet(5, 2, 1, bytes(range(67))),
    wire.packet(63, 127, 127, b"end", kind=2),
    wire.packet(0, 1, 1, b"", kind=0),
    wire.receipt(5, "101"),
]
GROUPS = [
    wire.HEARTBEAT,
    wire.acknowledgement(wire.Sent(bytes.fromhex("0101aaaa07ea010203040500000100020000000007"))),
    *(wire.downlink(7, 1, message, b"\x17\x3b\x3b") for message in SHORT_MESSAGES),
    *((4, wire.downlink(7, 1, message, bytes(3))[1]) for message in SHORT_MESSAGES),
    *((2, bytes(14) + len(message).to_bytes(2) + message) for message in SHORT_MESSAGES),
]
SENDING_TIMES = ["07ea0102030405", "20260102030405", "00010101000000", "270f0c1f173b3b"]
PAYLOADS = [
    cadu(100, 1, 1000.5, bytes(20)),
    space_packet(100, 1, b"one") + space_packet(0x7FF, 0, b"idle") + space_packet(7, 2, b"a", 1),
]

VOEVENT = """<VOEvent role="test" ivorn="ivo://example.org/a#7">
<What><Param name="TrigID" value="7"/><Param name="Test"><Value>true</Value></Param></What>
<WhereWhen><ObservationLocation><AstroCoords coord_system_id="TT-FK5-GEO">
<Time><ISOTime>2026-03-01T02:03:04.50</ISOTime></Time>
<Position2D unit="rad"><Name1>RA</Name1><Name2>Dec</Name2>
<Value2><C1>1.5</C1><C2>-0.25</C2></Value2><Error2Radius>0.5</Error2Radius></Position2D>
</AstroCoords></ObservationLocation></WhereWhen><Why><Name>伽马暴 1</Name></Why>
<Citations><EventIVORN cite="retraction">ivo://example.org/a#6</EventIVORN></Citations></VOEvent>"""
GCN = {
    **{"id": ["7"], "mission": "Sat", "instrument": "GRD", "event_name": "GRB 1", "ra": 10.5},
    **{"dec": -20.25, "ra_dec_error": [0.5, 0.25, 30], "trigger_time": "2026-03-01T02:03:04Z"},
    **{"alert_type": "initial", "alert_tense": "test", "superevent_id": "S1", "event": {}},
}
CLASSIC = """TITLE:           GCN/SWIFT NOTICE
NOTICE_DATE:     Sun 01 Mar 26 02:03:30 UT
NOTICE_TYPE:     Swift-BAT GRB Position
TRIGGER_NUM:     7,   Seg_Num: 0
GRB_RA:           10.500d {+00h 42m 00s} (J2000)
GRB_DEC:         -20.250d {-20d 15' 00"} (J2000)
GRB_ERROR:       3.00 [arcmin radius, statistical only]
GRB_DATE:        21100 TJD;    60 DOY;   26/03/01
GRB_TIME:        7384.00 SOD {02:03:04.00} UT
RATE_SIGNIF:     12.50 [sigma]
"""

TLE = [
    fix_checksum("1 99001U 26001A   26169.50000000  .00001000  00000+0  10000-3 0  999"),
    fix_checksum("2 99001  29.0000 120.5000 0012000  80.0000 280.2500 14.90000000    1"),
]
OMM = {
    **{"OBJECT_NAME": "悟空 1", "NORAD_CAT_ID": 99001, "EPOCH": "2026-06-18T12:00:00"},
    **{"MEAN_MOTION": 14.9, "ECCENTRICITY": 0.0012, "INCLINATION": 29, "RA_OF_ASC_NODE": 120.5},
    **{"ARG_OF_PERICENTER": 80, "MEAN_ANOMALY": 280.25, "BSTAR": 0.0001},
}
OMM_TEXTS = [json.dumps([OMM]), ",".join(OMM) + "\n" + ",".join(map(str, OMM.values())) + "\n"]
OMM_TEXTS.append("CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v}\n" for k, v in OMM.items()))
_OMM_FIELDS = "".join(f"<{key}>{value}</{key}>" for key, value in OMM.items())
OMM_XML = f"<omm><body><segment>{_OMM_FIELDS}</segment></body></omm>"


def _tag(name, inside):
    return f"<{name}>{inside}</{name}>"


def _string(size):
    return "String", f'<StringDataEncoding encoding="UTF-8">{size}</StringDataEncoding>'


def _time(reference):
    encoding = f'<Encoding units="seconds" scale="0.5" offset="1">{integer(16)}</Encoding>'
    return "AbsoluteTime", encoding + _tag("ReferenceTime", reference)


def _types(size):
    """In groups. `size` names N, as a parameter or as an argument."""
    spline = (
        '<SplineCalibrator order="1" extrapolate="true"><SplinePoint raw="0" calibrated="0"/>'
        '<SplinePoint raw="9" calibrated="3"/></SplineCalibrator>'
    )
    formula = _tag(
        "MathOperationCalibrator",
        "<ThisParameterOperand/><ValueOperand>2</ValueOperand><Operator>*</Operator>",
    )
    context = _tag("ContextMatch", comparison("N", 1)) + _tag("Calibrator", polynomial(-4, 2, 3))
    contexts = _tag("ContextCalibratorList", _tag("ContextCalibrator", context))
    limits = '<ValidRange minInclusive="0" maxExclusive="200"/>'
    lookup = f'<DiscreteLookup value="16">{comparison("N", 1)}</DiscreteLookup>'
    lookup = f'<DiscreteLookupList defaultValue="8">{lookup}</DiscreteLookupList>'
    members = '<Member name="x" typeRef="N" initialValue="1"/><Member name="y" typeRef="A"/>'
    end = _tag("TerminationChar", "00")
    little = 'encoding="twosComplement" byteOrder="leastSignificantByteFirst"'
    return [
        {
            "A": ("Float", integer(8, inside=calibrated(polynomial(0, 0.5)), after=limits)),
            "B": ("Float", integer(8, inside=calibrated(spline))),
            "C": ("Integer", integer(8, inside=calibrated(formula) + contexts)),
        },
        {
            "A": ("Integer", integer(16, little, after=limits)),
            "B": ("Float", '<FloatDataEncoding sizeInBits="32" encoding="MILSTD_1750A"/>'),
            "C": (
                "Float",
                f'<FloatDataEncoding sizeInBits="64">{calibrated(polynomial(1, 2))}'
                "</FloatDataEncoding>",
            ),
            "D": ('Integer baseType="A"', integer(8, 'encoding="packedBCD"')),
        },
        {
            "A": ('Enumerated initialValue="ON"', integer(7, after=labels("OFF", "ON"))),
            "B": ('Boolean oneStringValue="Yes"', integer(1)),
            "C": _time("<Epoch>GPS</Epoch>"),
            "D": _time('<OffsetFrom parameterRef="C"/>'),
            "E": ("RelativeTime", f'<Encoding scale="2">{integer(8)}</Encoding>'),
        },
        {
            "A": _string(_tag("SizeInBits", _tag("Fixed", fixed(16)))),
            "B": _string(_tag("SizeInBits", '<LeadingSize sizeInBitsOfSizeTag="8"/>')),
            "C": _string(f'<Variable maxSizeInBits="64">{end}</Variable>'),
            "D": ("Binary", _tag("BinaryDataEncoding", _tag("SizeInBits", dynamic(size, 8)))),
            "E": ("Binary", _tag("BinaryDataEncoding", _tag("SizeInBits", lookup))),
        },
        {
            "A": ('Array arrayTypeRef="N" initialValue="[1, 2]"', dimensions(fixed(1))),
            "B": ("Aggregate", _tag("MemberList", members)),
            "C": ('Array arrayTypeRef="N"', dimensions(dynamic(size, 1, -1))),
        },
    ]


def _of_types():
    for parameters, arguments in zip(_types("N"), _types("/yamcs/cmd/arg/N"), strict=True):
        listed = command("Set", " ".join(["N", *arguments]), first=entry("N"))
        count = 'Integer initialValue="1"', integer(8)
        yield dictionary(more=commands(listed, N=8, **arguments), N=count, **parameters)


def _of_layouts():
    def at(anchor, value):
        tag = "LocationInContainerInBits"
        return f'<{tag} referenceLocation="{anchor}">{value}</{tag}>'

    repeat = _tag("RepeatEntry", _tag("Count", dynamic("N")) + _tag("Offset", fixed(0)))
    condition = _tag("IncludeCondition", comparison("N", 2, 'comparisonOperator="&lt;"'))
    part = '<ContainerRefEntry containerRef="Part"/>'
    entries = entry("A", repeat) + part + entry("B", condition + at("containerStart", fixed(8)))
    containers = (
        container("Head", "N", more='abstract="true"')
        + container("Part", "B")
        + container("One", entries, "Head", comparison("N", 1))
        + container("Two", entry("A", at("containerEnd", fixed(0))), "Head", comparison("N", 2))
        + container("Plain", "A B", "Head", comparison("N", 0))
    )
    window = '<CheckWindow timeToStartChecking="PT1S" timeToStopChecking="PT1M"/>'
    checks = _tag("VerifierSet", _tag("CompleteVerifier", comparison("A", 1) + window))
    wait = f'<TransmissionConstraint timeOut="PT30S">{comparison("B", 1)}</TransmissionConstraint>'
    checks += _tag("TransmissionConstraintList", wait)
    start = at("containerStart", fixed(0))
    first = f'<FixedValueEntry binaryValue="1005" sizeInBits="16">{start}</FixedValueEntry>'
    listed = command("Base", "Code", more='abstract="true"', first=first)
    preset = entry("N") + entry("A", repeat)
    listed += command("Go", "Value", "Base", first=preset, inside=checks, Code=1)
    ranges = _tag("StaticAlarmRanges", '<WarningRange minInclusive="1" maxExclusive="9"/>')
    alarm = f'<DefaultAlarm minViolations="2">{ranges}</DefaultAlarm>'
    one = 'Integer initialValue="1"', integer(8, after=alarm)
    return dictionary(containers, commands(listed, Code=8, Value=16), N=one, A=one, B=8)


DICTIONARIES = [DICTIONARY.read_text(), *_of_types(), _of_layouts()]
