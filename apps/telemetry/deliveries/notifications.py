"""Manages the destinations, and queues the messages for them."""

import base64
import secrets
from collections.abc import Mapping
from typing import Any

import urllib3
from django.core.exceptions import ValidationError
from django.core.validators import URLValidator, validate_email
from django.db import transaction
from django.db.models import QuerySet
from django.forms import model_to_dict
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from groundsys.common.times import iso

from ..models import Alarm, Delivery, Destination, DestinationKind
from .delivering import resume
from .sending import SECRET_PREFIX


@transaction.atomic
def save_destination(
    actor: User, destination: Destination, values: Mapping[str, Any]
) -> Destination:
    before = _settings(Destination.objects.get(id=destination.id)) if destination.id else None
    for name, value in values.items():
        setattr(destination, name, value)
    if before and before["kind"] != destination.kind:
        raise ValidationError(
            {"kind": _("The kind of a destination cannot be changed. Add a new destination.")}
        )
    is_webhook = destination.kind == DestinationKind.WEBHOOK
    try:
        (_validate_url if is_webhook else validate_email)(destination.address)
    except ValidationError as error:
        raise ValidationError({"address": error.messages}) from None
    if is_webhook and not destination.secret:
        destination.secret = SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()
    destination.save()
    if before and (values.get("enabled") or before["address"] != destination.address):
        resume(destination)
    action = "destination.update" if before else "destination.create"
    audit.record(actor, action, destination, before, _settings(destination))
    return destination


@transaction.atomic
def delete_destination(actor: User, destination: Destination) -> None:
    audit.record(actor, "destination.delete", destination, before=_settings(destination))
    destination.delete()


def send_test(actor: User, destination: Destination) -> Delivery:
    resume(destination)
    content = {"type": "test", "summary": f"A test, sent by {actor}"}
    return Delivery.objects.create(destination=destination, content=content, due_at=timezone.now())


def announce(alarm: Alarm) -> None:
    first = Destination.objects.filter(for_alarms=True, escalate_after_s=0)
    queue(first.filter(min_level__lte=alarm.level), content_of(alarm), alarm)


def content_of(alarm: Alarm) -> dict[str, Any]:
    return {
        "type": "alarm",
        "summary": f"{alarm.level_name.upper()} {alarm.summary}",
        "id": alarm.id,
        "kind": alarm.kind,
        "level": alarm.level_name,
        "state": alarm.state,
        "satellite": alarm.satellite and alarm.satellite.number,
        "link": alarm.link_id,
        "parameter": alarm.parameter,
        "text": alarm.text,
        "began_at": iso(alarm.began_at),
    }


def queue(destinations: QuerySet[Destination], content: Any, alarm: Alarm | None = None) -> None:
    Delivery.objects.bulk_create(
        Delivery(destination=destination, alarm=alarm, content=content, due_at=timezone.now())
        for destination in destinations.filter(enabled=True)
    )


def _validate_url(address: str) -> None:
    try:
        url = urllib3.util.parse_url(address)
    except ValueError:
        url = urllib3.util.Url()
    # Not Django's validator, which refuses the bare host names of a control room.
    if url.scheme not in ("http", "https") or not url.host or len(address.split()) != 1:
        raise ValidationError(URLValidator.message)
    if url.auth:
        raise ValidationError(_("Leave the password out; requests are signed instead."))


def _settings(destination: Destination) -> dict[str, Any]:
    return model_to_dict(destination, exclude=["id"])
