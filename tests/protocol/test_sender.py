"""One test for each sending rule, through the station that paces the sender."""

import pytest

from groundsys.protocol.outgoing import Outgoing, Reason
from groundsys.protocol.receiver import SendReceipt
from groundsys.protocol.sender import MAX_LEAD, SendPacket
from groundsys.protocol.short_message import Kind, Packet, Receipt
from groundsys.protocol.station import Station
from groundsys.protocol.timing import SatelliteTiming
from tests.protocol.bitmaps import from_text


class Bench:
    """Logs what leaves as (time, "batch.position"), with H for a handshake and R for a receipt."""

    def __init__(self, greeted=True, **timing):
        self.station = Station(SatelliteTiming(**timing))
        self.sender = self.station.sender
        self.now = 0
        if greeted:
            self.receipt(63, "1")

    def submit(self, packets, **options):
        batch = Outgoing(Kind.UPLINK, bytes(67 * packets), **options)
        self.sender.submit(batch, self.now)
        return batch

    def receipt(self, number, text):
        self.station.on_message(Receipt(number, len(text), from_text(text)), self.now)

    def run(self, until):
        station, log = self.station, []
        while (due := min(station.next_deadline(), station.next_send_at(self.now))) <= until:
            self.now = max(self.now, due)
            match station.transmit(self.now):
                case [*_, SendPacket(packet=Packet(kind=Kind.HANDSHAKE) as packet)]:
                    log.append((self.now, f"H{packet.batch}"))
                case [*_, SendPacket(packet=packet)]:
                    log.append((self.now, f"{packet.batch}.{packet.position}"))
                case [*_, SendReceipt(receipt=receipt)]:
                    log.append((self.now, f"R{receipt.number}"))
        self.now = until
        return log

    def names(self, until):
        return [name for _, name in self.run(until)]


@pytest.fixture
def bench():
    return Bench()


def test_handshake_first_on_the_shared_counter():
    bench = Bench(greeted=False)
    batch = bench.submit(2)
    assert (bench.run(20), batch.state) == ([(0, "H0")], "queued")
    bench.receipt(0, "1")
    assert (bench.run(30), batch.state) == ([(20, "1.0"), (23, "1.1")], "sending")


@pytest.mark.parametrize(("age", "first"), [(599, "0.0"), (600, "H0")])
def test_a_recent_receipt_stands_for_a_handshake(bench, age, first):
    bench.run(age)
    bench.submit(1)
    assert bench.names(age) == [first]


def test_with_no_validity_every_batch_shakes_hands():
    bench = Bench(handshake_valid_s=0)
    bench.submit(1)
    bench.submit(1)
    for number, name in enumerate(["H0", "1.0", "H2", "3.0"]):
        assert bench.names(bench.now + 10) == [name]
        bench.receipt(number, "1")


def test_a_blind_command_skips_the_handshake():
    bench = Bench(greeted=False)
    bench.submit(1, blind=True)
    assert bench.names(10) == ["0.0"]


def test_an_unanswered_handshake_is_retried_and_then_fails_its_batch():
    bench = Bench(greeted=False)
    batch = bench.submit(1)
    assert bench.run(9999) == [(150 * n, "H0") for n in range(5)]
    assert (batch.state, batch.reason) == ("failed", Reason.NO_HANDSHAKE)


def test_batches_leave_in_order_each_after_the_one_before(bench):
    bench.submit(2)
    bench.submit(1)
    assert bench.names(100) == ["0.0", "0.1"]
    bench.receipt(0, "11")
    assert bench.names(110) == ["1.0"]


def test_a_batch_that_waits_for_its_time_holds_up_nothing_and_cuts_in_on_none(bench):
    later, sooner = bench.submit(1, not_before=50), bench.submit(1)
    assert (bench.names(60), sooner.number) == (["0.0"], 0)
    bench.receipt(0, "1")
    assert (bench.run(70), later.number) == ([(60, "1.0")], 1)


def test_nothing_leaves_before_its_time(bench):
    bench.submit(1, not_before=50)
    assert bench.run(60) == [(50, "0.0")]


def test_an_urgent_batch_takes_the_next_slot(bench):
    bench.submit(3)
    bench.run(1)
    bench.submit(1, urgent=True)
    bench.submit(1, urgent=True)
    bench.station.on_message(Packet(Kind.DOWNLINK, 9, 1, 0, b"x"), 1)
    assert bench.run(20) == [(3, "1.0"), (6, "2.0"), (9, "R0"), (12, "0.1"), (15, "0.2")]


def test_receipts_and_uplinks_take_turns_with_counters_of_their_own(bench):
    bench.submit(3)
    for number in range(4):
        bench.station.on_message(Packet(Kind.DOWNLINK, 20 + number, 1, 0, b"x"), 0)
    assert bench.names(30) == ["R0", "0.0", "R1", "0.1", "R2", "0.2", "R3"]


