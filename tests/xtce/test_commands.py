"""Encoding commands."""

import json
import struct
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsys.cli import main
from groundsys.common.errors import ProtocolError
from groundsys.xtce import reader
from groundsys.xtce.arguments import BadArguments
from groundsys.xtce.encoder import encode
from groundsys.xtce.encodings import NumberEncoding, NumberFormat
from groundsys.xtce.lines import Line, parse_line
from tests.dictionaries import (
    calibrated,
    command,
    commands,
    comparison,
    container,
    dictionary,
    dimensions,
    fixed,
    integer,
    labels,
    polynomial,
    read,
    system,
)


def one(definition, given):
    return encode(
        read(system(more=commands(command("C", "X"), X=definition))), "C", {"X": given}
    ).data.hex()


def test_the_quickstart_commands_are_those_of_yamcs(outside, capsys):
    folder = outside / "xtce" / "quickstart"
    cases = json.loads((folder / "expected_commands.json").read_text())["commands"]
    assert len(cases) == 5
    for case in cases:
        arguments = [f"--arg={name}={value}" for name, value in case["args"].items()]
        status = main(
            ["xtce", "encode", str(folder / "xtce.xml"), "--command", case["command"], *arguments]
        )
        output = capsys.readouterr()
        if "hex" in case:
            assert (status, output.out) == (0, case["hex"] + "\n")
        else:
            assert (
                status == 1
                and "Battery: 4 is not allowed. Give a whole number, 1 to 3" in output.err
            )


@pytest.mark.parametrize(
    "file, name, arguments, expected",
    [
        ("array-arg", "cmd1", {"array1": [1, 2, 3]}, "0003 010203"),
        ("array-arg", "cmd1", {"array1": "1, 0x2", "length": 2}, "0002 0102"),
        ("array-arg", "cmd1", {"array1": [1], "length": 2}, "array1"),
        ("array-arg", "cmd1", {"array1": [1] * 6}, "length"),
        ("booleans", "command2", {"bool2": True}, "79657321"),
        ("strings-cmd", "command1", {"string1": "abc", "para1": 1}, "616263000000 0001"),
        ("strings-cmd", "command1", {"string1": "abcdef", "para1": 1}, "616263646566 0001"),
        ("strings-cmd", "command1", {"string1": "abcdefg", "para1": 1}, "string1"),
        ("strings-cmd", "command1", {"string1": "a\0b", "para1": 1}, "string1"),
        ("strings-cmd", "command3", {"string3": "ab", "para1": 1}, "616200 0001"),
        ("strings-cmd", "command3", {"string3": "abcdef", "para1": 1}, "string3"),
        (
            "strings-cmd",
            "command4",
            {"string4": "ab", "buf_length": 4, "para1": 1},
            "0004 02616200 0001",
        ),
        ("strings-cmd", "command5", {"string5": "ab", "para1": 1}, "00026162 0001"),
        ("strings-cmd", "command6", {"string6": "ab", "para1": 1}, "6162000000 0001"),
        (
            "ref-xtce",
            "command1",
            {"t1": "2017-01-01", "t2": "1970-01-01T08:00:01+08:00"},
            f"{1167264018:08x} 00000001",
        ),
        ("ref-xtce", "command4", {"arg1.m1": 1}, "00000001" + struct.pack(">d", 3.14).hex()),
        ("ref-xtce", "command2", {"arg1": {"m1": 1, "m2": 101}}, "arg1.m2"),
    ],
)
def test_the_feature_dictionaries(outside, file, name, arguments, expected):
    found = reader.read([(file, (outside / "xtce" / "features" / f"{file}.xml").read_bytes())])
    try:
        assert encode(found, name, arguments).data == bytes.fromhex(expected)
    except BadArguments as error:
        assert list(error.causes) == [expected]


def cal(calibrator, bits=16, more=""):
    return "Float", integer(bits, more, calibrated(calibrator))


FLOAT = "Float", "<FloatDataEncoding/>"
MODE = "Enumerated", integer() + labels("OFF", "ON")
SPLINE = '<SplineCalibrator{}><SplinePoint raw="0" calibrated="100"/><SplinePoint raw="10" calibrated="0"/></SplineCalibrator>'
HALF = "<MathOperationCalibrator><ThisParameterOperand/><ValueOperand>2</ValueOperand><Operator>/</Operator></MathOperationCalibrator>"
TIME = (
    "AbsoluteTime",
    f"<Encoding>{integer(32)}</Encoding><ReferenceTime><Epoch>UNIX</Epoch></ReferenceTime>",
)


