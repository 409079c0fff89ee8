"""A signed command: one satellite takes it, and passes it on to the others of its group."""

from django.core.exceptions import ValidationError
from django.utils import timezone

from apps.fleet import keys
from apps.fleet.models import Group, Satellite
from groundsys.common.wording import gettext_noop
from groundsys.web.language import gettext as _

from . import conditions
from .models import Command

# Every satellite gets the same bytes, so these settings must be the same for all.
_ALIKE = "dictionary_id", "uplink_framing", "fill_ccsds", "block_format", "time_tag_command"


def check(command: Command, group: Group) -> list[Satellite]:
    """Returns the satellites that would run it."""
    members, first = list(group.satellites.order_by("number")), command.satellite
    if first not in members:
        raise ValidationError({"via": _("This satellite is not in the group.")})
    if keys.signing_key_of(group) is None:
        raise ValidationError({"via": _("An admin must first give the group a signing key.")})
    for other in members:
        if any(getattr(other, name) != getattr(first, name) for name in _ALIKE):
            cause = _("%(name)s has another dictionary or framing, so it needs other bytes.")
            raise ValidationError({"via": cause % {"name": other}})
        if other.is_protected and not first.is_protected:
            cause = _("%(name)s is protected, so send it through a protected satellite.")
            raise ValidationError({"via": cause % {"name": other}})
    if conditions.constraints_of(command):
        cause = _(
            "This command has constraints, which must be checked for each satellite. Send it to "
            "each satellite separately."
        )
        raise ValidationError({"via": cause})
    return members


def signed(command: Command) -> bytes | None:
    """The signed payload, or None while the command must wait.

    Signing waits for approval, because anyone who saw the signed bytes could send them.
    """
    assert command.group
    if command.not_before and command.not_before > timezone.now():
        command.wait(gettext_noop("Waiting for its time."))
    elif cause := obstacle(command):
        command.wait(gettext_noop("Waiting: %(cause)s"), cause=cause)
    elif payload := keys.sign(command.group.id, bytes(command.payload), command.expires_at):
        return payload
    else:
        command.wait(gettext_noop("Waiting: the group's signing key cannot be read."))
    return None


def obstacle(command: Command) -> str:
    """Why it can no longer be sent, if something has changed since it was submitted."""
    assert command.group
    try:
        members = check(command, command.group)
    except ValidationError as error:
        return error.messages[0]
    if held := next((one for one in members if one.held and one != command.satellite), None):
        return _("An operator holds all uplink to %(name)s.") % {"name": held}
    key = keys.signing_key_of(command.group)
    if command.uplink and key and key.created_at > command.uplink.created_at:
        return _("The key that signed it is revoked.")
    return ""
