"""Which container a packet is, and where its entries lie."""

from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsys.common.errors import ProtocolError
from groundsys.xtce.decoder import Decoder
from tests.dictionaries import (
    comparison,
    container,
    decode,
    dictionary,
    dynamic,
    entry,
    fixed,
    integer,
    labels,
    read,
)

ABSTRACT = 'abstract="true"'
EITHER = """<BooleanExpression><ORedConditions>
    <Condition><ParameterInstanceRef parameterRef="Kind"/><ComparisonOperator>&gt;=</ComparisonOperator>
        <Value>c</Value></Condition>
    <Condition><ParameterInstanceRef parameterRef="Id"/><ComparisonOperator>==</ComparisonOperator>
        <Value>0xF</Value></Condition></ORedConditions></BooleanExpression>"""
FAMILY = dictionary(
    container("Head", "Id Kind", more=ABSTRACT)
    + container("One", "A", "Head", comparison("Id", 1) + comparison("Kind", "a"))
    + container("OneMore", "B", "One", comparison("A", 200, 'comparisonOperator="&gt;"'))
    + container("Two", "B Odd Half A", "Head", EITHER),
    Id=4,
    Kind=("Enumerated", integer(4) + labels("a", "b", "c", "d")),
    A=8,
    B=("Integer", integer(16, 'encoding="twosComplement"')),
    Odd=("Integer", integer(3, 'encoding="signMagnitude"')),
    Half=("Float", '<FloatDataEncoding sizeInBits="16"/>'),
)


@pytest.mark.parametrize(
    "data, name",
    [("1005", "One"), ("10ff0001", "OneMore"), ("03" + "00" * 6, "Two"), ("f0" + "00" * 6, "Two")],
)
def test_the_most_derived_container_that_fits(data, name):
    assert decode(FAMILY, data).container.name == name


@pytest.mark.parametrize(
    "data, code, cause",
    [
        ("2005", "unknown", "Id = 2"),
        ("100500", "unknown", "A = 5"),
        ("10ff00", "short", "3 bytes.*4"),
    ],
)
def test_a_packet_that_does_not_fit_says_why(data, code, cause):
    with pytest.raises(ProtocolError, match=cause) as refusal:
        decode(FAMILY, data)
    assert refusal.value.code == code


@cache
def family():
    return read(FAMILY)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(
        st.tuples(st.sampled_from(b"\x10\x11\x03\xf0\xf9"), st.binary(max_size=7)), max_size=30
    )
)
def test_a_shortcut_never_differs_from_the_long_way(packets):
    def outcome(decoder, data):
        try:
            record = decoder.decode(data)
        except ProtocolError as error:
            return str(error)
        return repr((record.container.name, record.raws, record.values, record.faults))

    practised = Decoder(family())
    for first, rest in packets * 2:
        data = bytes([first]) + rest
        assert outcome(practised, data) == outcome(Decoder(family()), data)


def test_two_that_fit_are_not_guessed_between():
    text = dictionary(container("P", "A") + container("Q", "B"), A=8, B=8)
    with pytest.raises(ProtocolError, match="both P and Q"):
        decode(text, "01")
    assert decode(text, "01", root="Q").values == {"B": 1}


def at(anchor, bits):
    return f'<LocationInContainerInBits referenceLocation="{anchor}">{fixed(bits)}</LocationInContainerInBits>'


def test_locations_count_from_their_own_container():
    inner = container(
        "Inner", entry("B", at("containerStart", 8)) + entry("C", at("containerStart", 0))
    )
    outer = (
        entry("A")
        + '<ContainerRefEntry containerRef="Inner"/>'
        + entry("D", at("previousEntry", 8))
    )
    text = dictionary(inner + container("Outer", outer), A=8, B=8, C=8, D=8)
    assert decode(text, "0102030405").values == {"A": 1, "B": 3, "C": 2, "D": 5}
    text = dictionary(container("P", entry("A") + entry("B", at("containerEnd", 8))), A=8, B=8)
    assert decode(text, "0102030405").values == {"A": 1, "B": 4}


@pytest.mark.parametrize(
    "data, values",
    [
        ("02 0aff0b 07", {"N": 2, "A": [10, 11], "B": 7}),
        ("01 0a", {"N": 1, "A": [10]}),
        ("00", {"N": 0}),
    ],
)
def test_repeats_and_include_conditions(data, values):
    repeat = f"<RepeatEntry><Count>{dynamic('N')}</Count><Offset>{fixed(8)}</Offset></RepeatEntry>"
    include = f"<IncludeCondition>{comparison('N', 2)}</IncludeCondition>"
    text = dictionary(
        container("P", entry("N") + entry("A", repeat) + entry("B", include)), N=8, A=8, B=8
    )
    assert decode(text, data).values == values


def test_a_parameter_that_stands_twice_keeps_both_values():
    text = dictionary(container("P", "A B A"), A=("Enumerated", integer() + labels("x")), B=8)
    record = decode(text, "050200")
    assert (record.values, list(record.faults)) == ({"A": [None, "x"], "B": 2}, ["A[0]"])


def test_a_huge_count_in_a_packet_is_refused_at_once():
    repeat = f"<RepeatEntry><Count>{dynamic('N')}</Count></RepeatEntry>"
    entries = entry("N") + f'<ContainerRefEntry containerRef="Nothing">{repeat}</ContainerRefEntry>'
    with pytest.raises(ProtocolError, match="count of 4294967295"):
        decode(dictionary(container("Nothing", "") + container("P", entries), N=32), "ffffffff")


def test_an_included_abstract_container_stands_for_the_heir_that_fits():
    text = dictionary(
        container("Part", "Kind", more=ABSTRACT)
        + container("Long", "B", "Part", comparison("Kind", 1))
        + container("P", '<ContainerRefEntry containerRef="Part"/>' + entry("A")),
        Kind=8,
        A=8,
        B=8,
    )
    assert decode(text, "010203", root="P").values == {"Kind": 1, "B": 2, "A": 3}
    assert decode(text, "0002").values == {"Kind": 0, "A": 2}


@pytest.mark.parametrize(
    "inner, values",
    [(entry("A"), {"A": 1, "B": 4}), (entry("A", at("containerEnd", 0)), {"A": 3, "B": 4})],
)
def test_an_included_container_takes_the_room_that_it_states(inner, values):
    size = f"<BinaryEncoding><SizeInBits>{fixed(24)}</SizeInBits></BinaryEncoding>"
    outer = container("P", '<ContainerRefEntry containerRef="Sub"/>' + entry("B"))
    assert (
        decode(
            dictionary(container("Sub", inner, before=size) + outer, A=8, B=8), "0102030405"
        ).values
        == values
    )
