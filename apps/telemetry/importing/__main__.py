"""An importer: it does the work that waits, and ends."""

import os
import signal
import sys

import django

from groundsys.runtime.supervisor import end_with_parent

if __name__ == "__main__":
    end_with_parent(signal.SIGKILL)
    os.nice(19)
    django.setup()
    from .importer import work

    sys.exit(0 if work() else 1)
