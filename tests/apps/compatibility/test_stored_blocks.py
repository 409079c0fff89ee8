"""Blocks of imported packets, against bytes that were once stored. Never edit a golden value."""

from apps.telemetry.blocks import extremes, finding
from apps.telemetry.blocks.content import Content
from apps.telemetry.importing.bookmark import Bookmark

BY_COLUMN = (
    "85a5636f756e7403a574696d657392c4080000000000000000c42128b52ffd2018c1000005fb01003f00001e00"
    "001800002400000a00000600000000a4726f6f74a4526f6f74a66c6576656c7381a156c40c28b52ffd20031900"
    "000002ffa6706c616e657392c4020100c40f28b52ffd2006310000010101070709"
)
BY_PACKET = (
    "87a5636f756e7402a574696d657392c4080000000000000000c41228b52ffd20104d0000180101000100071802"
    "a4726f6f74a0a66c6576656c7380a77061636b657473c41128b52ffd200841000092c40161c4026263a676616c"
    "756573c41028b52ffd200739000092c40101c40102a7726561736f6e73c40e28b52ffd200529000091a3776879"
)


def test_a_block_that_was_decoded_by_column():
    content = Content.load(bytes.fromhex(BY_COLUMN))
    assert content.times.tolist() == [5, 1_700_000_000_000_000, 1_700_000_000_000_001]
    assert (content.rows(), content.root) == ([b"\1\7", b"\2\7", b"\3\t"], "Root")
    assert (content.levels["V"].tolist(), content.values) == ([0, 2, 255], None)


def test_a_block_that_stores_its_values():
    content = Content.load(bytes.fromhex(BY_PACKET))
    assert (content.times.tolist(), content.rows()) == ([1, 2], [b"a", b"bc"])
    assert (content.values, content.reasons) == ([b"\1", b"\2"], ["why"])


def test_record_ids_extremes_and_bookmarks():
    assert finding.record_id(3, 5) == 4_503_599_627_395_077
    assert extremes.Extremes._fields == ("rows", "offsets", "raws", "values", "marks")
    stored = b"\x82\xa6offset\x07\xa8segments\x81\x03\x91\xc4\x01a"
    assert Bookmark.load(stored) == Bookmark(offset=7, segments={3: [b"a"]})
