import re
from functools import reduce
from operator import xor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsys.common.errors import ProtocolError
from groundsys.protocol.terminals import PROTOCOLS, dialect
from groundsys.protocol.terminals.frames import TOO_SOON, Card, Feedback, ReadCard, Received, Send

# A leading A4, the marks of both kinds of frame, and a line's end.
DATA = b"\xa4$TXXX\0\x10$BD*00\r\n".ljust(70, b"\xff")
FRAMES = [ReadCard(), Card(7, 60, 3), Send(9, DATA), Received(9, DATA), Feedback(TOO_SOON, 75)]


def sentence(body):
    return b"$%s*%02X" % (body.encode(), reduce(xor, body.encode()))


def binary(name, body):
    raw = b"$" + name + (11 + len(body)).to_bytes(2) + b"\0\0\7" + body
    return raw + bytes([reduce(xor, raw)])


def expected(raw, said):
    """What an example's own words make of it."""
    name, facts = raw[1:6].decode("latin-1"), dict(re.findall(r"(\w+)=(\w*)", said))

    def number(*names):
        return next(
            int(facts[name], 0 if "x" in facts[name] else 10) for name in names if name in facts
        )

    if "unrelated" in said or facts.get("command") == "DWA" or name == "BDTCQ":
        return None
    if "to" in facts or "from" in facts:
        data = bytes.fromhex(facts.get("payload") or facts["data"])
        if "from" in facts:
            is_binary = number("class") & 0x20 if "bits" in facts else None
        else:
            is_binary = number("class") == 0x46 if "bits" in facts else None
        if is_binary is None:
            is_binary = facts.get("mode") == "1" or facts.get("coding") == "2"
        kind = Received if "from" in facts else Send
        return kind(number("from", "to"), data, bool(is_binary))
    if "level" in facts:
        return number("own_id", "id"), number("interval_s", "regional_interval_s"), number("level")
    if "flag" in facts or "ok" in facts:
        done = facts.get("flag") == "0" or facts.get("ok") == "Y"
        minutes, seconds = divmod(int(facts.get("wait_mmss", 0)), 100)
        return done, 60 * minutes + seconds + int(facts.get("wait_s", 0))
    return ReadCard()


def test_every_published_example(outside):
    sections = (outside / "terminal" / "examples.txt").read_text().split("\n## ")[1:]
    count = 0
    for protocol, section in zip(PROTOCOLS, sections, strict=True):
        reader = dialect(protocol)
        for line, said in re.findall(r"^(.+)\n +decodes: (.*)", section, re.MULTILINE):
            raw = bytes.fromhex(line) if protocol == "4.0" else line.encode() + b"\r\n"
            [frame] = list(map(reader.decode, reader.split(raw)[0])) or [None]
            if isinstance(frame, Send | ReadCard) and getattr(frame, "binary", True):
                assert reader.encode(frame, int.from_bytes(raw[7:10])) == raw
            if isinstance(frame, Feedback):
                frame = not frame.refusal, frame.wait_s
            assert (frame[:3] if isinstance(frame, Card) else frame) == expected(raw, said), line
            count += 1
    assert count == 43


@pytest.mark.parametrize("protocol", PROTOCOLS)
@settings(derandomize=True, deadline=None)
@given(data=st.data())
def test_noise_cut_frames_and_split_reads_lose_nothing_that_follows(protocol, data):
    reader, stream = dialect(protocol), b""
    for frame in FRAMES:
        raw = reader.encode(frame, 7)
        spoilt = [raw[:-3], raw[:8], raw[:5], raw[:-4] + bytes([raw[-4] ^ 1]) + raw[-3:], b"$"]
        unrelated = [sentence("BDSNR,0,48"), binary(b"ZJXX", bytes(10)), b"$TXXX\x01\xff"]
        stream += data.draw(st.sampled_from(spoilt + unrelated) | st.binary(max_size=30)) + raw
    found, buffer, step = [], b"", data.draw(st.integers(1, 200))
    for at in range(0, len(stream) + step, step):
        frames, buffer = reader.split(buffer + stream[at : at + step], stalled=at >= len(stream))
        for raw in frames:
            try:
                found.append(reader.decode(raw))
            except ProtocolError as error:
                assert "checksum" in str(error)
    assert [frame for frame in found if frame is not None] == FRAMES


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_frame_that_comes_slowly_is_waited_for_and_noise_takes_no_memory(protocol):
    reader = dialect(protocol)
    raw = reader.encode(Received(9, bytes(70)), 7)
    assert reader.split(raw[:30], stalled=True) == ([], raw[:30])
    assert len(reader.split(b"$TXXX" + b"x" * 100_000)[1]) < 10


@pytest.mark.parametrize(
    ("protocol", "raw", "frame"),
    [
        ("4.0", binary(b"FKXX", b"\4\x1e\0\0\0"), Feedback(TOO_SOON, 30)),
        ("4.0", binary(b"FKXX", b"\4\0\0\0\x1e"), Feedback(TOO_SOON, 30)),
        ("4.0", binary(b"FKXX", b"\0DWSQ"), None),
        ("4.0", binary(b"TXXX", b"\x60\0\0\x09\0\0\0\x08a\1"), Received(9, b"a", intact=False)),
        ("2.1", sentence("BDFKI,TXA,N,N,0,0130"), Feedback(TOO_SOON, 90)),
        ("2.1", sentence("BDTXR,1,0000009,0,,a,b"), Received(9, b"a,b", binary=False)),
        ("bds3", sentence("BDFKI,TXA,N,N,0,0130"), Feedback(TOO_SOON, 90)),
        ("bds3", sentence("BDTCI,9,7,2,165052,2,a4ff"), Received(9, b"\xa4\xff")),
    ],
)
def test_where_makers_differ(protocol, raw, frame):
    assert dialect(protocol).decode(raw) == frame


def test_a_card_that_cannot_carry_our_messages_says_why():
    assert (
        "level 2 carries 51 bytes" in dialect("2.1").decode(sentence("BDICI,7,0,0,6,60,2")).problem
    )
    assert "no card" in dialect("2.1").decode(sentence("BDICI,0,0,0,0,0,0,N,0")).problem
    card = sentence("BDICP,7,0,0,3,0,N,2,N,1,0,0,3,1,60,2,0,0,5,1,21,0,0,0")
    assert dialect("bds3").decode(card) == Card(7, 60, 2)
    refused = Card(7, 5, 2, "the card does not allow the global service")
    assert dialect("bds3", service="global").decode(card) == refused
