"""`make tom`: starts a demo, and runs the facility's tests with the Python that has TOM."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import tests.environment  # noqa: F401  (the demo must not use a real installation's database)
from tests.clients.package import SOURCE
from tests.system.harness import System, logins
from tests.waiting import TIMEOUT_S


def main(python):
    with tempfile.TemporaryDirectory() as folder, System(Path(folder, "data"), "demo") as demo:
        known = logins(demo.start())
        environment = os.environ | {
            "DJANGO_SETTINGS_MODULE": "settings",
            "DEMO_URL": demo.url,
            "SCIENTIST_TOKEN": known["scientist"][1],
            "ADMIN_TOKEN": known["admin"][1],
            "no_proxy": "*",
        }
        # From this folder, the client that is imported is the installed one.
        return subprocess.call(
            [python, "-m", "django", "test"],
            cwd=SOURCE / "tom_tests",
            env=environment,
            timeout=5 * TIMEOUT_S,
        )


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
