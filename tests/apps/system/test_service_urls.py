"""What the three URLs mean, to real servers."""

import shutil
import subprocess

import psycopg
import pytest
from django.core.mail import mailers
from kombu import Connection
from kombu.exceptions import OperationalError

from groundsys.runtime import service_urls, valkey
from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.errors import Failure
from groundsys.runtime.ports import free_tcp_port
from tests import certificates
from tests.apps.system.test_outages import run
from tests.waiting import wait_until

PASSWORD = "p@ss#/word"


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    """Its port, and its authority."""
    if not shutil.which("redis-server"):
        pytest.skip("needs redis-server")
    made, port = certificates.make(tmp_path_factory.mktemp("redis")), free_tcp_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", "0", "--tls-port", str(port)]
    command += ["--tls-cert-file", made.certificate, "--tls-key-file", made.key, "--save", ""]
    command += ["--tls-auth-clients", "no", "--requirepass", PASSWORD]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            url = f"rediss://127.0.0.1:{port}?ssl_cert_reqs=none"
            wait_until(lambda: "refused" not in valkey.problem(url))
            yield port, made.authority
        finally:
            server.kill()


@pytest.mark.parametrize(
    "host, query, is_trusted",
    [
        ("127.0.0.1", "", False),
        ("127.0.0.1", "ssl_ca_certs={}", True),
        ("127.0.0.1", "db=2&ssl_ca_certs={}&ssl_cert_reqs=CERT_REQUIRED", True),
        ("localhost", "ssl_ca_certs={}", False),
        ("localhost", "ssl_ca_certs={}&ssl_check_hostname=no", True),
        ("127.0.0.1", "ssl_cert_reqs=none", True),
    ],
)
def test_both_clients_of_redis_check_its_certificate(redis, monkeypatch, host, query, is_trusted):
    port, authority = redis
    monkeypatch.setenv("REDIS_URL", f"rediss://:{PASSWORD}@{host}:{port}?{query.format(authority)}")
    url, causes = service_urls.redis(DataDirectory.locate()), []
    try:
        with Connection(url) as broker:
            broker.ensure_connection(max_retries=0).default_channel.client.ping()
    except OperationalError as error:
        causes.append(str(error))
    causes += filter(None, [valkey.problem(url)])
    assert ["certificate verify failed" in cause for cause in causes] == [True] * 2 * (
        not is_trusted
    )


def test_the_broker_and_the_hints_of_a_process_take_that_url(redis):
    script = """
from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer
from groundsys.celery import app
app.send_task("any", retry=False)
async_to_sync(get_channel_layer().send)("any", {})
print(app.connection().ssl["ssl_cert_reqs"].name)
"""
    url = f"rediss://:{PASSWORD}@127.0.0.1:{redis[0]}/1"
    assert run(script, REDIS_URL=url, SSL_CERT_FILE=str(redis[1])) == ["CERT_REQUIRED"]


@pytest.mark.parametrize(
    "query, variable, expected",
    [
        ("&options=-c%20work_mem%3D7MB", "", ("1min", "7MB")),
        ("", "-c work_mem=9MB", ("1min", "9MB")),
        ("&options=-c%20idle_in_transaction_session_timeout%3D5s", "", ("5s", "4MB")),
    ],
)
def test_ones_own_options_go_beside_the_idle_timeout(
    services, monkeypatch, query, variable, expected
):
    monkeypatch.setenv(
        "DATABASE_URL", f"postgres://groundsys@/postgres?host={services.sockets}{query}"
    )
    monkeypatch.setenv("PGOPTIONS", variable)
    parameters, name = (
        service_urls.libpq_parameters(services),
        "idle_in_transaction_session_timeout",
    )
    service_urls.add_server_setting(parameters, name, "60s")
    with psycopg.connect(**parameters) as session:
        shown = [session.execute(f"SHOW {one}").fetchone()[0] for one in (name, "work_mem")]
    assert tuple(shown) == expected