def test_a_round_resends_what_the_latest_receipt_lacks(bench):
    batch = bench.submit(4)
    bench.run(20)
    bench.receipt(0, "0101")
    assert bench.names(40) == ["0.0", "0.2"]
    assert batch.resent == from_text("1010")


def test_a_receipt_in_mid_round_starts_no_round(bench):
    bench.submit(3)
    bench.run(4)
    bench.receipt(0, "100")
    assert bench.names(100) == ["0.2"]


def test_with_no_receipt_only_the_last_unconfirmed_packet_is_resent(bench):
    bench.submit(4)
    bench.run(20)
    bench.receipt(0, "0101")
    bench.run(23)
    assert bench.run(200) == [(173, "0.2")]


@pytest.mark.parametrize(("number", "text"), [(1, "11"), (0, "111"), (0, "1")])
def test_a_receipt_counts_only_if_number_and_total_match(bench, number, text):
    batch = bench.submit(2)
    bench.run(10)
    bench.receipt(number, text)
    assert (batch.state, bench.run(100)) == ("sending", [])


def test_a_receipt_for_packets_that_never_left_does_not_count(bench):
    batch = bench.submit(2)
    bench.run(1)
    bench.receipt(0, "11")
    assert (batch.state, bench.names(10)) == ("sending", ["0.1"])


def test_two_half_receipts_are_not_a_whole_one(bench):
    batch = bench.submit(2)
    bench.run(10)
    bench.receipt(0, "10")
    bench.receipt(0, "01")
    assert batch.state == "sending"
    bench.receipt(0, "11")
    assert batch.state == "received"


def test_sent_means_that_every_packet_was_acknowledged(bench):
    batch = bench.submit(2)
    bench.run(10)
    bench.sender.on_acknowledged(batch, 1, 10)
    assert batch.state == "sending"
    bench.sender.on_acknowledged(batch, 0, 10)
    assert batch.state == "sent"


def test_out_of_rounds_is_unconfirmed_until_a_late_receipt(bench):
    batch = bench.submit(2)
    assert bench.names(9999) == ["0.0"] + ["0.1"] * 5
    assert (batch.state, batch.reason) == ("unconfirmed", Reason.OUT_OF_ROUNDS)
    bench.receipt(0, "01")
    assert (batch.state, bench.run(19999)) == ("unconfirmed", [])
    bench.receipt(0, "11")
    assert batch.state == "received"


def test_rounds_with_progress_are_not_counted():
    bench = Bench(max_rounds=1)
    batch = bench.submit(4)
    for text in ("1000", "1100", "1110"):
        bench.run(bench.now + 20)
        bench.receipt(0, text)
    assert (batch.state, bench.names(100)) == ("sending", ["0.3"])


def test_a_number_rests_before_it_is_reused():
    bench = Bench(interval_s=1)
    for number in range(64):
        bench.submit(1)
        bench.run(number + 0.5)
        bench.receipt(number, "1")
    bench.submit(1)
    assert bench.run(200) == [(150.5, "0.0")]


def test_urgent_batches_cannot_push_an_open_one_out_of_the_satellites_memory():
    bench = Bench(interval_s=1)
    bench.submit(1)
    bench.run(0)
    urgent = [bench.submit(1, urgent=True) for _ in range(40)]
    bench.run(100)
    assert sum(batch.number is not None for batch in urgent) == MAX_LEAD < 32


def test_no_round_is_spent_while_the_link_is_down():
    bench = Bench(max_rounds=1)
    batch = bench.submit(1)
    bench.run(10)
    assert bench.station.on_time(1000, link_up=False) == []
    bench.sender.on_link_up(1000)
    assert (bench.run(1149), batch.state) == ([], "sending")


def test_work_expires_while_the_link_is_down(bench):
    batch = bench.submit(1, expires_at=100)
    assert bench.station.next_deadline(link_up=False) == 100
    bench.station.on_time(100, link_up=False)
    assert batch.state == "expired"


@pytest.mark.parametrize(
    ("at", "left", "state"), [(6, ["0.0", "0.1"], "expired"), (7, ["0.0", "0.1", "0.2"], None)]
)
def test_nothing_leaves_after_expiry(bench, at, left, state):
    batch = bench.submit(3, expires_at=at)
    assert (bench.names(9999), batch.state) == (left, state or "unconfirmed")
    assert not bench.sender.may_repeat(batch, at)


@pytest.mark.parametrize(("at", "state"), [(4, "cancelled"), (7, "unconfirmed")])
def test_nothing_leaves_after_cancellation(bench, at, state):
    batch = bench.submit(3)
    bench.run(at)
    bench.sender.cancel(batch, at)
    assert (bench.run(9999), batch.state) == ([], state)
    assert not bench.sender.may_repeat(batch, at)


