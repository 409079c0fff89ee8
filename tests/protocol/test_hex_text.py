import pytest

from groundsys.common import hex_text
from groundsys.common.errors import ProtocolError


@pytest.mark.parametrize(
    "text",
    [
        "dead01",
        "DE AD 01\n",
        "0xDEAD01",
        "0xde, 0XAD, 0x01,",
        "de\r\nad\t01\r\n",
        "de:ad:01",
        "dea\r\nd01",
        r"\xde\xad\x01",
        "\ufeffＤＥ\u3000ＡＤ，０１",
        "de\u00a0ad\u200b01",
    ],
)
def test_pasted_forms(text):
    assert hex_text.parse(text) == b"\xde\xad\x01"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("abc", r"odd number of digits \(3\)"),
        ("0x1 0x2", "odd number of digits"),
        ("1 2", "odd number of digits"),
        ("de ag", r"'g' is not a hex digit \(in byte 2\)"),
        ("0²", "not a hex digit"),
        ("01 0x", "no hex digits"),
        ("de\0", "not a hex digit"),
        ("0" * 400_002, "8,509"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(text, cause):
    with pytest.raises(ProtocolError, match=cause):
        hex_text.parse(text)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk"]
)
def test_files_in_any_encoding(encoding):
    assert hex_text.parse_file("DE\u3000AD\r\n".encode(encoding)) == b"\xde\xad"
