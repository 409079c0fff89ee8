"""The client's stream of values, over a websocket that fails."""

from contextlib import closing
from itertools import islice

import pytest

from tests.clients.package import TimedOut
from tests.clients.servers import CLOSE, DROP, alert_socket, client_of


def message(after, *values):
    return {"after": after, "samples": [{"value": value} for value in values]}


def test_each_new_connection_resumes_even_before_the_first_sample():
    script = [message(7), DROP], 503, [message(7), message(9, 1, 2), CLOSE], [message(12, 3)]
    with alert_socket(*script) as server:
        stream = client_of(server).values(1, "Volts", "Counts[3]", timeout_s=60)
        with closing(stream):
            assert [sample["value"] for sample in islice(stream, 3)] == [1, 2, 3]
    path = "/ws/values/?satellite=1&parameter=Volts&parameter=Counts%5B3%5D"
    ends = "", "&after=7", "&after=7", "&after=9"
    assert [call.path for call in server.calls] == [path + end for end in ends]


def test_silence_ends_at_the_timeout():
    with alert_socket([message(7)]) as server, pytest.raises(TimedOut, match="No value came"):
        next(client_of(server).values(1, "Volts", timeout_s=0.2))
