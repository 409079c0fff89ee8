"""Applies a satellite's observation reports. Call each function with the plan locked."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.utils import timezone

from apps.commanding import driver
from groundsys.common.wording import gettext_noop

from ..models import RequestState, Slot, SlotState, TooRequest
from ..models.plan import OPEN
from ..models.too import IN_FLIGHT
from . import following

_REPORTED = gettext_noop("The satellite reported its observation.")
_PARTLY_REPORTED = gettext_noop(
    "The satellite reported %(seconds)d s of the exposure, and no more slots are planned."
)
_OLD_POSITION = gettext_noop(
    "The satellite observed only the old position, from before a newer notice moved the target."
)


def apply_report(request: TooRequest, timestamp: datetime | None, slot_id: int | None) -> None:
    """Apply a report to a slot whose command was sent, in any state of the slot and the request.

    Without `slot_id`, the report's `timestamp` selects the slot.
    """
    slots = request.slots.select_related("command__uplink", "cancellation").order_by("start")
    sent_slots = [slot for slot in slots if slot.has_gone_up and slot_id in (None, slot.id)]
    if sent_slots:
        slot = _select_reported_slot(sent_slots, timestamp)
        if slot.state == SlotState.OBSERVED:
            return  # a duplicate report
        mark_observed(slot)
        if not slot.is_waypoint:
            _update_request_state(request, slot)
        command_id = slot.command_id
    elif not slots and request.command and request.command.may_have_run:
        # A release without a plan sent this command, so the request has no slots.
        if request.state != RequestState.OBSERVED:
            following.end(request, RequestState.OBSERVED, _REPORTED)
        command_id = request.command_id
    else:
        return
    if command_id:
        driver.confirm(command_id, _REPORTED)


def mark_observed(slot: Slot) -> None:
    """Mark a slot as observed, and free the rest of its time for other requests."""
    slot.state, slot.trouble, slot.reported_at = SlotState.OBSERVED, "", timezone.now()
    if slot.start <= timezone.now():  # otherwise the satellite may still execute it
        slot.free_at = min(slot.free_at, timezone.now())
    slot.save()


def _select_reported_slot(sent_slots: Sequence[Slot], timestamp: datetime | None) -> Slot:
    """Return the latest slot that had started at `timestamp`, or else the first slot.

    A slot that was cancelled before its start is selected only if no other slot explains the
    report.
    """
    now = timezone.now()
    # A timestamp before every slot or in the future comes from an incorrect on-board clock.
    if timestamp is None or not sent_slots[0].start <= timestamp <= now:
        timestamp = now
    started = [slot for slot in sent_slots if slot.start <= timestamp]
    if not started:
        return sent_slots[0]
    latest = started[-1]
    executable = [slot for slot in started if not _is_cancelled_before_start(slot)]
    if not executable:
        return latest
    slot = executable[-1]
    overlaps_latest = latest.start < slot.start + timedelta(seconds=slot.exposure_s)
    return slot if slot.state != SlotState.OBSERVED or overlaps_latest else latest


def _is_cancelled_before_start(slot: Slot) -> bool:
    closed_at = slot.cancellation and slot.cancellation.closed_at
    return slot.state == SlotState.DROPPED and not (closed_at and closed_at > slot.start)


def _update_request_state(request: TooRequest, reported_slot: Slot) -> None:
    is_in_flight = request.state in IN_FLIGHT
    remaining_slots = request.exposure_slots.filter(state__in=OPEN, free_at__gt=timezone.now())
    is_finished = not (is_in_flight and (request.needs_place or remaining_slots.exists()))
    if not is_in_flight and reported_slot.position not in request.pointings:
        return  # `observed_s` is unchanged
    if request.is_whole:
        following.end(request, RequestState.OBSERVED, _REPORTED)
    elif is_finished and (observed_s := request.observed_s):
        following.end(request, RequestState.OBSERVED, _PARTLY_REPORTED, seconds=round(observed_s))
    elif is_finished:
        following.end(request, RequestState.FAILED, _OLD_POSITION)
    else:
        following.update_overdue(request)
        request.save()
