"""Recognising a command in its bytes."""

import pytest

from groundsys.simulator.demo import DICTIONARY
from groundsys.xtce.command_decoder import decode_command
from tests.dictionaries import calibrated, command, commands, dictionary, integer, polynomial, read

DEMO = read(DICTIONARY.read_text())


@pytest.mark.parametrize(
    ("packet_hex", "expected"),
    [
        ("1032c0000000 0101", ["Safe_Mode"]),
        ("1032c0070001 0100", ["Nominal_Mode"]),  # with a sequence count and a length
        ("1032c0000000 00 ffff", ["Ping"]),  # with trailing bytes
        ("1032c0000000 03 ffff", ["Set_Detector_Voltage"]),  # outside the valid range
        ("1033c0000000 0101", []),  # another APID
        ("1032c0000000 0401", []),  # truncated
        ("", []),
    ],
)
def test_only_the_matching_command_is_recognised(packet_hex, expected):
    data = bytes.fromhex(packet_hex)
    names = [c.name for c in DEMO.sendable if decode_command(DEMO, c, data) is not None]
    assert names == expected


@pytest.mark.parametrize(("dialect", "expected"), [("schema", 20_000), ("yamcs", 5000)])
def test_calibrator_direction_follows_the_dialect(dialect, expected):
    angle = "Float", integer(16, inside=calibrated(polynomial(0, 2)))
    xtce = read(dictionary(more=commands(command("Go", "A"), A=angle), X=8), dialect=dialect)
    assert decode_command(xtce, xtce.commands["Go"], b"\x27\x10") == {"A": (10_000, expected)}
