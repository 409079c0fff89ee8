"""Math algorithms, change alarms, and the transforms that are known by name."""

from datetime import UTC, datetime

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce.alarms import Alarm, Level
from groundsys.xtce.checks import Checker
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.encoder import encode
from groundsys.xtce.trends import ChangeMeasure
from tests.dictionaries import (
    calibrated,
    command,
    commands,
    comparison,
    container,
    decode,
    dictionary,
    fixed,
    integer,
    math_algorithm,
    polynomial,
    read,
    string,
    system,
    with_algorithms,
)

DERIVED = "Float", ""


def derived(*algorithms, packets=None, **types):
    types = {"A": 8, "B": 8, "Out": DERIVED, "Next": DERIVED} | types
    return with_algorithms(dictionary(packets or container("P", "A B"), **types), *algorithms)


@pytest.mark.parametrize(
    "steps, wanted",
    [
        ("A B *", 18), ("A B div", 2), ("A -4 div", -1), ("A B xor", 5), ("A B &", 2), ("A B |", 7),
        ("A B <<", 48), ("A B >", 1), ("A B <=", 0), ("A 0 &&", 0), ("A 0 ||", 1), ("A !", 0),
        ("A B over - -", 9), ("A 4 / int", 1), ("B x!", 6), ("A 0 atan2", 0),
        ("A 0 /", None), ("A 0.5 &", None), ("A 99999 <<", None), ("A 999 + x!", None),
    ],
)  # fmt: skip
def test_an_output_is_a_parameter_of_the_packet(steps, wanted):
    record = decode(derived(math_algorithm("Out", steps)), "0603")
    assert record.values == {"A": 6, "B": 3, "Out": wanted}
    assert list(record.faults) == ["Out"] * (wanted is None)


@pytest.mark.parametrize(
    "head, steps, wanted",
    [
        ("Integer", "A B *", 18),
        ("Integer", "A 4 /", 1),
        ("Integer", "A -4 /", -1),
        ("Integer", "A 1e30 *", None),
        ('Integer signed="false"', "A B -", 3),
        ('Integer signed="false"', "B A -", None),
    ],
)
def test_an_output_is_held_to_its_integer_type(head, steps, wanted):
    record = decode(derived(math_algorithm("Out", steps), Out=(head, "")), "0603")
    assert repr(record.values["Out"]) == repr(wanted)
    assert ("does not fit its type" in record.faults.get("Out", "")) == (wanted is None)


def test_an_algorithm_runs_after_those_whose_outputs_it_uses():
    text = derived(math_algorithm("Next", "Out 1 +"), math_algorithm("Out", "A 2 *"))
    assert decode(text, "0603").values == {"A": 6, "B": 3, "Out": 12, "Next": 13}


def test_it_reads_engineering_values_and_its_result_is_not_calibrated_again():
    double = "Float", integer(inside=calibrated(polynomial(0, 2)))
    assert (
        decode(derived(math_algorithm("Out", "A 1 +"), A=double, Out=double), "0603").values["Out"]
        == 13
    )


def test_only_a_trigger_runs_it_and_an_input_may_come_from_an_earlier_packet():
    heirs = [
        container(name, part, "Head", comparison("Id", n))
        for n, (name, part) in enumerate([("PA", "A"), ("PB", "B")])
    ]
    trigger = '<OnContainerUpdateTrigger containerRef="PA"/>'
    found = read(
        derived(
            math_algorithm("Out", "A B +", trigger),
            packets=container("Head", "Id") + "".join(heirs),
            Id=8,
        )
    )
    decoder = Decoder(found)
    assert "B" in found.context_names and "Out" not in decoder.decode(b"\1\5").values
    assert decoder.decode(b"\0\2").faults == {"Out": "it depends on B, which is not known"}
    assert decoder.decode(b"\0\2", context={"B": (5, 5)}).values["Out"] == 7


