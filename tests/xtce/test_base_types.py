"""What a type takes from its `baseType`. The bytes are those that Yamcs 5.12.8 gives."""

import pytest

from groundsys.xtce.encoder import encode
from tests.dictionaries import (
    calibrated,
    command,
    commands,
    container,
    decode,
    dictionary,
    dimensions,
    fixed,
    integer,
    polynomial,
    read,
    system,
    type_set,
)

LITTLE = 'byteOrder="leastSignificantByteFirst"'
DOUBLED = calibrated(polynomial(0, 2))


def floating(attributes="", inside=""):
    return f"<FloatDataEncoding {attributes}>{inside}</FloatDataEncoding>"


def chain(*encodings):
    """The last type is A."""
    names = [*(f"T{n}" for n in range(len(encodings) - 1)), "A"]
    heads = ["Float", *(f'Float baseType="{name}"' for name in names[:-1])]
    return dict(zip(names, zip(heads, encodings, strict=True), strict=True))


@pytest.mark.parametrize(
    "encodings, data",
    [
        ([integer(32, LITTLE), floating('sizeInBits="32"')], "0000803f"),
        ([integer(64, f'{LITTLE} encoding="twosComplement"'), floating()], "000000000000f03f"),
        ([floating(f'sizeInBits="64" {LITTLE}'), integer(16)], "0100"),
        ([floating(f'encoding="IEEE754_1985" {LITTLE}'), "<IntegerDataEncoding/>"], "01000000"),
        ([integer(32, inside=DOUBLED), floating()], "40000000"),
        ([floating(inside=DOUBLED), integer(16)], "0002"),
    ],
)
def test_integer_and_float_encodings_inherit_from_each_other(encodings, data):
    types = chain(*encodings)
    text = dictionary(container("P", "A"), commands(command("Go", "A"), **types), **types)
    assert encode(read(text, dialect="yamcs"), "Go", {"A": 1}).data.hex() == data
    assert decode(text, data).values == {"A": 4 if DOUBLED in encodings[0] else 1}


def test_a_format_does_not_pass_through_an_encoding_of_the_other_kind():
    types = chain(integer(32, 'encoding="twosComplement"'), floating(), integer(8))
    assert decode(dictionary(container("P", "A"), **types), "ff").values == {"A": 255}


def test_a_float_does_not_take_a_size_that_only_suits_an_integer():
    found = read(dictionary(**chain(integer(16), floating())))
    assert "it states no size" in found.unusable["parameter A"].cause


@pytest.mark.parametrize(
    "kind, attributes, body, wanted",
    [
        ("Array", 'arrayTypeRef="Part"', dimensions(fixed(0)), [0x0102]),
        ("Aggregate", "", '<MemberList><Member name="x" typeRef="Part"/></MemberList>', {"x": 0x0102}),
    ],
)  # fmt: skip
def test_an_inherited_reference_is_sought_from_the_base(kind, attributes, body, wanted):
    types = type_set("Parameter", {"Part": 16, "Base": (f"{kind} {attributes}", body)})
    heir = f'{kind} baseType="Library/Base"', ""
    text = dictionary(container("P", "A"), system(types, name="Library"), A=heir, Part=8)
    assert decode(text, "0102").values == {"A": wanted}
