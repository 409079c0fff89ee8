"""The `groundsys` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from groundsys.common.errors import ProtocolError
from groundsys.runtime.errors import Failure

COMMANDS = {
    "up": "Start the whole system, and restart any process that dies",
    "demo": "Start the whole system with the simulator and a sample mission",
    "run": "Run one process of the system, under Docker or another supervisor",
    "alive": "Exit with status 0 if a process of this kind is running on this host",
    "backup": "Write the whole database to a file, whether or not the system is running",
    "restore": "Restore a backup into an empty installation, and put all uplink on hold",
    "import": "Import files of space packets, whether or not the system is running",
    "adduser": "Create a user; print a password and an API token",
    "passwd": "Give a user a new password, and print it",
    "reset-factor": "Remove a user's second factor, so that they can set up a new one",
    "simulate": "Run the simulator alone, as a UDP peer for any ground system",
    "inspect": "Explain a datagram or a short message, field by field",
    "xtce": "Check a dictionary, decode space packets or encode a command",
    "notice": "Read the position and time from a VOEvent or a GCN JSON notice",
    "coverage": "Work out which BeiDou satellites a satellite sees, and its gaps and Doppler",
    "sar": "Decode a beacon message or a B2b frame, or encode return link frames",
    "bench": "Measure speed and memory on a throwaway installation",
}
# A module's name cannot be a keyword, or have a hyphen.
_MODULES = {"import": "importing", "reset-factor": "reset_factor"}


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(
        prog="groundsys", epilog="Set GROUNDSYS_DATA_DIR to choose the data directory."
    )
    parser.add_argument("--version", action="version", version=version("groundsys"))
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if name in argv[:1]:  # import only this one, so that `inspect` never loads Django
            module = importlib.import_module(f"{__name__}.{_MODULES.get(name, name)}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # e.g. piped into `head`; silence the flush at exit too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (Failure, ProtocolError, OSError) as error:
        cause = str(error)
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        print(f"groundsys: {cause}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