def test_an_output_has_limits_and_is_invalid_if_an_input_is():
    limit = '<DefaultAlarm><StaticAlarmRanges><WarningRange maxInclusive="5"/></StaticAlarmRanges></DefaultAlarm>'
    ranged = "Integer", integer() + '<ValidRange maxInclusive="9"/>'
    text = derived(math_algorithm("Out", "A 1 +"), A=ranged, Out=("Float", limit))
    checker = Checker(read(text))
    assert checker.check(decode(text, "0600"), {})["Out"].level == Level.WARNING
    assert checker.check(record := decode(text, "6000"), {}) == {}
    assert record.faults["Out"] == "it is worked out from A, which is invalid"


def test_a_circle_or_code_is_noted_and_its_output_is_unusable():
    code = '<CustomAlgorithm name="C"><AlgorithmText language="python">exit()</AlgorithmText><OutputSet><OutputParameterRef parameterRef="Next"/></OutputSet></CustomAlgorithm>'
    text = derived(math_algorithm("Out", "A Out +"), code)
    causes = {name: note.cause for name, note in read(text).unusable.items()}
    assert causes == {
        "parameter Out": "it depends on algorithms that depend on each other in a circle",
        "parameter Next": "algorithms are not run",
    }
    assert decode(text, "0603").values == {"A": 6, "B": 3}


@pytest.mark.parametrize(
    "attributes, limit, samples, levels",
    [
        ("", 'maxInclusive="1"', [(0, 10), (10, 15), (12, 10), (13, 10)], [0, 0, 2, 0]),
        ('changeType="changePerSample"', 'maxInclusive="4"', [(0, 10), (0, 15), (900, 11)], [0, 2, 0]),
        ('changeType="changePerSample" spanOfInterestInSamples="2"', 'maxInclusive="4"', [(0, 0), (1, 9), (2, 3), (3, 3)], [0, 0, 0, 2]),
        ('changeType="changePerSample" changeBasis="percentageChange"', 'maxInclusive="50"', [(0, 10), (1, 14), (2, 0), (3, 0), (4, 1)], [0, 0, 2, 0, 2]),
        ('spanOfInterestInSeconds="10"', 'maxInclusive="1"', [(0, 0), (1, 9), (10, 9), (11, 30)], [0, 0, 0, 2]),
        ("", 'minInclusive="-1" maxInclusive="5"', [(0, 10), (1, 14), (2, 12)], [0, 0, 2]),
        ("", 'minInclusive="1"', [(0, 10), (1, 8), (2, 8)], [0, 0, 2]),  # too slow
        ("", 'maxInclusive="1"', [(10, 10), (9, 90), (10, 50), (20, 50)], [0, 0, 0, 0]),  # late data
    ],
)  # fmt: skip
def test_a_change_alarm(attributes, limit, samples, levels):
    alarm = f"<DefaultAlarm><ChangeAlarmRanges {attributes}><WarningRange {limit}/></ChangeAlarmRanges></DefaultAlarm>"
    found, trends = read(dictionary(A=("Integer", integer() + alarm))), {}
    checker, decoder = Checker(found), Decoder(found)
    override = {"A": {"A": Alarm()}}  # which replaces only the static limits
    violations = [
        checker.check(decoder.decode(bytes([value])), override, trends, at) for at, value in samples
    ]
    assert [one["A"].level if one else 0 for one in violations] == levels


def test_a_long_span_of_dense_samples_is_remembered_within_bounds():
    measure, trend = ChangeMeasure(span_s=5000), []
    changes = [measure.take(trend, at, 2 * at) for at in range(12_000)]
    assert len(trend) <= 1001 and set(changes[:5000]) == {None} and set(changes[5000:]) == {2}


def transformed(kind, call, size=-1, after=""):
    way = "From" if "Decoder" in call else "To"
    algorithm = f'<{way}BinaryTransformAlgorithm name="x"><AlgorithmText language="java"> <!-- why --> org.yamcs.algo.{call}</AlgorithmText></{way}BinaryTransformAlgorithm>'
    body = f"<BinaryDataEncoding><SizeInBits>{fixed(size)}</SizeInBits>{algorithm}</BinaryDataEncoding>"
    return kind, (f"<Encoding>{body}</Encoding>{after}" if kind == "AbsoluteTime" else body)


