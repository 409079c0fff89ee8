"""Packets are found in a recording however it is saved, and damage costs only itself."""

import gzip
import io
import struct
import textwrap
from random import Random

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.protocol import packet_scanner
from groundsys.protocol.packet_scanner import CADU, Scanner, Wrapping
from groundsys.protocol.packet_streams import PacketStream
from groundsys.protocol.packet_wrappings import guess_wrapping
from tests.dictionaries import cadu, space_packet

SIZES = {1: 26, 2: 40}


def is_defined(packet):
    return SIZES.get(int.from_bytes(packet[:2])) == len(packet)


def recording(count=300, seed=1):
    """Two kinds of packet that the dictionary knows. As in real ones, much hardly changes."""
    random, packets = Random(seed), []
    for n in range(count):
        apid = 1 + (n % 3 == 0)
        body = struct.pack(">IH", 1000 + n, random.getrandbits(16)).ljust(SIZES[apid] - 10, b"\7")
        packets.append(space_packet(apid, n // 3 if apid == 2 else n - n // 3, body + b"\0*\1\0"))
    return packets


def scan(data, wrapping=None):
    found = Scanner(wrapping or guess_wrapping(data, is_defined), is_defined).scan(data, True)
    assert found.end == len(data)
    packets = [data[at : at + 7 + int.from_bytes(data[at + 4 : at + 6])] for at in found.starts]
    return packets, found.damage


@pytest.mark.parametrize("prefix", [0, 1, 4, 12, 64])
def test_a_prefix_is_found_unaided(prefix):
    random, packets = Random(prefix), recording()
    assert scan(b"".join(random.randbytes(prefix) + one for one in packets)) == (packets, [])


@pytest.mark.parametrize("damaged", [0, 1, 5, 17])
def test_early_damage_does_not_make_every_second_packet_a_prefix(damaged):
    packets = [one for one in recording() if len(one) == 26]
    packets[damaged] = b"\xff" * 26
    assert guess_wrapping(b"".join(packets), is_defined) == Wrapping(0)


def test_a_prefix_that_holds_a_whole_packet_is_never_chosen():
    """Packets of 16 and 17 bytes alternate. By chance, the damage suits a prefix of 17."""
    data = bytes.fromhex(
        "0001c0000009000000000000000000000002c000000a0000000100000000000000"
        "0001c0010009000000020000000000000002c0000003000000000000000001c002"
        "00654f0000040000000000000002c002000a000005000000002000000001c00300"
        "09000000060000000000000002c003000a00000007000000000000000001c00400"
        "09000000080000000000000002c004000a0000000900"
    )
    assert guess_wrapping(data, lambda one: len(one) == 15 + int.from_bytes(one[:2])) == Wrapping()


def test_packets_that_the_dictionary_lacks_are_found_too():
    random, packets = Random(1), recording()
    for n in range(0, 300, 7):
        packets.insert(n, space_packet(9, n, random.randbytes(random.randint(1, 300))))
    assert scan(b"".join(packets)) == (packets, [])


def test_a_packet_may_carry_copies_of_others():
    packets = recording()
    packets.insert(100, space_packet(9, 0, b"dump" + packets[1] + packets[2] + b"end"))
    assert scan(b"".join(packets)) == (packets, [])


@pytest.mark.parametrize("prefix", [0, 4])
@pytest.mark.parametrize("fill", [None, b"\0", b"\xff"])
@pytest.mark.parametrize("harm", ["inserted between", "inserted", "overwritten", "removed"])
def test_damage_costs_only_the_packets_that_it_touches(harm, fill, prefix):
    packets, wrong = recording(), 0
    framed = [b"\xaa" * prefix + one for one in packets]
    whole, ends = b"".join(framed), [sum(map(len, framed[: n + 1])) for n in range(300)]
    for seed in range(40):
        random = Random(seed)
        at, size = random.choice(ends[20:250]), random.randint(1, 200)
        at += 0 if harm == "inserted between" else random.randrange(26)
        junk = b"" if harm == "removed" else fill * size if fill else random.randbytes(size)
        end = at if harm.startswith("inserted") else at + size
        found, damage = scan(whole[:at] + junk + whole[end:], Wrapping(prefix))
        spans = zip(packets, ends, framed, strict=True)
        intact = [one for one, stop, full in spans if stop <= at or stop - len(full) >= end]
        assert [one for one in found if one in intact] == intact
        strange = [one for one in found if one not in packets and is_defined(one)]
        # Damage that leaves every header in its place cannot be seen without a checksum.
        wrong += bool(strange and damage)
    assert wrong <= 1


def test_a_recording_may_begin_and_end_within_a_packet():
    packets = recording()
    found, damage = scan(b"".join(packets)[9:-3])
    assert found == packets[1:-1]
    assert [(one.end - one.start, one.cause) for one in damage] == [
        (31, "No space packet begins here."),
        (23, "A space packet is cut short."),
    ]


def test_windows_give_what_one_scan_gives(monkeypatch):
    monkeypatch.setattr(packet_scanner, "MARGIN_BYTES", 2000)
    packets = recording(900)
    data = b"".join(packets[:400]) + b"\xff" * 9000 + b"".join(packets[400:])
    scanner, at, starts = Scanner(Wrapping(), is_defined), 0, []
    while at < len(data):
        found = scanner.scan(data[at : at + 5000], at + 5000 >= len(data))
        starts += [at + start for start in found.starts]
        at += found.end
    assert starts == Scanner(Wrapping(), is_defined).scan(data, True).starts
    assert len(starts) == 900


def test_cadus_are_unwrapped_and_their_crc_is_checked():
    frames = [bytearray(cadu(1, n, 1000 + n, bytes(14))) for n in range(20)]
    frames[7][20] ^= 1
    data = b"".join(frames)
    assert guess_wrapping(data, is_defined) == CADU
    found, damage = scan(data)
    assert found == [one[6:-2] for n, one in enumerate(frames) if n != 7]
    assert damage == [(7 * 34, 8 * 34, "The CRC of a CADU is wrong.")]


@pytest.mark.parametrize("harm", ["cut", "flipped"])
def test_cadus_are_known_though_the_first_is_damaged(harm):
    data = b"".join(cadu(1, n, 1000 + n, bytes(14)) for n in range(20))
    data = data[5:] if harm == "cut" else data[:20] + b"!" + data[21:]
    assert guess_wrapping(data, is_defined) == CADU
    assert len(scan(data)[0]) == 19


def test_a_counter_before_each_packet_is_not_taken_for_a_header():
    packets = recording()
    data = b"".join((n << 24).to_bytes(7) + one for n, one in enumerate(packets))
    assert scan(data) == (packets, [])


def test_a_trailer_after_each_packet_costs_no_packet():
    packets = recording()
    assert scan(b"".join(one + b"\xaa\x55" for one in packets))[0] == packets


def streamed(content):
    stream = PacketStream(io.BytesIO(content))
    stream.fill(10)
    stream.verify()
    stream.fill(10**8)
    return stream


LINES = "\n".join(one.hex() for one in recording())
WHOLE = b"".join(recording())


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    "content",
    [
        WHOLE,
        LINES.encode(),
        LINES.upper().replace("\n", "\r\n").encode("utf-8-sig"),
        LINES.replace("\n", "\r").encode() + b"\x1a",
        LINES.encode("utf-16"),
        LINES.encode("utf-16-be"),
        LINES.encode("utf-32"),
        f"# 第一圈\n\n{LINES}  # the end\n".encode("gbk"),
        ", ".join(f"0x{byte:02x}" for byte in WHOLE).encode(),
        textwrap.fill(WHOLE.hex(), 60).encode(),
        textwrap.fill(WHOLE.hex(), 75).encode(),
    ],
    ids=range(11),
)
def test_a_file_reads_alike_however_it_was_saved(content, zipped):
    assert streamed(gzip.compress(content) if zipped else content).window == WHOLE


@pytest.mark.parametrize("separator", [(), (" ",)])
def test_a_file_may_be_one_very_long_line(separator):
    data = Random(1).randbytes(1_500_000)
    assert streamed(gzip.compress(data.hex(*separator).encode(), 1)).window == data


def test_a_bad_line_is_a_hole_with_its_cause():
    stream = streamed(b"0102\n\n03g4\n050\n0607\n080\n")
    assert [stream.line_at(at) for at in stream.holes] == [3, 6]
    assert stream.hole_within(0, 9) == (2, "'g' is not a hex digit (in byte 2).")
    assert stream.window == b"\1\2\xff\6\7\xff"


def test_a_stray_byte_costs_a_hex_file_only_its_line():
    stream = streamed(LINES[:100].encode() + b"\0\xe9" + LINES[100:].encode())
    assert [stream.line_at(at) for at in stream.holes] == [2]


def test_bytes_after_a_whole_gzip_file_are_left_and_noted():
    stream = streamed(gzip.compress(WHOLE) + b"\n")
    assert (stream.window, stream.has_tail) == (WHOLE, True)


def test_a_gzip_file_that_is_cut_gives_what_it_has():
    stream = streamed(gzip.compress(WHOLE)[:-400])
    assert stream.is_cut
    assert len(stream.window) > len(WHOLE) / 2
    assert WHOLE.startswith(stream.window)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(WHOLE, 0).replace(WHOLE[500:520], bytes(20)), "gzip file is damaged"),
        (b"PK\3\4" + WHOLE, "zip archive"),
        (b"00000000: 0001 c000  ....\n", "column of offsets"),
    ],
    ids=range(3),
)
def test_a_file_that_cannot_be_trusted_is_refused(content, cause):
    with pytest.raises(ProtocolError, match=cause):
        streamed(content)
