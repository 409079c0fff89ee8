"""Starts our Python processes as forks of their supervisor, so that they share its libraries.

Each would otherwise hold its own copy of Django, Celery, numpy and the rest.
"""

import ctypes
import gc
import importlib
import os
import runpy
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from django.conf import settings

# What several kinds of process import. None may read the settings, which differ between kinds.
SHARED = """
    celery.apps.beat celery.apps.worker celery.bin.celery celery.worker.consumer
    channels_redis.core kombu.transport.redis
    cryptography.hazmat.primitives.asymmetric.ed25519 cryptography.hazmat.primitives.ciphers.aead
    django.contrib.postgres.fields django.contrib.postgres.indexes django.core.mail
    django.core.management.commands.check django.db.backends.postgresql.psycopg_any
    django.db.migrations.autodetector django.forms django.shortcuts django.template.defaulttags
    django.test django.views.generic environ rest_framework.compat serial smtplib compression.zstd
    groundsys.astro.coverage groundsys.astro.notices groundsys.astro.publishing
    groundsys.astro.scheduling groundsys.protocol.framing groundsys.protocol.hop
    groundsys.protocol.station groundsys.protocol.terminals.binary groundsys.sar.rlm
    groundsys.xtce.checks groundsys.xtce.columns groundsys.xtce.decoder groundsys.xtce.reader
"""
_PR_SET_NAME, _M_ARENA_MAX = 15, -8
_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


def prepare() -> bool:
    """Import what is to be shared. False if this process is not fit to be forked."""
    if sys.platform != "linux" or settings.configured:
        return False
    gc.disable()  # or it would leave holes in shared pages, which each fork would fill
    for name in SHARED.split():
        importlib.import_module(name)
    gc.freeze()  # or each fork's collector would write to all of it, and so get its own copy
    gc.enable()
    return not settings.configured


class Fork:
    """A fork that runs a module as `python -m` would. It is used like a `subprocess.Popen`.

    `arguments` begins with the module's name. `name` is what `top` and `ps -e` show.
    """

    def __init__(
        self,
        name: str,
        arguments: Sequence[str],
        environment: Mapping[str, str],
        first: Callable[[], None],
    ) -> None:
        self.returncode: int | None = None
        sys.stdout.flush()
        sys.stderr.flush()
        # Until the fork has dropped the supervisor's handlers, they would swallow its signals.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        try:
            self.pid = os.fork()
            if not self.pid:
                _become(name, arguments, environment, first)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def poll(self) -> int | None:
        if self.returncode is None:
            ended, status = os.waitpid(self.pid, os.WNOHANG)
            self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        began = time.monotonic()
        while (status := self.poll()) is None:
            if timeout is not None and time.monotonic() > began + timeout:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            time.sleep(0.01)
        return status

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)


def _become(
    name: str, arguments: Sequence[str], environment: Mapping[str, str], first: Callable[[], None]
) -> NoReturn:
    """It must never return, or the fork would go on as a second supervisor."""
    status = 1
    try:
        first()
        _leave_the_supervisor(name)
        os.environ.update(environment)
        sys.argv = list(arguments)
        runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)
        status = 0
    except SystemExit as end:
        status = end.code if isinstance(end.code, int) else int(end.code is not None)
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(Exception):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)


def _leave_the_supervisor(name: str) -> None:
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # Among these is the data directory's lock.
    os.closerange(3, max(int(fd.name) for fd in Path("/proc/self/fd").iterdir()) + 1)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    libc = ctypes.CDLL(None)
    libc.prctl(_PR_SET_NAME, name.encode())
    if hasattr(libc, "mallopt"):  # it is too late for MALLOC_ARENA_MAX
        libc.mallopt(_M_ARENA_MAX, 2)
