"""This host's wall clock and monotonic clock. A change of their offset is a clock step."""

import subprocess
import sys
import time
from functools import cache
from pathlib import Path

# A smaller change of the offset is ignored until it accumulates. Times on the wire have a
# resolution of 1 s, and a leap second is a step of 1 s.
MIN_STEP_S = 2.0
# The longest time between the two monotonic readings that enclose one wall clock reading.
MAX_READ_DURATION_S = 0.01
# Both continue while the host is suspended: CLOCK_BOOTTIME on Linux, CLOCK_MONOTONIC on macOS.
_CLOCK_ID = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def read_monotonic() -> float:
    """Return seconds since boot. All processes of one boot read the same clock."""
    return time.clock_gettime(_CLOCK_ID)


def read_offset() -> float:
    """Return wall time minus monotonic time, retrying if the thread was preempted."""
    while True:
        started_at = read_monotonic()
        wall_time = time.time()
        if read_monotonic() - started_at <= MAX_READ_DURATION_S:
            return wall_time - started_at


@cache
def get_boot_id() -> str:
    """Return the kernel's id of this boot, which identifies the origin of `read_monotonic`."""
    if sys.platform == "linux":
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    command = ["/usr/sbin/sysctl", "-n", "kern.bootsessionuuid"]
    return subprocess.check_output(command, text=True).strip()


class StepDetector:
    """Detects steps of the wall clock within one process, without any I/O."""

    def __init__(self) -> None:
        self.offset_s = read_offset()

    def measure_step(self) -> float:
        """Return the step in seconds since `offset_s` was set, or 0 if below `MIN_STEP_S`."""
        step_s = read_offset() - self.offset_s
        return step_s if abs(step_s) >= MIN_STEP_S else 0
