"""What tools read differently. The values for `yamcs` are of kinds that `make oracle` confirms."""

import re
from pathlib import Path

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce.allowed import allowed
from groundsys.xtce.arguments import Nearest
from groundsys.xtce.checks import Checker
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.dialects import Ambiguity
from groundsys.xtce.encoder import encode
from tests.dictionaries import (
    calibrated,
    command,
    commands,
    comparison,
    container,
    decode,
    dictionary,
    entry,
    fixed,
    integer,
    labels,
    polynomial,
    read,
    string,
    system,
)

LITTLE = 'byteOrder="leastSignificantByteFirst"'
LSB = 'bitOrder="leastSignificantBitFirst"'
BACK = f'<LocationInContainerInBits referenceLocation="containerStart">{fixed(0)}</LocationInContainerInBits>'
SIZE_TAG, NUL = '<LeadingSize sizeInBitsOfSizeTag="8"/>', "<TerminationChar>00</TerminationChar>"
TEXT = string(4)[1]
TENFOLD = "Float", integer(16, inside=calibrated(polynomial(0, 10)))


def framed(marks):
    return "String", TEXT.replace("</Fixed>", f"</Fixed>{marks}")


def go(dialect, given, **types):
    found = read(system(more=commands(command("Go", " ".join(types)), **types)), dialect=dialect)
    return encode(found, "Go", given)


@pytest.mark.parametrize(
    "types, given, ambiguity, schema, yamcs, cosmos",
    [
        ({"A": TENFOLD}, {"A": 20}, "calibrator", "0002", "00c8", "00c8"),
        ({"A": ("Integer", integer(8, LSB))}, {"A": 1}, "bit_order", "80", "01", "01"),
        ({"A": ("Integer", integer(4, LITTLE)), "B": ("Integer", integer(4, LITTLE))}, {"A": 1, "B": 2}, "bit_field", "12", "21", "12"),
        ({"A": string(3, r'initialValue="a\n"')}, {}, "text_default", "610a00", "615c6e", "615c6e"),
        ({"A": string(3, "initialValue='\"a\"'")}, {}, "text_default", "226122", "226122", "610000"),
        ({"A": string(4, 'initialValue="0x41"')}, {}, "text_default", "30783431", "30783431", "41000000"),
        ({"A": framed(SIZE_TAG + NUL)}, {"A": "ab"}, "string_end", "02616200", "61620000", "02616200"),
        ({"A": ("Enumerated", TEXT + labels("OFF", "ON"))}, {"A": "ON"}, "label_as_text", "4f4e0000", "31000000", "31000000"),
        ({"A": ("Boolean", TEXT)}, {"A": "True"}, "label_as_text", "54727565", "54727565", "31000000"),
        ({"A": ("Float", TEXT)}, {"A": "12"}, "float_as_text", "31320000", "31322e30", "31320000"),
    ],
)  # fmt: skip
def test_a_command_has_the_bytes_of_its_dialect(types, given, ambiguity, schema, yamcs, cosmos):
    for dialect, wanted in {"schema": schema, "yamcs": yamcs, "COSMOS": cosmos}.items():
        encoded = go(dialect, given, **types)
        assert (encoded.data.hex(), encoded.warnings) == (wanted, []), dialect
    unchosen = go(None, given, **types)
    [warning] = unchosen.warnings
    assert unchosen.data.hex() == schema and Ambiguity(ambiguity).readings in warning


def test_only_the_commands_that_use_it_warn_and_the_note_has_both_readings():
    text = system(more=commands(command("Go", "A") + command("Plain", "B"), A=TENFOLD, B=8))
    [note] = (found := read(text)).notes
    assert "from raw to engineering. In Yamcs and COSMOS it runs from engineering" in note.cause
    assert found.ambiguities == {Ambiguity.CALIBRATOR: note} and not found.unusable
    assert encode(found, "Plain", {"B": 1}).warnings == []
    assert read(text, dialect="schema").notes == ()


