"""Handles commands after a restore. The backup cannot know what was sent after it was made."""

from contextlib import suppress
from datetime import datetime

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.fleet.services import lock_satellite
from apps.traffic import services as traffic
from groundsys.protocol.space_packet import COUNTS

from . import services
from .models import NEW_APIDS, Command, Order, SequenceCount

# A CCSDS count skips this many, and one for each second since the backup. It stays under half a
# lap, or the satellite would see it as going back.
LEAST_SKIP, MOST_SKIP = 1024, COUNTS // 2 - 256


def follow_restore(satellite: Satellite, backed_up_at: datetime) -> None:
    now = timezone.now()
    open_then = satellite.commands.filter(closed_at=None).exclude(not_before__gt=now)
    open_then.update(restored=True, check_at=now)
    if satellite.fill_ccsds:
        skip = int(min(LEAST_SKIP + max(0, (now - backed_up_at).total_seconds()), MOST_SKIP))
        SequenceCount.objects.get_or_create(
            satellite=satellite, apid=NEW_APIDS, defaults={"next": 0}
        )
        SequenceCount.objects.filter(satellite=satellite).update(next=(F("next") + skip) % COUNTS)


def in_doubt(satellite: Satellite) -> QuerySet[Command]:
    """The restored commands that would still be sent, and so might run twice."""
    return satellite.commands.filter(restored=True, closed_at=None, uplink__ended_at=None)


def stop_all(actor: User, satellite: Satellite) -> int:
    """Each ends `unconfirmed`. Returns how many there were."""
    commands = list(in_doubt(satellite).order_by("id"))
    for command in commands:
        with suppress(ValidationError):  # it ended with the step before it
            services.cancel(actor, Order.objects.get(id=command.order_id), command)
    return len(commands)


def check_release(satellite: Satellite) -> None:
    """Refuse to release the hold of a restore while a command could be sent a second time."""
    if satellite.is_held_by_restore and (count := in_doubt(satellite).count()):
        message = _(
            "Commands that were open at the restored backup: %(count)d. They may have run since. "
            "Stop them before you release the uplink."
        )
        raise ValidationError({"held": message % {"count": count}})


@transaction.atomic
def resume_uplink(actor: User, satellite: Satellite, reason: str) -> None:
    """Release the hold of a restore, given that the old system sent nothing after the backup.

    The open commands continue, and new ones need not wait for `onboard_hold_s`.
    """
    if not reason.strip():
        message = _("Say how you know that nothing was sent after the backup.")
        raise ValidationError({"reason": message})
    # Commands are locked before the link, in the same order as the command driver uses.
    command_count = in_doubt(satellite).update(restored=False)
    if not lock_satellite(satellite.id).is_held_by_restore:
        raise ValidationError({"held": _("This satellite's uplink is not held by a restore.")})
    details = {"reason": reason, "commands": command_count}
    audit.record(actor, "satellite.resume_restored", satellite, after=details)
    traffic.confirm_batch_numbers(satellite)
    traffic.hold(actor, satellite, False, reason)
