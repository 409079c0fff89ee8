"""Takes a link away from a frozen process, which cannot release its locks itself."""

import logging
import os
import threading
from contextlib import suppress

import psutil
import psycopg
from django.db import connection
from psycopg import sql

from apps.fleet.models import Link
from apps.fleet.services import LONGEST_PAUSE
from groundsys.database.statements import execute
from groundsys.locks import Lock

logger = logging.getLogger(__name__)

# An owner speaks to PostgreSQL each second. One that is silent this long loses its lock.
UNSEAT_AFTER = "3500ms"
WATCH_NAME = "groundsys freeze watch"
LOOK_EVERY_S = 0.25

# A deadline is set when a session is first seen waiting for its client, and dropped when the
# session moves on. So time that it spends working, or waiting for a lock, is not held against it.
_WATCH = sql.SQL("""
    DO $watch$ DECLARE deadlines jsonb; BEGIN
        WHILE EXISTS (
            SELECT FROM pg_stat_activity
            WHERE datname = current_database() AND application_name = {worker}
        ) LOOP
            SELECT jsonb_object_agg(wait, coalesce(deadlines -> wait, to_jsonb(now() + patience)))
            INTO deadlines FROM (
                SELECT pid || ' ' || state_change AS wait, CASE locktype
                    WHEN 'advisory' THEN {owner_pause} ELSE {other_pause} END::interval AS patience
                FROM pg_locks JOIN pg_stat_activity USING (pid)
                WHERE granted AND datname = current_database()
                    AND wait_event_type = 'Client' AND state_change IS NOT NULL
                    AND (
                        locktype = 'advisory' AND classid = {owner_lock} AND objsubid = 2
                        OR relation = to_regclass({links}) AND mode = 'RowExclusiveLock'
                        AND state = 'active' AND application_name LIKE 'groundsys %'
                    )
            ) AS waits;
            PERFORM pg_terminate_backend(split_part(key, ' ', 1)::int)
            FROM jsonb_each_text(deadlines) WHERE value::timestamptz < now();
            PERFORM pg_sleep({look_every_s});
            COMMIT; -- or it would see the same sessions for ever, and hold up vacuum
        END LOOP;
    END $watch$
""")


class FreezeWatch:
    """A loop inside PostgreSQL that ends the session of whoever freezes while holding a link.

    The idle timeouts run only between statements. None ends a session that waits for the rest of
    a COPY or of an extended query, or for its answer to be read. There may be no standby to do it,
    and the task worker may itself be waiting for the link's row. The server, though, goes on with
    a statement when its client is frozen. This one lasts while our process has another session.
    """

    def __init__(self) -> None:
        self._session: psycopg.Connection | None = None
        self._mutex = threading.Lock()

    def keep(self) -> None:
        """Start the loop unless it runs. If it does, this costs no round trip."""
        with self._mutex, connection.wrap_database_errors:
            if not self._is_running():
                self.close()
                self._start()

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
        self._session = None

    def _is_running(self) -> bool:
        if self._session is None:
            return False
        with suppress(psycopg.OperationalError):
            self._session.pgconn.consume_input()
            if self._session.pgconn.is_busy():
                return True
            if (result := self._session.pgconn.get_result()) and result.error_message:
                logger.warning("the freeze watch starts again: %s", result.get_error_message())
        return False

    def _start(self) -> None:
        [(worker,)] = execute("SELECT current_setting('application_name')")
        loop = _WATCH.format(
            worker=worker,
            owner_lock=Lock.LINK_OWNER.value,
            owner_pause=UNSEAT_AFTER,
            links=Link._meta.db_table,
            other_pause=LONGEST_PAUSE,
            look_every_s=LOOK_EVERY_S,
        )
        address = connection.get_connection_params()
        address["application_name"] = WATCH_NAME
        self._session = session = psycopg.connect(**address, autocommit=True)
        session.execute("SET statement_timeout = 0")
        session.execute("SELECT set_config('idle_session_timeout', %s, false)", [UNSEAT_AFTER])
        # All of it is sent before we go on, and its answer is not waited for.
        session.pgconn.nonblocking = 0
        session.pgconn.send_query(loop.as_bytes(session))


# One serves all the links of a process, since connections are few.
freeze_watch = FreezeWatch()


def restart_freeze_watches() -> None:
    """Cancel each watch, which `keep` then restarts. A backward clock step prolongs `pg_sleep`."""
    execute(
        "SELECT pg_cancel_backend(pid) FROM pg_stat_activity "
        "WHERE datname = current_database() AND usename = session_user AND application_name = %s",
        [WATCH_NAME],
    )


def try_to_own(link_id: int) -> bool:
    freeze_watch.keep()
    [(owned,)] = execute("SELECT pg_try_advisory_lock(%s, %s)", [Lock.LINK_OWNER.value, link_id])
    return bool(owned)


def is_held_by_former_owner(port: int) -> bool:
    """Whether only other link workers of this installation are bound to this UDP port."""
    with suppress(psutil.Error):
        sockets = psutil.net_connections("udp")
        pids = {found.pid for found in sockets if found.laddr and found.laddr.port == port}
        return bool(pids) and all(pid and _is_ours(psutil.Process(pid)) for pid in pids)
    return False


def _is_ours(process: psutil.Process) -> bool:
    where = "DATABASE_URL" if os.environ.get("DATABASE_URL") else "GROUNDSYS_DATA_DIR"
    return (
        process.pid != os.getpid()
        and "--links" in process.cmdline()
        and process.environ().get(where) == os.environ.get(where)
    )
