"""One small input for each kind of fault that real dictionaries showed, with the right result."""

import json
import shlex
from pathlib import Path

import pytest

from groundsys.cli import main

FOLDER = Path(__file__).parent / "cases"
CASES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=[case["run"].split()[2] for case in CASES])
def test_the_command_line_gives_the_right_result(case, capsys, monkeypatch):
    monkeypatch.chdir(FOLDER)
    status = main(shlex.split(case["run"]))
    out, err = capsys.readouterr()
    if case.get("refused"):
        assert (status, out) == (1, "") and "is not allowed. Give" in err
        return
    assert status == 0, err
    if "hex" in case:
        assert out.strip() == case["hex"]
    elif "mentions" in case:
        assert case["mentions"] in out
    else:
        lines = [json.loads(line)["values"] for line in out.splitlines()]
        for line, wanted in zip(lines, case["values"], strict=True):
            for name, value in wanted.items():
                exact = not isinstance(value, float)
                assert line[name]["eng"] == (value if exact else pytest.approx(value, rel=1e-5))
