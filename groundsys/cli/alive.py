import argparse
import os
import warnings

from django.db import Error

from groundsys.runtime import processes
from groundsys.runtime.database_tls import describe_connection_error
from groundsys.runtime.errors import Failure
from groundsys.runtime.system import health

from .options import add_web_address


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=processes.KINDS)
    add_web_address(parser)


def run(arguments: argparse.Namespace) -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "groundsys.settings"
    if arguments.kind == "web":  # any answer counts, since a 503 is about another process
        if health(arguments.host, arguments.port) is None:
            raise Failure(
                f"no web process answers at --host {arguments.host} --port {arguments.port}"
            )
        return
    # Django's apps are not loaded: that would take most of a health check's time.
    warnings.filterwarnings("ignore", "Accessing the database during app initialization")
    try:
        found = {(p.kind, p.host) for p in processes.connected() if p.alive}
    except Error as error:
        raise Failure(describe_connection_error(error)) from None
    if (arguments.kind, processes.this_host()) not in found:
        raise Failure(f"no {arguments.kind} process is at work on this host")
