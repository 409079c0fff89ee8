"""Disk faults for the fault test, on a small tmpfs in a private mount namespace."""

import errno
import os
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from groundsys.bench import race_mission
from groundsys.locks import Lock
from groundsys.runtime.disk_reserve import MIB, STEP_BYTES
from groundsys.xtce.alarms import Level
from tests.system.workloads import posted
from tests.waiting import wait_until

DISK_BYTES = 768 * MIB
# Set in the namespace, to the path at which the tmpfs is mounted.
MOUNT_POINT_VARIABLE = "GROUNDSYS_FAULT_DISK"
PACKET_COUNT = 200_000  # three import windows
_UNSHARE = ["unshare", "--map-root-user", "--mount"]
_MOUNT_AND_RUN = f'mount -t tmpfs -o size={DISK_BYTES} tmpfs "${MOUNT_POINT_VARIABLE}" && exec "$@"'


def run_with_small_disk(command, mount_point):
    """Run `command` with a tmpfs at `mount_point`, which no other process sees."""
    mount_point.mkdir()
    prefix = [*_UNSHARE, "sh", "-c", _MOUNT_AND_RUN, "sh"]
    environment = os.environ | {MOUNT_POINT_VARIABLE: str(mount_point)}
    if not shutil.which("unshare") or subprocess.call([*prefix, "true"], env=environment):
        pytest.skip("needs permission to mount a tmpfs in a user namespace")
    return subprocess.call([*prefix, *command], env=environment)


class DiskFaults:
    """Takes space from the installation's disk with a ballast file, as another program would."""

    def __init__(self, system, satellite_number, link_id, dictionary_id, wait_for_traffic):
        self.system, self.wait_for_traffic = system, wait_for_traffic
        self.ballast = Path(os.environ[MOUNT_POINT_VARIABLE]) / "ballast"
        assert shutil.disk_usage(self.ballast.parent).total == DISK_BYTES
        settings = {"link": link_id, "dictionary": dictionary_id, "silence_s": 0}
        system.api("POST", "satellites/", number=satellite_number, name="bulk", **settings)
        self.path, self.file_count = f"satellites/{satellite_number}/", 0
        [(self.satellite_id,)] = system.sql(
            "SELECT id FROM fleet_satellite WHERE number = %s", satellite_number
        )

    def limit_free_space(self, free_bytes):
        """Grow the ballast in chunks, because tmpfs undoes a whole allocation that fails."""
        with self.ballast.open("ab") as file:
            while (excess_bytes := shutil.disk_usage(self.ballast).free - free_bytes) > 0:
                try:
                    os.posix_fallocate(
                        file.fileno(), file.seek(0, os.SEEK_END), min(excess_bytes, MIB)
                    )
                except OSError as error:  # PostgreSQL took some of the space meanwhile
                    if error.errno != errno.ENOSPC:
                        raise

    def inject_low_space(self):
        """An import runs into the reserve. Then 30 MB are uploaded while only 40 MB are free."""
        system = self.system
        panic_count = self._count_panics()
        with wait_until(system.connect) as session:  # its lock delays the import
            lock = [Lock.IMPORT.value, str(self.satellite_id)]
            session.execute("SELECT pg_advisory_lock(%s, hashtext(%s))", lock)
            job = posted(system, f"{self.path}imports/", files=self._build_upload())
            self.limit_free_space(self._get_metric("disk_reserve_bytes") + STEP_BYTES + MIB)
        job_path = f"imports/{job['id']}/"
        wait_until(lambda: system.api("GET", job_path)["is_paused"])
        self.wait_for_traffic()
        self.limit_free_space(40 * 10**6)
        url = f"{system.url}/api/v1/{self.path}"
        assert (
            system.http.post(f"{url}imports/", files={"file": bytes(30 * 10**6)}).status_code == 507
        )
        assert system.http.get(f"{url}export/?parameter=Charge").status_code == 507
        wait_until(lambda: self._get_alarm_levels() == ["critical"])
        self.wait_for_traffic()
        paused_job = system.api("GET", job_path)
        assert paused_job["is_paused"] and paused_job["done"] < paused_job["size"]
        assert self._count_panics() == panic_count
        self.ballast.unlink()
        wait_until(lambda: system.api("GET", job_path)["state"] == "done")
        assert system.api("GET", job_path)["report"]["added"] == PACKET_COUNT
        wait_until(lambda: self._get_alarm_levels() == [])
        print(f"low space: the import paused at byte {paused_job['done']}")

    def inject_full_disk(self):
        """The disk has no free byte while traffic arrives, and while PostgreSQL recovers."""

        def fill_disk(duration_s):
            deadline = time.monotonic() + duration_s
            while time.monotonic() < deadline:
                self.limit_free_space(0)
                time.sleep(0.05)

        fill_disk(8)
        assert self.system.http.get(f"{self.system.url}/healthz").status_code == 503
        with suppress(psutil.NoSuchProcess, KeyError):  # it may have panicked already
            self.system.child("postgres").kill()
        fill_disk(4)
        self.ballast.unlink()
        wait_until(lambda: self.system.http.get(f"{self.system.url}/readyz").ok)

    def _build_upload(self):
        self.file_count += 1
        return {"file": race_mission.packets(PACKET_COUNT, self.file_count * PACKET_COUNT)}

    def _count_panics(self):
        return (self.system.directory.path / "logs/postgres.log").read_bytes().count(b"PANIC")

    def _get_metric(self, name):
        families = text_string_to_metric_families(
            self.system.http.get(f"{self.system.url}/metrics").text
        )
        return next(
            int(family.samples[0].value)
            for family in families
            if family.name == f"groundsys_{name}"
        )

    def _get_alarm_levels(self):
        rows = self.system.sql(
            "SELECT level FROM telemetry_alarm WHERE kind = 'disk' AND ended_at IS NULL"
        )
        return [str(Level(level)) for (level,) in rows]
