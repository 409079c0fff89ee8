"""Starts an importer when there is work for one.

An importer is a process of its own at the lowest priority. So it holds up no task, yields the
processor to the link, and takes no memory while there is nothing to import.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence

from django.db import transaction

from groundsys.locks import Lock
from groundsys.runtime.disk_reserve import has_bulk_space

from ..models import Import
from . import folder

State = Import.State
UNFINISHED = State.WAITING, State.RUNNING, State.UNDOING
# After an importer has failed, or has left a file behind, the next one waits so long.
REST_S = 30

_busy = threading.Lock()


def wake() -> None:
    if _busy.acquire(blocking=False):
        try:
            # An undo deletes data, so it starts even when imports are paused.
            can_import = has_bulk_space()
            has_work = _has_free_work(UNFINISHED if can_import else [State.UNDOING])
            # In a thread, since the folder may be on a network drive that does not answer.
            threading.Thread(target=_look, args=[has_work, can_import], daemon=True).start()
        except BaseException:
            _busy.release()
            raise


@transaction.atomic
def _has_free_work(states: Sequence[str] = UNFINISHED) -> bool:
    ids = Import.objects.filter(state__in=states).values_list("satellite", flat=True)
    return any(Lock.IMPORT.try_to_hold(str(id)) for id in set(ids))


def _look(has_work: bool, can_import: bool) -> None:
    try:
        if has_work or (can_import and any(folder.ready_files())):
            command = [sys.executable, "-P", "-m", "apps.telemetry.importing"]
            environment = os.environ | {"GROUNDSYS_PROCESS": "importer"}
            if subprocess.run(command, env=environment, stdin=subprocess.DEVNULL).returncode:
                time.sleep(REST_S)
    finally:
        _busy.release()
