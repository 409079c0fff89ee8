import io
import json
import textwrap
from argparse import Namespace
from random import Random

import pytest

from groundsys.bench.ldpc import measure
from groundsys.cli import main
from groundsys.common.errors import ProtocolError
from groundsys.sar import frame, ldpc, listing, rlm
from groundsys.sar.crc import crc24q
from groundsys.sar.rlm import Kind
from tests.sar.samples import BEACON, CHINESE, flipped, rls

ACK = rlm.compose(Kind.TYPE_1, BEACON)
(FRAME,) = frame.carry(ACK, 21, 1000)
RUINED = flipped(FRAME, range(0, 972, 4))


def recorded(outside, name):
    lines = (outside / "sar" / name).read_text().splitlines()
    return [line.split() for line in lines if not line.startswith("#")]


def text_frames(text, prn=21, beacon=BEACON):
    return frame.carry(rlm.compose(Kind.TEXT, beacon, text.encode()), prn, 0)


def create_empty_frame(prn, sow):
    return frame.carry(rlm.compose(Kind.TEST, BEACON, b""), prn, sow % frame.WEEK_S)[0]


def texts(frames, preceding=((21, -1), (21, 999), (22, 999))):
    """`preceding` has the PRN and second of frames without text, which are decoded first."""
    frames = [*(create_empty_frame(*position) for position in preceding), *frames]
    reports = listing.decode("\n".join(frames), 100)
    return [(t["text"], bool(t["problem"])) for report in reports for t in report.get("texts", [])]


def test_recorded_frames_are_read_and_encoded_again(outside):
    rows = recorded(outside, "b2b_real_frames.txt")
    assert len(rows) == 223
    for prn, kind, sow, digits in rows:
        received = frame.decode(digits)
        found = received.frame
        assert (found.prn, found.message_type, received.corrected_bits) == (int(prn), int(kind), 0)
        assert sow in ("-", str(found.sow))
        assert found.encode() == digits


def test_the_recorded_damaged_frame_is_repaired(outside):
    damaged, whole = (row[-1] for row in recorded(outside, "b2b_real_damaged_frame.txt"))
    received = frame.decode(damaged)
    assert (received.frame.encode(), received.corrected_symbols) == (whole, 1)


def test_the_crc_has_its_check_value():
    assert crc24q(int.from_bytes(b"123456789")) == 0xCDE703


def test_a_frames_layout():
    bits = f"{int(FRAME, 16):b}"
    assert bits[:54] == f"{0xEB90:b}{21:06b}000000{8:06b}{1000:020b}"
    assert bits[54:490] == f"{int(f'1{BEACON}8000', 16):080b}".ljust(436, "0")


def test_no_message_means_no_frame():
    assert frame.carry([], 21, 1000) == []


def test_the_reserved_bits_mean_nothing():
    assert listing.decode(flipped(FRAME, range(972, 978)), 1) == listing.decode(FRAME, 1)


@pytest.mark.parametrize("bit", [0, 5, 6, 25, 26, 461])
def test_the_crc_covers_type_second_and_data(bit):
    """The sum of two codewords is one too, so only the CRC can object."""
    with pytest.raises(ProtocolError, match="CRC"):
        frame.decode(f"{int(FRAME, 16) ^ ldpc.encode(1 << (485 - bit)):X}")


@pytest.mark.parametrize(
    ("kind", "data", "service", "rest"),
    [
        (Kind.TEST, b"", "1111", "0" * 16),
        (Kind.TYPE_1, b"", "0001", "1" + "0" * 15),
        (Kind.TYPE_2, b"\xa5" * 12, "0010", "10100101" * 12),
        (Kind.TEXT, "救".encode(), "0011", f"000011{0xE69591:b}"),
    ],
    ids=list(Kind),
)
def test_each_kind_of_message_in_bits(kind, data, service, rest):
    bits = f"{service}{int(BEACON, 16):060b}{rest}"
    field, messages = int(bits.ljust(436, "0"), 2), rlm.compose(kind, BEACON, data)
    assert (messages[0].bits().last, rlm.pack(messages)) == (len(bits), [field])
    assert rlm.unpack(field) == (messages, "")


def test_a_text_of_no_bytes_is_read():
    field = int(f"3{BEACON}", 16) << 372
    assert texts([frame.Frame(21, 8, 0, field).encode()]) == [("", False)]


