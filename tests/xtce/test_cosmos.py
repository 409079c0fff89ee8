"""Layouts in the form that COSMOS exports."""

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.dialects import Ambiguity
from groundsys.xtce.encoder import encode
from tests.dictionaries import (
    command,
    commands,
    comparison,
    container,
    decode,
    dictionary,
    entry,
    fixed,
    read,
    string,
    system,
)


def block(bits):
    return (
        "Binary",
        f"<BinaryDataEncoding><SizeInBits>{fixed(bits)}</SizeInBits></BinaryDataEncoding>",
    )


def from_end(name, bits):
    place = f'<LocationInContainerInBits referenceLocation="containerEnd">{fixed(bits)}</LocationInContainerInBits>'
    return entry(name, place)


def packet(name, entries, criteria=""):
    base = container(f"{name}_Base", entries, more='abstract="true"')
    return base + container(name, "", f"{name}_Base", criteria)


def test_an_offset_from_the_end_counts_to_the_fields_start():
    text = dictionary(container("P", from_end("A", 16)), A=8)
    found = [decode(text, "01020304", one).values["A"] for one in (None, "schema", "cosmos")]
    assert found == [2, 2, 3] and list(read(text).ambiguities) == [Ambiguity.CONTAINER_END]
    beyond = read(dictionary(container("P", from_end("A", 4)), A=8), dialect="cosmos")
    assert "at least its size" in beyond.unusable["container P"].cause


@pytest.mark.parametrize(
    "datatype, given, value", [(block(0), "6162", b"ab"), (string(0), "ab", "ab")]
)
def test_a_size_of_zero_is_the_rest_of_the_packet(datatype, given, value):
    text = dictionary(A=8, Rest=datatype)
    assert decode(text, "016162", "cosmos").values["Rest"] == value
    assert not decode(text, "01", "cosmos").values["Rest"]
    assert "parameter Rest" in read(text).unusable and Ambiguity.OPEN_SIZE in read(text).ambiguities
    found = read(system(more=commands(command("Go", "A B"), A=8, B=datatype)), dialect="cosmos")
    assert encode(found, "Go", {"A": 1, "B": given}).data == b"\1ab"


@pytest.mark.parametrize("datatype, value", [(block(-16), b"ab"), (string(-2), "ab")])
def test_a_negative_size_leaves_room_for_a_trailer(datatype, value):
    text = dictionary(container("P", entry("Rest") + from_end("Sum", 16)), Rest=datatype, Sum=16)
    record = decode(text, "61620102", "cosmos")
    assert (record.values, record.left_over) == ({"Rest": value, "Sum": 0x0102}, 0)
    with pytest.raises(ProtocolError, match="needs at least 2"):
        decode(text, "01", "cosmos")


@pytest.mark.parametrize("without_id", [container("Other", "B"), packet("Other", "B")])
def test_a_packet_without_ids_takes_what_has_the_ids_of_no_other(without_id):
    packets = packet("One", "Id A", comparison("Id", 1)) + packet(
        "Two", "Id B", comparison("Id", 2)
    )
    text = dictionary(packets + without_id, Id=8, A=16, B=8)
    decoder = Decoder(read(text, dialect="cosmos"))
    for data, name in [
        ("010000", "One"),
        ("0200", "Two"),
        ("09", "Other"),
        ("090000", "Other"),
    ] * 2:
        assert decoder.decode(bytes.fromhex(data)).container.name == name
    with pytest.raises(ProtocolError, match="needs at least 3"):  # cut short, but still a One
        decoder.decode(b"\1\0")
