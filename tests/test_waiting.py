import pytest
import requests

from tests.waiting import wait_until


def test_wait_until_returns_the_first_true_value():
    assert wait_until(iter([None, 0, "ready"]).__next__) == "ready"


def test_a_timeout_reports_the_condition_and_the_compared_value():
    def get_state():
        return "sent"

    with pytest.raises(AssertionError) as error:
        wait_until(lambda: get_state() == "executed", timeout_s=0)
    assert 'lambda: get_state() == "executed"' in str(error.value)
    assert "last value: False" in str(error.value)
    assert "get_state returned 'sent'" in str(error.value)


def test_a_timeout_reports_the_last_connection_error():
    def connect():
        raise requests.ConnectionError("refused")

    with pytest.raises(AssertionError, match=r"the server is up; last value: .*refused"):
        wait_until(connect, "the server is up", timeout_s=0.1)