def test_sixty_bit_errors_are_corrected():
    (line,) = measure(Namespace(frames=100))
    assert line.startswith("100 of 100 frames with 60 bit errors corrected, 0 refused, 0 misread")


def test_corrections_are_counted():
    received = frame.decode(flipped(FRAME, [0, 1, 500, 999]))
    assert (received.corrected_symbols, received.corrected_bits) == (2, 3)
    assert (received.preamble_errors, received.frame.encode()) == (1, FRAME)


def test_what_cannot_be_corrected_is_refused():
    random = Random(3)
    for errors in 150, 200, 486:
        with pytest.raises(ProtocolError, match="too many errors"):
            frame.decode(flipped(FRAME, random.sample(range(972), errors)))
    with pytest.raises(ProtocolError, match="CRC"):
        frame.decode(f"{int(FRAME, 16) ^ ldpc.encode(1 << 100):X}")
    with pytest.raises(ProtocolError, match="begins with EB90"):
        frame.decode("0" * 250)


def test_messages_share_frames_and_the_second_wraps():
    two = rlm.compose(Kind.TYPE_2, BEACON, bytes(range(12)))
    messages = ACK * 5 + two * 2 + rlm.compose(Kind.TEST, BEACON) + ACK
    found = [frame.decode(digits).frame for digits in frame.carry(messages, 63, 604799)]
    assert [each.sow for each in found] == [604799, 0, 1]
    expected = [(messages[:5], ""), (messages[5:8], ""), (ACK, "")]
    assert [rlm.unpack(each.data) for each in found] == expected


@pytest.mark.parametrize(
    ("size", "lengths"),
    [
        (1, [1]),
        (45, [45]),
        (46, [63, 1]),
        (90, [63, 45]),
        (91, [62, 63, 1]),
        (135, [62, 63, 45]),
        (136, [61, 62, 63, 1]),
        (180, [61, 62, 63, 45]),
    ],
)
def test_a_text_is_cut_as_the_standard_says(size, lengths):
    frames = text_frames("x" * size)
    assert [frame.decode(digits).frame.data >> 366 & 63 for digits in frames] == lengths
    assert texts(frames) == [("x" * size, False)]


def test_joining_texts():
    text = "a" + CHINESE * 4  # each cut is inside a character
    a, b, c, d = text_frames(text)
    assert texts([a, b, c, d]) == texts([a, a, b, FRAME, c, d, d]) == [(text, False)]
    assert texts([a, c, d]) == texts([a, b, c]) == texts([b, c, d]) == [(None, True)]
    other = text_frames(text, prn=22)
    assert texts([a, other[1], c, other[3]]) == [(text, False)]
    both = [each for pair in zip([a, b, c, d], other, strict=True) for each in pair]
    assert texts(both) == [(text, False)] * 2
    e, f = text_frames("y" * 50, beacon="A" * 15)
    assert texts([a, e, b, f, c, d]) == [("y" * 50, False), (text, False)]
    assert texts([RUINED, f]) == [("y" * 5, True)]


@pytest.mark.parametrize(
    ("count", "rest", "cause"),
    [
        (1, "00001", "not all zero"),
        (5, "0001", "not all zero"),
        (1, "0111", "unknown service"),
        (1, "0011" + "0" * 60 + "101110", "46 to 60"),
        (4, "0010", "overruns"),
    ],
)
def test_leftover_bits_are_reported_beside_what_was_read(count, rest, cause):
    field = rlm.pack(ACK * count)[0] | int(rest, 2) << (436 - 80 * count - len(rest))
    messages, problem = rlm.unpack(field)
    assert messages == ACK * count and cause in problem


def test_other_message_types_are_not_read_as_return_link():
    (report,) = listing.decode(frame.Frame(59, 4, 700_000, rlm.pack(ACK)[0], 63).encode(), 1)
    assert (report["message_type"], report["sow"], report["messages"]) == (4, None, [])


