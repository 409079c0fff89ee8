import argparse
from collections import Counter

from groundsys.runtime import backup
from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.system import database, postgres_running

from .backup import add_arguments

__all__ = ["add_arguments", "run"]


def run(arguments: argparse.Namespace) -> None:
    directory = DataDirectory.locate()
    backup.check(arguments.file)
    with postgres_running(directory):
        backup.restore(directory, arguments.file)
        with database(directory):
            from apps.accounts import audit
            from apps.commanding.models import Command
            from apps.fleet import keys
            from apps.fleet.models import Key, Satellite
            from apps.system import lost_ids, restoring

            if not Satellite.objects.exists():  # with no satellite, nothing else will do this step
                lost_ids.skip(restoring.last_sign_of_life())
            audit.record(None, "system.restore", arguments.file.name)
            states = Counter(map(keys.state_of, Key.objects.filter(revoked_at=None)))
            waiting = Command.objects.filter(closed_at=None).count()
    print(f"Restored {arguments.file}. All uplink is held until an operator releases it.")
    if states:
        print("Keys are as they were at the backup: revoke again any that was revoked since.")
    if states["unreadable"]:
        print("They cannot be read until the master key is put back.")
    print(f"Commands that were open at the backup, and may have run since: {waiting}")
