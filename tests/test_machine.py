"""`make test` names a missing system package before it installs or runs anything."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests import machine

ROOT = Path(__file__).parent.parent


def test_make_stops_at_once_and_says_how_to_install_what_is_missing(tmp_path):
    (tmp_path / "tests").mkdir()
    for name in "Makefile", "tests/machine.py":
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "git").symlink_to(shutil.which("git"))
    command = [shutil.which("make"), "test", f"PYTHON={sys.executable}"]
    done = subprocess.run(
        command, cwd=tmp_path, env={"PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode != 0
    assert "sudo apt-get install chromium curl gcc gettext " in done.stderr
    assert "git" not in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_an_old_glibc_is_named(monkeypatch):
    monkeypatch.setattr("platform.libc_ver", lambda: ("glibc", "2.9"))
    assert list(machine.lacking_to_install()) == [
        "groundsys needs glibc 2.28 or later, and this machine has 2.9."
    ]
    monkeypatch.setattr("platform.libc_ver", lambda: ("glibc", "2.28"))
    assert list(machine.lacking_to_install()) == []


def test_an_old_python_is_named(monkeypatch):
    monkeypatch.setattr("sys.version_info", (3, 11, 2))
    monkeypatch.setattr("platform.python_version", lambda: "3.11.2")
    [message] = machine.lacking_to_install()
    assert "needs Python 3.15 or later" in message and "is Python 3.11.2" in message


@pytest.mark.parametrize("is_current", [True, False])
def test_make_rebuilds_only_a_venv_of_another_version(tmp_path, is_current):
    for name in "Makefile", "pyproject.toml", "constraints.txt":
        shutil.copy(ROOT / name, tmp_path)
    interpreter = tmp_path / ".venv/bin/python"
    interpreter.parent.mkdir(parents=True)
    version = "{}.{}".format(*sys.version_info) if is_current else "3.11"
    interpreter.write_text(f"#!/bin/sh\necho {version}\n")
    interpreter.chmod(0o755)
    (tmp_path / ".venv/installed").touch()
    command = ["make", "--dry-run", "install", f"PYTHON={sys.executable}"]
    recipe = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    assert ("venv --clear .venv" in recipe) is not is_current
    assert ("--only-binary :all:" in recipe) is not is_current
