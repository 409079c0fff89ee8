"""Reset detection, and its effect on resends and joins, at the default timers."""

import pytest

from groundsys.protocol import bitmap, framing
from groundsys.protocol.outgoing import Outgoing, Reason
from groundsys.protocol.receiver import Receiver, SendReceipt, StorePacket
from groundsys.protocol.resets import ResetEvidence
from groundsys.protocol.sender import SendPacket
from groundsys.protocol.short_message import Kind, Packet, Receipt
from groundsys.protocol.station import Station
from groundsys.protocol.timing import SatelliteTiming
from tests.protocol.bitmaps import from_text


class Ground:
    """A station on a simulated clock, which logs the packets and receipts that it sends."""

    def __init__(self, has_valid_checksum=None, **settings):
        timing = SatelliteTiming(**settings)
        self.station = Station(timing, Receiver(timing, has_valid_checksum=has_valid_checksum))
        self.now, self.sent_positions, self.receipts = 0, [], []

    def advance(self, seconds):
        station, end = self.station, self.now + seconds
        while (due := min(station.next_deadline(), station.next_send_at(self.now))) <= end:
            self.now = max(self.now, due)
            match station.transmit(self.now):
                case [*_, SendPacket(packet=packet)]:
                    self.sent_positions.append(packet.position)
                case [*_, SendReceipt(receipt=receipt)]:
                    self.receipts.append(bitmap.as_text(receipt.bitmap, receipt.total))
        self.now = end

    def send_command(self, packet_count=1, **options):
        command = Outgoing(Kind.UPLINK, bytes(67 * packet_count), blind=True, **options)
        self.station.sender.submit(command, self.now)
        self.advance(3 * packet_count)
        return command

    def receive_packet(self, number, position, data, total=3, asks_receipt=True, **options):
        packet = Packet(
            options.get("kind", Kind.TELEMETRY), number, total, position, data, asks_receipt
        )
        sent_at = self.now - options["age_s"] if "age_s" in options else None
        effects = self.station.on_message(packet, self.now, sent_at)
        return next(effect.batch for effect in effects if isinstance(effect, StorePacket))

    def receive_batches(self, numbers, data=b"old", **options):
        for number in numbers:
            batch = self.receive_packet(number % 64, 0, data, 1, False, **options)
            self.advance(3)
        return batch

    def receive_receipt(self, batch_number, bits, own_number):
        receipt = Receipt(batch_number, len(bits), from_text(bits), own_number)
        self.station.on_message(receipt, self.now)


@pytest.fixture
def ground():
    return Ground()


@pytest.mark.parametrize(
    ("before", "after", "evidence"),
    [
        (range(6), [0], "number_reuse"),
        (range(41), [0], "number_jump"),
        (range(20, 25), [0], "number_jump"),
        (range(6), [2], "number_reuse"),
        (range(3, 6), [0], "number_jump"),
        (range(50, 62), [0], "number_jump"),
        (range(6), [6], ""),
        (range(6), [12], ""),
        (range(6), [7, 6], ""),
        (range(60, 64), [1], ""),
    ],
)
def test_a_command_is_resent_only_if_loss_or_reordering_explains_the_numbers(
    ground, before, after, evidence
):
    ground.receive_batches(before)
    command = ground.send_command()
    ground.advance(70)
    ground.receive_batches(after, b"new")
    ground.advance(100)
    assert ground.station.detector.last_reset_evidence == evidence
    expected = ([0], Reason.RESET_SUSPECTED) if evidence else ([0, 0], Reason.NONE)
    assert (ground.sent_positions, command.reason) == expected
    assert (command.state == "unconfirmed") == bool(evidence)


def test_a_separate_counter_for_each_kind_is_no_reset(ground):
    ground.receive_batches([40], kind=Kind.DOWNLINK)
    ground.receive_batches([10])  # the first batch of this kind has no predecessor
    ground.receive_batches([41], kind=Kind.DOWNLINK)
    ground.advance(100)
    command = ground.send_command()
    for offset in range(10):
        ground.receive_batches([11 + offset])
        ground.receive_batches([42 + offset], kind=Kind.DOWNLINK)
    assert command.is_open


def test_a_command_that_was_sent_after_the_reset_is_resent(ground):
    ground.receive_batches(range(6))
    ground.advance(70)
    ground.receive_batches([0], b"new")
    ground.send_command()
    ground.receive_batches([1, 2, 3], b"new")
    ground.advance(150)
    assert ground.sent_positions == [0, 0]