@pytest.mark.parametrize(
    "location, environment, expected_mode",
    [
        ("db.invalid/name", {}, "verify-full"),
        ("192.0.2.1/name", {}, "verify-full"),
        ("127.0.0.1,db.invalid/name", {}, "verify-full"),
        ("/name?host=db.invalid", {}, "verify-full"),
        ("localhost/name?hostaddr=192.0.2.1", {}, "verify-full"),
        ("/name", {"PGHOST": "db.invalid"}, "verify-full"),
        ("/name?service=mission", {}, "verify-full"),
        ("db.invalid/name?sslmode=require", {}, "require"),
        ("db.invalid/name", {"PGSSLMODE": "disable"}, None),
        ("127.0.0.1/name", {}, None),
        ("[::1]:5432/name", {}, None),
        ("localhost/name", {}, None),
        ("/name", {}, None),
        ("/name?host=/run/postgresql", {}, None),
    ],
)
def test_only_a_remote_database_defaults_to_verified_tls(
    monkeypatch, location, environment, expected_mode
):
    """This only parses the URL, and makes no connection."""
    for name, value in {"DATABASE_URL": f"postgresql://me@{location}", **environment}.items():
        monkeypatch.setenv(name, value)
    assert service_urls.libpq_parameters(DataDirectory.locate()).get("sslmode") == expected_mode


@pytest.mark.parametrize("written", ["p@ss", "p#ss", "p/ss", "p?ss", "12#3", "p@s#s/:", "p%23ss"])
def test_a_password_is_read_alike_in_each_url(monkeypatch, written):
    monkeypatch.setenv("DATABASE_URL", f"postgresql://me:{written}@127.0.0.1:1/name")
    monkeypatch.setenv("EMAIL_URL", f"smtp+ssl://me@here:{written}@127.0.0.1")
    password = written.replace("%23", "#")
    mail = service_urls.read_mailers()["default"]["OPTIONS"]
    assert service_urls.libpq_parameters(DataDirectory.locate()) == {
        "dbname": "name",
        "user": "me",
        "password": password,
        "host": "127.0.0.1",
        "port": 1,
    }
    assert [mail[name] for name in ("username", "password", "host", "port")] == [
        "me@here",
        password,
        "127.0.0.1",
        465,
    ]


@pytest.mark.parametrize("scheme, port", [("smtp", 25), ("smtp+tls", 25), ("smtp+ssl", 465)])
def test_the_default_mail_ports_are_the_documented_ones(monkeypatch, settings, scheme, port):
    monkeypatch.setenv("EMAIL_URL", f"{scheme}://127.0.0.1")
    settings.MAILERS = service_urls.read_mailers()
    assert mailers.default.port == port


@pytest.mark.parametrize(
    "variable, url",
    [
        ("DATABASE_URL", "postgresql://me:secret@127.0.0.1:port/name"),
        ("DATABASE_URL", "mysql://me:secret@127.0.0.1/name"),
        ("REDIS_URL", "redis://:secret@127.0.0.1:99999"),
        ("REDIS_URL", "rediss://:secret@127.0.0.1?ssl_cert_reqs=yes"),
        ("REDIS_URL", "redis://:secret@127.0.0.1?ssl_cert_reqs=required"),
        ("EMAIL_URL", "smtp://me:secret?a=b@127.0.0.1"),
        ("EMAIL_URL", "smtp://me:secret@"),
        ("EMAIL_URL", "smtp://me:secret@127.0.0.1?email_use_tls=1"),
    ],
)
def test_a_bad_url_is_named_but_not_quoted(monkeypatch, variable, url):
    monkeypatch.setenv(variable, url)
    directory = DataDirectory.locate()
    with pytest.raises(Failure, match=variable) as failure:
        service_urls.database(directory), service_urls.redis(directory), service_urls.read_mailers()
    assert "secret" not in str(failure.value)
