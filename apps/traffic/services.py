"""What people and other apps ask of the traffic. Each runs the loop's own state machines."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F
from django.utils import timezone
from django.utils.module_loading import import_string
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Satellite, SatelliteStatus
from apps.fleet.services import lock_satellite
from groundsys.common.times import moment
from groundsys.protocol import protection
from groundsys.protocol.hop import LinkState
from groundsys.protocol.outgoing import Outgoing, OutgoingState
from groundsys.protocol.resets import ResetEvidence
from groundsys.protocol.short_message import HANDSHAKE_DATA, Kind
from groundsys.protocol.timing import FRESH_S
from groundsys.web.idempotency import digest_of, find_repeat

from .link import send_lock
from .models import CounterObservation, Event, EventKind, Message, Uplink
from .set_aside import surviving
from .store import restore
from .store.effects import EffectWriter
from .store.rows import TrackedSatellite

MAX_OPEN_UPLINKS = 1000
# How long an uplink may wait and be repaired, unless it names its own expiry.
DEFAULT_LIFE = timedelta(hours=1)
# A whole batch is decoded sooner than this, unless the task workers are behind.
DECODING = timedelta(seconds=2)


def check_room(satellite: Satellite, waiting: int) -> None:
    if waiting >= MAX_OPEN_UPLINKS:
        cause = _("1,000 uplinks already wait for %(satellite)s. Cancel some first.")
        raise ValidationError({"satellite": cause % {"satellite": satellite}})


@transaction.atomic
def queue(satellite_id: int, batch: Outgoing, dictionary_id: int | None = None) -> Uplink:
    """Queue a batch.

    With a `dictionary_id`, no packet is sent while the satellite has a different dictionary; see
    `clear`.
    """
    with _editing(satellite_id) as (tracked, writer):
        writer.record(tracked, tracked.station.sender.submit(batch, time.time()))
    if dictionary_id:
        Uplink.objects.filter(id=batch.id or 0).update(checked_under=dictionary_id)
    return Uplink.objects.get(id=batch.id or 0)


@transaction.atomic
def clear(uplink: Uplink, **checked: object) -> None:
    """Let a paused uplink continue, by giving it a new `checked_under` or a later `begin_by`."""
    lock_satellite(uplink.satellite_id)
    Uplink.objects.filter(id=uplink.id).update(**checked)


def is_catching_up(satellite: Satellite) -> bool:
    """Whether newer telemetry than the archive's may be about to come, or waits to be decoded."""
    now = timezone.now()
    since = now - timedelta(seconds=satellite.receive_wait_s)
    changes = Event.objects.filter(link=satellite.serving_link_id, kind=EventKind.LINK_STATE)
    match list(changes.order_by("-id").values_list("state", "at")[:2]):
        case [(_, up_at), (LinkState.DOWN, _)] if up_at > since:
            return True
    late = Message.objects.filter(
        satellite_number=satellite.number,
        at__gt=since,
        dated_at__lt=F("at") - timedelta(seconds=satellite.delay_s + FRESH_S),
    )
    undecoded = Event.objects.filter(
        kind=EventKind.BATCH_STATE, handled=False, batch__satellite=satellite, at__lt=now - DECODING
    )
    return late.exists() or undecoded.exists()


@transaction.atomic
def hold(actor: User, satellite: Satellite, held: bool, reason: str = "") -> None:
    """When a hold has committed, no more packets leave for the satellite. Receipts still do."""
    current = lock_satellite(satellite.id)
    if not held:
        import_string(settings.RELEASE_CHECK)(current)
    send_lock.wait(current.serving_link_id)
    if current.held != held:
        note = f"{actor}: {reason}".removesuffix(": ") if held else ""
        Satellite.objects.filter(id=satellite.id).update(held=held, hold_note=note)
        action = "satellite.hold" if held else "satellite.release"
        audit.record(actor, action, satellite, after={"reason": reason} if reason else None)


def cancel(uplink: Uplink) -> None:
    """Cancel an uplink.

    After the commit, no more of its packets are sent. Its state says whether the cancellation came
    too late.
    """
    with _editing(uplink.satellite_id) as (tracked, writer):
        sender = tracked.station.sender
        batch = next((batch for batch in sender.open if batch.id == uplink.id), None)
        if batch is None:
            uplink.refresh_from_db()
            state = uplink.get_state_display()
            raise ValidationError(
                {"state": _("It has already ended as %(state)s.") % {"state": state}}
            )
        send_lock.wait(Satellite.objects.get(id=uplink.satellite_id).serving_link_id)
        writer.record(tracked, sender.cancel(batch, time.time()))
    uplink.refresh_from_db()


