"""A migrated, empty database. Copying it is much faster than running the migrations."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
CACHE_DIRECTORY = Path(sys.prefix) / "test-database"
# The files that determine the template's content.
SOURCE_PATTERNS = [
    "apps/*/migrations/*.py",
    "apps/system/upgrading.py",
    "groundsys/database/*.py",
    "groundsys/runtime/postgres.py",
    "groundsys/runtime/programs.py",
    "tests/migrated.py",
]
_MIGRATE = """
from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.system import database
with database(DataDirectory.locate()):
    pass
"""


def compute_template_key():
    digest = hashlib.sha256()
    for path in sorted(path for pattern in SOURCE_PATTERNS for path in ROOT.glob(pattern)):
        digest.update(path.name.encode() + path.read_bytes())
    digest.update(repr(sorted(f"{d.name} {d.version}" for d in distributions())).encode())
    return digest.hexdigest()[:16]


@cache
def get_template():
    """Return the template's data directory. It is cached in the virtual environment."""
    template = CACHE_DIRECTORY / compute_template_key()
    CACHE_DIRECTORY.mkdir(exist_ok=True)
    with (CACHE_DIRECTORY / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not template.exists():
            for outdated in CACHE_DIRECTORY.glob("*/"):
                shutil.rmtree(outdated)
            draft = CACHE_DIRECTORY / "draft"
            environment = os.environ | {"GROUNDSYS_DATA_DIR": str(draft)}
            subprocess.run([sys.executable, "-c", _MIGRATE], env=environment, check=True)
            # No test cuts the power, and a killed process loses nothing that it has written.
            (draft / "postgres/data/postgresql.auto.conf").write_text("fsync = off\n")
            draft.rename(template)
    return template


def copy_into(directory):
    """Give the data directory `directory` an embedded database, unless it has one."""
    if not (directory.path / "postgres").exists():
        directory.folder("secrets")
        subprocess.run(["cp", "-pPR", get_template() / "postgres", directory.path], check=True)
