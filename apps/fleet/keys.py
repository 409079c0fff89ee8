"""Making, scheduling, revoking and using keys. No secret goes into a message or an audit row."""

import os
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Max
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit, master_key
from apps.accounts.models import User
from groundsys.common import hex_text
from groundsys.common.errors import ProtocolError
from groundsys.protocol import keys, protection
from groundsys.protocol.guard import Guard
from groundsys.protocol.protection import SECRET_BYTES, Protection, Signed
from groundsys.protocol.timing import NEVER

from .models import Group, Key, Satellite, SigningKey
from .services import lock_satellite, lock_settings


def guards_of(satellites: Iterable[Satellite]) -> dict[int, Guard]:
    """The guard of each satellite, by its id. The link sets the counters."""
    satellites, rings = list(satellites), defaultdict(list)
    wanted = [satellite.id for satellite in satellites if satellite.needs_key]
    for key in Key.objects.filter(satellite__in=wanted):
        if key.revoked_at is None or key.revoked_at > key.valid_from:  # else it was never in use
            until = key.valid_until.timestamp() if key.valid_until else NEVER
            turn = key.valid_from.timestamp(), until
            ring_key = keys.Key(key.key_id, _secret_of(key), *turn, key.id, key.mask_version)
            rings[key.satellite_id].append(ring_key)
    return {
        one.id: Guard(
            one.number, one.protection, one.mask, keys.KeyRing(rings[one.id], one.key_overlap_s)
        )
        for one in satellites
    }


def guard_of(satellite: Satellite) -> Guard:
    return guards_of([satellite])[satellite.id]


def lacks_key(satellite: Satellite) -> bool:
    now = timezone.now().timestamp()
    return satellite.needs_key and guard_of(satellite).ring.for_sending(now) is None


def state_of(key: Key) -> str:
    if key.revoked_at:
        return "revoked"
    if _secret_of(key) is None:
        return "unreadable"
    if key.valid_from > (now := timezone.now()):
        return "scheduled"
    later = key.satellite.keys.filter(valid_from__gt=key.valid_from, valid_from__lte=now)
    had_turn = any(not one.revoked_at or one.revoked_at > one.valid_from for one in later)
    return "ended" if had_turn or (key.valid_until and key.valid_until <= now) else "active"


@transaction.atomic
def add(
    actor: User | None,
    satellite: Satellite,
    key_id: int | None = None,
    valid_from: datetime | None = None,
    valid_until: datetime | None = None,
    secret: str = "",
    mask_version: int | None = None,
) -> tuple[Key, str]:
    """Without a `secret`, one is generated. It is returned in hex, and never shown again.

    `mask_version` defaults to that of the satellite's latest key, which its software supports.
    """
    lock_settings()
    _check_master_key()
    satellite = lock_satellite(satellite.id)
    raw = _parse(secret, SECRET_BYTES[Protection(satellite.protection)]) or os.urandom(16)
    for other in satellite.keys.all():
        if master_key.unwrap(bytes(other.wrapped), other.purpose) == raw:
            raise ValidationError({"secret": _("This satellite has had this secret before.")})
    last = satellite.keys.order_by("id").last()
    if key_id is None:
        key_id = (last.key_id + 1) % 256 if last else 1
    key = Key(satellite=satellite, key_id=key_id, size=len(raw), valid_until=valid_until)
    key.mask_version = mask_version or (last.mask_version if last else keys.LATEST_MASK_VERSION)
    key.valid_from = valid_from or timezone.now()
    key.wrapped = master_key.wrap(raw, key.purpose)
    would_take_over = not valid_from and "active" in map(state_of, satellite.keys.all())
    _save(key)
    if would_take_over:  # before anyone could have loaded it on board
        raise ValidationError({"valid_from": _("A key is in use. Say when this one takes over.")})
    audit.record(actor, "key.import" if secret else "key.generate", key, after=_dates(key))
    return key, "" if secret else raw.hex()


@transaction.atomic
def schedule(actor: User, key: Key, dates: Mapping[str, datetime | None]) -> None:
    lock_satellite(key.satellite_id)
    key.refresh_from_db()
    if key.revoked_at:
        raise ValidationError({"state": _("It is revoked.")})
    before = _dates(key)
    key.valid_from = dates.get("valid_from") or key.valid_from
    key.valid_until = dates.get("valid_until", key.valid_until)
    _save(key)
    audit.record(actor, "key.schedule", key, before, _dates(key))


