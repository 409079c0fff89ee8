"""The client, imported from its source, so that the tests need no installation of it."""

import sys
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "clients" / "python"
sys.path.insert(0, str(SOURCE))

from groundsys_client import END_STATES, Client, Refused, TimedOut, Unavailable  # noqa: E402

__all__ = ["END_STATES", "SOURCE", "Client", "Refused", "TimedOut", "Unavailable"]
