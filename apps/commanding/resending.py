"""Asks a satellite to resend the space packets of a gap, on a click or by its rule."""

from datetime import timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.telemetry.models import Gap
from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.wording import gettext_noop, joined
from groundsys.locks import Lock
from groundsys.web.errors import as_validation_error
from groundsys.web.language import gettext as _
from groundsys.xtce.lines import parse_line

from . import drafts, driver, services
from .models import Command, Order, OrderKind
from .states import State

# The rule leaves older gaps alone: turning it on must not ask for a whole history.
MAX_AGE = timedelta(days=1)


def ask(actor: User, gap: Gap, key: str = "") -> Order:
    with transaction.atomic():
        Lock.RESENDING.hold()
        asked_at = Gap.objects.filter(id=gap.id).values("asked_at")
        on_its_way = gap.satellite.commands.filter(closed_at=None, order__created_at__in=asked_at)
        if key:
            on_its_way = on_its_way.exclude(order__author=actor, order__idempotency_key=key)
        if other := on_its_way.first():
            raise ValidationError(
                {"state": _("Command %(id)d is already asking for this gap.") % {"id": other.id}}
            )
        order = _record(actor, gap, key)
    services.set_going(order)
    return order


def apply_rule() -> int:
    """One gap at a time for each satellite, and each gap once. Returns how many it asked for."""
    now, asked = timezone.now(), 0
    unasked = Gap.objects.filter(asked_at=None, noticed_at__gt=now - MAX_AGE)
    ruled = Satellite.objects.filter(id__in=unasked.values("satellite")).exclude(resend_apids=[])
    for satellite in without_resting(ruled):
        order = None
        with surviving(Satellite, satellite.id):
            Lock.RESENDING.hold()
            ripe = unasked.filter(
                satellite=satellite,
                apid__in=satellite.resend_apids,
                noticed_at__lte=now - timedelta(seconds=satellite.resend_after_s),
            )
            asked_at = satellite.gaps.exclude(asked_at=None).values("asked_at")
            busy = satellite.commands.filter(
                closed_at=None, order__created_at__in=asked_at
            ).exists()
            if busy or (gap := ripe.order_by("id").first()) is None:
                continue
            try:
                with transaction.atomic():
                    order = _record(None, gap)
            except ValidationError as error:
                order = _record_refusal(gap, error)
        if order:
            services.set_going(order)
            asked += 1
    return asked


def _record(author: User | None, gap: Gap, key: str = "") -> Order:
    if not (pattern := gap.satellite.resend_command):
        raise ValidationError(
            {"satellite": _("An admin must first set this satellite's resend_command.")}
        )
    places = {"apid": gap.apid, "first": gap.first, "last": gap.last, "count": gap.missing}
    with as_validation_error("satellite"):
        line = parse_line(pattern).filled(places)
    order = services.record(author, drafts.single(gap.satellite, drafts.Content(*line)), key)
    Gap.objects.filter(id=gap.id).update(asked_at=order.created_at)
    return order


def _record_refusal(gap: Gap, error: ValidationError) -> Order:
    """Nobody watches a rule, so what it could not send shows as a failed command."""
    now, satellite = timezone.now(), gap.satellite
    order = Order.objects.create(kind=OrderKind.SINGLE, title=f"{gap} → {satellite}")
    command = Command(order=order, satellite=satellite, expires_at=now)
    command.name = "".join(satellite.resend_command.split()[:1])
    reason = gettext_noop("The rule could not ask for %(phrase)s: %(cause)s")
    command.move(State.FAILED, reason, phrase=gap, cause=joined(error.messages))
    driver.settle(command)
    Gap.objects.filter(id=gap.id).update(asked_at=now)
    return order
