"""One test for each receiving rule, at the default timers."""

from dataclasses import replace

import pytest

from groundsys.protocol import bitmap
from groundsys.protocol.receiver import BatchEnded, CounterTooFast, Receiver, StorePacket
from groundsys.protocol.short_message import Kind, Packet
from groundsys.protocol.timing import NEVER, SatelliteTiming
from tests.protocol.bitmaps import from_text


class Bench:
    def __init__(self, **timing):
        self.receiver = Receiver(SatelliteTiming(**timing))
        self.effects = []
        self.receipts = []

    def feed(self, now, position, total=3, number=5, data=None, wanted=True, kind=Kind.DOWNLINK):
        data = bytes([position]) if data is None else data
        effects = self.receiver.on_packet(Packet(kind, number, total, position, data, wanted), now)
        self.effects += effects
        return next(effect.batch for effect in effects if isinstance(effect, StorePacket))

    def others(self, count, now):
        for number in range(10, 10 + count):
            self.feed(now, 0, total=1, number=number, wanted=False)

    def run(self, until):
        receiver = self.receiver
        while (now := min(receiver.next_deadline(), receiver.next_receipt_at())) <= until:
            self.effects += receiver.on_time(now)
            if receiver.next_receipt_at() <= now:
                receipt = receiver.take_receipt(now).receipt
                self.receipts.append((now, bitmap.as_text(receipt.bitmap, receipt.total)))

    def ends(self, batch):
        ended = [effect for effect in self.effects if isinstance(effect, BatchEnded)]
        return [(effect.at, effect.state) for effect in ended if effect.batch is batch]


@pytest.fixture
def bench():
    return Bench()


def test_a_whole_batch_is_answered_at_once(bench):
    for now, position in enumerate([2, 0, 1]):
        batch = bench.feed(now, position)
    bench.run(9999)
    assert (batch.payload, bench.receipts) == (b"\0\1\2", [(2, "111")])


def test_a_short_batch_is_answered_after_silence_then_each_wait_then_ends(bench):
    bench.feed(0, 0)
    batch = bench.feed(10, 2)
    bench.run(9999)
    assert bench.receipts == [(40 + 150 * n, "101") for n in range(5)]
    assert bench.ends(batch) == [(790, "incomplete")]
    assert (batch.slices, batch.payload) == ({0: b"\0", 2: b"\2"}, None)


def test_progress_restarts_the_rounds():
    bench = Bench(max_rounds=2)
    bench.feed(0, 0)
    bench.run(200)
    bench.feed(200, 1)
    bench.run(9999)
    assert bench.receipts == [(30, "100"), (180, "100"), (230, "110"), (380, "110")]


def test_no_receipt_unless_wanted_and_stragglers_get_more_than_a_minute(bench):
    short = bench.feed(0, 0, wanted=False)
    bench.feed(0, 0, total=1, number=6, wanted=False)
    bench.run(9999)
    assert (bench.receipts, bench.ends(short)) == ([], [(90, "incomplete")])


def test_receipts_count_from_0_to_63_and_round_again(bench):
    numbers = []
    for now in range(66):
        bench.feed(now, 0, total=1, data=bytes([now]))
        numbers.append(bench.receiver.take_receipt(now).receipt.number)
    assert numbers == [*range(64), 0, 1]


def test_a_waiting_receipt_is_brought_up_to_date(bench):
    bench.feed(0, 0)
    bench.feed(35, 1)
    assert bench.receiver.next_receipt_at() == 30
    assert bench.receiver.take_receipt(36).receipt.bitmap == from_text("110")


def test_a_waiting_receipt_is_dropped_when_its_batch_is_no_longer_held(bench):
    bench.feed(0, 0, total=1)
    bench.others(32, now=1)
    assert bench.receiver.next_receipt_at() == NEVER
    bench.feed(2, 0, total=1)
    bench.receiver.on_time(1802)
    assert bench.receiver.next_receipt_at() == NEVER


def test_repeats_of_a_whole_batch_earn_one_held_back_receipt(bench):
    batch = bench.feed(0, 0, total=1)
    bench.run(0)
    for now in (1, 2, 3):
        assert bench.feed(now, 0, total=1) is batch
    bench.run(100)
    bench.feed(100, 0, total=1)
    bench.run(9999)
    assert bench.receipts == [(0, "1"), (30, "1"), (100, "1")]
    assert bench.ends(batch) == [(0, "complete")]


def test_a_late_packet_completes_an_incomplete_batch(bench):
    batch = bench.feed(0, 0, total=2)
    bench.run(830)
    assert bench.feed(830, 1, total=2) is batch
    assert bench.ends(batch) == [(780, "incomplete"), (830, "complete")]
    assert batch.resent == from_text("01")


@pytest.mark.parametrize(
    ("now", "packet"),
    [(1, {"position": 1, "total": 4}), (1, {"position": 0, "data": b"x"}), (1800, {"position": 1})],
    ids=["other total", "other bytes", "past the hold"],
)
def test_a_packet_that_does_not_fit_begins_a_new_batch(bench, now, packet):
    old = bench.feed(0, 0)
    assert bench.feed(now, **packet) is not old
    assert bench.ends(old) == [(now, "incomplete")]


