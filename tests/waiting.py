"""Polling for a condition, with a timeout error that shows what was observed."""

import inspect
import sys
import time
from contextlib import suppress

import psycopg
import requests

# The time after which a failing test stops waiting. No test depends on being faster than this.
TIMEOUT_S = 300
MAX_POLL_INTERVAL_S = 0.4
# A server that is starting or restarting raises these.
TRANSIENT_ERRORS = (requests.ConnectionError, psycopg.OperationalError)


def wait_until(condition, description=None, timeout_s=TIMEOUT_S):
    """Poll `condition` until it returns a true value, and return that value.

    The timeout error has `description` (by default the source of `condition`), the last value,
    and the last values that the functions called by `condition` returned.
    """
    started_at = time.monotonic()
    while (elapsed_s := time.monotonic() - started_at) < timeout_s:
        with suppress(*TRANSIENT_ERRORS):
            if result := condition():
                return result
        # Most polls are HTTP requests, which take CPU time from the work that is awaited.
        time.sleep(min(0.02 + elapsed_s / 5, MAX_POLL_INTERVAL_S))
    result, call_results = evaluate_with_trace(condition)
    if result and not isinstance(result, TRANSIENT_ERRORS):
        return result
    description = description or get_source(condition)
    raise AssertionError(
        f"wait_until timed out after {timeout_s} s: {description}; last value: {result!r}"
        + "".join(f"\n  {name} returned {value!r:.1000}" for name, value in call_results.items())
    )


def evaluate_with_trace(condition):
    """Return the result of `condition`, and the results of its direct calls by function name.

    A comparison returns only False, so the compared values must come from those calls.
    """
    call_results = {}
    own_frame = sys._getframe()

    def record_return(frame, event, value):
        if event == "return" and frame.f_back and frame.f_back.f_back is own_frame:
            call_results[frame.f_code.co_qualname] = value

    sys.setprofile(record_return)
    try:
        return condition(), call_results
    except TRANSIENT_ERRORS as error:
        return error, call_results
    finally:
        sys.setprofile(None)


def get_source(function):
    try:
        return " ".join(inspect.getsource(function).split())
    except OSError, TypeError:
        return repr(function)
