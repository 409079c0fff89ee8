"""The desk's work, for its pages and its API."""

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Case, Q, When
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.locks import Lock
from groundsys.sar import forward, frame, listing, rlm
from groundsys.sar.bits import hex_digits
from groundsys.sar.rlm import Kind
from groundsys.web.errors import as_validation_error
from groundsys.web.idempotency import digest_of, find_repeat
from groundsys.web.language import translated

from .models import ACTIVATION_TIMEOUT, BeaconAlert, Export, ReturnMessage

# Exports and pasted frames share this limit, so that any export can be pasted and checked.
MAX_FRAMES = 100
QUEUED = Q(export=None, cancelled=False)


@transaction.atomic
def post_alert(actor: User, hex: str, key: str = "") -> BeaconAlert:
    with as_validation_error("hex"):
        digits = hex_digits(hex)
        beacon = forward.decode(digits)
    if beacon.id_only:
        raise ValidationError({"hex": _("This is a beacon's ID. Give its whole message.")})
    digest = digest_of(digits)
    if repeat := find_repeat(BeaconAlert.objects.filter(author=actor), key, digest):
        return repeat
    Lock.RESCUE_DESK.hold()
    alert = BeaconAlert.objects.create(
        author=actor,
        idempotency_key=key,
        request_digest=digest,
        hex=digits,
        beacon_id=beacon.hex_id_15,
        beacon=beacon.as_json(),
        outcome=beacon.why_no_acknowledgement(),
    )
    if not alert.outcome:
        if beacon.needs_confirmation and not _has_matching_request(alert):
            alert.outcome = gettext_noop("It is unconfirmed. A second burst must ask for a type I.")
        else:
            alert.acknowledgement, alert.outcome = _acknowledge(actor, beacon.hex_id_15)
        alert.save(update_fields=["acknowledgement", "outcome"])
    audit.record(actor, "sar.alert", alert, after={"beacon_id": alert.beacon_id})
    return alert


def _has_matching_request(alert: BeaconAlert) -> bool:
    """Whether an independent burst has the same return link request. Its position may differ."""
    return any(
        all(other.beacon.get(name) == alert.beacon[name] for name in ("rls", "self_test"))
        for other in alert.find_independent_bursts()
    )


def _acknowledge(actor: User, beacon_id: str) -> tuple[ReturnMessage, str]:
    earlier = ReturnMessage.objects.filter(beacon_id=beacon_id, kind=Kind.TYPE_1)
    current = QUEUED | Q(alerts__created_at__gt=timezone.now() - ACTIVATION_TIMEOUT)
    if found := earlier.filter(current).last():
        return found, gettext_noop("An earlier burst queued its type I.")
    made = _queue(actor, beacon_id, Kind.TYPE_1, rlm.FIXED_DATA[Kind.TYPE_1])
    return made, gettext_noop("A type I was queued.")


@transaction.atomic
def add_message(
    actor: User,
    beacon_id: str,
    data: bytes | None = None,
    text: str = "",
    test: bool = False,
    key: str = "",
) -> ReturnMessage:
    with as_validation_error("beacon_id"):
        beacon_id = forward.beacon_id(beacon_id)
    if [data is not None, bool(text), test].count(True) != 1:
        raise ValidationError(_("Give exactly one of text, data and test."))
    kind = Kind.TEXT if text else Kind.TEST if test else Kind.TYPE_2
    with as_validation_error("text" if text else "data"):
        parts = rlm.compose(kind, beacon_id, data or rlm.text_bytes(text))
    content = b"".join(part.data for part in parts)
    digest = digest_of(beacon_id, kind.value, content)
    repeat = find_repeat(ReturnMessage.objects.filter(author=actor), key, digest)
    return repeat or _queue(actor, beacon_id, kind, content, key, digest)


def _queue(
    actor: User, beacon_id: str, kind: Kind, data: bytes, key: str = "", digest: str = ""
) -> ReturnMessage:
    message = ReturnMessage.objects.create(
        author=actor,
        idempotency_key=key,
        request_digest=digest,
        beacon_id=beacon_id,
        kind=kind.value,
        data=data,
    )
    facts = {"beacon_id": beacon_id, "kind": kind.value, "content": message.content}
    audit.record(actor, "sar.queue", message, after=facts)
    return message


@transaction.atomic
def cancel(actor: User, message_id: int) -> None:
    Lock.RESCUE_DESK.hold()
    message = ReturnMessage.objects.get(id=message_id)
    if message.cancelled:
        return
    if not message.may_be_cancelled:
        raise ValidationError(_("A type I or an exported message cannot be cancelled."))
    message.cancelled = True
    message.save(update_fields=["cancelled"])
    audit.record(actor, "sar.cancel", message)


@transaction.atomic
def export(actor: User, prn: int, sow: int, key: str = "") -> Export:
    """Type I first, then the oldest. What does not fit `MAX_FRAMES` stays queued."""
    digest = digest_of(prn, sow)
    if repeat := find_repeat(Export.objects.filter(author=actor), key, digest):
        return repeat
    Lock.RESCUE_DESK.hold()
    urgency = Case(When(kind=Kind.TYPE_1, then=0), default=1)
    queue = ReturnMessage.objects.filter(QUEUED).order_by(urgency, "id")
    taken: list[int] = []
    parts: list[rlm.Message] = []
    for message in queue[: MAX_FRAMES * rlm.MOST_IN_A_FRAME]:
        if len(rlm.pack(more := parts + message.parts())) > MAX_FRAMES:
            break
        taken.append(message.id)
        parts = more
    try:
        frames = frame.carry(parts, prn, sow)
    except ProtocolError as error:
        raise ValidationError({error.code: translated(error)}) from None
    if not frames:
        raise ValidationError(_("No message is queued."))
    made = Export.objects.create(
        author=actor, idempotency_key=key, request_digest=digest, prn=prn, sow=sow, frames=frames
    )
    ReturnMessage.objects.filter(id__in=taken).update(export=made)
    audit.record(actor, "sar.export", made, after={"prn": prn, "sow": sow, "frames": len(frames)})
    return made


def decode_frames(frames: str) -> list[listing.Report]:
    with as_validation_error("frames"):
        return listing.decode(frames, MAX_FRAMES, translated)
