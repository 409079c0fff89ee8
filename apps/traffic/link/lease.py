"""Verifies that a link's owner still holds its locks immediately before it sends a packet."""

import time
from collections.abc import Iterable, Iterator

from django.db import OperationalError, connection

from groundsys.database.statements import execute
from groundsys.protocol.segments import UplinkMessage

from .transport import Departure

# PostgreSQL ends the owner's session after 3.5 s of silence. An older response proves nothing.
LEASE_S = 0.5


def require_lease(departures: Iterable[Departure], session: object) -> Iterator[Departure]:
    """Yield `departures`, renewing the lease before each uplink packet.

    `session` is the psycopg connection that holds the link's locks. If PostgreSQL has ended it, a
    cancellation may have committed since, so this raises a database error.
    """
    for departure in departures:
        if isinstance(departure.segment, UplinkMessage):
            _renew_lease(session)
        yield departure


def _renew_lease(session: object) -> None:
    while True:
        requested_at = time.monotonic()
        execute("SELECT 1")
        if connection.connection is not session:
            raise OperationalError("the session that held the link's lock has ended")
        if time.monotonic() - requested_at < LEASE_S:
            return
