"""Says what this machine lacks, before anything is installed: `python3 tests/machine.py [--tests]`.

It uses only the standard library, and must start under a Python that is too old for groundsys.
"""

import importlib.util
import os
import platform
import shutil
import sys
from pathlib import Path

PYTHON, GLIBC = (3, 15), (2, 28)
# Chromium would otherwise call its maker, about forms and updates.
LOOPBACK_ONLY = [
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def chromium():
    names = os.environ.get("CHROMIUM"), "chromium-headless-shell", "chromium", "google-chrome"
    return next(filter(None, map(shutil.which, filter(None, names))), None)


def postgres_programs():
    return max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)


def lacking_to_install():
    if sys.version_info < PYTHON:
        yield (
            f"groundsys needs Python 3.15 or later, but {sys.executable} is Python "
            f"{platform.python_version()}. Install 3.15, or name it: `make PYTHON=PATH`."
        )
    if not importlib.util.find_spec("ensurepip"):
        yield "This Python cannot make a virtual environment: sudo apt-get install python3-venv"
    library, version = platform.libc_ver()
    if library == "glibc" and tuple(map(int, version.split(".")[:2])) < GLIBC:
        yield f"groundsys needs glibc 2.28 or later, and this machine has {version}."


def lacking_to_test():
    found = {
        "chromium": chromium(),
        "curl": shutil.which("curl"),
        "gcc": shutil.which("cc"),
        "gettext": shutil.which("xgettext"),
        "git": shutil.which("git"),
        "postgresql": postgres_programs(),
        "redis-server": shutil.which("redis-server"),
    }
    missing = [package for package, path in found.items() if not path]
    if missing:
        yield f"The tests need these system packages, which are missing: {', '.join(missing)}."
        yield f"On Debian or Ubuntu: sudo apt-get install {' '.join(missing)}"
        yield "`make test-fast` runs the tests that can do without them."


if __name__ == "__main__":
    lacking = [*lacking_to_install(), *(lacking_to_test() if "--tests" in sys.argv else ())]
    sys.exit("\n".join(lacking) or None)