@pytest.mark.parametrize(
    "definition, given, expected",
    [
        (64, "9007199254740993", "0020000000000001"),
        (64, 9007199254740993, "0020000000000001"),
        (8, " 0x1F ", "1f"),
        (8, "　０ｘ１Ｆ", "1f"),
        (8, "１２", "0c"),
        (8, "010", "0a"),
        (8, "1e1", "0a"),
        (8, 5.0, "05"),
        (4, 5, "50"),
        (("Integer", integer(8, 'encoding="twosComplement"')), "－ 2", "fe"),
        (FLOAT, "0.1", "3dcccccd"),
        (FLOAT, 3.1415927, "40490fdb"),
        (FLOAT, "1e30", "7149f2ca"),
        (FLOAT, "0", "00000000"),
        (MODE, " on", "01"),
        (MODE, 1, "01"),
        (("Boolean", integer()), "TRUE", "01"),
        (cal(polynomial(-10, 0.1)), "20.3", "012f"),
        (cal(polynomial(-10, 0.1)), -10, "0000"),
        (cal(polynomial(0, 2), 64), 2 * 9007199254740993, "0020000000000001"),
        (cal(polynomial(1, 0, 2)), 19, "0003"),
        (cal(SPLINE.format("")), 30, "0007"),
        (cal(SPLINE.format(' order="0"')), 0, "000a"),
        (cal(HALF), 10.5, "0015"),
        (TIME, "1970-01-01 00:01:00 UTC", "0000003c"),
        (
            (
                "Binary",
                f"<BinaryDataEncoding><SizeInBits>{fixed(16)}</SizeInBits></BinaryDataEncoding>",
            ),
            "BE EF",
            "beef",
        ),
    ],
)
def test_values_as_operators_type_them(definition, given, expected):
    assert one(definition, given) == expected


