"""Real processes against the misbehaving simulator: two links, a new dictionary and a restore."""

import json
import subprocess
from collections import Counter
from contextlib import ExitStack

import pytest

from groundsys.runtime.ports import free_udp_ports
from groundsys.simulator.demo import DICTIONARY
from tests.system.harness import GROUNDSYS, System, in_seconds
from tests.waiting import TIMEOUT_S, wait_until

TIMING = {"interval_s": 0.1, "receive_wait_s": 1, "receipt_wait_s": 4, "delay_s": 1}
TIMING |= {"max_rounds": 20, "onboard_hold_s": 1800}
PING_CODE = b'argumentName="Code" argumentValue="0"'


def upload(system, content):
    url = f"{system.url}/api/v1/dictionaries/"
    return system.http.post(url, files={"file": ("demo.xml", content)}).json()["id"]


def ping(system, **options):
    return system.api("POST", "commands/", satellite=1, name="Ping", **options)["id"]


def ended(system, id):
    def read():
        command = system.api("GET", f"commands/{id}/")
        return command["state"] not in ("queued", "sending", "sent") and command

    return wait_until(read)


def simulator(ports, truth):
    options = [f"--{name.replace('_', '-')}={value}" for name, value in TIMING.items()]
    names = "ground", "bind", "second-ground", "second-bind"
    options += [f"--{name}=127.0.0.1:{port}" for name, port in zip(names, ports, strict=True)]
    options += ["--satellites=1", "--delay=fast", "--telemetry-s=2", "--event-s=0"]
    options += ["--heartbeat-s=1", "--refusal=0.3", "--backlog-every-s=15", "--backlog-s=12"]
    options += [f"--truth={truth}", f"--seconds={5 * TIMEOUT_S}"]
    return subprocess.Popen([*GROUNDSYS, "simulate", *options], stderr=subprocess.DEVNULL)


@pytest.mark.long
def test_what_the_ground_says_is_what_happened_on_board(tmp_path):
    ports, truth_file, backup = free_udp_ports(4), tmp_path / "truth.json", tmp_path / "backup"
    with ExitStack() as stack:
        old, new = (stack.enter_context(System(tmp_path / name)) for name in ("old", "new"))
        old.start().log_in_as_new_admin()
        first, second = (
            old.api("POST", "links/", name=str(a), bind_port=a, peer_port=b, heartbeat_s=1)["id"]
            for a, b in (ports[:2], ports[2:])
        )
        dictionary = upload(old, DICTIONARY.read_bytes())
        settings = {"link": first, "backup_link": second, "dictionary": dictionary, **TIMING}
        settings |= {"downlink_framing": "cadu", "fill_ccsds": True}
        old.api("POST", "satellites/", number=1, name="One", **settings)
        space = stack.enter_context(simulator(ports, truth_file))
        stack.callback(space.terminate)

        wait_until(lambda: old.list("satellites/1/parameters/"))
        for _ in range(4):
            ended(old, ping(old))
        wait_until(lambda: old.api("GET", "satellites/1/")["on_backup"])
        ended(old, ping(old))

        outdated = ping(old, not_before=in_seconds(3600))
        other = upload(old, DICTIONARY.read_bytes().replace(PING_CODE, PING_CODE[:-2] + b'9"'))
        old.api("PATCH", "satellites/1/", dictionary=other)
        assert "Ping has different bytes" in ended(old, outdated)["reason"]
        old.api("PATCH", "satellites/1/", dictionary=dictionary)

        old.api("POST", "satellites/1/hold/")
        waiting = ping(old)
        assert old.run("backup", backup).returncode == 0
        old.api("POST", "satellites/1/release/")
        later = [ended(old, id) for id in (waiting, ping(old))]
        old.stop()
        assert new.run("restore", backup).returncode == 0
        new.http = old.http
        new.start().api("POST", f"commands/{waiting}/cancel/")
        # This skips the wait for onboard_hold_s, so only the jump of the batch numbers protects.
        new.api("POST", "satellites/1/resume-restored/", reason="too long to wait")
        fresh = [ended(new, ping(new)) for _ in range(2)]
        commands = new.list("commands/")
        batches = new.list("batches/?direction=down&state=complete&limit=1000")
        space.terminate()
        space.wait(TIMEOUT_S)

    truth = json.loads(truth_file.read_text())["1"]
    payloads = [batch["payload"] for batch in batches if batch["kind"] != "handshake"]
    assert payloads and len(set(payloads)) == len(payloads)
    assert set(payloads) <= {one["payload"] for one in truth["downlinks"]}
    arrived = Counter(run["command"] for run in truth["runs"])
    ran = {run["command"] for run in truth["runs"] if not run["refused"]}
    assert set(arrived.values()) == {1}
    assert all(command["payload"] in arrived for command in later + fresh)
    for command in commands:
        assert command["state"] != "executed" or command["payload"] in ran
        assert command["state"] != "received" or command["payload"] in arrived
        assert command["may_have_run"] or command["payload"] not in arrived
