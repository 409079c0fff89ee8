"""An admin's changes to feeds. No secret goes into an answer or an audit row."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit, master_key
from apps.accounts.models import User
from apps.fleet.services import save_settings
from apps.science import alerts

from ..models import Feed


@transaction.atomic
def save(actor: User | None, id: int | None, values: Mapping[str, Any]) -> Feed:
    """`secret` may be among the values. Left out, the stored one is kept."""
    feed = Feed.objects.select_for_update().get(id=id) if id else Feed()
    settings, kind = dict(values), feed.kind
    secret = settings.pop("secret", "")
    if id is None or settings.get("kind", kind) != kind:
        feed.published = alerts.newest_revision()
    if settings.get("servers", feed.servers) != feed.servers:
        feed.offsets = {}  # they may be those of another cluster
    feed.changed_at, feed.problem, feed.lacks_topic = timezone.now(), "", False
    save_settings(actor, feed, settings)
    if feed.enabled and find_spec("confluent_kafka") is None:
        cause = _("Kafka support is not installed. Install groundsys with the extra [kafka].")
        raise ValidationError({"enabled": cause})
    if not feed.needs_secret:
        feed.wrapped = b""
    elif secret:
        feed.wrapped = master_key.wrap(secret.encode(), feed.purpose)
        audit.record(actor, "feed.secret", feed)
    elif feed.enabled and secret_of(feed) is None:
        cause = _("Give the secret. It is needed again when an address or the client changes.")
        raise ValidationError({"secret": cause})
    feed.save()
    return feed


@transaction.atomic
def delete(actor: User, feed: Feed) -> None:
    audit.record(actor, "feed.delete", feed)
    feed.delete()


def secret_of(feed: Feed) -> str | None:
    secret = master_key.unwrap(bytes(feed.wrapped), feed.purpose)
    return None if secret is None else secret.decode()