@pytest.mark.parametrize(
    "definition, given, cause",
    [
        (8, None, "missing. Give a whole number, 0 to 255"),
        (8, 256, "0 to 255"),
        (8, "-1", "0 to 255"),
        (8, "1.5", "whole number"),
        (8, "1.00001", "whole number"),
        (8, "1 2", "not allowed"),
        (8, "1,2", "not allowed"),
        (8, "10²", "not allowed"),
        (8, "", "not allowed"),
        (8, True, "not allowed"),
        (8, [1], "not allowed"),
        (8, "1e999999999", "not allowed"),
        (64, 9007199254740993.0, "not allowed"),
        (FLOAT, "nan", "not allowed"),
        (FLOAT, "1e39", "not allowed"),
        (FLOAT, "1e-60", "exactly"),
        (FLOAT, 16777217, "nearest values that can: 16777216"),
        (FLOAT, "3.14159265358979", "nearest values that can: 3.14159274"),
        (MODE, "STANDBY", "one of OFF, ON"),
        (MODE, 2, "one of OFF, ON"),
        (cal(polynomial(-10, 0.1)), "20.34", "nearest values that can: 20.3, 20.4"),
        (cal(polynomial(-10, 0.1)), "-10.1", "-10 to 6543.5, in steps of 0.1"),
        (
            cal(polynomial(0, 0, 1), 16, 'encoding="twosComplement"'),
            9,
            "Several raw values give it: -3, 3",
        ),
        (cal(SPLINE.format(' order="0"')), 50, "exactly"),
        (cal(SPLINE.format("")), 101, "not allowed"),
        (TIME, "1970-01-01T00:00:00.5", "exactly"),
        (TIME, "1969-12-31", "not allowed"),
        (TIME, "1970-01-01T12:30.5", "not allowed"),
        (TIME, "1970-01-01T12:30:00.0000001", "not allowed"),
        (cal(polynomial(0, 1_000_000)), 437_000_090, "exactly"),
        (
            (
                "Binary",
                f"<BinaryDataEncoding><SizeInBits>{fixed(16)}</SizeInBits></BinaryDataEncoding>",
            ),
            "BE",
            "1 bytes",
        ),
    ],
)
def test_nothing_is_rounded_clipped_or_guessed(definition, given, cause):
    with pytest.raises(BadArguments, match=f"^X: .*{cause}"):
        one(definition, given)


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.sampled_from(NumberFormat), st.booleans(), st.integers(0, 2**48 - 1))
def test_the_encoder_undoes_the_decoder(number_format, little, word):
    bits = 32 if number_format is NumberFormat.IEEE else 48
    encoding = NumberEncoding(number_format, bits, tuple(range(bits // 8)) if little else None)
    if number_format in (NumberFormat.BCD, NumberFormat.PACKED_BCD):
        number = word % 10**6
    else:
        number = encoding.decode(word % 2**bits)
    if abs(number) < 1e38 and not 0 < abs(number) < 1e-37:
        assert (
            encoding.decode(encoding.encode(number)) == number == encoding.nearest(Fraction(number))
        )


FAMILY = system(
    more=commands(
        command(
            "Base",
            "Code",
            more='abstract="true"',
            inside='<DefaultSignificance consequenceLevel="critical"/>',
        )
        + command(
            "Go",
            "Pair List",
            "Base",
            Code=7,
            first='<FixedValueEntry binaryValue="1ab" sizeInBits="8"/>',
        ),
        Code=8,
        Byte=('Integer initialValue="9"', integer()),
        Pair=(
            "Aggregate",
            '<MemberList><Member name="a" typeRef="Code"/><Member name="b" typeRef="Byte"/></MemberList>',
        ),
        List=('Array arrayTypeRef="Code"', dimensions(fixed(1))),
    )
)


def test_inheritance_fixed_values_and_defaults():
    for name in "Go", "/Sat/Go":
        encoded = encode(read(FAMILY), name, {"Pair.a": 1, "List": "2 3"})
        assert (encoded.data.hex(), encoded.command.is_critical) == ("07ab01090203", True)


def test_every_bad_argument_is_named_at_once():
    with pytest.raises(BadArguments) as refusal:
        encode(read(FAMILY), "Go", {"Code": 1, "Lsit": [], "Pair": {"b": 300}})
    assert sorted(refusal.value.causes) == ["Code", "List", "Lsit", "Pair.a", "Pair.b"]


@pytest.mark.parametrize("name, cause", [("Base", "abstract"), ("go", "Its commands include: Go")])
def test_a_name_that_cannot_be_sent(name, cause):
    with pytest.raises(ProtocolError, match=cause):
        encode(read(FAMILY), name, {})


@pytest.mark.parametrize("criteria, expected", [(comparison("Id", 5), "0502"), ("", None)])
def test_a_header_from_the_telemetry_takes_its_values_from_the_restrictions(criteria, expected):
    criteria = criteria and f"<RestrictionCriteria>{criteria}</RestrictionCriteria>"
    body = command("C", "X").replace(
        "</EntryList>", f'</EntryList><BaseContainer containerRef="Head">{criteria}</BaseContainer>'
    )
    found = read(dictionary(container("Head", "Id"), commands(body, X=8), Id=8))
    if expected:
        assert encode(found, "C", {"X": 2}).data.hex() == expected
    else:
        with pytest.raises(ProtocolError, match="gives Id its value"):
            encode(found, "C", {"X": 2})


def test_a_guard_that_we_cannot_check_is_never_passed_over():
    constraint = "<TransmissionConstraintList><TransmissionConstraint><CustomAlgorithm/></TransmissionConstraint></TransmissionConstraintList>"
    verifiers = f"<VerifierSet><CompleteVerifier><CustomAlgorithm/></CompleteVerifier><CompleteVerifier>{comparison('A', 1)}</CompleteVerifier></VerifierSet>"
    found = read(
        dictionary(
            None,
            commands(
                command("C", "X", inside=constraint) + command("D", "X", inside=verifiers), X=8
            ),
            A=8,
        )
    )
    assert list(found.unusable) == ["command C"] and found.commands["D"].complete == ()


@pytest.mark.parametrize(
    "base, heir, complete, failed",
    [
        ("Complete=1 Failed=2", "", [1], [2]),
        ("Complete=1 Failed=2", "Complete=3 Failed=4", [1, 3], [4]),
        ("Complete=1", "Complete=1", [1], []),
        ("Complete=1", "Execution=3", [1], []),
        ("Execution=1", "Execution=3", [1, 3], []),
        ("Execution=1", "Complete=3", [3], []),
        ("Complete=unknown", "Complete=3", [], []),
    ],
)
def test_an_heir_adds_to_the_verifiers_of_its_base_but_replaces_failure(
    base, heir, complete, failed
):
    def verifiers(text):
        pairs = (part.split("=") for part in text.split())
        listed = (f"<{s}Verifier>{comparison('A', value)}</{s}Verifier>" for s, value in pairs)
        return f"<VerifierSet>{''.join(listed)}</VerifierSet>"

    listed = command("B", "X", inside=verifiers(base)) + command(
        "C", base="B", inside=verifiers(heir)
    )
    found = read(dictionary(None, commands(listed, X=8), A=8)).commands["C"]
    assert [str(one.check) for one in found.complete] == [f"A == {n}" for n in complete]
    assert [str(one.check) for one in found.failed] == [f"A == {n}" for n in failed]


def test_a_line_reads_back_as_it_was_written():
    line = Line("Go", {"a": "two 'words'", "b": "", "c": "电池"})
    assert parse_line(str(line)) == line
    assert parse_line('Go a=C:\\dir\u3000b="x\u3000#y"').arguments == {
        "a": "C:\\dir",
        "b": "x\u3000#y",
    }


def test_an_array_may_be_calibrated_by_a_later_argument():
    gain = '<ParameterInstanceRefOperand parameterRef="/yamcs/cmd/arg/Gain"/>'
    scaled = cal(HALF.replace("<ValueOperand>2</ValueOperand>", gain), 8)
    array = 'Array arrayTypeRef="One"', dimensions(fixed(1))
    found = read(system(more=commands(command("C", "X Gain"), One=scaled, X=array, Gain=8)))
    assert encode(found, "C", {"X": [1, 2], "Gain": 4}).data.hex() == "040804"


def test_a_calibrated_number_is_not_sent_as_text_uncalibrated():
    size = f"<SizeInBits><Fixed>{fixed(16)}</Fixed></SizeInBits>"
    text = f"<StringDataEncoding>{size}{calibrated(polynomial(0, 2))}</StringDataEncoding>"
    with pytest.raises(BadArguments, match="calibrator"):
        one(("Float", text), 10)
