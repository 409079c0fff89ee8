"""Restates deadlines and recent timestamps in the time base after a step of the ground clock.

Every duration that the state machines, the verifiers and the constraints calculate is then the
same as without the step. Times that a user or a satellite stated, and the audit trail, are not
changed.
"""

from datetime import datetime, timedelta

from axes.models import AccessAttempt
from django.db.models import Exists, F, Max, OuterRef, Q
from django.db.models.functions import Greatest
from django.utils import timezone

from apps.accounts.models import ProviderGrant, User
from apps.analysis.models import OrbitCheck, Trend
from apps.commanding.models import Command, Order
from apps.fleet.models import ClockStep, FormerLink, Link, LinkStatus, Satellite, SatelliteStatus
from apps.fleet.services import wake
from apps.notices.models import Feed
from apps.telemetry import services as telemetry
from apps.telemetry.models import Alarm, AlarmKind, Delivery, Destination
from apps.traffic.link.takeover import restart_freeze_watches
from apps.traffic.models import (
    Batch,
    BatchKind,
    CounterObservation,
    Event,
    Heartbeat,
    Message,
    Reject,
    Replay,
    SeparateDatagram,
    SetAside,
    Uplink,
)
from apps.traffic.time_shift import Shift
from groundsys.common.wording import gettext_noop
from groundsys.protocol.segments import MessageType
from groundsys.runtime.host_clock import MIN_STEP_S
from groundsys.xtce.alarms import Level

from .models import Pruning

# Added to the longest hold or constraint age, for the delay and the repair of a batch.
WINDOW_MARGIN = timedelta(minutes=10)
MAX_WINDOW = timedelta(days=1)
# A backlog is at most a day old, and no batch is open for another day.
MAX_BATCH_DURATION = timedelta(days=2)
# An opposite step within this time is the correction of the previous step.
REVERT_WINDOW = timedelta(days=7)
_EXACT_STEP = gettext_noop("by %(seconds)+d s")
_INEXACT_STEP = gettext_noop("back by at least %(seconds)d s during a reboot")


def apply_clock_step(step_s: float, is_exact: bool) -> None:
    """Rebase by `step_s`, and raise an alarm. The caller holds the settings lock."""
    now, step = timezone.now(), timedelta(seconds=step_s)
    _lock_commands_and_links()
    previous = ClockStep.objects.order_by("id").last()
    if previous and _is_corrected_by(previous, step, now):
        cutoff = previous.cutoff + previous.step
        _apply_shift(Shift(-previous.step, cutoff, True, previous.first_ids))
        previous.is_reverted = True
        previous.save()
        step += previous.step
        if not previous.is_exact and step > timedelta():
            step = timedelta()  # the remainder is the downtime of the reboot, which has elapsed
    if abs(step.total_seconds()) >= MIN_STEP_S:
        shift = Shift(step, min(now, now - step) - _get_window())
        _apply_shift(shift)
        ClockStep.objects.create(
            detected_at=now,
            step=step,
            is_exact=is_exact,
            cutoff=shift.cutoff,
            first_ids=shift.first_ids,
        )
    # A virtual machine that was paused also sees a forward step, though that time has elapsed.
    if step > timedelta(seconds=MIN_STEP_S) or not is_exact:
        _stop_resends(now)
    _reschedule_checks(now)
    restart_freeze_watches()
    _raise_alarm(step_s, is_exact, now)


def has_unacknowledged_step() -> bool:
    """Whether the clock may be wrong. Retention waits meanwhile, since deleting is irreversible."""
    return Alarm.objects.filter(kind=AlarmKind.GROUND_CLOCK, ended_at=None).exists()


def _lock_commands_and_links() -> None:
    """Lock orders before links, as the command driver does. Each link then reloads its state."""
    active_commands = Command.objects.filter(Q(closed_at=None) | Q(check_at__isnull=False))
    orders = Order.objects.filter(id__in=active_commands.values("order")).order_by("id")
    list(orders.select_for_update(no_key=True).values_list("id"))
    for link_id in Link.objects.order_by("id").values_list("id", flat=True):
        wake(link_id)
    Satellite.objects.update(revision=F("revision") + 1)


def _is_corrected_by(previous: ClockStep, step: timedelta, now: datetime) -> bool:
    """Whether `step` brings the clock closer to its time base before `previous`."""
    if previous.is_reverted or now - step - previous.detected_at > REVERT_WINDOW:
        return False
    if not previous.is_exact:
        return step > -previous.step / 2
    return abs(previous.step + step) < abs(previous.step)


def _get_window() -> timedelta:
    """Return the age up to which a timestamp can affect a decision about the present."""
    longest = Max(Greatest("batch_hold_s", "onboard_hold_s", "constraint_age_s"))
    longest_s = Satellite.objects.aggregate(longest_s=longest)["longest_s"] or 0
    return min(timedelta(seconds=longest_s), MAX_WINDOW) + WINDOW_MARGIN