def test_types_number_their_batches_apart(bench):
    event = bench.feed(0, 0)
    assert bench.feed(1, 1, kind=Kind.TELEMETRY) is not event
    assert bench.feed(2, 1) is event


@pytest.mark.parametrize(("begun", "joins"), [(31, True), (32, False)])
def test_the_count_of_32(bench, begun, joins):
    old = bench.feed(0, 0)
    bench.others(begun, now=1)
    assert (bench.feed(2, 1) is old) == joins


def test_the_count_runs_from_the_last_packet(bench):
    batch = bench.feed(0, 0)
    bench.others(20, now=1)
    bench.feed(2, 1)
    for number in range(30, 61):
        bench.feed(3, 0, total=1, number=number)
    assert bench.feed(4, 2) is batch


@pytest.mark.parametrize(("gap", "warned"), [(6, True), (7, False)])
def test_a_fast_counter_is_warned_of(bench, gap, warned):
    for n in range(100):
        bench.feed(n * gap, 0, total=1, number=n % 64)
    assert any(isinstance(effect, CounterTooFast) for effect in bench.effects) == warned


def test_a_declared_reset_closes_the_held_batches(bench):
    old = bench.feed(0, 0)
    bench.effects += bench.receiver.on_counter_reset(5)
    assert bench.feed(6, 1) is not old
    assert bench.ends(old) == [(5, "incomplete")]


def test_packets_placed_under_another_first_sequence_are_never_mixed(bench):
    old = bench.feed(0, 0)
    bench.receiver.timing = replace(bench.receiver.timing, first_sequence=0)
    assert bench.feed(1, 1) is not old


@pytest.mark.parametrize(("begun", "joins"), [(31, True), (32, False)])
def test_a_resumed_receiver_keeps_the_count(bench, begun, joins):
    old = bench.feed(0, 0)
    bench.others(begun - 1, now=1)
    bench.receiver = Receiver(SatelliteTiming(), bench.receiver.open_batches(2))
    bench.feed(2, 0, total=1, number=63)
    assert (bench.feed(3, 1) is old) == joins


def test_a_resumed_receiver_does_not_hold_a_superseded_batch(bench):
    old, new = bench.feed(0, 0, total=1), bench.feed(1, 0, total=2)
    assert Receiver(SatelliteTiming(), [old, new]).open_batches(2) == [new]


def opening(bench, pause_s):
    """A whole batch, and after a pause its first packet again."""
    old, *_ = [bench.feed(0, position) for position in range(3)]
    bench.run(pause_s)
    bench.receipts.clear()
    assert bench.feed(pause_s, 0) is old
    return old


def test_a_new_batch_that_opens_like_a_whole_one_takes_that_opening(bench):
    old = opening(bench, 1000)
    bench.run(1003)
    new, _ = [bench.feed(1003, position, data=b"x") for position in (1, 2)]
    bench.run(9999)
    assert (old.payload, new.payload) == (b"\0\1\2", b"\0xx")
    assert bench.receipts == [(1003, "111")]


def test_an_opening_is_confirmed_while_packets_of_the_earlier_boot_may_be_in_the_air(bench):
    old = opening(bench, 100)
    bench.run(103)
    new, _ = [bench.feed(103, position, data=b"x") for position in (1, 2)]
    bench.run(140)
    assert (new.payload, bench.receipts) == (None, [(133, "001")])
    for now in 170, 240, 310:  # the satellite resends what the latest receipt lacks
        bench.run(now)
        for position, data in enumerate([b"\0", b"x", b"x"]):
            if bench.receipts[-1][1][position] == "0":
                bench.feed(now, position, data=data)
    assert (old.payload, new.payload) == (b"\0\1\2", b"\0xx")


@pytest.mark.parametrize(("pause_s", "shown"), [(100, "111"), (1000, "100")])
def test_an_opening_long_after_its_batch_is_not_answered_as_whole(bench, pause_s, shown):
    opening(bench, pause_s)
    bench.run(9999)
    assert bench.receipts == [(pause_s + 30, shown)]


def test_a_batch_that_came_again_in_full_lends_nothing_to_the_next(bench):
    for now in 0, 50:
        for position in range(3):
            bench.feed(now, position)
    assert bench.feed(60, 1, data=b"x").slices == {1: b"x"}


def test_a_short_batch_takes_no_packet_once_the_counter_has_begun_again(bench):
    bench.feed(0, 0, total=1, number=4)
    old = bench.feed(100, 0)
    bench.feed(400, 0, total=1, number=4, data=b"after a reboot")
    assert bench.feed(500, 1) is not old


@pytest.mark.parametrize(("pace", "asked_at"), [("thrifty", 120), ("fast", 90)])
def test_the_fast_pace_asks_as_soon_as_the_delay_shows_a_gap(pace, asked_at):
    bench = Bench(pace=pace)
    for position in {*range(31)} - {7}:
        bench.run(3 * position - 1)
        bench.feed(3 * position, position, total=31)
    bench.run(130)
    assert [at for at, _ in bench.receipts] == [asked_at]
