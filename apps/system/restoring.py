"""Makes a restored database safe against what was sent after its backup."""

from datetime import datetime

from django.db import transaction
from django.db.models import F, Max

from apps.accounts.models import AuditEntry
from apps.commanding import restored
from apps.fleet import keys
from apps.fleet.models import LinkStatus, Satellite
from apps.traffic import services as traffic
from groundsys.common.times import moment
from groundsys.protocol.segments import MESSAGE_NUMBERS
from groundsys.runtime.backup import JUST_RESTORED, RESTORED

# If the peer has already seen a message's number and bytes, it treats the message as a retry.
SKIPPED_MESSAGES = 2**24


@transaction.atomic
def finish() -> None:
    """Safe to repeat. The restore marks each satellite, so this follows even after a crash."""
    if not (satellites := list(Satellite.objects.filter(hold_note=JUST_RESTORED))):
        return
    backed_up_at = last_sign_of_life()
    for satellite in satellites:
        traffic.follow_restore(satellite, backed_up_at)
        restored.follow_restore(satellite, backed_up_at)
    keys.follow_restore()
    LinkStatus.objects.update(next_number=(F("next_number") + SKIPPED_MESSAGES) % MESSAGE_NUMBERS)
    Satellite.objects.filter(hold_note=JUST_RESTORED).update(hold_note=RESTORED)


def is_unfinished() -> bool:
    return Satellite.objects.filter(hold_note=JUST_RESTORED).exists()


def last_sign_of_life() -> datetime:
    """The latest time in the database. Just after a restore, the backup is no older than this."""
    signs = [
        LinkStatus.objects.aggregate(at=Max("owner_alive_at"))["at"],
        AuditEntry.objects.order_by("-id").values_list("at", flat=True).first(),
    ]
    return max(filter(None, signs), default=moment(0))
