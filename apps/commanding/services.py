"""Submitting, approving, rejecting and cancelling. Each is on disk before anything is sent."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.utils import timezone

from apps.accounts import audit, scope
from apps.accounts.models import User
from apps.traffic import services as traffic
from groundsys.common.wording import gettext_noop
from groundsys.locks import Lock
from groundsys.web.idempotency import find_repeat
from groundsys.web.language import gettext as _

from . import drafts, driver, plans
from .drafts import Draft
from .models import Command, Order, OrderKind
from .states import State

# A request itself hands this many commands to their links. A task worker does the rest.
AT_ONCE = 20

COMMANDS = (
    Command.objects.select_related(
        "satellite", "order__author", "order__approver", "uplink__satellite__link__status"
    )
    .prefetch_related("uplink__events", "acknowledged_by")
    .order_by("-id")
)


def commands_of(order: Order) -> list[Command]:
    return list(COMMANDS.filter(order=order).prefetch_related(None).order_by("id"))


def submit(author: User | None, draft: Draft, key: str = "") -> Order:
    """`author` is None when a rule sends it."""
    with transaction.atomic():
        order = record(author, draft, key)
    set_going(order)
    return order


def record(author: User | None, draft: Draft, key: str = "", approver: User | None = None) -> Order:
    """The part of `submit` that runs in a transaction. After the commit, call `set_going`.

    `approver` is a second person who has already looked at it.
    """
    if approver and approver == author:
        raise PermissionDenied(_("Nobody approves their own command. Ask a second person."))
    if earlier := find_repeat(Order.objects.filter(author=author), key, draft.digest):
        return earlier
    # One at a time, so that no two take the same sequence count.
    Lock.SUBMISSION.hold()
    if draft.resumes and (other := Order.objects.filter(resumes=draft.resumes).first()):
        raise ValidationError(
            {"state": _("Order %(id)d has already resumed this upload.") % {"id": other.id}}
        )
    plan = plans.plan(draft)
    if author is None and plan.is_critical:
        cause = _("Only a person may send a raw payload or a critical command.")
        raise ValidationError({"name": cause})
    if key and any(command.satellite.is_held_by_restore for command in plan.commands):
        # The key may have been used after the backup, in which case this is a retry.
        message = _("The uplink is held after a restore. Release it before you send new commands.")
        raise ValidationError({"satellite": message})
    first = plan.commands[0]
    order = Order.objects.create(
        kind=draft.kind,
        title=draft.title or drafts.title_of(first.name, first.satellite),
        author=author,
        approver=approver,
        resumes_id=draft.resumes,
        idempotency_key=key,
        request_digest=draft.digest,
        report=draft.report,
        justification=draft.options.justification,
        override_reason=draft.options.override_reason,
    )
    before = None
    for command in plan.commands:
        command.order, command.check_at = order, timezone.now()
        command.after = None if draft.kind == OrderKind.FLEET else before
        if approver:
            command.move(State.QUEUED, gettext_noop("Approved. %(comment)s"), approver, comment="")
        elif plan.needs_approval:
            command.move(
                State.PENDING_APPROVAL, gettext_noop("A second person must approve it."), author
            )
        else:
            command.move(State.QUEUED, by=author)
        command.save()
        before = command
    plan.composer.save_counts()
    audit.record(
        author, "command.send", _target(order, plan.commands), after=_facts(order, plan.commands)
    )
    return order


def set_going(order: Order) -> None:
    waiting = order.commands.filter(own_state=State.QUEUED).order_by("id")
    driver.advance_all(waiting.values_list("id", flat=True)[:AT_ONCE])


def approve(actor: User, order: Order, comment: str = "") -> None:
    if actor.id == order.author_id:
        raise PermissionDenied(_("Nobody approves their own command. Ask a second person."))
    with _locked(order) as commands:
        if order.approver_id == actor.id:
            return  # a double click
        pending, now = _pending(commands), timezone.now()
        if all(command.expires_at <= now for command in pending):
            raise ValidationError({"state": _("It has expired.")})
        order.approver = actor
        order.save(update_fields=["approver"])
        for command in pending:
            if command.execute_at:
                plans.check_arrival(command, max(now, command.not_before or now))
            command.move(
                State.QUEUED, gettext_noop("Approved. %(comment)s"), actor, comment=comment
            )
            command.check_at = now
            command.save()
        audit.record(
            actor, "command.approve", _target(order, commands), after=_facts(order, pending)
        )
    set_going(order)


def reject(actor: User, order: Order, comment: str = "") -> None:
    with _locked(order) as commands:
        for command in _pending(commands):
            command.move(
                State.REJECTED, gettext_noop("Rejected. %(comment)s"), actor, comment=comment
            )
            driver.settle(command)
        audit.record(actor, "command.reject", _target(order, commands), after={"comment": comment})


def cancel(actor: User, order: Order, only: Command | None = None) -> None:
    """All of it, or one command and the steps that wait for that one."""
    with _locked(order, only) as commands:
        if only:
            alone = order.kind == OrderKind.FLEET
            commands = [c for c in commands if c.id == only.id or (c.id > only.id and not alone)]
        if not any(command.can_cancel for command in (commands[:1] if only else commands)):
            cause = _("It has already ended as %(state)s.") % {
                "state": State(commands[0].state).label
            }
            raise ValidationError({"state": cause})
        for command in commands:
            if command.can_cancel and command.uplink is None:
                command.move(State.CANCELLED, gettext_noop("Cancelled before it was sent."), actor)
                driver.settle(command)
            elif command.can_cancel:
                Command.objects.filter(id=command.id).update(cancelled_by=actor)
        audit.record(actor, "command.cancel", only or _target(order, commands))
    # Now none of them can get an uplink. One at a time, so that no link is held for long.
    for command in commands:
        if command.uplink and command.can_cancel:
            with suppress(ValidationError):  # it ended meanwhile, and its state says how
                traffic.cancel(command.uplink)
            driver.advance_all([command.id])


@contextmanager
def _locked(order: Order, only: Command | None = None) -> Iterator[list[Command]]:
    concerned = order.commands.filter(id=only.id) if only else order.commands.all()
    for satellites in "satellite", "group__satellites":
        scope.check_covers(concerned.values_list(satellites, flat=True))
    with transaction.atomic():
        order.approver_id = driver.lock(order.id).approver_id
        yield list(order.commands.select_related("uplink", "satellite").order_by("id"))


def _pending(commands: list[Command]) -> list[Command]:
    if not (pending := [c for c in commands if c.state == State.PENDING_APPROVAL]):
        cause = _("It does not wait for approval: it is %(state)s.") % {
            "state": State(commands[0].state).label
        }
        raise ValidationError({"state": cause})
    return pending


def _target(order: Order, commands: Sequence[Command]) -> object:
    return commands[0] if order.kind == OrderKind.SINGLE else order


def _facts(order: Order, commands: Sequence[Command]) -> dict[str, object]:
    content = b"".join(command.payload for command in commands)
    violations = [str(text) for command in commands for text in command.overridden_violations]
    override = {"override_reason": order.override_reason, "overridden_limits": violations}
    return {
        **(override if violations else {}),
        "what": order.title,
        "bytes": len(content),
        "sha256": hashlib.sha256(content).hexdigest(),
    }
