"""Decides whether the resend of a command could run it twice, or may have done so."""

from . import bitmap
from .outgoing import Outgoing
from .resets import ResetDetector
from .timing import FRESH_S, SatelliteTiming


def awaits_continuity(
    batch: Outgoing, now: float, detector: ResetDetector, timing: SatelliteTiming
) -> bool:
    """Whether the next packet of a critical batch must wait for evidence of no reset."""
    if not (batch.critical and batch.to_send) or batch.all_left_at is None:
        return False
    if batch.copies_sent < batch.copies:
        return False  # the operator has requested these copies
    if batch.resent | bitmap.bit(bitmap.first(batch.to_send)) != bitmap.full(batch.total):
        return False  # the resent packets alone cannot complete the batch
    # The evidence must be recent, and from after the command's arrival, which may cause a reset.
    until = max(batch.all_left_at + 2 * timing.delay_s, now - timing.delay_s - FRESH_S)
    return not detector.proves_continuity(batch.all_left_at, until)


def may_have_run_twice(
    batch: Outgoing, receipt_at: float, detector: ResetDetector, timing: SatelliteTiming
) -> bool:
    """Whether a full receipt with the own time `receipt_at` may answer a second run."""
    if batch.all_left_at is None or not batch.is_resent_in_full:
        return False
    # A resend that is answered this late was stored by the interaction system.
    is_past_hold = receipt_at - batch.all_left_at > timing.onboard_hold_s + timing.repair_s
    return is_past_hold or detector.has_reset_between(batch.all_left_at, receipt_at)