def test_cancelling_stops_the_handshake_too():
    bench = Bench(greeted=False)
    batch = bench.submit(1)
    bench.run(1)
    bench.sender.cancel(batch, 1)
    assert (bench.run(9999), batch.state) == ([], "cancelled")


@pytest.mark.parametrize(("hold_s", "times"), [(210, [0, 150]), (209, [0])])
def test_no_resend_that_could_arrive_after_the_satellite_has_forgotten(hold_s, times):
    bench = Bench(onboard_hold_s=hold_s)
    batch = bench.submit(1)
    assert bench.run(9999) == [(at, "0.0") for at in times]
    assert (batch.state, batch.reason) == ("unconfirmed", Reason.PAST_ONBOARD_HOLD)


def test_a_resend_that_waited_too_long_for_its_slot_does_not_leave():
    bench = Bench(onboard_hold_s=200, interval_s=300)
    batch = bench.submit(1)
    assert (bench.names(9999), batch.reason) == (["0.0"], Reason.PAST_ONBOARD_HOLD)


def late_receipt(bench, number, text, age_s):
    receipt = Receipt(number, len(text), from_text(text))
    bench.station.on_message(receipt, bench.now, bench.now - age_s)


@pytest.mark.parametrize(("age_s", "state"), [(95, "received"), (105, "sending")])
def test_a_receipt_from_before_a_batch_left_is_not_its_own(bench, age_s, state):
    batch = bench.submit(1)
    bench.run(100)
    late_receipt(bench, 0, "1", age_s)
    assert batch.state == state


def test_an_old_receipt_stands_for_no_handshake():
    bench = Bench(greeted=False)
    late_receipt(bench, 9, "1", 3600)
    bench.submit(1)
    assert bench.names(1) == ["H0"]
    bench.now = 3600  # the link was down, and kept the answer
    late_receipt(bench, 0, "1", 3550)
    assert bench.names(3601) == ["H1"]


def test_a_reset_ends_what_has_left_and_lets_the_rest_go_on(bench):
    whole, half = bench.submit(1, urgent=True), bench.submit(3)
    bench.run(4)
    bench.station.on_counter_reset(4)
    assert (whole.state, whole.reason, half.state) == ("unconfirmed", Reason.RESET, "sending")
    assert bench.names(150) == ["1.1", "1.2"]


def test_a_counter_that_is_seen_to_begin_again_stops_resends(bench):
    for number in range(3):
        bench.station.on_message(Packet(Kind.TELEMETRY, number, 1, 0, b"a", False), number)
    batch = bench.submit(1)
    bench.run(100)
    bench.station.on_message(Packet(Kind.TELEMETRY, 0, 1, 0, b"b", False), 100)
    assert (bench.run(9999), batch.reason) == ([], Reason.RESET_SUSPECTED)


def test_after_a_recent_backup_the_numbers_skip_half_a_lap_and_commands_wait(bench):
    waiting = bench.submit(1, blind=True)
    bench.sender.on_restore(-60, 0)
    new = bench.submit(1, blind=True)
    bench.sender.cancel(waiting, 0)
    assert (waiting.state, bench.names(1)) == ("unconfirmed", [])
    assert bench.run(1900) == [(1860, "32.0")]
    bench.receipt(32, "1")
    assert new.state == "received"


def test_after_an_old_backup_no_number_is_trusted_until_the_satellite_has_forgotten(bench):
    begun = bench.submit(2)
    bench.run(1)
    bench.sender.on_restore(-86_400, 1)
    ordinary, urgent = (bench.submit(1, blind=True, urgent=one) for one in (False, True))
    assert (begun.state, bench.names(10)) == ("unconfirmed", ["33.0"])
    bench.receipt(33, "1")
    assert (urgent.state, urgent.reason) == ("unconfirmed", Reason.MAYBE_REPEAT)
    assert bench.run(1900) == [(1861, "34.0")]
    bench.receipt(34, "1")
    assert ordinary.state == "received"


@pytest.mark.parametrize(("hold_s", "copies"), [(1800, 3), (69, 1), (0, 1)])
def test_the_fast_pace_repeats_an_urgent_command_only_where_that_is_safe(hold_s, copies):
    bench = Bench(pace="fast", onboard_hold_s=hold_s)
    bench.submit(1, urgent=True)
    bench.submit(1)
    assert bench.names(20) == ["0.0"] * copies + ["1.0"]


def test_the_fast_pace_shakes_hands_before_the_last_receipt_is_too_old():
    bench = Bench(pace="fast")
    assert bench.run(400) == [(330, "H0")]
    bench.submit(1)
    assert bench.names(401) == ["1.0"]
    assert Bench().run(9999) == Bench(pace="fast", handshake_valid_s=0).run(9999) == []
