import itertools
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsys.common.errors import ProtocolError
from groundsys.protocol import bitmap, clock_fields, datagram, short_message
from groundsys.protocol.datagram import VARIANTS, Layout
from groundsys.protocol.explain import explain
from groundsys.protocol.segments import Acknowledgement, DownlinkMessage, Heartbeat, UplinkMessage
from groundsys.protocol.short_message import Kind, Packet, Receipt
from tests.protocol.bitmaps import from_text

h = bytes.fromhex
SENT = datetime(2025, 5, 15, 0, 30, 5, tzinfo=UTC)  # 08:30:05 in Beijing
DOWNLINK = DownlinkMessage(7, 1, h("081e05"), h("914181deadbeef"))
LAYOUTS = [
    Layout(**dict(zip(VARIANTS, values, strict=True)))
    for values in itertools.product(*VARIANTS.values())
]


def from_peer(*content, layout=LAYOUTS[0]):
    return datagram.encode(0x0101, 0xAAAA, SENT.timestamp(), content, layout)


@pytest.mark.parametrize(
    ("message", "raw"),
    [
        (Packet(Kind.HANDSHAKE, 0, 1, 0, h("5a5a")), "8000805a5a"),
        (Packet(Kind.DOWNLINK, 5, 3, 0, h("deadbeef")), "914181deadbeef"),
        (Packet(Kind.UPLINK, 9, 1, 0, h("0102")), "a240810102"),
        (Packet(Kind.TELEMETRY, 63, 127, 126, bytes(67), False), "3fffff" + "00" * 67),
        (Packet(Kind.HANDSHAKE, 63, 1, 0, h("5a5a"), False), "0fc0805a5a"),
        (Receipt(63, 127, bitmap.bit(126), 62), "7f80803f7f" + "00" * 15 + "02"),
        (Receipt(5, 3, from_text("101")), "7000800503a0" + "00" * 15),
    ],
)
def test_short_message_examples(message, raw):
    assert message.encode().hex() == raw
    assert short_message.decode(h(raw)) == message


@pytest.mark.parametrize(
    ("segment", "raw"),
    [
        (DOWNLINK, "0101aaaa07e9050f081e05001901000100140000000700000001081e050007914181deadbeef"),
        (
            Acknowledgement(7, h("07e9050f081e05"), 1),
            "aaaa010107e9050f081e05001c01000300170000000707e9050f081e050001" + "00" * 10,
        ),
        (
            UplinkMessage(0, 1, 42, 9, Packet(Kind.UPLINK, 9, 1, 0, h("0102")).encode()),
            "aaaa010107e9050f081e05001a010002001500000000000000010000002a00090005a240810102",
        ),
        (Heartbeat(), "0101aaaa07e9050f081e05000f010005000a" + "00" * 10),
    ],
)
def test_datagram_examples(segment, raw):
    ends = int(raw[:4], 16), int(raw[4:8], 16)
    assert datagram.encode(*ends, SENT.timestamp(), [segment], Layout()).hex() == raw
    parsed = datagram.decode(h(raw), Layout())
    assert (parsed.source, parsed.destination, parsed.sending_time) == (*ends, SENT)
    assert ([group.segment for group in parsed.groups], parsed.faults) == ([segment], [])


def test_first_sequence_zero_moves_data_packets_but_not_handshakes():
    assert Packet(Kind.DOWNLINK, 5, 3, 0, b"").encode(0).hex() == "914180"
    assert short_message.decode(h("914182"), 0).position == 2
    assert Packet(Kind.HANDSHAKE, 0, 1, 0, h("5a5a")).encode(0).hex() == "8000805a5a"


@pytest.mark.parametrize(
    ("raw", "first_sequence", "cause"),
    [
        ("914180", 1, r"sequence 0 is outside 1 to 3.*first_sequence \(now 1\)"),
        ("914183", 0, r"sequence 3 is outside 0 to 2.*first_sequence \(now 0\)"),
        ("9141", 1, "2 bytes"),
        ("914181" + "00" * 68, 1, "71 bytes"),
        ("c14181", 1, "type 4"),
        ("914001", 1, "total of 0"),
        ("8000805a5b", 1, "not 5a5a"),
        ("8000815a5a", 1, "sequence 1"),
        ("7000800503a0", 1, "3 bytes of data"),
        ("7000804003" + "00" * 16, 1, "batch 64"),
    ],
)
def test_a_bad_short_message_names_its_cause(raw, first_sequence, cause):
    with pytest.raises(ProtocolError, match=cause):
        short_message.decode(h(raw), first_sequence)


def test_receipt_bits_past_the_total_are_ignored():
    assert short_message.decode(h("7000800503" + "ff" * 16)).bitmap == bitmap.full(3)


@pytest.mark.parametrize(("size", "packets"), [(1, 1), (67, 1), (68, 2), (8509, 127)])
def test_packet_count(size, packets):
    assert short_message.count_packets(bytes(size)) == packets


@pytest.mark.parametrize(("size", "cause"), [(0, "empty"), (8510, "8,510 bytes.*8,509")])
def test_payload_limits(size, cause):
    with pytest.raises(ProtocolError, match=cause):
        short_message.count_packets(bytes(size))


