"""Generates a release's fixtures in tests/releases, with that release's own code and pins.

Usage: `make release-fixture RELEASE=0.2 RELEASE_PYTHON=python3.11`.
"""

import argparse
import io
import os
import subprocess
import tarfile
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import msgpack

from groundsys.runtime import postgres
from groundsys.runtime.ports import free_udp_ports
from groundsys.runtime.programs import get_bundled_postgres_directory
from tests.compatibility import interface
from tests.releases import RELEASES, write_fixture

from .answers import addresses, answers
from .filling import REPOSITORY, Mission
from .filling_format2 import Format2Mission
from .installation import Installation
from .outside import InteractionSystem, Webhook
from .shifted_clock import shift_clock
from .users import Script

# Just after a full hour, so that no hourly summary becomes due during a test.
START_TIME = datetime(2026, 12, 1, 12, 5, tzinfo=UTC)
# PostgreSQL recreates these files, and some of them contain paths.
TRANSIENT_FILES = {"postmaster.opts", "pg_internal.init", "pgstat.stat"}


def install_release(commit, python, directory):
    """Install `commit` in a virtual environment. Return its source tree and its interpreter."""
    tree, environment = directory / "source", directory / "venv"
    archive = subprocess.check_output(["git", "archive", commit], cwd=REPOSITORY)
    with tarfile.open(fileobj=io.BytesIO(archive)) as source:
        source.extractall(tree)
    subprocess.run([python, "-m", "venv", environment], check=True)
    pip = [environment / "bin/pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "--constraint", tree / "constraints.txt", tree], check=True)
    return tree, environment / "bin/python"


def describe_interface(tree, python):
    environment = os.environ | {"GROUNDSYS_SECRET_KEY": "checks-only"}
    return subprocess.check_output([python, interface.__file__], cwd=tree, env=environment)


def pack_data_directory(path):
    """Return a tar archive of the stopped installation in `path`, with an empty write-ahead log."""
    cluster = path / "postgres/data"
    assert not (cluster / "postmaster.pid").exists(), "PostgreSQL did not shut down cleanly"
    # pg_resetwal refuses to run as root.
    prefix = ["unshare", f"--map-user={postgres.NOBODY}"] if os.geteuid() == 0 else []
    subprocess.run([*prefix, get_bundled_postgres_directory() / "pg_resetwal", cluster], check=True)

    def normalise_member(member):
        member.uid, member.gid, member.uname, member.gname, member.mtime = 0, 0, "", "", 0
        return None if Path(member.name).name in TRANSIENT_FILES else member

    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name in "postgres", "secrets":
            archive.add(path / name, name, filter=normalise_member)
    return buffer.getvalue()


def generate_data(release, python, directory):
    """Return the content of the data fixtures by name."""
    backup = directory / "backup"
    with ExitStack() as stack:
        environment = stack.enter_context(shift_clock(START_TIME.timestamp(), directory))
        air = stack.enter_context(InteractionSystem(*free_udp_ports(1)))
        webhook = stack.enter_context(Webhook())
        # Retention deletes nothing so recent, but it stores its progress.
        system = Installation(directory / "data", python, **environment)
        system.environment["GROUNDSYS_RETENTION_DAYS"] = "30"
        stack.enter_context(system).start()
        mission = (Mission if release == "0.1" else Format2Mission)(system, air, webhook)
        mission.fill()
        with mission.backlog():
            admin = Script(system, mission.logins["admin"])
            state = {
                "answers": answers(admin, [*addresses(admin), *mission.extra_addresses]),
                "row_counts": system.count_rows(),
                "mission": mission.export_state(),
            }
            system.run_command("backup", backup)
            assert system.stop() == 0
        return {
            "state.msgpack": msgpack.packb(state | {"stopped_at": time.time()}),
            "backup": backup.read_bytes(),
            "directory.tar": pack_data_directory(system.directory.path),
        }


def write_fixtures(release, tree, python, directory):
    fixtures = generate_data(release, python, directory)
    if release == list(RELEASES)[-1]:
        fixtures["interface.json"] = describe_interface(tree, python)
    for name, content in fixtures.items():
        for local_path in directory, tree, python, REPOSITORY:
            assert os.fsencode(local_path) not in content, f"{name} contains {local_path}"
    for name, content in fixtures.items():
        write_fixture(release, name, content)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", choices=RELEASES)
    parser.add_argument("python", help="an interpreter that the release supports")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        tree, python = install_release(RELEASES[arguments.release], arguments.python, Path(name))
        write_fixtures(arguments.release, tree, python, Path(name))


if __name__ == "__main__":
    main()