def sent(datatype, value):
    return encode(
        read(system(more=commands(command("Go", "A"), A=datatype))), "Go", {"A": value}
    ).data.hex()


@pytest.mark.parametrize(
    "datatype, data, wanted",
    [
        (transformed("Binary", "LeadingSizeBinaryDecoder(16)"), "0001aa", b"\xaa"),
        (transformed("Binary", "ReverseBinaryDecoder", 16), "aabb", b"\xbb\xaa"),
        (transformed("Binary", "RemainingBinaryDecoder"), "aabbcc", b"\xaa\xbb\xcc"),
        (transformed("AbsoluteTime", "TimeBinaryDecoder({type: CUC, epoch: NONE, tcoService: tco0})"), "2f0000000a800000", 10.5),
        (transformed("AbsoluteTime", "TimeBinaryDecoder({epoch: UNIX, implicitPField: 0x2c})"), "0000003c", datetime(1970, 1, 1, 0, 1, tzinfo=UTC)),
        (transformed("AbsoluteTime", "TimeBinaryDecoder({epoch: NONE})", after="<ReferenceTime><Epoch>2020-01-01</Epoch></ReferenceTime>"), "ac20000000003c", datetime(2020, 1, 1, 0, 1, tzinfo=UTC)),
    ],
)  # fmt: skip
def test_a_fixed_transform_is_read(datatype, data, wanted):
    record = decode(dictionary(A=datatype), data)
    assert (record.values, record.left_over) == ({"A": wanted}, 0)


def test_a_fixed_transform_is_sent():
    counted = transformed("Binary", "LeadingSizeBinaryEncoder(8)")
    assert sent(counted, "aabb") == "02aabb"
    with pytest.raises(ProtocolError, match="The value takes 256 bytes"):
        sent(counted, "00" * 256)
    clock = transformed(
        "AbsoluteTime",
        "TimeBinaryEncoder({epoch: NONE, tcoService: tco0, pfield: 0x2f, implicitPfield: false})",
    )
    assert sent(clock, "1700000000.25") == "2f6553f100400000"
    with pytest.raises(ProtocolError, match="is not allowed"):  # only a correlation could date it
        sent(clock, "2026-01-01T00:00:00Z")
    dated = transformed("AbsoluteTime", "TimeBinaryEncoder({epoch: UNIX, pfield: 0x2c})")
    assert sent(dated, "1970-01-01T00:01:00Z") == "0000003c"
    with pytest.raises(ProtocolError, match="cannot be sent exactly"):
        sent(dated, "1970-01-01T00:01:00.5Z")


@pytest.mark.parametrize(
    "call",
    ["EvilDecoder(1)", "LeadingSizeBinaryDecoder(8); exit()", "TimeBinaryDecoder({type: FLOAT64})"],
)
def test_any_other_transform_is_unusable(call):
    assert "parameter A" in read(dictionary(B=8, A=transformed("Binary", call))).unusable


def test_a_pattern_guards_an_argument_and_marks_a_value_and_cannot_stall_us():
    slot = string(40, 'restrictionPattern="(a+)+[0-9]"')
    assert sent(slot, "aa1").startswith("616131")
    for text in "aa1\n", "xa1", "a" * 39:
        with pytest.raises(ProtocolError, match=r"matching the pattern \(a\+\)"):
            sent(slot, text)
    Checker(read(text := dictionary(A=slot))).check(record := decode(text, "61" * 40), {})
    assert record.faults == {"A": "it does not match the pattern (a+)+[0-9]"}
    with pytest.raises(ProtocolError, match="restrictionPattern is not one that we can check"):
        sent(string(4, 'restrictionPattern="[a-z-[aeiou]]"'), "b")
