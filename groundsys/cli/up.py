import argparse
from contextlib import suppress

from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.supervisor import Stopped
from groundsys.runtime.system import running

from .options import add_web_address, number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_web_address(parser)
    workers = "how many task workers decode; more help only on over two cores (default: 1)"
    parser.add_argument(
        "--task-workers", type=number(int, 1, 16), default=1, metavar="N", help=workers
    )


def run(arguments: argparse.Namespace) -> None:
    directory = DataDirectory.locate()
    with suppress(Stopped), running(directory, arguments.host, arguments.port) as system:
        has_users = system.prepare_database(_has_users)
        system.start_processes(getattr(arguments, "task_workers", 1))
        lines = [f"groundsys is ready at {system.url}", f"Data: {directory.path}"]
        if not has_users:
            lines.append("There is no user yet. Make one: groundsys adduser NAME --role admin")
        system.announce_and_watch(lines)


def _has_users() -> bool:
    from apps.accounts.models import User

    return User.objects.exists()