def test_frames_as_people_paste_them():
    spaced, wrapped = bytes.fromhex(FRAME).hex(" "), "\r\n".join(textwrap.wrap(FRAME, 75))
    pasted = f"\ufeff# log\n{spaced}\n\n{wrapped}\n0x{FRAME}, {FRAME} # two"
    assert listing.split(pasted, 4) == [FRAME] * 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" ", "Give a frame"),
        (f"{FRAME}\n{FRAME[1:]}\n{FRAME}", "line 2 has 249"),
        (f"{FRAME}\nEBZ", "line 2, digit 3"),
        (f"{FRAME}\n" * 4, "at most 3"),
        ("z" * 5000, "at most 3"),
    ],
    ids=range(5),
)
def test_bad_pastes(text, cause):
    with pytest.raises(ProtocolError, match=cause):
        listing.split(text, 3)


ENCODE = ["sar", "encode", "--prn", "21", "--sow", "7", "--beacon", BEACON + "00000000"]


@pytest.mark.parametrize(
    ("option", "kind", "data"),
    [
        (["--ack"], "type_1", "8000"),
        (["--test"], "test", "0000"),
        (["--data", "ab " * 12], "type_2", "ab" * 12),
        (["--text", CHINESE * 2], "text", (CHINESE * 2).encode().hex()),
    ],
)
def test_the_commands_read_what_they_write(capsys, monkeypatch, option, kind, data):
    assert main(ENCODE + option) == 0
    saved = capsys.readouterr().out.encode("utf-16")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(saved)))
    assert main(["sar", "frame", "-"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert (lines[0]["prn"], lines[0]["sow"], lines[0]["message_type"]) == (21, 7, 8)
    messages = [message for line in lines for message in line["messages"]]
    assert {(m["kind"], m["beacon_id"]) for m in messages} == {(kind, BEACON)}
    assert "".join(m["data"] for m in messages) == data


def test_the_beacon_command(capsys):
    assert main(["sar", "beacon", rls()[:11], rls()[11:]]) == 0
    beacon = json.loads(capsys.readouterr().out)
    assert beacon["rls_requested"] is True and beacon["position"] == [30.555556, 121.833333]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sar", "beacon", "12"], "This has 2"),
        (["sar", "frame", RUINED], "too many errors"),
        (["sar", "frame", FRAME, RUINED], "1 of 2 frames"),
        ([*ENCODE, "--text", "é" * 91], "This takes 182"),
        ([*ENCODE, "--text", ""], "This takes 0"),
        ([*ENCODE, "--text", "\udcff"], "not valid Unicode"),
        ([*ENCODE, "--data", "00"], "12 bytes"),
        ([*ENCODE, "--ack", "--prn", "0"], "1 to 63"),
        ([*ENCODE, "--ack", "--prn", "64"], "1 to 63"),
        ([*ENCODE, "--ack", "--sow", "604800"], "0 to 604799"),
        ([*ENCODE, "--ack", "--beacon", "12"], "15 or 23"),
    ],
)
def test_a_failure_is_one_line(capsys, arguments, cause):
    assert main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_parts_of_different_texts_are_never_passed_off_as_one():
    def sent(words, prn, sow):
        return frame.carry(rlm.compose(rlm.Kind.TEXT, BEACON, words.encode()), prn, sow)

    long, short = "Stay where you are. Whatever happens, do NOT leave the raft.", "Fire a flare."
    first, last = sent(long, 21, 1000)
    assert texts([first, *sent(short, 21, 5000)]) == [(long[:45] + short, True)]
    assert texts([first, *sent(short, 22, 1000), last]) == [(short, False), (long, False)]
    assert texts([first, last, sent(long, 21, 1001)[1]]) == [(long, False)]
    assert texts([first, sent(long, 22, 1000)[1], last]) == [(long, False)]


@pytest.mark.parametrize("digits", [15, 30, 51, 63])
def test_zeros_are_no_beacon(capsys, digits):
    assert main(["sar", "beacon", "0" * digits]) == 1 and "zeros" in capsys.readouterr().err


def test_text_is_unconfirmed_unless_its_start_is_known():
    first, last = text_frames("Whatever happens, stay where you are. Do NOT leave the raft.")
    assert texts([last]) == [("leave the raft.", True)]
    assert listing.decode(last, 1)[0]["texts"][0]["confirmed"] is False
    assert [has_problem for _, has_problem in texts([first, last], preceding=[])] == [True]
    assert [has_problem for _, has_problem in texts([first, last])] == [False]
    assert texts(text_frames("x" * 180), preceding=[]) == [("x" * 180, False)]
