"""PostgreSQL's advisory locks. Their numbers stand here together, so that no two collide."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum, unique

from django.db import Error, connection


@unique
class Lock(IntEnum):
    """A PostgreSQL advisory lock, named for what it guards."""

    MIGRATION = 0x67730000
    SETTINGS = 0x67730001
    LINK_OWNER = 0x67730002
    LINK_WORKER = 0x67730003
    IDEMPOTENCY_KEY = 0x67730004
    SENDING = 0x67730005
    WATCHDOG = 0x67730006
    SUBMISSION = 0x67730007
    RESENDING = 0x67730008
    EVENTS = 0x67730009
    PUBLICATION = 0x6773000A
    UNSEALING = 0x6773000B
    RESCUE_DESK = 0x6773000C
    PLAN = 0x6773000D
    NOTICES = 0x6773000E
    FEED = 0x6773000F
    IMPORT = 0x67730020
    IMPORTED_FILE = 0x67730021
    HANDOVER = 0x67730047

    def hold(self, subject: str = "") -> None:
        """Until the transaction ends."""
        self._call("pg_advisory_xact_lock", subject)

    def try_to_hold(self, subject: str = "") -> bool:
        return bool(self._call("pg_try_advisory_xact_lock", subject))

    @contextmanager
    def for_session(self, subject: str = "", wait: bool = True) -> Iterator[bool]:
        """Across transactions. Unless it is to `wait`, it gives whether it got the lock."""
        found = self._call("pg_advisory_lock" if wait else "pg_try_advisory_lock", subject)
        try:
            yield wait or bool(found)
        finally:
            with suppress(Error):  # a connection that has broken holds nothing
                if wait or found:
                    self._call("pg_advisory_unlock", subject)

    def _call(self, function: str, subject: str) -> object:
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT {function}(%s, hashtext(%s))", [self.value, subject])
            return cursor.fetchone()[0]
