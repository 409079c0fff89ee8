"""Where the libraries' defaults would wait too long, or blame the wrong party."""

import os
import socket
import subprocess
import sys
import time

import pytest
from django.db import InternalError, connection

from apps.traffic.models import Event, SetAside
from apps.traffic.set_aside import surviving
from groundsys.database.statements import execute


def run(script, **environment):
    command = [sys.executable, "-c", f"import django; django.setup()\n{script}"]
    result = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=40
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.fixture
def silent():
    """The address of a server that takes connections and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"


def test_a_silent_redis_does_not_hold_a_sender(silent):
    script = """
from groundsys.celery import app
try:
    app.send_task("any", retry=False)
except Exception as error:
    print(error)
"""
    assert "Timeout" in run(script, REDIS_URL=f"redis://{silent}/0")


@pytest.mark.parametrize("query, timeout_ms", [("", "30000"), ("?tcp_user_timeout=900", "900")])
def test_the_kernel_gives_up_on_a_database_that_has_vanished(silent, query, timeout_ms):
    script = """
import socket, psycopg
from django.db import connection
known = {option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()}
options = {k: v for k, v in connection.get_connection_params().items() if k in known}
begun = psycopg.pq.PGconn.connect_start(psycopg.conninfo.make_conninfo(**options).encode())
own = socket.fromfd(begun.socket, socket.AF_INET, socket.SOCK_STREAM)
for name in socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_USER_TIMEOUT:
    print(own.getsockopt(socket.IPPROTO_TCP, name))
"""
    assert run(script, DATABASE_URL=f"postgresql://{silent}/none{query}") == ["10", "5", timeout_ms]


def test_the_web_process_finds_the_database_as_soon_as_it_is_back():
    # By default the pool would try after 1, 3 and 7 s, and then not until 15.
    script = """
import contextlib, time, psycopg_pool
from django.db import connection
pool = connection.pool
name, pool.kwargs["dbname"] = pool.kwargs["dbname"], "away"
pool.open()
with contextlib.suppress(psycopg_pool.PoolTimeout):
    pool.getconn(timeout=0.01)  # a request in the outage
time.sleep(8)
pool.kwargs["dbname"] = name
connection.ensure_connection()
"""
    run(script, GROUNDSYS_PROCESS="web")


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(
    "setting", ["idle_in_transaction_session_timeout = 10", "transaction_read_only = on"]
)
def test_no_row_is_blamed_for_a_session_that_can_no_longer_write(setting):
    with pytest.raises(InternalError), surviving(Event, 1), connection.cursor() as cursor:
        cursor.execute(f"SET LOCAL {setting}")
        time.sleep(0.3)
        Event.objects.update(handled=True)
    assert not SetAside.objects.exists()


def test_a_value_that_is_past_a_limit_of_the_database_is_no_outage():
    with surviving(Event, 1):
        execute("SELECT repeat('x', 2000000000)", [])
    assert "too large" in SetAside.objects.get().error
