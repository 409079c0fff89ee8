import binascii
import zlib

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce.checksums import Crc
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.encoder import encode
from tests.dictionaries import (
    command,
    commands,
    container,
    crc,
    decode,
    dictionary,
    entry,
    integer,
    read,
    system,
)

CHECK = b"123456789"


def checked(bits, check, encoding=""):
    return "Integer", integer(bits, encoding, f"<ErrorDetectCorrect>{check}</ErrorDetectCorrect>")


def go(given, **types):
    found = read(
        system(more=commands(command("Go", " ".join(types)) + command("Ok", "A"), **types))
    )
    return encode(found, "Go", given)


@pytest.mark.parametrize(
    "method, wanted",
    [
        (Crc(16, 0x1021, 0xFFFF), binascii.crc_hqx(CHECK, 0xFFFF)),
        (Crc(32, 0x04C11DB7, 2**32 - 1, 2**32 - 1, True, True), zlib.crc32(CHECK)),
        # The published check values of CRC-8/SMBUS, CRC-16/MODBUS, CRC-5/USB and CRC-12/UMTS.
        (Crc(8, 0x07), 0xF4),
        (Crc(16, 0x8005, 0xFFFF, 0, True, True), 0x4B37),
        (Crc(5, 0x05, 0x1F, 0x1F, True, True), 0x19),
        (Crc(12, 0x80F, 0, 0, False, True), 0xDAF),
    ],
)
def test_a_crc_gives_the_check_value_of_its_standard(method, wanted):
    assert method.of(CHECK) == wanted


@pytest.mark.parametrize(
    "field, right",
    [
        (crc(), binascii.crc_hqx(b"abcde", 0xFFFF).to_bytes(2).hex()),
        (crc(more='bitsFromReference="16"'), binascii.crc_hqx(b"cde", 0xFFFF).to_bytes(2).hex()),
        (checked(8, '<Checksum name="sum8"/>'), "ef"),
        (checked(16, '<Checksum name="sum16"/>', 'byteOrder="leastSignificantByteFirst"'), "ef01"),
        (checked(16, '<Checksum name="fletcher16"/>'), "c8f0"),
        (checked(32, '<Checksum name="adler32"/>'), "05c801f0"),
        (checked(8, '<Parity type="Even" bitsFromReference="0"/>'), "01"),
        (checked(8, '<Parity type="Odd" bitsFromReference="0"/>'), "00"),
    ],
)
def test_it_is_filled_on_the_way_up_and_checked_on_the_way_down(field, right):
    packet = b"abcde".hex() + right
    encoded = go({"A": int.from_bytes(b"abcde")}, A=40, Sum=field)
    assert (encoded.data.hex(), [one.name for one in encoded.command.open_arguments]) == (
        packet,
        ["A"],
    )
    decoder = Decoder(read(text := dictionary(A=40, Sum=field)))
    assert decode(text, packet).values["Sum"] == encoded.arguments["Sum"][1]
    for _ in range(2):  # the second time, by the decoder's shortcut
        with pytest.raises(ProtocolError, match=r"its checksum is 0x\w+, but its bytes give"):
            decoder.decode(bytes.fromhex(packet.replace("65", "64", 1)))
        decoder.decode(bytes.fromhex(packet))


def test_one_in_a_header_covers_what_follows_and_one_in_an_included_container_counts_from_that():
    header = checked(8, '<Checksum name="sum8" bitsFromReference="8"/>')
    assert go({"A": 0x0102}, Sum=header, A=16).data.hex() == "030102"
    packets = container("P", entry("A") + '<ContainerRefEntry containerRef="Part"/>') + container(
        "Part", "B Sum"
    )
    text = dictionary(packets, A=8, B=8, Sum=checked(8, '<Checksum name="sum8"/>'))
    assert decode(text, "090505").values == {"A": 9, "B": 5, "Sum": 5}


@pytest.mark.parametrize("skipped", [0, 1, 2])
def test_one_that_is_alone_in_an_included_trailer_counts_from_the_packets_start(skipped):
    trailer = '<ContainerRefEntry containerRef="Trailer"/>'
    head = '<FixedValueEntry binaryValue="616263" sizeInBits="24"/>'
    text = dictionary(
        container("P", entry("A") + trailer) + container("Trailer", "Sum"),
        commands(command("Go", first=head + trailer)),
        A=24,
        Sum=crc(more=f'bitsFromReference="{8 * skipped}"'),
    )
    packet = b"abc" + binascii.crc_hqx(b"abc"[skipped:], 0xFFFF).to_bytes(2)
    assert decode(text, packet.hex()).values["A"] == 0x616263
    assert encode(read(text), "Go", {}).data == packet
    assert skipped or "from the start of the space packet" in read(text).notes[0].cause
    with pytest.raises(ProtocolError, match="its checksum is"):
        decode(text, packet.replace(b"c", b"d", 1).hex())


def test_it_cannot_be_given_and_follows_a_later_change_of_the_bytes():
    with pytest.raises(ProtocolError, match="Sum: It is a checksum"):
        go({"A": 1, "Sum": 2}, A=8, Sum=crc())
    again = go({"A": 1}, A=8, Sum=crc()).rechecked(b"\2\0\0")
    assert again == b"\2" + binascii.crc_hqx(b"\2", 0xFFFF).to_bytes(2)


@pytest.mark.parametrize(
    "field", [checked(8, '<Checksum name="luhn"/>'), crc(8, "07", "", 'reference="end"'), crc(8)]
)
def test_one_that_we_cannot_work_out_is_read_but_never_sent(field):
    text = dictionary(A=8, Sum=field)
    record = decode(text, "0102")
    assert len(read(text).notes) == 1 and record.values == {"A": 1, "Sum": 2}
    assert record.faults.keys() == {"A", "Sum"} and "unverified" in str(record.problem)
    with pytest.raises(ProtocolError, match="Go cannot be used"):
        go({"A": 1, "Sum": 2}, A=8, Sum=field)
