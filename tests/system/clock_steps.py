"""Steps the wall clock of a whole installation. The host's clock is unchanged."""

import struct
import subprocess
import tempfile
import time
from pathlib import Path

from tests import wire
from tests.system.harness import Peer, System
from tests.waiting import wait_until


class FakeClock:
    """The wall clock of each process that is started with `environment`. It needs a C compiler."""

    def __init__(self, directory):
        directory.chmod(0o755)  # under root, PostgreSQL runs as another user
        library, source = directory / "offset_clock.so", Path(__file__).with_name("offset_clock.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
        self._offset_file = directory / "offset"
        self._offset_file.write_bytes(bytes(8))
        self.environment = {"LD_PRELOAD": str(library), "CLOCK_OFFSET_FILE": str(self._offset_file)}

    def set_offset(self, offset_s):
        """Set the wall clock's lead over the true time."""
        with self._offset_file.open("r+b") as file:
            file.write(struct.pack("q", offset_s))


def check_traffic_across_clock_steps(directory):
    with (
        tempfile.TemporaryDirectory() as clock_directory,
        System(
            directory / "data", **(clock := FakeClock(Path(clock_directory))).environment
        ) as system,
        Peer(system.start().log_in_as_new_admin()) as peer,
    ):
        for batch_number, offset_s in enumerate([-3600, 0, 7200, 3600]):
            peer.deliver(wire.packet(batch_number, 2, 1, b"before"))
            if batch_number == 3:
                system.stop()
            clock.set_offset(offset_s)
            if batch_number == 3:
                system.start()
            [(database_time,)] = system.sql("SELECT date_part('epoch', now())")
            assert abs(database_time - time.time() - offset_s) < 600
            peer.deliver(wire.packet(batch_number, 2, 2, b"after"))
            check_batch_and_command(peer, batch_number)
        alarms = system.sql(
            "SELECT text FROM telemetry_alarm WHERE kind = 'ground_clock' ORDER BY id"
        )
        assert alarms == [("by -3600 s",), ("by +3600 s",), ("by +7200 s",), ("by -3600 s",)]
        assert [batch["state"] for batch in peer.batches()] == ["complete"] * 4


def check_batch_and_command(peer, batch_number):
    peer.expect(lambda sent: sent.type == 4 and (sent.data[0], sent.bitmap) == (batch_number, "11"))
    command_id = peer.command(bytes([batch_number]), urgent=True)
    packet = peer.expect(lambda sent: sent.type == 2 and sent.task == command_id)
    peer.deliver(wire.receipt(packet.batch, "1"))
    wait_until(lambda: peer.state_of(command_id) == "received")
    # Only a periodic task clears an expired `shelved_until`, so this shows that beat runs.
    system = peer.system
    system.sql(
        "UPDATE telemetry_alarm SET shelved_until = '2020-01-01' WHERE kind = 'ground_clock'"
    )
    wait_until(
        lambda: not system.sql("SELECT FROM telemetry_alarm WHERE shelved_until IS NOT NULL")
    )
