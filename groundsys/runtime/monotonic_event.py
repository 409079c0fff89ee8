"""An event whose timeout is unaffected by a step of the wall clock."""

import threading
import time

POLL_INTERVAL_S = 0.1


class MonotonicEvent(threading.Event):
    """A `threading.Event` for stopping a thread. `wait` sees `set` within POLL_INTERVAL_S.

    A Python that was built without `sem_clockwait`, such as conda-forge's, times a lock by the
    wall clock. A backward step of an hour would then extend `threading.Event.wait` by an hour.
    """

    def wait(self, timeout: float | None = None) -> bool:
        if timeout is None:
            return super().wait()
        deadline = time.monotonic() + timeout
        while not self.is_set() and (remaining_s := deadline - time.monotonic()) > 0:
            time.sleep(min(remaining_s, POLL_INTERVAL_S))
        return self.is_set()
