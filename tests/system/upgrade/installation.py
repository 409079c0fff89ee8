"""A whole groundsys that runs on a given interpreter, and so with that interpreter's release."""

import subprocess
import sys

from tests.system.harness import System
from tests.waiting import TIMEOUT_S


class Installation(System):
    def __init__(self, path, python=sys.executable, **environment):
        super().__init__(path, **environment)
        self.python = python
        self.program = [python, "-m", "groundsys"]
        self.migrates = True

    def run_module(self, *arguments, **environment):
        """Run `python -m` with `arguments`, assert that it succeeds, and return its output."""
        result = subprocess.run(
            [self.python, "-m", *arguments],
            env=self.environment | environment,
            cwd="/",
            capture_output=True,
            text=True,
            timeout=5 * TIMEOUT_S,
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    def run_command(self, *arguments):
        return self.run_module("groundsys", *arguments)

    def enqueue_task(self, name):
        """Enqueue a periodic task now, instead of waiting for its period."""
        self.run_module("celery", "--app=groundsys.celery", "call", name, GROUNDSYS_PROCESS="beat")

    def count_rows(self):
        tables = self.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        counts = (f"SELECT '{name}', count(*) FROM {name}" for (name,) in tables)
        return dict(self.sql(" UNION ALL ".join(counts)))
