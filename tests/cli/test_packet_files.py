"""`xtce decode` takes files as users hold them."""

import json
from pathlib import Path

import pytest

from groundsys.cli import main
from tests.dictionaries import space_packet

XTCE = Path(__file__).parents[1] / "xtce" / "cases" / "idle-packet.xml"
PACKETS = [space_packet(5, 0, b"\x09"), space_packet(0x7FF, 0, b"UU"), space_packet(5, 1, b"\x0a")]
HEX = "\n".join(packet.hex(" ") for packet in PACKETS) + "\n"


@pytest.fixture
def run(tmp_path, capsys):
    def decode(content, *flags):
        (file := tmp_path / "packets").write_bytes(content)
        status = main(["xtce", "decode", str(XTCE), "--packets", str(file), *flags])
        out, err = capsys.readouterr()
        return status, list(map(json.loads, out.splitlines())), err

    return decode


@pytest.mark.parametrize(
    "content, flags",
    [
        (b"".join(PACKETS), []),
        *(
            (HEX.encode(name), [])
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        (("\r\n" + HEX.upper().replace("\n", "\r\n")).encode(), []),
        (", ".join(f"0x{byte:02x}" for byte in b"".join(PACKETS)).encode(), []),
        (HEX.encode(), ["--hex"]),
        (b"".join(b"ABCD" + packet for packet in PACKETS), ["--skip-bytes", "4"]),
        ("".join(f"ffff{packet.hex()}\n" for packet in PACKETS).encode(), ["--skip-bytes", "2"]),
    ],
)
def test_each_form_gives_the_same_values(run, content, flags):
    status, lines, err = run(content, *flags)
    assert (status, [line["values"]["V"]["eng"] for line in lines], err) == (0, [9, 10], "")


def test_hex_is_not_limited_to_the_size_of_a_batch(run):
    assert len(run(HEX.encode() * 7000)[1]) == 14_000


@pytest.mark.parametrize(
    "content, flags, cause",
    [
        (HEX.replace("0a", "0z").encode(), [], "'z' is not a hex digit"),
        (HEX.replace("0a", "a").encode(), [], "odd number of digits"),
        (b"00000000: 0005 c000 0000 09", [], "column of offsets"),
        (PACKETS[0], ["--skip-bytes", "-1"], "--skip-bytes must be from 0 to 6"),
        (b"AB" + PACKETS[0] + b"A", ["--skip-bytes", "2"], "needs 7 bytes, and has 0"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(run, content, flags, cause):
    status, _, err = run(content, *flags)
    assert status == 1 and cause in err


def test_a_raw_record_is_never_taken_for_hex_unasked(run):
    assert "add --hex" in run(PACKETS[0].hex().encode(), "--raw")[2]


def test_bytes_left_over_are_on_each_line_and_counted(run):
    status, lines, err = run(space_packet(5, 0, b"\x09abc") * 2 + PACKETS[0])
    assert (status, [line.get("left_over") for line in lines]) == (0, [3, 3, None])
    assert "3 of its 10 bytes are left over after the definition of Hk" in err
    assert "2 of 3 space packets have bytes left over" in err