def test_a_file_may_state_its_dialect_and_a_choice_overrules_it():
    stated = '<AncillaryDataSet><AncillaryData name="groundsys.dialect">{}</AncillaryData></AncillaryDataSet>'
    text = system(more=stated.format("Yamcs") + commands(command("Go", "A"), A=TENFOLD))
    assert encode(read(text), "Go", {"A": 20}).data.hex() == "00c8"
    assert encode(read(text, dialect="schema"), "Go", {"A": 20}).data.hex() == "0002"
    with pytest.raises(ProtocolError, match="state different dialects"):
        read(text, system(name="Other", more=stated.format("cosmos")))
    with pytest.raises(ProtocolError, match="'gmsec' is not schema, yamcs or cosmos"):
        read(text, dialect="gmsec")


def test_a_calibrator_towards_raw_rounds_nothing():
    assert go("yamcs", {"A": "0.3"}, A=TENFOLD).data.hex() == "0003"
    with pytest.raises(ProtocolError, match=r"nearest values that can: 0\.2, 0\.3"):
        go("yamcs", {"A": "0.25"}, A=TENFOLD)
    with pytest.raises(ProtocolError, match=r"0 to 6553\.5, in steps of 0\.1"):
        go("yamcs", {"A": "7000"}, A=TENFOLD)
    assert go("yamcs", {"A": Nearest(0.26)}, A=TENFOLD).arguments == {"A": (3, 0.3)}


def test_a_little_endian_number_within_a_byte_is_noted_and_not_guessed_for_cosmos():
    text = dictionary(A=4, B=("Integer", integer(16, LITTLE)), C=4)
    assert list(read(text).ambiguities) == [Ambiguity.BIT_FIELD]
    assert decode(text, "123456").values["B"] == 0x4523
    assert decode(text, "123456", "yamcs").values["B"] == 0x6341
    assert "starts within a byte" in str(decode(text, "123456", "cosmos").problem)
    assert read(dictionary(A=8, B=("Integer", integer(16, LITTLE)))).notes == ()


def test_the_shortcut_tells_packets_apart_by_a_field_that_fills_from_the_low_bit():
    nibble = "Integer", integer(4, LITTLE)
    heirs = "".join(container(f"P{n}", "C", "Head", comparison("A", n)) for n in (1, 2))
    text = dictionary(container("Head", "A B") + heirs, A=nibble, B=nibble, C=8)
    decoder = Decoder(read(text, dialect="yamcs"))
    assert [decoder.decode(bytes([n, 0])).container.name for n in (1, 1, 2, 1)] == [
        "P1",
        "P1",
        "P2",
        "P1",
    ]


def test_an_heir_of_a_base_that_goes_back_starts_where_its_dialect_says():
    base = container("Base", entry("A") + entry("B") + entry("Again", BACK), more='abstract="true"')
    text = dictionary(base + container("Heir", "C", "Base"), A=8, B=8, Again=8, C=8)
    assert list(read(text).ambiguities) == [Ambiguity.HEIR_START]
    assert decode(text, "010203").values["C"] == 3
    record = decode(text, "010203", "yamcs")
    assert (record.values["C"], record.left_over) == (2, 1)


def test_the_heirs_of_an_included_container_are_noted():
    text = (Path(__file__).parent / "cases" / "included-heirs.xml").read_text()
    assert list(read(text).ambiguities) == [Ambiguity.INCLUDED_HEIRS]
    assert decode(text, "01142a", root="Report").values == {"Kind": 1, "Tail": 20}
    decoder = Decoder(read(text, dialect="yamcs"))
    for data, values in [("02142a", [2, 20]), ("01142a", [1, 20, 42])] * 2:
        assert list(decoder.decode(bytes.fromhex(data), "Report").values.values()) == values


def test_yamcs_shows_an_unlisted_value_as_undef_and_we_still_call_it_invalid():
    alarm = '<DefaultAlarm defaultAlarmLevel="critical"/>'
    text = dictionary(Mode=("Enumerated", integer() + labels("OFF") + alarm))
    record = decode(text, "07", "yamcs")
    assert (record.values, record.faults) == (
        {"Mode": "UNDEF"},
        {"Mode": "7 is not in the enumeration"},
    )
    assert Checker(read(text, dialect="yamcs")).check(record, {}) == {}
    assert record.context("Mode") == (None, None)
    assert decode(text, "07").values == {"Mode": None}


