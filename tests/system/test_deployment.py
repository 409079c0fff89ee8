"""docker-compose.yml's commands and environment, as plain processes on Debian's services.

There are two of each worker and two web processes. No container is built or run.
"""

import asyncio
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psutil
import psycopg
import pytest
import yaml
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from groundsys.runtime import backup, database_tls, postgres_clients
from groundsys.runtime.errors import Failure
from groundsys.runtime.ports import free_tcp_port
from groundsys.runtime.programs import get_bundled_postgres_directory
from groundsys.simulator.demo import DICTIONARY
from tests import certificates, machine, wire
from tests.dictionaries import cadu
from tests.system.harness import Peer, System
from tests.waiting import wait_until
from tests.wire import packet

COMPOSE = (Path(__file__).parents[2] / "docker-compose.yml").read_text()
SECRETS = {"POSTGRES_PASSWORD": "p@ss/word", "GROUNDSYS_SECRET_KEY": os.urandom(32).hex()}
POSTGRES = machine.postgres_programs()
pytestmark = pytest.mark.skipif(
    not (POSTGRES and shutil.which("redis-server")), reason="needs postgresql and redis-server"
)


def with_defaults(text):
    text = text.replace(":-}", ':-""}').replace(":-0}", ':-"0"}')
    for _inner_and_outer in range(2):
        text = re.sub(r"\$\{\w+:-([^{}]*)}", r"\1", text)
    return text