def test_every_variant_in_bytes():
    layout = Layout("bcd", "UTC", 4, 2, 4, type_per_group=False)
    heartbeat = "0000000a" + "00" * 10
    assert from_peer(Heartbeat(), Heartbeat(), layout=layout).hex() == (
        "0101aaaa" + "20250515003005" + "00000020" + "0002" + "0005" + heartbeat * 2
    )


@pytest.mark.parametrize("theirs", LAYOUTS, ids=lambda layout: layout.changes_from(Layout()))
def test_each_layout_is_read_by_itself_and_diagnosed_by_all_others(theirs):
    content = [DOWNLINK, DOWNLINK._replace(number=2**32 - 1)]
    raw = from_peer(*content, layout=theirs)
    assert [group.segment for group in datagram.decode(raw, theirs).groups] == content
    for ours in LAYOUTS:
        if ours != theirs:
            with pytest.raises(ProtocolError) as refusal:
                datagram.decode(raw, ours)
            assert str(refusal.value).endswith(f"fits {theirs.changes_from(ours)}")


def test_the_diagnosis_names_only_the_setting_that_matters():
    with pytest.raises(ProtocolError, match=r"fits count_bytes=2$"):
        datagram.decode(from_peer(DOWNLINK, layout=Layout(count_bytes=2)), Layout())


def test_every_truncation_and_padding_is_refused_as_such():
    raw = from_peer(DOWNLINK)
    for size in range(len(raw)):
        with pytest.raises(ProtocolError, match=r"^truncated"):
            datagram.decode(raw[:size], Layout())
    with pytest.raises(ProtocolError, match=r"^padded"):
        datagram.decode(raw + b"\0", Layout())


@pytest.mark.parametrize(
    ("offset", "value", "cause"), [(1, 9, "unknown message type 9"), (16, 3, "length of 20")]
)
def test_a_bad_group_spares_its_neighbours(offset, value, cause):
    raw = bytearray(from_peer(*(DOWNLINK._replace(number=n) for n in range(3))))
    raw[14 + 24 + offset] = value
    parsed = datagram.decode(bytes(raw), Layout())
    assert [group.segment.number for group in parsed.groups] == [0, 2]
    [fault] = map(str, parsed.faults)
    assert fault.startswith("group 2") and cause in fault


@pytest.mark.parametrize(
    ("sent", "clock", "expected"),
    [
        ("2025-05-15T08:30:05", (8, 29, 40), "2025-05-15T00:29:40"),
        ("2026-01-01T00:00:10", (23, 59, 50), "2025-12-31T15:59:50"),
        ("2025-05-15T08:30:05", (8, 30, 9), "2025-05-15T00:30:09"),
        ("2025-05-15T23:59:58", (0, 0, 1), "2025-05-15T16:00:01"),
        ("2025-05-15T08:30:05", (10, 0, 0), "2025-05-14T02:00:00"),
    ],
)
def test_a_message_gets_the_nearest_earlier_date(sent, clock, expected):
    sending_time = datetime.fromisoformat(sent + "+08:00")
    dated = clock_fields.date_time_of_day(bytes(clock), sending_time)
    assert dated.isoformat() == expected + "+00:00"


@pytest.mark.parametrize(
    ("name", "hours"), [("asia/shanghai", 8), ("UTC", 0), ("+08:00", 8), ("UTC-3:30", -3.5)]
)
def test_zone_names(name, hours):
    assert SENT.astimezone(clock_fields.zone(name)).utcoffset().total_seconds() == hours * 3600


def test_explanation_of_a_datagram():
    explained = explain(from_peer(DOWNLINK), Layout()).as_json()
    assert explained["sending_time"] == "2025-05-15T00:30:05Z"
    [group] = explained["groups"]
    assert (group["type"], group["number"], group["satellite"]) == (1, 7, 1)
    assert group["short_message"] == {
        "receipt_wanted": True,
        "type": 1,
        "batch": 5,
        "total": 3,
        "sequence": 1,
        "data": "deadbeef",
    }


def test_a_truncated_datagram_is_not_explained_as_a_short_message():
    explained = explain(from_peer(DOWNLINK)[:-2], Layout())
    assert explained.name == "datagram" and explained.problems[0].startswith("truncated")


@settings(derandomize=True, max_examples=1500, database=None, deadline=None)
@given(st.sampled_from(LAYOUTS), st.data())
def test_damage_raises_only_protocol_errors(layout, data):
    raw = bytearray(from_peer(DOWNLINK, DOWNLINK, layout=layout))
    changes = st.tuples(st.integers(0, len(raw) - 1), st.integers(0, 255))
    for offset, value in data.draw(st.lists(changes, max_size=4)):
        raw[offset] = value
    raw = bytes(raw[: data.draw(st.none() | st.integers(0, len(raw)))])
    with suppress(ProtocolError):
        assert all(group.raw in raw for group in datagram.decode(raw, Layout()).groups)
    assert explain(raw, Layout()).as_json()
