import binascii

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.protocol import framing
from groundsys.protocol.blocks import MAX_BLOCK_BYTES, BlockFormat
from groundsys.protocol.space_packet import group_around, missed_between
from tests.dictionaries import cadu, space_packet

ONE, TWO = space_packet(5, 1, b"a"), space_packet(6, 2, b"bc")


def test_the_crc_is_ccitt_false():
    assert framing.crc(b"123456789") == b"\x29\xb1"


def test_several_packets_with_an_idle_one_and_a_cut_one():
    frames = framing.unframe(ONE + space_packet(0x7FF, 0, b"\0") + TWO + TWO[:-1], "ccsds")
    assert [frame.raw for frame in frames] == [ONE, TWO, TWO[:-1]]
    assert [frame.problem and frame.problem.code for frame in frames] == [None, None, "short"]


def test_a_cadu_gives_its_packet_and_its_time():
    [frame] = framing.unframe(cadu(5, 9, 100.5, b"x"), "cadu")
    assert (frame.header.apid, frame.header.sequence_count, frame.seconds) == (5, 9, 100.5)
    assert framing.make_cadu(frame.raw, spacecraft=1) == cadu(5, 9, 100.5, b"x")


def test_no_damaged_bit_of_a_cadu_passes():
    good = cadu(5, 9, 100, b"x")
    for bit in range(8 * len(good)):
        bad = (int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))
        [frame] = framing.unframe(bad, "cadu")
        assert (frame.raw, frame.problem.code) == (
            bad,
            "crc" if bit < 8 * len(good) - 32 else "framing",
        )


@pytest.mark.parametrize(
    "latest, count, missed",
    [(5, 6, 0), (16383, 0, 0), (16382, 1, 2), (5, 5, None), (5, 3, None), (12_000, 0, None)],
)
def test_the_count_wraps(latest, count, missed):
    assert missed_between(latest, count) == missed


@pytest.mark.parametrize(
    "flags, group",
    [
        ({16383: 1, 0: 0, 1: 2, 2: 1}, [16383, 0, 1]),
        ({16383: 1, 0: 0}, None),
        ({16382: 1, 16383: 2, 0: 0, 1: 2}, None),
        ({0: 1, 1: 1, 2: 2}, None),
    ],
)
def test_segments_make_a_group_only_when_none_is_missing(flags, group):
    assert group_around(0, flags) == group


def test_a_frame_of_blocks():
    frame = BlockFormat().frame([(0x0102, b"\xaa\x55")])
    assert frame.hex(" ", -1)[:-6] == "eb 90 01 b5 01 02 00 02 aa 55 4b"
    assert frame[-2:] == binascii.crc_hqx(frame[2:-2], 0xFFFF).to_bytes(2)
    assert BlockFormat().unframe(frame) == [(0x0102, b"\xaa\x55")]
    assert len(BlockFormat().frame([(1, bytes(MAX_BLOCK_BYTES))])) == 8509
    with pytest.raises(ProtocolError):
        BlockFormat().unframe(frame[:8] + b"\0" + frame[9:])
