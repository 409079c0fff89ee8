"""Runs an installation at a fixed date, so that a fixture's deadlines do not pass as it ages."""

import subprocess
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

SOURCE = Path(__file__).with_name("shift_clock.c")


@contextmanager
def shift_clock(timestamp, build_directory):
    """Make `time.time` count on from `timestamp`. Yield the environment that shifts a child too."""
    library = build_directory / "shift_clock.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, SOURCE], check=True)
    get_real_time = time.time
    offset_s = round(timestamp - get_real_time())
    with patch("time.time", lambda: get_real_time() + offset_s):
        yield {"LD_PRELOAD": str(library), "CLOCK_OFFSET_S": str(offset_s)}


def format_time(offset_s=0):
    """Return the shifted time plus `offset_s`, in ISO 8601."""
    return datetime.fromtimestamp(time.time() + offset_s, UTC).isoformat()
