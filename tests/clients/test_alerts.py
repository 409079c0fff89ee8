"""The client's stream of alerts, over a websocket that fails."""

from contextlib import closing
from itertools import islice

import pytest

from tests.clients.package import Refused, TimedOut
from tests.clients.servers import CLOSE, DROP, TOKEN, Answer, alert_socket, api, client_of


def first(server, count, after=0):
    with closing(client_of(server).alerts(after, timeout_s=60)) as alerts:
        return list(islice(alerts, count))


def sequences(alerts):
    return [alert["sequence"] for alert in alerts]


def test_each_new_connection_resumes_after_the_last_alert():
    with alert_socket([DROP], [4, 5, DROP], 503, [8, CLOSE], [9]) as server:
        assert sequences(first(server, 4, after=3)) == [4, 5, 8, 9]
    assert [call.path for call in server.calls] == [
        f"/ws/alerts/?after={after}" for after in (3, 3, 5, 5, 8)
    ]
    assert {call.headers["Authorization"] for call in server.calls} == {f"Bearer {TOKEN}"}


def test_what_a_server_repeats_is_given_once():
    with alert_socket([1, 2, DROP], [1, 2, 3]) as server:
        assert sequences(first(server, 3)) == [1, 2, 3]


def test_a_sequence_that_the_server_never_gave_out_ends_the_stream():
    with (
        alert_socket([(4409, "Not reached.")]) as server,
        pytest.raises(Refused, match="Not reached"),
    ):
        first(server, 1, after=7)


def test_a_large_alert_does_not_block_the_stream():
    large = {"sequence": 1, "comment": "x" * 2**21}
    with alert_socket([large, 2]) as server:
        assert first(server, 2) == [large, {"sequence": 2}]


@pytest.mark.parametrize("step", [[], 503])
def test_silence_or_an_outage_ends_at_the_timeout(step):
    with alert_socket(*[step] * 100) as server, pytest.raises(TimedOut, match="sequence 3"):
        next(client_of(server).alerts(3, timeout_s=0.2))


def test_a_refused_token_ends_the_stream_with_the_cause_that_the_api_gives():
    with (
        api(Answer(403), Answer(401, {"detail": "Unknown token."})) as server,
        pytest.raises(Refused, match="Unknown token"),
    ):
        first(server, 1)
    assert len(server.calls) == 2


def test_a_refusal_that_the_api_does_not_share_ends_it_too():
    with api(Answer(403), Answer()) as server, pytest.raises(Refused, match="the websocket"):
        first(server, 1)


def test_no_redirect_is_followed():
    with alert_socket([1]) as other:
        moved = Answer(302, headers={"Location": other.url.replace("http", "ws")})
        with api(moved) as server, pytest.raises(Refused, match="redirects to ws://"):
            first(server, 1)
    assert other.calls == []