class Deployment(System):
    def __init__(self, path, stack):
        super().__init__(path)
        self.stack = stack
        self.database_port, self.redis_port = free_tcp_port(), free_tcp_port()
        self.environment["PATH"] = f"{Path(sys.executable).parent}:{POSTGRES}:{os.environ['PATH']}"
        self.environment |= self.service("web")["environment"]
        self.environment["FORWARDED_ALLOW_IPS"] = "127.0.0.1"  # which stands for the gateway
        self.environment["GROUNDSYS_DATABASE_DISK"] = tempfile.gettempdir()

    def service(self, name, web_port=None):
        text = re.sub(r"\$\{(\w+):\?.*?}", lambda found: SECRETS[found[1]], COMPOSE)
        text = with_defaults(text)
        text = re.sub(r"(postgres|redis)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        ports = {5432: self.database_port, 6379: self.redis_port, 8000: web_port or self.port}
        text = re.sub("5432|6379|8000", lambda found: str(ports[int(found[0])]), text)
        return yaml.safe_load(text)["services"][name]

    def launch(self, name, *more, web_port=None, **options):
        command = [*self.service(name, web_port)["command"], *more]
        process = subprocess.Popen(command, env=self.environment, cwd="/", **options)
        self.stack.callback(process.wait)
        self.stack.callback(process.send_signal, 3 if name == "postgres" else 9)

    def is_healthy(self, name):
        _, *command = self.service(name)["healthcheck"]["test"]
        return subprocess.run(command, env=self.environment, capture_output=True).returncode == 0

    def start_postgres(self):
        """As the image does it."""
        user = {"user": "nobody"} if os.geteuid() == 0 else {}
        self.folder = folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "password").write_text(SECRETS["POSTGRES_PASSWORD"])
        if user:
            shutil.chown(folder, **user)
        options = [f"--pgdata={folder}/data", f"--pwfile={folder}/password", "--encoding=UTF8"]
        options += ["--username=groundsys", "--auth=scram-sha-256", "--locale=C.UTF-8"]
        subprocess.run([POSTGRES / "initdb", *options], check=True, cwd="/", **user)
        where = ["-D", folder / "data", "-k", folder, "-p", str(self.database_port)]
        self.launch("postgres", *where, **user)
        wait_until(lambda: self.is_healthy("postgres"))
        self.sql("CREATE DATABASE groundsys", database="postgres")

    def connect(self, database="groundsys"):
        url, password = self.environment["DATABASE_URL"], self.environment["PGPASSWORD"]
        return psycopg.connect(url, password=password, dbname=database, autocommit=True)

    def owner(self, peer):
        [(owner,)] = self.sql("SELECT owner FROM fleet_linkstatus WHERE link_id = %s", peer.link)
        return psutil.Process(int(owner.split()[-1]))

    def count(self, kind, url=None):
        text = self.http.get(f"{url or self.url}/metrics").text
        return float(re.search(rf'processes{{kind="{kind}"}} (.*)', text)[1])


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The deployment with only its PostgreSQL running."""
    with ExitStack() as stack:
        server = Deployment(tmp_path_factory.mktemp("compose") / "data", stack)
        server.start_postgres()
        yield server


@pytest.fixture(scope="module")
def site(server):
    site = server
    site.launch("redis", "--bind", "127.0.0.1")
    assert not site.is_healthy("tasks") and not site.is_healthy("web")
    site.second_url = f"http://127.0.0.1:{(port := free_tcp_port())}"
    site.launch("web", web_port=port)
    for name in "web", "beat", *["link", "tasks", "deliveries"] * 2:
        site.launch(name)
    site.log_in_as_new_admin()
    wait_until(lambda: site.is_healthy("web"))
    for name in "web", "link", "tasks", "deliveries":
        wait_until(lambda name=name: site.count(name, site.second_url) == 2)
    return site


@pytest.mark.long
def test_each_service_passes_its_health_check_and_no_secret_has_a_default(site):
    for name in yaml.safe_load(COMPOSE)["services"]:
        wait_until(lambda name=name: site.is_healthy(name))
    assert set(re.findall(r"\$\{\w*(?:PASSWORD|SECRET)\w*(..)", COMPOSE)) == {":?"}


@pytest.mark.long
def test_the_standby_takes_over_from_a_frozen_owner_and_then_from_a_dead_one(site):
    files = {"file": DICTIONARY.read_bytes()}
    id = site.http.post(f"{site.second_url}/api/v1/dictionaries/", files=files).json()["id"]
    reports = [cadu(0x800 | 500, n, 1000 + n, bytes(8)) for n in range(30)]
    with Peer(site, dictionary=id, downlink_framing="cadu") as peer:

        def deliver(batches):
            for n in batches:
                peer.deliver(packet(n, 1, 1, reports[n]))

        deliver(range(10))
        with site.connect() as blocker:  # so that it freezes in the middle of a COPY
            first = site.owner(peer)
            blocker.execute("BEGIN; LOCK traffic_batch IN EXCLUSIVE MODE")
            peer.send(wire.downlink(999, peer.number, packet(10, 1, 1, reports[10])))
            wait_until(lambda: site.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
            first.suspend()
        try:
            deliver(range(10, 20))
            second = site.owner(peer)
        finally:
            first.resume()
        assert second != first
        second.kill()
        deliver(range(20, 30))
        assert site.owner(peer) == first
        wait_until(lambda: not site.sql("SELECT 1 FROM traffic_event WHERE NOT handled"))
        assert sorted(record["sequence_count"] for record in site.list("records/")) == [*range(30)]


@pytest.mark.long
def test_a_backup_goes_from_and_into_an_outside_database(site, tmp_path):
    assert site.run("backup", tmp_path / "backup").returncode == 0
    site.sql("CREATE DATABASE copy")
    url = site.environment["DATABASE_URL"].replace("/groundsys?", "/copy?")
    copy = System(tmp_path / "data", DATABASE_URL=url, PGPASSWORD=SECRETS["POSTGRES_PASSWORD"])
    assert copy.run("restore", tmp_path / "backup").stderr == ""
    assert site.sql("SELECT username FROM accounts_user", database="copy") == [("root",)]


@pytest.fixture(scope="module")
def authority(server):
    """The server now offers TLS, and lets the user `careful` in by no other way."""
    assert server.run("adduser", "careful", "--role", "viewer").returncode == 0
    made, rules = certificates.make(server.folder), server.folder / "data" / "pg_hba.conf"
    shutil.chown(made.key, rules.stat().st_uid)
    rules.write_text("hostnossl all careful all reject\n" + rules.read_text())
    server.sql("CREATE ROLE careful SUPERUSER LOGIN PASSWORD 'p@ss#word'")
    for name, value in {
        "ssl_cert_file": made.certificate,
        "ssl_key_file": made.key,
        "ssl": "on",
    }.items():
        server.sql(f"ALTER SYSTEM SET {name} = '{value}'")
    server.sql("SELECT pg_reload_conf()")
    wait_until(lambda: server.sql("SELECT 1 FROM pg_stat_ssl WHERE pid = pg_backend_pid() AND ssl"))
    return made.authority


@pytest.mark.parametrize("mode", ["prefer", "require", "verify-full"])
def test_a_backup_and_its_restore_use_tls(server, authority, tmp_path, monkeypatch, mode):
    def use(database):
        query = {"prefer": "", "require": "?sslmode=require&sslpassword=unused"}.get(
            mode, f"?sslmode={mode}&sslrootcert={authority}"
        )
        place = f"127.0.0.1:{server.database_port}/{database}"
        monkeypatch.setenv("DATABASE_URL", f"postgresql://careful:p@ss#word@{place}{query}")

    monkeypatch.setenv("PATH", server.environment["PATH"])
    use("groundsys")
    backup.write(server.directory, tmp_path / "backup")
    server.sql(f'CREATE DATABASE "{mode}"')
    use(mode)
    backup.restore(server.directory, tmp_path / "backup")
    assert ("careful",) in server.sql("SELECT username FROM accounts_user", database=mode)


def test_the_certificate_of_a_remote_server_is_verified(server, authority, monkeypatch):
    url = f"postgresql://careful:p@ss#word@127.0.0.1:{server.database_port}/groundsys"
    monkeypatch.setenv("DATABASE_URL", url)
    monkeypatch.setattr(database_tls, "_is_local_host", lambda _: False)
    with pytest.raises(Failure, match=r"certificate verify failed.*add \?sslrootcert=FILE"):
        postgres_clients.look_at(server.directory)
    monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    assert postgres_clients.look_at(server.directory).is_encrypted
    monkeypatch.setenv("DATABASE_URL", url.replace("127.0.0.1", "localhost"))
    with pytest.raises(Failure, match="does not match host name"):
        postgres_clients.look_at(server.directory)


def test_a_dump_never_falls_back_to_clear_text(server, authority, tmp_path, monkeypatch):
    """This user may connect without TLS, and the URL does not ask for it."""
    for name in "DATABASE_URL", "PGPASSWORD":
        monkeypatch.setenv(name, server.environment[name])
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(Failure, match=r"cannot encrypt.*install PostgreSQL's client programs"):
        backup.write(server.directory, tmp_path / "backup")
    (tmp_path / "pg_dump").symlink_to(
        get_bundled_postgres_directory() / "pg_dump"
    )  # which has no TLS
    with pytest.raises(Failure, match="SSL support is not compiled in"):
        backup.write(server.directory, tmp_path / "backup")
    assert [path.name for path in tmp_path.iterdir()] == ["pg_dump"]


def test_a_newer_server_gets_a_pg_dump_that_is_new_enough(tmp_path, monkeypatch):
    server = postgres_clients.Server({}, 99, False, [])
    monkeypatch.setenv("PATH", f"{POSTGRES}:{tmp_path}")
    with pytest.raises(Failure, match=r"too old.*version 99 or later"):
        postgres_clients.program_for(server, "pg_dump")
    (newer := tmp_path / "pg_dump").write_text("#!/bin/sh\necho 'pg_dump (PostgreSQL) 99.1'")
    newer.chmod(0o700)
    assert postgres_clients.program_for(server, "pg_dump") == newer


@pytest.mark.parametrize("user", ["192.168.1.50", "172.17.0.9"])
def test_only_the_gateway_may_name_a_client(user):
    """The user has claimed another address, and the proxy has appended the true one."""
    compose = yaml.safe_load(with_defaults(COMPOSE))
    [network] = compose["networks"]["default"]["ipam"]["config"]
    trusted = compose["services"]["web"]["environment"]["FORWARDED_ALLOW_IPS"]
    scope = {"type": "http", "client": (network["gateway"], 1)}
    scope["headers"] = [(b"x-forwarded-for", f"10.1.2.3, {user}".encode())]
    asyncio.run(ProxyHeadersMiddleware(lambda *_: asyncio.sleep(0), trusted)(scope, None, None))
    assert scope["client"][0] == user


@pytest.mark.long
def test_behind_a_proxy_only_https_is_served(site):
    site.environment["GROUNDSYS_PUBLIC_URL"] = "https://ground.example.org"
    site.launch("web", web_port=(port := free_tcp_port()))
    del site.environment["GROUNDSYS_PUBLIC_URL"]

    def get(host, scheme):
        headers = {"Host": host, "X-Forwarded-Proto": scheme}
        url = f"http://127.0.0.1:{port}/login/"
        return site.http.get(url, headers=headers, allow_redirects=False)

    plain = wait_until(lambda: get("ground.example.org", "http"))
    assert plain.headers["Location"] == "https://ground.example.org/login/"
    assert "Secure" in get("ground.example.org", "https").headers["Set-Cookie"]
    assert get("other.example.org", "https").status_code == 400
