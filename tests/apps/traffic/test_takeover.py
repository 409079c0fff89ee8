"""Wherever a process freezes in its talk with PostgreSQL, it loses the link.

To the server a frozen client is one that sends and reads no more, so these clients simply stop.
Their sessions have no timeouts, which leaves the watch as the only thing that can end them.
"""

from contextlib import ExitStack

import psycopg
import pytest
from django.db import connection

from apps.traffic.link import takeover
from groundsys.database.statements import execute
from groundsys.locks import Lock
from tests.waiting import wait_until

pytestmark = pytest.mark.django_db(transaction=True)

OWN = f"SELECT pg_advisory_lock({Lock.LINK_OWNER.value}, %s)"
HOLD_THE_ROW = "BEGIN; UPDATE fleet_link SET revision = revision + 1"
COPY = b"COPY traffic_heartbeat FROM STDIN"


def sessions(name):
    statement = "SELECT pid FROM pg_stat_activity WHERE application_name = %s"
    return {pid for (pid,) in execute(statement, [name])}


def waits_for(pid):
    """None if the session has ended."""
    rows = execute("SELECT wait_event_type::text FROM pg_stat_activity WHERE pid = %s", [pid])
    return rows[0][0] or "nothing" if rows else None


def end_the_watch():
    for pid in sessions(takeover.WATCH_NAME):
        execute("SELECT pg_terminate_backend(%s)", [pid])
    wait_until(lambda: not sessions(takeover.WATCH_NAME))


@pytest.fixture(autouse=True)
def watch(monkeypatch):
    """It is started only when the clients have stopped, so its haste cannot catch a slow test."""
    monkeypatch.setattr(takeover, "freeze_watch", watch := takeover.FreezeWatch())
    monkeypatch.setattr(takeover, "LONGEST_PAUSE", "0")
    monkeypatch.setattr(takeover, "UNSEAT_AFTER", "0")
    monkeypatch.setattr(takeover, "LOOK_EVERY_S", 0.02)
    yield watch
    watch.close()
    end_the_watch()


@pytest.fixture
def client():
    with ExitStack() as stack:

        def connect(name="groundsys link 1@elsewhere"):
            address = connection.get_connection_params() | {"application_name": name}
            session = psycopg.connect(**address, autocommit=True)
            stack.callback(session.close)
            session.pgconn.nonblocking = 0
            return session, session.info.backend_pid

        yield connect


def between_turns(session):
    session.execute("BEGIN; COMMIT")


def between_statements(session):
    session.execute("BEGIN; SELECT FROM fleet_link FOR NO KEY UPDATE")


def holding_the_send_lock(session):
    session.execute(f"SELECT pg_advisory_lock({Lock.SENDING.value}, 1)")


def in_a_copy(session):
    session.pgconn.send_query(COPY)
    assert session.pgconn.get_result().status == psycopg.pq.ExecStatus.COPY_IN


def before_the_end_of_an_extended_query(session):
    session.pgconn.enter_pipeline_mode()
    session.pgconn.send_query_params(b"SELECT 1", [])
    session.pgconn.send_flush_request()
    session.pgconn.flush()
    assert session.pgconn.get_result().ntuples == 1


def while_the_server_writes(session):
    session.pgconn.send_query(b"SELECT repeat('x', 10000000)")


IN_A_STATEMENT = [in_a_copy, before_the_end_of_an_extended_query, while_the_server_writes]


@pytest.mark.parametrize(
    "freeze", [between_turns, between_statements, holding_the_send_lock, *IN_A_STATEMENT]
)
def test_a_frozen_owner_is_cut_off(watch, client, freeze):
    owner, pid = client()
    owner.execute(OWN, [1])
    freeze(owner)
    watch.keep()
    assert wait_until(lambda: not execute("SELECT 1 FROM pg_locks WHERE pid = %s", [pid]))


@pytest.mark.parametrize("freeze", IN_A_STATEMENT)
def test_so_is_another_process_that_holds_the_links_row(watch, client, link, freeze):
    web, _ = client("groundsys web 1@elsewhere")
    web.execute(HOLD_THE_ROW)
    freeze(web)
    watch.keep()
    free = "SELECT revision FROM fleet_link FOR UPDATE SKIP LOCKED"
    link.refresh_from_db()
    assert wait_until(lambda: execute(free)) == [(link.revision,)]


def test_a_standby_keeps_the_watch_too(client, monkeypatch):
    monkeypatch.setattr(takeover, "UNSEAT_AFTER", "1h")
    owner, _ = client()
    owner.execute(OWN, [1])
    assert not takeover.try_to_own(1)
    assert len(sessions(takeover.WATCH_NAME)) == 1


def test_an_owner_that_waits_for_a_lock_and_all_strangers_are_left_alone(watch, client, link):
    (person, _), (owner, _), (elsewhere, _) = spared = client("psql"), client(), client()
    pids = [pid for _, pid in spared]
    person.execute(HOLD_THE_ROW)
    in_a_copy(person)
    in_a_copy(elsewhere)
    owner.execute(OWN, [1])
    owner.pgconn.send_query(HOLD_THE_ROW.encode())
    wait_until(lambda: waits_for(pids[1]) == "Lock")
    frozen, last = client()
    frozen.execute(OWN, [2])
    watch.keep()
    wait_until(lambda: waits_for(last) is None)
    assert [waits_for(pid) for pid in pids] == ["Client", "Lock", "Client"]


def test_each_holder_has_its_own_patience(watch, client, link, monkeypatch):
    monkeypatch.setattr(takeover, "UNSEAT_AFTER", "1h")
    (owner, patient), (web, hasty) = client(), client("groundsys web 1@elsewhere")
    owner.execute(OWN, [1])
    web.execute(HOLD_THE_ROW)
    for session in owner, web:
        in_a_copy(session)
    watch.keep()
    wait_until(lambda: waits_for(hasty) is None)
    assert waits_for(patient) == "Client"


def test_there_is_one_watch_and_it_returns_when_it_was_ended(watch):
    watch.keep()
    [first] = sessions(takeover.WATCH_NAME)
    watch.keep()
    assert sessions(takeover.WATCH_NAME) == {first}
    end_the_watch()
    watch.keep()
    [second] = sessions(takeover.WATCH_NAME)
    assert second != first


def test_the_watch_does_not_outlive_its_process(watch, client):
    observer, _ = client("psql")
    watch.keep()
    [pid] = sessions(takeover.WATCH_NAME)
    watch.close()
    connection.close()
    running = "SELECT FROM pg_stat_activity WHERE pid = %s"
    assert wait_until(lambda: observer.execute(running, [pid]).rowcount == 0)
