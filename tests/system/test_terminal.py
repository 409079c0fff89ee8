"""Both directions through a simulated terminal, in each protocol."""

import socket
import subprocess
from contextlib import contextmanager

import pytest

from groundsys.protocol.terminals import PROTOCOLS, dialect
from groundsys.protocol.terminals.frames import Card, Received
from tests.system.harness import GROUNDSYS
from tests.waiting import TIMEOUT_S, wait_until
from tests.wire import packet

TIMING = {"interval_s": 0.05, "receive_wait_s": 2, "receipt_wait_s": 5, "max_rounds": 20}
TIMING |= {"onboard_hold_s": 1800}


def connect(system, number, protocol, device):
    """Returns a function that reads the link."""
    settings = {"kind": "terminal", "terminal_protocol": protocol, "device": device}
    link = system.api("POST", "links/", name=device[-100:], **settings)["id"]
    own = {"number": number, "name": "a", "terminal_address": 100_001, "approval": "none"}
    own |= {"downlink_framing": "raw", "uplink_framing": "raw"}
    system.api("POST", "satellites/", link=link, **own, **TIMING)
    return lambda: system.api("GET", f"links/{link}/")


@contextmanager
def terminal(protocol, device):
    options = [f"--{name.replace('_', '-')}={value}" for name, value in TIMING.items()]
    options += [f"--terminal={protocol}", f"--device={device}", "--delay=fast", "--loss=0.1"]
    options += ["--satellites=1", "--telemetry-s=4", "--event-s=0", "--seconds=120"]
    with subprocess.Popen([*GROUNDSYS, "simulate", *options], stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.mark.parametrize(("number", "protocol"), list(enumerate(PROTOCOLS, 11)))
def test_both_directions_and_an_unplugged_port(system, tmp_path, number, protocol):
    link = connect(system, number, protocol, str(device := tmp_path / "port"))
    wait_until(lambda: link()["state"] == "down" and "cannot open" in link()["problem"])
    command = system.api("POST", "commands/", satellite=number, payload="a4" * 100)["id"]
    with terminal(protocol, device) as process:
        wait_until(lambda: system.api("GET", f"commands/{command}/")["state"] == "received")
        wait_until(
            lambda: system.list(f"batches/?satellite={number}&kind=telemetry&state=complete")
        )
        assert (link()["state"], link()["card"]["address"]) == ("up", 100_000)
        process.terminate()
        assert process.stderr.read().count(b"received an uplink of 100 bytes") == 1
    wait_until(lambda: link()["state"] == "down")
    with terminal(protocol, device):
        wait_until(lambda: (link()["state"], link()["problem"]) == ("up", ""))


def test_a_serial_server_that_drops_its_connection_is_called_again(system):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(TIMEOUT_S)
        connect(system, 9, "2.1", f"socket://127.0.0.1:{server.getsockname()[1]}")
        for batch in 1, 2:
            with server.accept()[0] as line, line.makefile("rb") as sentences:
                line.settimeout(TIMEOUT_S)
                assert sentences.readline() == b"$CCICA,0,00*7B\r\n"
                for frame in Card(7, 0, 3), Received(100_001, packet(batch, 1, 1, b"x")):
                    line.sendall(b"noise$" + dialect("2.1").encode(frame, 7))
                while not sentences.readline().startswith(b"$CCTXA,0100001,1,1,70"):
                    pass
    assert len(system.list("batches/?satellite=9&state=complete")) == 2
