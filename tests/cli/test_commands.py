"""The subcommands that need no services."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from groundsys.cli import main
from groundsys.simulator.demo import DICTIONARY
from tests.dictionaries import dictionary, integer

DOWNLINK = "01 01 AA AA 07 E9 05 0F 08 1E 05 00 19 01 00 01 00 14 00 00 00 07 00 00 00 01 08 1E 05 00 07 91 41 81 DE AD BE EF"  # noqa: E501


def test_inspect_by_manage_py_touches_no_data_directory(tmp_path):
    result = subprocess.run(
        [sys.executable, Path(__file__).parents[2] / "manage.py", "inspect", *DOWNLINK.split()],
        env=os.environ | {"GROUNDSYS_DATA_DIR": str(tmp_path / "data")},
        capture_output=True,
        text=True,
        check=True,
    )
    lines = [line.split() for line in result.stdout.splitlines()]
    assert ["satellite", "1", "00", "00", "00", "01"] in lines
    assert ["sequence", "1", "'0000001'B"] in lines
    assert list(tmp_path.iterdir()) == []


def test_inspect_reads_a_receipt_from_a_windows_file(capsys, monkeypatch):
    saved = ("70 00 80 05 03 A0" + " 00" * 15 + "\r\n").encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(saved)))
    assert main(["inspect", "-", "--json"]) == 0
    explained = json.loads(capsys.readouterr().out)
    assert (explained["batch_answered"], explained["bitmap"]) == (5, "101")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["inspect", "abc"], "odd number"),
        (["inspect", " "], "empty"),
        (["inspect", DOWNLINK[:-3]], "truncated"),
        (["inspect", DOWNLINK, "--count-bytes=2"], "fits count_bytes=1"),
        (["inspect", DOWNLINK, "--time-zone=Mars"], "not a time zone"),
        (["inspect", "914180", "--first-sequence=1"], "first_sequence"),
        (["simulate", "--outage-s=5"], "--outage-every-s"),
        (["xtce", "check", "/"], "groundsys: /: Is a directory"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_is_one_line_on_standard_error(capsys, arguments, cause):
    assert main(arguments) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize("option", ["--loss=2", "--loss=nan", "--bind=:70000", "--satellites=0"])
def test_an_option_out_of_range_is_named(capsys, option):
    with pytest.raises(SystemExit):
        main(["simulate", option])
    assert f"argument {option.split('=')[0]}" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["passwd", "reset-factor", "backup"])
def test_a_wrong_data_directory_is_named_and_not_created(capsys, monkeypatch, tmp_path, command):
    monkeypatch.delenv("DATABASE_URL", raising=False)
    monkeypatch.setenv("GROUNDSYS_DATA_DIR", str(tmp_path / "typo"))
    assert main([command, "name"]) == 1
    assert "there is no installation" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_check_ends_with_what_is_unusable_and_asks_for_a_dialect(capsys, tmp_path):
    reversed_bits = "Integer", integer(16, 'bitOrder="leastSignificantBitFirst"')
    (file := tmp_path / "a.xml").write_text(dictionary(Good=8, Odd=reversed_bits))
    assert main(["xtce", "check", str(file)]) == 0
    unusable, advice = capsys.readouterr().err.splitlines()
    assert unusable == "groundsys: unusable in all: 1 parameter" and "--dialect yamcs" in advice
    assert main(["xtce", "check", str(file), "--dialect=yamcs"]) == 0
    assert capsys.readouterr().err == ""


def test_check_lists_commands_with_their_arguments(capsys):
    assert main(["xtce", "check", str(DICTIONARY), "--commands"]) == 0
    assert "command Set_Heater\n  State: one of OFF, ON" in capsys.readouterr().out


def test_a_reader_that_leaves_early_gets_no_complaint():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "groundsys", "inspect", "9140810102"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
