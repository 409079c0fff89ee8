"""Stops the waiting commands that an earlier release encoded wrongly, or should have refused."""

from django.db import transaction

from apps.traffic import services as traffic
from groundsys.common.wording import gettext_noop

from . import driver
from .models import Command
from .states import State

_REASON = gettext_noop(
    "It was encoded before an upgrade that changed this command's bytes, so it was stopped. "
    "Compose it again."
)
_NOT_SENDABLE = gettext_noop(
    "It was stopped, because since an upgrade %(name)s is unusable or needs a chosen dialect. See "
    "the dictionary's notes."
)


def stop_outdated() -> list[Command]:
    """Approved bytes are never changed, so these commands are stopped. Safe to repeat."""
    stopped = []
    waiting = Command.objects.filter(closed_at=None).exclude(dictionary=None)
    for command in waiting.select_related("dictionary").order_by("id"):
        assert command.dictionary
        names = {command.name, command.carrier} - {""}
        reencoded = {row["name"] for row in command.dictionary.reencoded or ()}
        definitions = command.dictionary.xtce.commands
        unsendable = [n for n in names if n not in definitions or definitions[n].ambiguities]
        if command.cautions is None and names & reencoded:
            if _stop(command, _REASON):
                stopped.append(command)
        elif unsendable and _stop(command, _NOT_SENDABLE, name=min(unsendable)):
            stopped.append(command)
    return stopped


@transaction.atomic
def _stop(command: Command, reason: str, **values: str) -> bool:
    driver.lock(command.order_id)
    command.refresh_from_db()
    if command.state == State.PENDING_APPROVAL:
        command.move(State.CANCELLED, reason, None, **values)
    elif command.state in (State.QUEUED, State.SENDING) and (
        command.uplink is None or traffic.withdraw(command.uplink, begun=True)
    ):
        command.move(State.FAILED, reason, None, **values)
    else:
        return False
    driver.settle(command)
    return True
