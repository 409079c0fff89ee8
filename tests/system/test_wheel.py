"""The built wheel runs the demo from outside the checkout, as root and as an ordinary user."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from tests.system.harness import System, logins
from tests.waiting import wait_until

ROOT = Path(__file__).parents[2]
AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
USERS = {"self": []} | ({"nobody": AS_NOBODY} if os.geteuid() == 0 else {})
pytestmark = pytest.mark.long


def find_python():
    """Return an interpreter of this version that all USERS can run. Root's own may be in /root."""
    name = f"python{sysconfig.get_python_version()}"
    for path in Path(sys.executable).resolve(), f"/usr/local/bin/{name}", f"/usr/bin/{name}":
        commands = [[*prefix, "env", path, "-c", ""] for prefix in USERS.values()]
        if all(subprocess.run(command).returncode == 0 for command in commands):
            return path
    pytest.skip(f"the user nobody cannot run {sys.executable}, and /usr has no {name}")


@pytest.fixture(scope="module")
def installed():
    python = find_python()
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        subprocess.run([python, "-m", "venv", "--without-pip", folder / "venv"], check=True)
        [wheel] = folder.glob("*.whl")
        pins = ["--constraint", ROOT / "constraints.txt", "--no-compile", "--only-binary=:all:"]
        subprocess.run([*pip, "--python", folder / "venv", "install", *pins, wheel], check=True)
        yield folder


def test_it_holds_the_files_that_are_not_code(installed):
    [package] = installed.glob("venv/lib/*/site-packages/groundsys")
    assert len(list(package.glob("*/py.typed"))) == 5
    assert (package / "locale/zh_Hans/earlier_texts.json").is_file()


@pytest.mark.parametrize("user", USERS)
def test_the_demo_runs(installed, user):
    (home := installed / user).mkdir()
    if USERS[user]:
        shutil.chown(home, user)
    with System(home / "data", "demo", HOME=str(home), PYTHONPATH="") as system:
        system.migrates = True
        system.program = [*USERS[user], installed / "venv" / "bin" / "groundsys"]
        system.http.headers["Authorization"] = f"Bearer {logins(system.start())['viewer'][1]}"
        wait_until(lambda: system.list("satellites/1/parameters/"))
        for path in "login/", "static/console.css", "static/uplot/uPlot.iife.js", "api/v1/docs/":
            assert system.http.get(f"{system.url}/{path}").status_code == 200, path
        assert "跳到" in system.http.get(system.url, headers={"Accept-Language": "zh"}).text
        assert system.stop() == 0