@pytest.mark.parametrize(("restarts", "sent_count"), [(True, 1), (False, 2)])
def test_a_shuffled_backlog_is_checked_in_the_order_of_own_times(ground, restarts, sent_count):
    ground.receive_batches([20])
    ground.send_command()
    ground.advance(100)
    numbers = [*range(21, 35), 0 if restarts else 35]
    for index in [14, 12, *range(12), 13]:
        ground.receive_packet(numbers[index], 0, b"x", 1, False, age_s=90 - index)
    ground.advance(100)
    assert len(ground.sent_positions) == sent_count


@pytest.mark.parametrize(
    ("own_numbers", "is_reset"),
    [((20, 0), True), ((20, 21), False), ((20, 24), False), ((0, 0), False), ((45, 41), False)],
    ids=["restart", "next", "loss", "constant", "echo"],
)
def test_a_receipts_own_number_shows_a_reset(ground, own_numbers, is_reset):
    ground.receive_receipt(50, "1", own_numbers[0])
    command = ground.send_command()
    ground.advance(70)
    ground.receive_receipt(41, "1", own_numbers[1])
    assert (command.state == "unconfirmed") == is_reset


def test_a_partial_receipt_from_after_a_reset_starts_no_round(ground):
    ground.receive_receipt(50, "1", 20)
    command = ground.send_command(2)
    ground.advance(160)
    ground.receive_receipt(0, "01", 0)
    ground.advance(500)
    assert (ground.sent_positions, command.state) == ([0, 1, 1], "unconfirmed")


@pytest.mark.parametrize(
    ("delay_s", "own_number", "reason"),
    [(10, 21, Reason.NONE), (10, 0, Reason.MAYBE_RUN_TWICE), (3000, 21, Reason.MAYBE_RUN_TWICE)],
    ids=["ordinary", "reset", "stored by the peer"],
)
def test_a_resend_that_may_have_run_too_is_flagged(ground, delay_s, own_number, reason):
    ground.receive_receipt(50, "1", 20)
    command = ground.send_command()
    ground.advance(150 + delay_s)
    ground.receive_receipt(0, "1", own_number + 1)
    assert (command.state, command.reason) == ("received", reason)


@pytest.mark.parametrize(
    ("before", "evidence_after_s", "is_resent"),
    [(5, 130, True), (5, 400, True), (5, 70, False), (5, None, False), (63, 130, False)],
    ids=["evidence", "later evidence", "too early", "silence", "a wrap may be a restart"],
)
def test_a_critical_command_is_resent_only_with_evidence_of_no_reset(
    ground, before, evidence_after_s, is_resent
):
    ground.receive_batches([before])
    command = ground.send_command(critical=True)
    if evidence_after_s:
        ground.advance(evidence_after_s)
        assert ground.sent_positions == [0]
        ground.receive_batches([before + 1])
    ground.advance(2000)
    assert ground.sent_positions == [0] * (1 + is_resent)
    assert (command.state, command.reason) == ("unconfirmed", Reason.NO_CONTINUITY)


def test_a_critical_command_is_repaired_in_part_without_evidence(ground):
    ground.send_command(2, critical=True)
    for bits in "10", "01":
        ground.receive_receipt(0, bits, 0)
        ground.advance(10)
    assert ground.sent_positions == [0, 1, 1]


def test_the_fast_pace_sends_one_copy_of_a_critical_command():
    ground = Ground(pace="fast")
    ground.send_command(urgent=True, critical=True)
    ground.advance(100)
    assert ground.sent_positions == [0]


def interrupt_batch(ground, pause_s, new_numbers, asks_receipt=True):
    """Return the old batch 3, of which only the first packet came before a reboot."""
    ground.receive_batches(range(3))
    old = ground.receive_packet(3, 0, b"old", asks_receipt=asks_receipt)
    ground.advance(pause_s)
    if new_numbers:
        ground.receive_batches(new_numbers, b"new")
    ground.receipts.clear()
    return old


@pytest.mark.parametrize(
    ("pause_s", "new_numbers"),
    [(100, [0, 1, 2]), (100, [2]), (1000, [])],
    ids=["closed", "two batches lost", "no evidence but the pause"],
)
def test_packets_of_two_boots_are_never_joined(ground, pause_s, new_numbers):
    old = interrupt_batch(ground, pause_s, new_numbers)
    for position in 1, 2:
        assert ground.receive_packet(3, position, b"new").payload is None
    ground.advance(70)
    assert ground.receipts == ["011"]
    new = ground.receive_packet(3, 0, b"new")
    ground.advance(5)
    assert (new.payload, new.ambiguity, ground.receipts[-1]) == (b"new" * 3, None, "111")
    assert (old.state, old.slices, old.ambiguity) == ("incomplete", {0: b"old"}, None)


