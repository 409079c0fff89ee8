"""Changing who needs a second factor, and the provider."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.forms import model_to_dict
from django.utils import timezone

from .. import audit, master_key, services
from ..models import ProviderGrant, SignInPolicy, User


@transaction.atomic
def save(actor: User | None, values: Mapping[str, Any], secret: str = "") -> None:
    """With no `secret`, the stored one is kept, unless the issuer changes."""
    policy, _ = SignInPolicy.objects.select_for_update().get_or_create(id=1)
    before = model_to_dict(policy)
    for name, value in values.items():
        setattr(policy, name, value)
    if secret and policy.issuer:
        policy.wrapped_secret = master_key.wrap(secret.encode(), policy.secret_purpose)
        audit.record(actor, "signing_in.secret", policy)
    elif policy.issuer != before["issuer"]:
        policy.wrapped_secret = b""
    policy.save()
    if policy.issuer != before["issuer"]:
        _release_provider_users()
    audit.record(actor, "signing_in.update", policy, before, model_to_dict(policy))

    # Users whose role already needed a second factor keep their logins, unless the provider's
    # second factor has just stopped counting.
    users = User.objects.all()
    if policy.provider_checks_factor or not before["provider_checks_factor"]:
        users = users.exclude(role__in=before["factor_roles"])
    services.end_logins_that_lack_a_factor(users)


def _release_provider_users() -> None:
    """Users of the former issuer become local if they have a password. The others will lapse."""
    ProviderGrant.objects.all().delete()
    for user in User.objects.filter(access_expires_at__gt=timezone.now()):
        if user.has_usable_password():
            services.extend_access(user)
