"""An owner that has lost its database session sends no uplink packet."""

import psycopg
import pytest
from django.db import Error, connection

from apps.traffic.link.lease import require_lease
from apps.traffic.link.transport import Departure
from groundsys.protocol.segments import UplinkMessage


@pytest.mark.django_db(transaction=True)
def test_no_packet_is_sent_after_postgresql_has_ended_the_session():
    connection.ensure_connection()
    packet = Departure(b"packet", segment=UplinkMessage(1, 1, 1, 1, b"abcd"))
    departures = require_lease([packet, packet], connection.connection)
    assert next(departures) == packet
    with psycopg.connect(**connection.get_connection_params()) as other_session:
        backend_pid = connection.connection.info.backend_pid
        other_session.execute("SELECT pg_terminate_backend(%s, 60000)", [backend_pid])
    with pytest.raises(Error):
        next(departures)
    lost_session = connection.connection
    connection.close()
    with pytest.raises(Error, match="has ended"):  # Django reconnects, but without the lock
        next(require_lease([packet], lost_session))
