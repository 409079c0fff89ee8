"""A whole groundsys in other processes, seen as its users see it: by HTTP, UDP and signals."""

import itertools
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import psutil
import psycopg
import requests

from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.ports import free_tcp_port, free_udp_ports
from tests import migrated, wire
from tests.waiting import TIMEOUT_S, wait_until

GROUNDSYS = [sys.executable, "-m", "groundsys"]


def in_seconds(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class System:
    def __init__(self, path, command="up", **environment):
        self.directory = DataDirectory(path)
        self.command = command
        self.program = GROUNDSYS
        # Its made-up alert would send commands in the middle of other tests.
        self.options = ["--wave-s=0"] if command == "demo" else []
        self.environment = os.environ | {"GROUNDSYS_DATA_DIR": str(path)} | environment
        self.port = free_tcp_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = path.with_name(path.name + ".log")
        self.http = requests.Session()
        self.http.trust_env = False
        self.process = None
        self.logins = {}  # the password and the token, by username
        self.session_cookies = {}  # by username
        # Whether a first start makes its own database, rather than getting a copy of an empty one.
        self.migrates = False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process and self.process.poll() is None:
            self.stop()
        print(self.output if self.process else "")
        shutil.rmtree(self.directory.path, ignore_errors=True)

    @property
    def output(self):
        return self.log.read_text()

    def start(self):
        if not self.migrates and "DATABASE_URL" not in self.environment:
            migrated.copy_into(self.directory)
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*self.program, self.command, "--port", str(self.port), *self.options],
                env=self.environment,
                cwd="/",
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        wait_until(lambda: "Ctrl-C" in self.output or self.process.poll() is not None)
        assert self.process.poll() is None, self.output
        return self

    def stop(self):
        os.killpg(self.process.pid, signal.SIGINT)  # as a terminal does
        return self.process.wait(TIMEOUT_S)

    def run(self, *arguments):
        command = [*GROUNDSYS, *arguments]
        return subprocess.run(
            command, env=self.environment, capture_output=True, text=True, timeout=5 * TIMEOUT_S
        )

    def add_user(self, username, role, *options):
        """Create a user, and return the password and the token."""
        result = self.run("adduser", username, "--role", role, *options)
        assert result.returncode == 0, result.stderr
        words = result.stdout.split()
        self.logins[username] = words[words.index("Password:") + 1], words[-1]
        return self.logins[username]

    def log_in_as_new_admin(self):
        _, token = self.add_user("root", "admin")
        self.http.headers["Authorization"] = f"Bearer {token}"
        return self

    def api(self, method, path, **body):
        response = self.http.request(method, f"{self.url}/api/v1/{path}", json=body or None)
        if response.status_code == 503:
            raise requests.ConnectionError(response.text)
        assert response.ok, response.text
        return response.json() if response.content else None

    def list(self, path):
        return self.api("GET", path)["results"]

    def connect(self, database="groundsys"):
        where = {"host": str(self.directory.sockets), "user": "groundsys", "dbname": database}
        return psycopg.connect(**where, autocommit=True)

    def sql(self, statement, *parameters, database="groundsys"):
        with self.connect(database) as connection:
            cursor = connection.execute(statement, parameters)
            return cursor.fetchall() if cursor.description else None

    def child(self, name):
        record = json.loads((self.directory.path / "run" / "processes.json").read_text())
        return psutil.Process(record[name]["pid"])

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def kill(self, name):
        """kill -9, and wait until the supervisor has started another."""
        victim = self.child(name)
        victim.kill()

        def replaced():
            with suppress(psutil.NoSuchProcess, KeyError):
                return self.child(name).pid != victim.pid

        wait_until(replaced)


class Peer:
    """An interaction system with a link and a satellite of its own."""

    _satellites = itertools.count(100)

    def __init__(self, system, **satellite):
        self.system = system
        self.number = next(self._satellites)
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(0.2)
        self.seen = []
        self._numbers = itertools.count()
        [self.port] = free_udp_ports(1)
        ports = {"bind_port": self.port, "peer_port": self.socket.getsockname()[1]}
        timing = {"ack_wait_s": 0.5, "ack_retries": 1000}
        self.link = system.api("POST", "links/", name=f"link {self.number}", **ports, **timing)[
            "id"
        ]
        settings = {"link": self.link, "interval_s": 0.05, "receive_wait_s": 0.3}
        settings |= {"approval": "none", "onboard_hold_s": 1800} | satellite
        system.api("POST", "satellites/", number=self.number, name="test", **settings)
        self.expect(lambda sent: sent.type == 5)
        self.send(wire.HEARTBEAT)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, *groups):
        self.socket.sendto(wire.datagram(*groups), ("127.0.0.1", self.port))

    def read(self):
        """The next datagram, acknowledged if it needs that; None if there is silence."""
        try:
            sent = wire.Sent(self.socket.recv(200))
        except TimeoutError:
            return None
        if sent.type in (2, 4):
            self.send(wire.acknowledgement(sent))
        self.seen.append(sent)
        return sent

    def expect(self, wanted, on_silence=lambda: None):
        give_up_at = time.monotonic() + TIMEOUT_S
        while not ((sent := self.read()) and wanted(sent)):
            assert time.monotonic() < give_up_at, "the datagram did not come"
            if sent is None:
                on_silence()
        return sent

    def deliver(self, short_message):
        """Send a downlink message until it is acknowledged."""
        number = next(self._numbers)
        group = wire.downlink(number, self.number, short_message)
        self.send(group)
        self.expect(lambda sent: (sent.type, sent.number) == (3, number), lambda: self.send(group))

    def batches(self):
        return self.system.list(f"batches/?satellite={self.number}&direction=down")

    def command(self, payload, **fields):
        body = {"satellite": self.number, "payload": payload.hex(), "blind": True} | fields
        return self.system.api("POST", "commands/", **body)["id"]

    def state_of(self, command):
        return self.system.api("GET", f"commands/{command}/")["state"]


def logins(system):
    rows = re.findall(r"^  (\w+) +(\S+) +(gs_\w+)$", system.output, re.MULTILINE)
    return {role: (password, token) for role, password, token in rows}
