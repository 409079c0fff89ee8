"""A lock that the owner holds from a turn's commit until its packets are sent.

A cancellation waits for this lock, so no packet can leave after the cancellation has committed.
Both sides take it only while they hold the link's row, so they cannot deadlock.
"""

from groundsys.database.statements import execute
from groundsys.locks import Lock


def hold(link_id: int) -> None:
    """Take the lock for the owner's session, so that it outlasts the commit."""
    execute("SELECT pg_advisory_lock(%s, %s)::text", [Lock.SENDING.value, link_id])


def release(link_id: int) -> None:
    execute("SELECT pg_advisory_unlock(%s, %s)", [Lock.SENDING.value, link_id])


def wait(link_id: int) -> None:
    execute("SELECT pg_advisory_xact_lock(%s, %s)::text", [Lock.SENDING.value, link_id])
