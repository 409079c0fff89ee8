"""Writing the audit trail. Call inside the transaction of the change."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Model

from groundsys.web.language import in_english

from .models import AuditEntry, User


def record(
    actor: User | None,
    action: str,
    target: object,
    before: Mapping[str, Any] | None = None,
    after: Mapping[str, Any] | None = None,
) -> None:
    """Given both `before` and `after`, keep only what differs, and nothing if they agree."""
    old, new = dict(before or {}), dict(after or {})
    if old and new:
        new = {name: value for name, value in new.items() if old[name] != value}
        old = {name: old[name] for name in new}
        if not new:
            return
    with in_english():
        AuditEntry.objects.create(
            user=actor,
            action=action,
            target=str(target),
            satellite_id=_satellite_of(target),
            before=old,
            after=new,
        )


def _satellite_of(target: object) -> int | None:
    """The model is recognised by name, because this app may not import `apps.fleet`."""
    if isinstance(target, Model) and target._meta.label == "fleet.Satellite":
        return int(target.pk)
    return getattr(target, "satellite_id", None)
