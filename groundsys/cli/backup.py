import argparse
from pathlib import Path

from groundsys.runtime import backup
from groundsys.runtime.system import postgres_running

from .installation import existing_directory


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path)


def run(arguments: argparse.Namespace) -> None:
    directory = existing_directory()
    with postgres_running(directory):
        backup.write(directory, arguments.file)
    print(f"Wrote {arguments.file} ({arguments.file.stat().st_size:,} bytes)")
