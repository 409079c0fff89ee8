import argparse
import os

from groundsys.runtime import processes
from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.system import check_port, set_up_django

from .options import add_web_address


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=processes.KINDS)
    add_web_address(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.kind == "web":
        check_port(arguments.host, arguments.port)
    set_up_django(DataDirectory.locate())
    child = processes.child(arguments.kind, arguments.host, arguments.port)
    os.execve(child.command[0], list(map(str, child.command)), os.environ | child.environment)
