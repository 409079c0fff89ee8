"""Which user a provider's identity is, and which role its groups give."""

from collections.abc import Mapping
from typing import Any

from allauth.socialaccount.models import SocialAccount
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from .. import audit, master_key, services
from ..models import ProviderGrant, SignInPolicy, User
from ..roles import Role

# Of several roles, a user gets the first.
PRECEDENCE = Role.ADMIN, Role.OPERATOR, Role.VIEWER, Role.SCIENTIST
Claims = Mapping[str, Any]


def user_ids() -> set[int]:
    """The ids of the users who are connected to the current provider."""
    known = SocialAccount.objects.filter(provider=SignInPolicy.current().issuer)
    return set(known.values_list("user_id", flat=True))


@transaction.atomic
def user_of(claims: Claims, refresh_token: str, connecting: User | None = None) -> User:
    """The user, made at the first visit, with the role that their groups give now.

    An identity is its issuer and its subject. A name proves nothing, since people can often
    choose theirs, so an existing user is taken only if they are `connecting` it themselves.
    """
    policy = SignInPolicy.objects.select_for_update().get()  # one first visit at a time
    role = get_role(policy, claims)
    identity = {"provider": policy.issuer, "uid": claims["sub"]}
    if known := SocialAccount.objects.filter(**identity).first():
        user: User = known.user
        if connecting and connecting != user:
            raise ValidationError(_("This identity is already connected to another user."))
    else:
        user = connecting or _new_user(claims, role, policy.limits_new_users)
        SocialAccount.objects.create(user=user, **identity)
        audit.record(user, "user.connect", user, after=identity)
    if not user.is_active:
        raise ValidationError(_("Your user here is inactive. Ask an admin."))
    if role != user.role:
        services.update_user(user, user.id, role, is_active=True)
        user.refresh_from_db()
    _replace_grant(user, claims["sub"], refresh_token, policy.issuer)
    services.extend_access(user)
    return user


def _replace_grant(user: User, subject: str, refresh_token: str, issuer: str) -> None:
    """The new row has a new id, so a revalidation that is in progress cannot change it."""
    ProviderGrant.objects.filter(user=user).delete()
    grant = ProviderGrant(user=user, subject=subject)
    if refresh_token:
        purpose = grant.get_token_purpose(issuer)
        grant.wrapped_refresh_token = master_key.wrap(refresh_token.encode(), purpose)
        grant.revalidate_at = timezone.now()
    grant.save()


@transaction.atomic
def disconnect(actor: User, user: User) -> None:
    if SocialAccount.objects.filter(user=user).delete()[0]:
        ProviderGrant.objects.filter(user=user).delete()
        if not user.has_lapsed:  # Disconnecting must not reactivate the tokens of a removed user.
            services.extend_access(user)
        services.end_logins(User.objects.filter(id=user.id))
        audit.record(actor, "user.disconnect", user)


def get_role(policy: SignInPolicy, claims: Claims) -> str:
    groups = get_claim(claims, policy.groups_claim)
    if groups is None:
        cause = _("The provider did not tell your groups: it sent no claim %(claim)s.")
        raise ValidationError(cause % {"claim": policy.groups_claim})
    groups = groups if isinstance(groups, list) else [groups]
    for role in PRECEDENCE:
        if any(group in groups for group in policy.role_groups.get(role, [])):
            return role.value
    raise ValidationError(_("None of your groups at the provider gives a role here."))


def get_claim(claims: Any, name: str) -> Any:
    if name in claims:  # some are named by an address, with dots in it
        return claims[name]
    for part in name.split("."):
        claims = claims.get(part) if isinstance(claims, dict) else None
    return claims


def _new_user(claims: Claims, role: str, is_limited: bool) -> User:
    name = str(claims.get("preferred_username") or claims.get("email") or claims["sub"])
    name = "".join(c if c.isalnum() or c in "@.+-" else "_" for c in User.normalize_username(name))
    user = User(username=name[:150], role=role, satellite_ids=[] if is_limited else None)
    if User.objects.filter(username__iexact=user.username).exists():
        cause = _(
            "There is already a user %(name)s here. If that is you, log in with your password, "
            "click your name, and connect single sign-on there."
        )
        raise ValidationError(cause % {"name": user.username})
    user.set_unusable_password()
    user.full_clean()
    user.save()
    audit.record(user, "user.create", user, after={"role": role})
    return user
