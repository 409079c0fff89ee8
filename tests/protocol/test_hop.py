from groundsys.protocol.hop import Hop, RateCap
from groundsys.protocol.segments import Acknowledgement, UplinkMessage
from groundsys.protocol.timing import LinkTiming


def heard_hop(next_number=0, **timing):
    hop = Hop(LinkTiming(**timing), 0, next_number=next_number)
    hop.on_heard(0)
    return hop


def send(hop, now):
    return hop.send(UplinkMessage(hop.next_number, 1, 0, 0, b"abc"), now)


def retry_times(hop, until, wanted=True):
    return [now for now in range(until) if hop.take_retries(now, lambda _: wanted)[0]]


def test_the_first_heartbeat_is_at_the_start_and_the_rest_each_period():
    hop = Hop(LinkTiming(), 0)
    assert [now for now in range(130) if hop.take_heartbeat(now)] == [0, 60, 120]


def test_three_silent_periods_mean_down():
    hop = Hop(LinkTiming(), 0)
    assert (hop.state, hop.may_send(0)) == ("unknown", False)
    assert hop.on_heard(10) and hop.may_send(10)
    assert [now for now in range(400) if hop.on_time(now)] == [190]
    assert (hop.state, hop.may_send(400)) == ("down", False)


def test_an_unacknowledged_message_is_retried_and_then_counts_as_lost():
    hop = heard_hop()
    sent = send(hop, 0)
    assert retry_times(hop, 12) == [2, 4, 6, 8, 10]
    assert hop.take_retries(12, lambda _: True) == ([], [sent])
    assert (sent.tries, sent.message.number) == (6, 0)


def test_an_acknowledgement_matches_on_number_and_type():
    hop = heard_hop()
    sent = send(hop, 0)
    assert hop.on_acknowledgement(Acknowledgement(0, bytes(7), 4)) is None
    assert hop.on_acknowledgement(Acknowledgement(1, bytes(7), 2)) is None
    assert hop.on_acknowledgement(Acknowledgement(0, bytes(7), 2)) is sent
    assert retry_times(hop, 20) == []


def test_a_message_that_is_no_longer_wanted_is_not_retried():
    hop = heard_hop()
    send(hop, 0)
    assert retry_times(hop, 20, wanted=False) == []


def test_no_retry_is_spent_while_the_link_is_down():
    hop = heard_hop(heartbeat_s=0.1)
    sent = send(hop, 0)
    hop.on_time(1)
    assert retry_times(hop, 100) == []
    hop.on_heard(100)
    assert hop.take_retries(100, lambda _: True) == ([sent], [])


def test_the_counter_wraps():
    hop = heard_hop(next_number=2**31 - 1)
    assert [send(hop, 0).message.number for _ in range(2)] == [2**31 - 1, 0]


def test_retries_count_against_the_cap():
    hop = heard_hop(max_messages_per_s=1)
    send(hop, 0)
    assert (hop.may_send(0.9), hop.may_send(1)) == (False, True)
    hop.take_retries(2, lambda _: True)
    assert not hop.may_send(2.5)


def test_a_fractional_cap():
    cap = RateCap(0.25)
    cap.spend(10)
    assert cap.free_at() == 14