@transaction.atomic
def withdraw(uplink: Uplink, begun: bool = False) -> bool:
    """Cancel it only if none of it has left; or with `begun`, if not all of it has."""
    lock_satellite(uplink.satellite_id)
    rows = Uplink.objects.filter(id=uplink.id, ended_at=None, all_left_at=None)
    if untouched := (rows if begun else rows.filter(state=OutgoingState.QUEUED)).first():
        cancel(untouched)
    return untouched is not None


@transaction.atomic
def shake_hands(author: User, satellite: Satellite, key: str = "") -> Uplink:
    digest = digest_of(satellite.id)
    if earlier := find_repeat(Uplink.objects.filter(author=author), key, digest):
        return earlier
    # Urgent, or it would wait behind a long uplink and measure that instead.
    expires_at = time.time() + DEFAULT_LIFE.total_seconds()
    uplink = queue(
        satellite.id, Outgoing(Kind.HANDSHAKE, HANDSHAKE_DATA, True, expires_at=expires_at)
    )
    uplink.author, uplink.idempotency_key, uplink.request_digest = author, key, digest
    uplink.save(update_fields=["author", "idempotency_key", "request_digest"])
    audit.record(author, "handshake.send", satellite)
    return uplink


def declare_counter_reset(actor: User | None, satellite: Satellite) -> None:
    with _editing(satellite.id) as (tracked, writer):
        now = time.time()
        send_lock.wait(Satellite.objects.get(id=satellite.id).serving_link_id)
        writer.record(tracked, tracked.station.on_counter_reset(now))
        writer.save_status(tracked)
        writer.event(EventKind.COUNTER_RESET, now, satellite=satellite.id)
        writer.save_reset(tracked)
        audit.record(actor, "satellite.reset_counter", satellite)


def get_satellite_ids_awaiting_continuity() -> set[int]:
    """Return the satellites with a critical command whose resend needs evidence of no reset."""
    uplinks = Uplink.objects.filter(ended_at=None, critical=True, all_left_at__isnull=False)
    return set(uplinks.values_list("satellite", flat=True))


def apply_counter_observations() -> None:
    """Pass the archive's observations to the reset detectors, one satellite per transaction."""
    for satellite_id in set(CounterObservation.objects.values_list("satellite", flat=True)):
        with surviving(Satellite, satellite_id), _editing(satellite_id) as (tracked, writer):
            station, now = tracked.station, time.time()
            rows = list(CounterObservation.objects.filter(satellite=satellite_id).order_by("id"))
            for row in rows:
                since, until = row.since.timestamp(), row.until.timestamp()
                if row.evidence:
                    evidence = ResetEvidence(row.evidence)
                    writer.record(tracked, station.on_reset_evidence(evidence, since, until, now))
                else:
                    station.detector.record_continuity(since, until)
            writer.save_status(tracked)
            CounterObservation.objects.filter(id__in=[row.id for row in rows]).delete()


def follow_restore(satellite: Satellite, backed_up_at: datetime) -> None:
    """Move each counter past what may have been used after the backup."""
    with _editing(satellite.id) as (tracked, writer):
        now, sender = time.time(), tracked.station.sender
        writer.record(tracked, sender.on_restore(backed_up_at.timestamp(), now))
        if satellite.is_protected:
            sender.guard.counter = protection.counter_after_restore(sender.guard.counter, now)
        writer.save_status(tracked)
        SatelliteStatus.objects.filter(satellite=satellite).update(restored_at=moment(now))


def confirm_batch_numbers(satellite: Satellite) -> None:
    """End the wait after a restore, given that no batch number was used after the backup."""
    with _editing(satellite.id) as (tracked, writer):
        tracked.station.sender.numbers_unknown_until = None
        writer.save_status(tracked)


def expire_overdue() -> None:
    """End the expired uplinks whose link is disabled or has no link worker."""
    overdue = Uplink.objects.filter(
        ended_at=None, expires_at__lt=timezone.now() - timedelta(seconds=2)
    )
    for satellite_id in set(overdue.values_list("satellite_id", flat=True)):
        with surviving(Satellite, satellite_id), _editing(satellite_id) as (tracked, writer):
            writer.record(tracked, tracked.station.on_time(time.time(), link_up=False))


@contextmanager
def _editing(satellite_id: int) -> Iterator[tuple[TrackedSatellite, EffectWriter]]:
    """A satellite's stored state, between two turns of its link."""
    with transaction.atomic():
        [tracked] = restore.tracked_satellites([lock_satellite(satellite_id)])
        writer = EffectWriter()
        yield tracked, writer
        writer.flush()