def _apply_shift(shift: Shift) -> None:
    recent_batches = Batch.objects.filter(began_at__gt=shift.cutoff - MAX_BATCH_DURATION)
    batches = shift.select_rows(recent_batches, "last_packet_at")
    _shift_commands(shift)
    records = telemetry.select_shifted_records(shift, batches)
    evidence = records.filter(satellite=OuterRef("satellite"), time=OuterRef("shown_at"))
    shift.update_columns(Command.objects.filter(Exists(evidence)), "shown_at")
    telemetry.shift_archive(shift, batches)
    shift.update_rows(batches)
    # `sent_at` is from the peer's clock.
    shift.update_rows(shift.select_rows(Message.objects.all(), "at"), exclude=["sent_at"])
    for model in SeparateDatagram, Heartbeat, Reject, Event:
        shift.update_rows(shift.select_rows(model._default_manager.all(), "at"))
    state_models = LinkStatus, SatelliteStatus, CounterObservation, FormerLink, SetAside, Replay
    for state_model in state_models:
        shift.update_columns(state_model._default_manager.all())
    shift.update_columns(Alarm.objects.filter(cleared_at=None), "asked_at")
    shift.update_columns(Alarm.objects.all(), "shelved_until")
    # The watchdog compares these with `last_contact_at`.
    outage_alarms = Alarm.objects.filter(kind__in=[AlarmKind.LINK, AlarmKind.SILENT])
    shift.update_columns(outage_alarms, "began_at", "ended_at")
    shift.update_columns(Delivery.objects.all(), "created_at", "due_at")
    shift.update_columns(Destination.objects.all(), "failing_since", "retry_at")
    shift.update_columns(Trend.objects.all(), "due_at")
    shift.update_columns(OrbitCheck.objects.all(), "due_at")
    shift.update_columns(Feed.objects.all(), "heard_at")
    shift.update_columns(User.objects.all(), "access_expires_at")
    shift.update_columns(ProviderGrant.objects.all(), "revalidate_at")
    shift.update_columns(AccessAttempt.objects.all(), "attempt_time")


def _shift_commands(shift: Shift) -> None:
    open_uplinks = Uplink.objects.filter(ended_at=None)
    for uplinks in shift.select_rows(Uplink.objects.all(), "ended_at"), open_uplinks:
        shift.update_rows(uplinks, exclude=["not_before", "expires_at"])
    relative_expiry = Q(command__has_relative_expiry=True) | Q(kind=BatchKind.HANDSHAKE)
    shift.update_columns(open_uplinks.filter(relative_expiry), "expires_at")
    open_commands = Command.objects.filter(closed_at=None)
    shift.update_columns(open_commands.filter(has_relative_expiry=True), "expires_at")
    shift.update_columns(open_commands, "blocked_since")
    shift.update_columns(shift.select_rows(Command.objects.all(), "closed_at"), "closed_at")


def _stop_resends(now: datetime) -> None:
    """Send no more of the commands that were sent in full, since `onboard_hold_s` may be over.

    Each still waits for its receipt. A receipt that confirms new packets permits a repair.
    """
    uplinks = Uplink.objects.filter(ended_at=None, kind=BatchKind.UPLINK).exclude(all_left_at=None)
    for uplink in uplinks.select_related("satellite"):
        satellite = uplink.satellite
        uplink.to_send, uplink.idle_rounds = 0, satellite.max_rounds
        uplink.most_confirmed = max(uplink.most_confirmed, uplink.confirmed.bit_count())
        if uplink.receipt_deadline is None:
            uplink.receipt_deadline = now + timedelta(seconds=satellite.receipt_wait_s)
        uplink.save()
    retried = Message.objects.filter(type=MessageType.UPLINK, retry_at__isnull=False)
    retried.filter(packet__batch__in=uplinks.values("batch")).update(retry_at=None)


def _reschedule_checks(now: datetime) -> None:
    """Reset the timestamps that are derived from both deadlines and stated times."""
    Command.objects.exclude(check_at=None).update(check_at=now)
    open_uplinks = Uplink.objects.filter(ended_at=None)
    open_uplinks.exclude(begin_by=None).update(begin_by=now)  # the driver checks it again
    open_uplinks.filter(began_at__isnull=False, not_before__gt=now).update(not_before=now)
    Pruning.objects.filter(until__gt=now).update(until=now - MAX_WINDOW)


def _raise_alarm(step_s: float, is_exact: bool, now: datetime) -> None:
    subject = telemetry.alarm_subject(AlarmKind.GROUND_CLOCK, now.timestamp(), step_s)
    alarm = Alarm(kind=AlarmKind.GROUND_CLOCK, subject=subject, level=Level.WARNING, began_at=now)
    seconds = round(step_s)
    alarm.text = (
        _EXACT_STEP % {"seconds": seconds} if is_exact else _INEXACT_STEP % {"seconds": -seconds}
    )
    telemetry.report_alarm(alarm)
