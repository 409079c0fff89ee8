"""The values that a dictionary itself gives to a command."""

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce.changes import compare
from groundsys.xtce.dialects import Ambiguity
from groundsys.xtce.encoder import encode
from groundsys.xtce.examples import example_arguments
from tests.dictionaries import (
    command,
    commands,
    comparison,
    container,
    dictionary,
    dimensions,
    entry,
    fixed,
    integer,
    read,
    string,
    system,
)

FLOAT = "<FloatDataEncoding/>"
PI = "3.14159265358979"
BLOCK = f"<BinaryDataEncoding><SizeInBits>{fixed(32)}</SizeInBits></BinaryDataEncoding>"
POINT = '<MemberList><Member name="x" typeRef="B" initialValue="1"/><Member name="y" typeRef="B" initialValue="2"/></MemberList>'
BY_N = '<DynamicValue><ArgumentInstanceRef argumentRef="N"/><LinearAdjustment slope="8"/></DynamicValue>'


def with_parameter(datatype, initial=None, restriction=""):
    """The command Go holds only the parameter P."""
    criteria = restriction and f"<RestrictionCriteria>{restriction}</RestrictionCriteria>"
    listed = command("Head", first=entry("P"), more='abstract="true"') + command("Go", "", "Head")
    listed = listed.replace(
        'containerRef="Head"/>', f'containerRef="Head">{criteria}</BaseContainer>'
    )
    text = dictionary(container("T", "B"), commands(listed), P=datatype, B=8)
    stated = "" if initial is None else f"initialValue='{initial}'"
    return text.replace('<Parameter name="P"', f'<Parameter name="P" {stated}')


def sent(text, given=None, dialect=None):
    return encode(read(text, dialect=dialect), "Go", given or {}).data.hex()


@pytest.mark.parametrize(
    "datatype, initial, restriction, wanted",
    [
        (("Aggregate", POINT), '{"x": 5, "y": 6}', "", "0506"),
        (("Aggregate", POINT), "{x: 5, y: 6}", "", "0506"),
        (("Aggregate", POINT), '{"x": 5}', "", "0502"),
        (("Aggregate", POINT), None, "", "0102"),
        (("Aggregate", POINT), '{"x": 5, "y": 6}', comparison("P.x", 3), "0306"),
        (("Aggregate initialValue='{\"x\": 5}'", '<MemberList><Member name="x" typeRef="B"/></MemberList>'), None, "", "05"),
        (('Array arrayTypeRef="B"', dimensions(fixed(1))), "[5, 6]", comparison("P[1]", 3), "0503"),
        (("Float", FLOAT), PI, "", "40490fdb"),
        (("Binary", BLOCK), "AB", "", "ab000000"),
    ],
)  # fmt: skip
def test_a_parameter_in_a_command_has_its_initial_value(datatype, initial, restriction, wanted):
    assert sent(with_parameter(datatype, initial, restriction)) == wanted


def test_an_initial_value_of_another_shape_makes_the_command_unusable():
    found = read(with_parameter(("Aggregate", POINT), '{"z": 5}'))
    assert "It has no member z" in found.unusable["command Go"].cause


def test_a_new_initial_value_of_a_member_changes_the_command():
    old = with_parameter(("Aggregate", POINT))
    [go] = compare(read(old), read(old.replace('initialValue="2"', 'initialValue="3"'))).commands
    assert go.example.after.hex() == "0103"


def test_a_restriction_against_an_initial_value_depends_on_the_dialect():
    text = with_parameter(8, "7", comparison("P", 3))
    assert sent(text) == sent(text, dialect="cosmos") == "03"
    assert read(text).commands["Go"].ambiguities == {Ambiguity.RESTRICTED_DEFAULT}
    with pytest.raises(ProtocolError, match="Yamcs would send the initialValue"):
        sent(text, dialect="yamcs")
    agreeing = with_parameter(8, "0x3", comparison("P", 3))
    assert sent(agreeing, dialect="yamcs") == "03" and read(agreeing).notes == ()


@pytest.mark.parametrize("holder", ["ArgumentType", "<Argument"])
@pytest.mark.parametrize(
    "datatype, default, dialect, wanted",
    [
        (("Float", FLOAT), PI, None, "40490fdb"),
        (("Float", f'{FLOAT}<ValidRange maxInclusive="{PI}"/>'), PI, None, "40490fdb"),
        (("Float", FLOAT), "16777217", None, "4b800000"),
        (('Array arrayTypeRef="B"', dimensions(fixed(1))), f"[1, {PI}]", None, "3f80000040490fdb"),
        (("Binary", BLOCK), "AB", None, "ab000000"),
        (("Binary", BLOCK), "", "cosmos", "00000000"),
        (string(5), "0xDEADBEEF", "cosmos", "deadbeef00"),
        (string(2), "0xa0d", "cosmos", "0a0d"),
    ],
)
def test_a_default_is_sent_whether_it_is_left_out_or_handed_back(
    holder, datatype, default, dialect, wanted
):
    text = system(more=commands(command("Go", "A"), A=datatype, B=("Float", FLOAT)))
    text = text.replace(f'{holder} name="A"', f'{holder} name="A" initialValue="{default}"')
    found = read(text, dialect=dialect)
    shown = found.commands["Go"].arguments["A"].default
    assert sent(text, {}, dialect) == sent(text, {"A": shown}, dialect) == wanted
    assert found.notes == () and shown.isascii()


def test_an_assignment_is_fitted_too_but_not_what_an_operator_types():
    listed = command("Head", "A") + command("Go", "", "Head", A=PI)
    text = system(more=commands(listed, A=("Float", FLOAT)))
    assert sent(text) == "40490fdb"
    with pytest.raises(ProtocolError, match="cannot be sent exactly"):
        encode(read(text), "Head", {"A": PI})


@pytest.mark.parametrize(
    "datatype", [('Integer initialValue="300"', integer()), ('Float initialValue="1e-60"', FLOAT)]
)
def test_a_default_that_cannot_be_fitted_is_noted(datatype):
    found = read(system(more=commands(command("Go", "A"), A=datatype)))
    assert "its default cannot be sent" in found.notes[0].cause and not found.unusable


@pytest.mark.parametrize("as_members", [False, True])
def test_the_default_of_a_size_wins_or_conflicts_clearly(as_members):
    def version(kind):
        sized = kind, f"<{kind}DataEncoding><SizeInBits>{BY_N}</SizeInBits></{kind}DataEncoding>"
        members = '<Member name="N" typeRef="N"/><Member name="A" typeRef="A"/>'
        types = {"N": ('Integer initialValue="3"', integer()), "A": sized}
        types["Both"] = "Aggregate", f"<MemberList>{members}</MemberList>"
        return system(more=commands(command("Go", "Both" if as_members else "N A"), **types))

    def go(kind, **given):
        return sent(version(kind), {"Both": given} if as_members else given)

    assert (go("String", A="a"), go("Binary", A="aabbcc")) == ("03610000", "03aabbcc")
    assert go("Binary", A="aa", N=1) == "01aa"
    for kind, value, needed in ("Binary", "aa", 1), ("String", "abcd", 4):
        with pytest.raises(ProtocolError, match=f"needs N={needed}, but the default is 3"):
            go(kind, A=value)
    text = version("Binary")
    assert sent(text, example_arguments(read(text).commands["Go"])).startswith("01")