def test_packets_that_may_be_of_either_boot_are_requested_again(ground):
    old = interrupt_batch(ground, 10, [0, 1, 2])
    ground.receive_packet(3, 1, b"old")  # it was in the air at the reset
    ground.receive_packet(3, 2, b"new")
    assert ground.receive_packet(3, 0, b"new").payload is None
    ground.advance(70)
    assert ground.receipts == ["100"]
    ground.receive_packet(3, 1, b"new")
    ground.advance(70)
    new = [ground.receive_packet(3, position, b"new") for position in (2, 0)][-1]
    assert (old.state, new.payload) == ("incomplete", b"new" * 3)


def test_equal_bytes_confirm_an_ambiguous_join(ground):
    batch = interrupt_batch(ground, 1000, [])
    for position in 1, 2, 0:
        assert batch.payload is None
        assert ground.receive_packet(3, position, b"old") is batch
        ground.advance(40)
    assert (batch.payload, batch.ambiguity) == (b"old" * 3, None)
    assert ground.receipts == ["010", "011", "111"]


@pytest.mark.parametrize("asks_receipt", [True, False])
def test_a_join_that_is_never_confirmed_ends_flagged(ground, asks_receipt):
    batch = interrupt_batch(ground, 1000, [], asks_receipt)
    for position in 1, 2:
        ground.receive_packet(3, position, b"new", asks_receipt=asks_receipt)
    ground.advance(2000)
    assert (batch.state, batch.ambiguity, batch.payload) == ("unconfirmed", "join", None)
    assert set(ground.receipts) == ({"011"} if asks_receipt else set())


@pytest.mark.parametrize(("last_byte", "state"), [(b"a", "complete"), (b"b", "unconfirmed")])
def test_a_valid_crc_confirms_an_ambiguous_join(last_byte, state):
    ground = Ground(framing.get_checksum_validator("cadu"))
    old, new = framing.make_cadu(b"a" * 100, 1), framing.make_cadu(last_byte * 100, 1)
    batch = ground.receive_packet(3, 0, old[:67], 2, False)
    ground.advance(1000)
    ground.receive_packet(3, 1, new[67:], 2, False)
    ground.advance(1000)
    assert batch.state == state


def test_an_unrequested_duplicate_makes_the_following_join_ambiguous(ground):
    ground.receive_packet(0, 0, b"header")
    ground.receive_packet(0, 1, b"old")
    ground.advance(100)
    ground.receive_packet(0, 0, b"header")
    assert ground.receive_packet(0, 2, b"new").payload is None
    assert ground.receive_packet(0, 1, b"new").payload == b"headernewnew"


def test_a_packet_that_was_in_the_air_at_the_reset_joins_no_later_batch(ground):
    ground.receive_batches(range(4))
    ground.advance(70)
    ground.receive_batches([0], b"new")
    ground.receive_packet(4, 0, b"old")
    ground.advance(70)
    ground.receive_batches([1, 2, 3], b"new")
    for position in 1, 2:
        assert ground.receive_packet(4, position, b"new").payload is None


def test_a_changed_boot_counter_closes_the_earlier_batches(ground):
    old = interrupt_batch(ground, 100, [])
    ground.station.on_reset_evidence(ResetEvidence.BOOT_COUNTER, 0, ground.now, ground.now)
    assert old.state == "incomplete"
    assert ground.receive_packet(3, 1, b"new") is not old


def test_a_resend_after_32_batches_is_flagged_and_not_delivered_twice(ground):
    first = ground.receive_packet(0, 0, b"once", total=1)
    ground.receive_batches(range(1, 45))
    resend = ground.receive_packet(0, 0, b"once", total=1)
    ground.advance(5)
    assert (first.payload, resend.payload, resend.ambiguity) == (b"once", None, "resend")
    assert (resend.state, ground.receipts) == ("unconfirmed", ["1", "1"])


def test_equal_payloads_after_a_wrap_or_a_reset_are_new_batches(ground):
    assert ground.receive_batches(range(70)).payload == b"old"
    ground.advance(70)
    ground.receive_batches([0], b"new")
    assert ground.receive_batches([1]).payload == b"old"


@pytest.mark.parametrize(("pause_s", "ambiguity"), [(150, None), (1000, "duplicate")])
def test_a_duplicate_that_no_retry_explains_is_flagged(ground, pause_s, ambiguity):
    batch = ground.receive_packet(0, 0, b"same", total=1)
    ground.advance(pause_s)
    assert ground.receive_packet(0, 0, b"same", total=1) is batch
    assert (batch.state, batch.ambiguity) == ("complete", ambiguity)
