"""Tells the repeats of a whole batch from a new batch that opens with the same bytes.

A satellite that has rebooted uses its numbers again, and the first packets of two batches are
often equal. A whole receipt would then stop the new batch before we had any more of it.
"""

from . import bitmap
from .incoming import Ambiguity, Incoming
from .short_message import Kind, Packet
from .timing import SatelliteTiming


def note(
    batch: Incoming,
    packet: Packet,
    at: float,
    begun_since: int,
    follows_reset: bool,
    timing: SatelliteTiming,
) -> None:
    """Note a duplicate packet of a complete batch.

    Call this before the batch's times are updated.
    """
    pause_s = at - batch.sent_until
    after_a_pause = pause_s > timing.repair_s
    # Neither the channel nor a sender that awaits a receipt duplicates a packet this late.
    is_unexplained = pause_s > timing.delay_s and (
        follows_reset or not batch.receipt_wanted or pause_s > timing.retry_span_s
    )
    if is_unexplained and packet.kind in (Kind.DOWNLINK, Kind.TELEMETRY):
        batch.ambiguity = batch.ambiguity or Ambiguity.DUPLICATE
    if after_a_pause:
        batch.again, batch.doubted = 0, False
    batch.again |= bitmap.bit(packet.position)
    if batch.again == batch.have:
        batch.again, batch.doubted = 0, False  # all of it is the same
    elif batch.last_receipt_at is None:
        pass  # there is no receipt to withhold, or the first is still to leave
    elif follows_reset and is_unexplained:
        batch.doubted = True
    elif pause_s > timing.retry_span_s:
        batch.doubted = packet.position < batch.total - 1  # its sender has given up by now
    elif after_a_pause or begun_since:
        batch.doubted = may_open_another(batch)


def may_open_another(batch: Incoming) -> bool:
    """Whether the duplicates may be the start of a new batch.

    A sender that only missed our receipt would repeat its last packet, or one that we had asked
    for, and no other.
    """
    return batch.doubted or bool(batch.again & ~(bitmap.bit(batch.total - 1) | batch.resent))


def opening_of(old: Incoming, packet: Packet, at: float, timing: SatelliteTiming) -> list[int]:
    """The places of the repeats that belong to the new batch which this packet begins."""
    if (
        not old.again
        or old.total != packet.total
        or old.slices[packet.position] == packet.data
        or at - old.sent_until > timing.repair_s
        # Packets leave in order, and the old batch's own would not differ from it.
        or bitmap.first(old.again) >= packet.position
        or old.again & bitmap.bit(packet.position)
    ):
        return []
    return [position for position in range(old.total) if old.again & bitmap.bit(position)]
