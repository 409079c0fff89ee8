"""Starts child processes, restarts those that die, and leaves none behind."""

import ctypes
import json
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import psutil

from .datadir import DataDirectory
from .errors import Failure
from .forking import Fork

logger = logging.getLogger(__name__)

POLL_S = 0.1
START_TIMEOUT_S = 120
# A child that lived this long restarts at once; one that keeps dying waits longer each time.
STEADY_S = 5
MAX_BACKOFF_S = 10
_PR_SET_PDEATHSIG = 1


class Stopped(Exception):
    """The exception that is raised when a signal asks everything to stop."""


@dataclass
class Child:
    """A supervised process: how to start and stop it, and how it is running now."""

    name: str
    command: Sequence[str | Path]
    environment: dict[str, str] = field(default_factory=dict)
    log: Path | None = None
    stop_signal: signal.Signals = signal.SIGTERM
    stop_wait_s: float = 5
    # What it gets if the supervisor is killed outright.
    orphan_signal: signal.Signals = signal.SIGKILL
    process: subprocess.Popen[bytes] | Fork | None = None
    started_at: float = 0
    restart_at: float | None = None
    backoff_s: float = 0
    # If so, the command is `python -m ...`, and a fork of this process runs that module.
    is_forked: bool = False

    def start(self) -> None:
        self.process = self._fork() if self.is_forked else self._spawn()
        self.started_at, self.restart_at = time.monotonic(), None

    def _fork(self) -> Fork:
        arguments = list(map(str, self.command[self.command.index("-m") + 1 :]))
        first = partial(end_with_parent, self.orphan_signal)
        return Fork(f"gs-{self.name}", arguments, self.environment, first)

    def _spawn(self) -> subprocess.Popen[bytes]:
        with self.log.open("ab") if self.log else nullcontext() as log:
            # Its own session keeps Ctrl-C from it, so that children stop in order.
            return subprocess.Popen(
                self.command,
                env=os.environ | self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=lambda: end_with_parent(self.orphan_signal),
            )

    @property
    def is_running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def last_words(self) -> str:
        if self.log is None:
            return "its messages are above"
        lines = self.log.read_text(errors="replace").strip().splitlines()[-10:]
        fatal = [line for line in lines if "FATAL" in line]
        return f"{(fatal or lines or ['no output'])[-1]} (see {self.log})"


def end_with_parent(how: signal.Signals) -> None:
    """Call in a new child: it gets this signal when its parent dies."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(how))


class Supervisor:
    """The parent that starts child processes, restarts those that die, and stops them all.

    Use it inside `DataDirectory.locked`. Children start in stages, and stop in reverse.
    """

    def __init__(self, directory: DataDirectory) -> None:
        self._record = directory.folder("run") / "processes.json"
        self._stages: list[Sequence[Child]] = []
        self._stopping = False

    def __enter__(self) -> Supervisor:
        self._end_leftovers()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        for stage in reversed(self._stages):
            _stop(stage)
        self._record.unlink(missing_ok=True)

    def stop_on_signals(self) -> None:
        def request_stop(*_: object) -> None:
            self._stopping = True

        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, request_stop)

    def start(self, *stage: Child, ready: Callable[[], bool] = lambda: True) -> None:
        self._stages.append(stage)
        for child in stage:
            child.start()
            self._write_record()
        give_up_at = time.monotonic() + START_TIMEOUT_S
        while not ready():
            for child in stage:
                if not child.is_running:
                    raise Failure(f"{child.name} did not start: {child.last_words()}")
            if time.monotonic() > give_up_at:
                names = ", ".join(child.name for child in stage)
                raise Failure(f"{names}: not ready after {START_TIMEOUT_S} s")
            self._pause()

    def watch(self) -> None:
        """Restart whatever dies, until a signal raises Stopped."""
        while True:
            for child in self._children():
                if not child.is_running:
                    self._revive(child, time.monotonic())
            self._pause()

    def _children(self) -> list[Child]:
        return [child for stage in self._stages for child in stage]

    def _pause(self) -> None:
        time.sleep(POLL_S)
        if self._stopping:
            raise Stopped

    def _revive(self, child: Child, now: float) -> None:
        assert child.process is not None
        if child.restart_at is None:
            steady = now - child.started_at > STEADY_S
            child.backoff_s = 0 if steady else min(MAX_BACKOFF_S, child.backoff_s * 2 or 0.5)
            child.restart_at = now + child.backoff_s
            status = child.process.returncode
            logger.error("%s ended with status %d; restarting it", child.name, status)
        if child.restart_at <= now:
            child.start()
            self._write_record()

    def _write_record(self) -> None:
        record = {}
        for child in self._children():
            if child.process is not None and child.is_running:
                with suppress(psutil.Error):
                    record[child.name] = {
                        "pid": child.process.pid,
                        "created": psutil.Process(child.process.pid).create_time(),
                        "orphan_signal": child.orphan_signal,
                    }
        with suppress(OSError):  # nor must a full disk
            draft = self._record.with_suffix(".new")
            draft.write_text(json.dumps(record))
            draft.replace(self._record)

    def _end_leftovers(self) -> None:
        """End the children of a supervisor that was killed, known by id and start time."""
        try:
            record = json.loads(self._record.read_text())
        except OSError, ValueError:
            return
        leftovers = []
        for entry in record.values():
            with suppress(psutil.Error):
                process = psutil.Process(entry["pid"])
                if process.create_time() == entry["created"]:
                    process.send_signal(entry["orphan_signal"])
                    leftovers.append(process)
        psutil.wait_procs(leftovers, timeout=30)


def _stop(stage: Sequence[Child]) -> None:
    running = [(child, child.process) for child in stage if child.process and child.is_running]
    for child, process in running:
        process.send_signal(child.stop_signal)
    began = time.monotonic()
    for child, process in running:
        try:
            process.wait(max(0, began + child.stop_wait_s - time.monotonic()))
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
