import threading

from groundsys.runtime.monotonic_event import MonotonicEvent


def test_a_wait_with_a_timeout_uses_no_timed_lock(monkeypatch):
    event = MonotonicEvent()
    setter = threading.Timer(0.05, event.set)
    monkeypatch.setattr(event._cond, "wait", None)
    assert event.wait(0.01) is False
    setter.start()
    assert event.wait(180) is True