@transaction.atomic
def revoke(actor: User, key: Key) -> None:
    """Revoke a key for ever, also for receiving. Uplinks that were sealed with it are stopped."""
    lock_satellite(key.satellite_id)
    if Key.objects.filter(id=key.id, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(actor, "key.revoke", key)
    key.refresh_from_db()


def signing_key_of(group: Group) -> SigningKey | None:
    return group.signing_keys.filter(revoked_at=None).first()


@transaction.atomic
def add_signing_key(actor: User | None, group: Group, number: int, secret: str = "") -> SigningKey:
    lock_settings()
    _check_master_key()
    if signing_key_of(group):
        raise ValidationError({"group": _("It has a signing key. Revoke that first.")})
    if SigningKey.objects.filter(number=number, revoked_at=None).exists():
        raise ValidationError({"number": _("Another group has this number.")})
    raw = _parse(secret, [32]) or os.urandom(32)
    key = SigningKey(group=group, number=number, public_key=protection.public_key(raw))
    key.wrapped = master_key.wrap(raw, key.purpose)
    key.counter = group.signing_keys.aggregate(last=Max("counter"))["last"] or 0
    key.clean_fields()
    key.save()
    audit.record(actor, "key.import" if secret else "key.generate", key, after={"number": number})
    return key


@transaction.atomic
def revoke_signing_key(actor: User, group: Group) -> None:
    if key := signing_key_of(group):
        SigningKey.objects.filter(id=key.id).update(revoked_at=timezone.now())
        audit.record(actor, "key.revoke", key)


def sign(group_id: int, command: bytes, expires_at: datetime) -> bytes | None:
    """None if the group has no key that can be read. Call in a transaction."""
    key = SigningKey.objects.select_for_update().filter(group=group_id, revoked_at=None).first()
    if key is None or (private := _secret_of(key)) is None:
        return None
    key.counter = protection.next_counter(key.counter, time.time())
    key.save(update_fields=["counter"])
    expiry = protection.expiry_of(expires_at.timestamp())
    return protection.sign(private, Signed(key.number, key.counter, expiry, command))


def follow_restore() -> None:
    """Signatures that were made after the backup used counters that it does not know."""
    for key in SigningKey.objects.filter(revoked_at=None):
        key.counter = protection.counter_after_restore(key.counter, time.time())
        key.save(update_fields=["counter"])


def _secret_of(key: Key | SigningKey) -> bytes | None:
    return None if key.revoked_at else master_key.unwrap(bytes(key.wrapped), key.purpose)


def _check_master_key() -> None:
    """Refuse a new key if the master key has changed, so that all keys share one master key."""
    for model in Key, SigningKey:
        if (key := model.objects.filter(revoked_at=None).first()) and _secret_of(key) is None:
            cause = _("The stored keys cannot be read. Restore the master key, or revoke them all.")
            raise ValidationError(cause)


def _parse(secret: str, sizes: Iterable[int]) -> bytes:
    try:
        raw = hex_text.parse(secret) if secret else b""
    except ProtocolError:  # its message would quote the secret
        raw = b""
    if secret and len(raw) not in sizes:
        digits = _(" or ").join(str(2 * size) for size in sizes)
        raise ValidationError({"secret": _("Give %(digits)s hex digits.") % {"digits": digits}})
    return raw


def _save(key: Key) -> None:
    key.clean_fields()
    if key.valid_until and key.valid_until <= key.valid_from:
        raise ValidationError({"valid_until": _("This is not after valid_from.")})
    others = list(key.satellite.keys.filter(revoked_at=None).exclude(id=key.id))
    if any(other.valid_from == key.valid_from for other in others):
        raise ValidationError({"valid_from": _("Another key begins at this time.")})
    apart = timedelta(seconds=2 * key.satellite.key_overlap_s)
    for twin in (other for other in others if other.key_id == key.key_id):
        first, second = sorted([key.valid_from, twin.valid_from])
        # An id may be reused only if another key replaced its first holder long enough ago.
        if not any(
            other.valid_from > first and second - other.valid_from > apart for other in others
        ):
            raise ValidationError({"key_id": _("A key with this id is still in use.")})
    key.save()


def _dates(key: Key) -> dict[str, Any]:
    return {"valid_from": key.valid_from, "valid_until": key.valid_until}
