"""How long `up` takes, with a fleet to load."""

from argparse import Namespace
from collections.abc import Iterator

from django.db import connection

from . import traffic
from .installation import Installation


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    with installation.fleet(options.satellites, decoded=True) as load:
        load.run(traffic.mission, options.seconds / 2, 5 * options.satellites)
    connection.close()
    installation.close()
    yield f"`up` was ready in {installation.start():.1f} s"
