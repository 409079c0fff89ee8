"""What may be given for an argument is said in words that can be translated."""

import pytest

from groundsys.common.wording import NESTED, Wording, from_stored
from groundsys.xtce.alarms import Range, any_of
from groundsys.xtce.allowed import allowed
from tests.dictionaries import (
    calibrated,
    command,
    commands,
    dimensions,
    fixed,
    integer,
    labels,
    polynomial,
    read,
    string,
    system,
)

RANGE = '<ValidRange minInclusive="1" maxInclusive="5"/>'
HALVES = integer(inside=calibrated(polynomial(0, 0.5)))
SIZED = '<SizeRangeInCharacters minInclusive="1" maxInclusive="3"/>'


def plain_phrases(stored):
    """The nested texts that have lost their template."""
    for name, text in stored[1].items():
        if isinstance(text, list):
            yield from plain_phrases(text)
        elif name.endswith(NESTED):
            yield text


@pytest.mark.parametrize("dialect", ["schema", "yamcs"])
@pytest.mark.parametrize(
    "datatype",
    [
        8,
        ("Integer", integer() + RANGE),
        ("Integer", f"{integer()}<ValidRangeSet>{3 * RANGE}</ValidRangeSet>"),
        ("Float", HALVES),
        ("Float", HALVES + RANGE),
        ('Float validRangeAppliesToCalibrated="false"', HALVES + RANGE),
        ("Float", "<FloatDataEncoding/>"),
        ("Float", "<FloatDataEncoding/>" + RANGE),
        ("Enumerated", integer() + labels("OFF")),
        ('String restrictionPattern="a+"', string(4)[1] + SIZED),
        ('Array arrayTypeRef="B"', dimensions(fixed(1))),
        ("Aggregate", '<MemberList><Member name="x" typeRef="B"/></MemberList>'),
    ],
)
def test_it_is_made_of_wordings_all_the_way_down(datatype, dialect):
    found = read(system(more=commands(command("Go", "A"), A=datatype, B=8)), dialect=dialect)
    text = allowed(found.commands["Go"].arguments["A"].type)
    assert isinstance(text, Wording) and list(plain_phrases(text.stored())) == []
    assert from_stored(text.stored()) == text


@pytest.mark.parametrize("count", range(4))
def test_any_number_of_ranges_is_a_wording(count):
    text = any_of([Range(n, n + 1) for n in range(count)])
    assert isinstance(text, Wording) and list(plain_phrases(text.stored())) == []