def test_yamcs_puts_32_bits_into_a_signed_variable_unless_told_otherwise():
    packets = container("Head", "Sync") + container(
        "P", "N", "Head", comparison("Sync", "0xFFFFFFFE")
    )
    text = dictionary(packets, Sync=32, N=('Integer signed="false"', integer(32)))
    record = decode(text, "fffffffe" * 2, "yamcs")
    assert (record.values, record.raws["Sync"]) == ({"Sync": -2, "N": 2**32 - 2}, 2**32 - 2)
    assert "read as negative" in read(text, dialect="yamcs").notes[0].cause
    assert decode(text, "fffffffe" * 2).values["Sync"] == 2**32 - 2


@pytest.mark.parametrize("marks, in_yamcs", [(SIZE_TAG + NUL, "\2ab"), (NUL + SIZE_TAG, "ab")])
def test_of_two_ends_of_a_string_yamcs_takes_the_last_and_the_others_note_it(marks, in_yamcs):
    text = dictionary(A=framed(marks))
    assert decode(text, "02616200", "yamcs").values == {"A": in_yamcs}
    for dialect in None, "schema", "cosmos":
        assert decode(text, "02616200", dialect).values == {"A": "ab"}
        assert "LeadingSize" in read(text, dialect=dialect).notes[0].cause


@pytest.mark.parametrize(
    "given, wanted",
    [
        ("0", "0.0"), ("100", "100.0"), ("0.001", "0.001"), ("0.0001", "1.0E-4"), ("9999999", "9999999.0"),
        ("1e7", "1.0E7"), ("-1.5e-7", "-1.5E-7"), ("123456789.5", "1.234567895E8"), ("1e22", "1.0E22"),
    ],
)  # fmt: skip
def test_yamcs_spells_a_float_as_java_does(given, wanted):
    data = go("yamcs", {"A": given}, A=("Float", string(16)[1])).data
    assert data.rstrip(b"\0").decode() == wanted


def test_a_digit_in_text_is_a_label_by_the_schema_and_a_number_in_yamcs():
    text = dictionary(A=("Enumerated", TEXT + labels("1", "ON")))
    assert [decode(text, "31000000", one).values["A"] for one in (None, "yamcs")] == ["1", "ON"]
    assert decode(text, "4f4e0000", "yamcs").values == {"A": "ON"}


def test_of_two_labels_for_one_value_yamcs_shows_the_last():
    text = dictionary(A=("Enumerated", integer() + labels("X", "Y").replace('"1"', '"0"')))
    assert [decode(text, "00", one).values["A"] for one in (None, "yamcs")] == ["X", "Y"]


def test_labels_are_ordered_by_value_and_the_difference_from_yamcs_is_noted():
    heir = container("High", "", "Head", comparison("A", "LOW", 'comparisonOperator="&gt;"'))
    text = dictionary(
        container("Head", "A") + heir, A=("Enumerated", integer() + labels("LOW", "HIGH"))
    )
    assert decode(text, "01", "yamcs").container.name == "High"
    assert "by the alphabet" in read(text, dialect="yamcs").notes[0].cause


def test_what_is_allowed_says_that_an_argument_has_no_sign():
    unsigned = 'Integer signed="false"', integer(8, 'encoding="twosComplement"')
    [argument] = go(None, {"A": 1}, A=unsigned).command.open_arguments
    assert allowed(argument.type) == "a whole number, 0 to 127"


def test_the_manual_lists_each_difference_that_the_oracle_allows():
    root = Path(__file__).parents[2]
    sources = "".join(path.read_text() for path in (root / "tests" / "oracle").glob("*.py"))
    names = set(re.findall(r'quirk\("([^"]+)"', sources))
    manual = (root / "docs" / "dialects.md").read_text().lower()
    assert len(names) > 10 and [name for name in names if f"| {name.lower()} |" not in manual] == []
