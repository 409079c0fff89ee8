"""Asks the provider periodically whether each of its users still has access, and in which role.

A confirmation extends `User.access_expires_at`, and a refusal ends the access at once. Any other
result changes nothing, so the access outlasts an outage but not `confirmation_days`.
"""

import logging
import threading
from contextlib import closing
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.db import Error, connection, transaction
from django.utils import timezone

from .. import audit, master_key, services
from ..models import ProviderGrant, SignInPolicy, User
from . import identities, oidc

logger = logging.getLogger(__name__)

REVALIDATION_INTERVAL = timedelta(minutes=5)
_thread_lock = threading.Lock()


def start_thread() -> None:
    """Run `revalidate_due_users` in a thread, so that a slow provider delays no other task."""

    def run_exclusively() -> None:
        if not _thread_lock.acquire(blocking=False):
            return
        try:
            with closing(connection):
                revalidate_due_users()
        except Error as error:
            logger.warning("revalidation waits for the database: %s", error)
        finally:
            _thread_lock.release()

    threading.Thread(target=run_exclusively, name="revalidation", daemon=True).start()


def revalidate_due_users() -> None:
    while grant := _claim_due_grant():
        try:
            _revalidate_grant(grant)
        except oidc.GrantRefusedError:
            _end_access(grant, "the provider refused the refresh token")
        except (ValidationError, *oidc.PROVIDER_ERRORS) as error:
            logger.warning("the provider did not confirm the user %s: %r", grant.user, error)


@transaction.atomic
def _claim_due_grant() -> ProviderGrant | None:
    """Reschedule and return a due grant. A provider may revoke a token that two workers use."""
    now = timezone.now()
    due = ProviderGrant.objects.filter(revalidate_at__lte=now, user__is_active=True)
    due = due.select_related("user").select_for_update(of=["self"], skip_locked=True)
    if grant := due.order_by("revalidate_at").first():
        grant.revalidate_at = now + REVALIDATION_INTERVAL
        grant.save(update_fields=["revalidate_at"])
    return grant


def _revalidate_grant(grant: ProviderGrant) -> None:
    policy = SignInPolicy.current()
    purpose = grant.get_token_purpose(policy.issuer)
    refresh_token = master_key.unwrap(bytes(grant.wrapped_refresh_token), purpose)
    if refresh_token is None:
        raise ValueError("the master key does not decrypt the refresh token")
    client = oidc.RefreshClient()
    tokens = client.refresh_tokens(refresh_token.decode())
    # The old refresh token may be invalid now, so its successor is stored before the next request.
    if successor := tokens.get("refresh_token"):
        wrapped = master_key.wrap(successor.encode(), purpose)
        ProviderGrant.objects.filter(id=grant.id).update(wrapped_refresh_token=wrapped)
    claims = client.fetch_claims(tokens, grant.subject)
    # Some providers send the groups only at sign-in, and others omit an empty list of groups.
    has_groups = identities.get_claim(claims, policy.groups_claim) is not None
    if not has_groups and grant.groups_claim != policy.groups_claim:
        raise ValueError(f"the refreshed claims lack {policy.groups_claim}")
    try:
        _confirm_access(grant, identities.get_role(policy, claims), policy)
    except ValidationError as error:  # A sign-in with these claims would be refused too.
        _end_access(grant, error.messages[0])


@transaction.atomic
def _confirm_access(grant: ProviderGrant, role: str, policy: SignInPolicy) -> None:
    # No row matches if a sign-in replaced the grant meanwhile, or an admin deleted it.
    if ProviderGrant.objects.filter(id=grant.id).update(groups_claim=policy.groups_claim):
        user = User.objects.select_for_update(no_key=True).get(id=grant.user_id)
        if role != user.role:
            services.update_user(None, user.id, role, user.is_active)
        services.extend_access(user)


@transaction.atomic
def _end_access(grant: ProviderGrant, reason: str) -> None:
    if ProviderGrant.objects.filter(id=grant.id).update(
        wrapped_refresh_token=b"", revalidate_at=None
    ):
        users = User.objects.filter(id=grant.user_id)
        users.update(access_expires_at=timezone.now())
        services.end_logins(users)
        audit.record(None, "user.lapse", grant.user, after={"reason": reason})
