"""Users' own webhooks. Nothing is sent to one until an admin has approved it."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from apps.accounts.models import User, build_access_filter, seeing
from apps.accounts.roles import Right, may
from apps.telemetry import services as telemetry
from apps.telemetry.models import Destination, DestinationKind

from .models import Webhook

MAX_FOR_A_USER = 5


def visible_to(user: User) -> QuerySet[Webhook]:
    rows = Webhook.objects.select_related("destination", "owner").order_by("-id")
    return rows if may(user, Right.ADMINISTER) else rows.filter(owner=user)


@transaction.atomic
def add(owner: User, address: str, requests: bool = True, alerts: bool = True) -> Webhook:
    """Add a webhook. Its address can never change, so an admin's approval covers only this one."""
    if Webhook.objects.filter(owner=owner).count() >= MAX_FOR_A_USER:
        raise ValidationError({"address": _("You have five webhooks. Delete one first.")})
    values = {"kind": DestinationKind.WEBHOOK, "address": address, "enabled": False}
    destination = telemetry.save_destination(owner, Destination(for_alarms=False), values)
    return Webhook.objects.create(
        destination=destination, owner=owner, requests=requests, alerts=alerts
    )


def approve(actor: User, webhook: Webhook) -> None:
    telemetry.save_destination(actor, webhook.destination, {"enabled": True})


def delete(actor: User, webhook: Webhook) -> None:
    telemetry.delete_destination(actor, webhook.destination)


def tell_of_request(author: User, content: dict[str, Any], satellite_id: int) -> None:
    telemetry.queue_delivery(
        _active(satellite_id).filter(webhook__owner=author, webhook__requests=True), content
    )


def tell_of_alert(content: dict[str, Any], satellite_id: int) -> None:
    telemetry.queue_delivery(_active(satellite_id).filter(webhook__alerts=True), content)


def _active(satellite_id: int) -> QuerySet[Destination]:
    """The webhooks whose owners may see this satellite."""
    owners = User.objects.filter(seeing(satellite_id), build_access_filter())
    return Destination.objects.filter(webhook__owner__in=owners)
