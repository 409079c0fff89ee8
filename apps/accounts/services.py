import hashlib
import secrets
from collections.abc import Iterable
from datetime import timedelta

from axes.utils import reset
from django.apps import apps
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext as _

from . import audit
from .models import ProviderGrant, SignInPolicy, Token, User
from .roles import Role
from .token_lifetime import DEFAULT_TOKEN_DAYS

# A token's last use is noted this coarsely, to spare a write for each request.
USE_RESOLUTION = timedelta(minutes=1)


def actor_of(request: HttpRequest) -> User:
    assert isinstance(request.user, User)
    return request.user


@transaction.atomic
def create_user(actor: User | None, username: str, role: str) -> tuple[User, str]:
    """The new user and their generated password."""
    user = User(username=User.normalize_username(username), role=role)
    password = _generate_password(user)
    user.full_clean()
    user.save()
    audit.record(actor, "user.create", user, after={"role": role})
    return user, password


@transaction.atomic
def update_user(actor: User | None, user_id: int, role: str, is_active: bool) -> None:
    admins = User.objects.select_for_update(no_key=True).filter(role=Role.ADMIN, is_active=True)
    if [admin.id for admin in admins] == [user_id] and not (role == Role.ADMIN and is_active):
        raise ValidationError(_("This is the last active admin. Make another one first."))
    user = User.objects.filter(id=user_id)
    before = user.values("role", "is_active").get()
    user.update(role=role, is_active=is_active)
    audit.record(actor, "user.update", user.get(), before, {"role": role, "is_active": is_active})
    if not is_active:
        end_logins(user)  # so that old logins stay ended if the user is activated again
    elif role != before["role"]:
        end_logins_that_lack_a_factor(user)


@transaction.atomic
def limit_user(actor: User | None, user: User, numbers: Iterable[int] | None) -> None:
    """Limit the user to the satellites with these numbers. None removes the limit."""
    row = User.objects.select_for_update(no_key=True).get(id=user.id)
    before, row.satellite_ids = _limit_of(row), None
    if numbers is not None:
        if row.role == Role.ADMIN:
            raise ValidationError(_("An admin cannot be limited, since an admin can lift a limit."))
        ids = dict(satellites().values_list("number", "id"))
        if unknown := set(numbers := list(numbers)) - ids.keys():
            cause = _("No satellite has the number %(number)d.")
            raise ValidationError(cause % {"number": min(unknown)})
        row.satellite_ids = sorted({ids[number] for number in numbers})
    row.save(update_fields=["satellite_ids"])
    user.satellite_ids = row.satellite_ids
    audit.record(actor, "user.limit", user, before, _limit_of(row))


def satellites() -> QuerySet:
    """The model is looked up by name, because this app may not import `apps.fleet`."""
    rows: QuerySet = apps.get_model("fleet", "Satellite").objects.order_by("number")
    return rows


def satellites_of(user: User) -> QuerySet:
    return satellites().filter(id__in=user.satellite_ids or [])


def _limit_of(user: User) -> dict[str, object]:
    numbers = list(satellites_of(user).values_list("number", flat=True))
    return {"satellites": "all" if user.satellite_ids is None else numbers}


def extend_access(user: User) -> None:
    """Restart the user's `confirmation_days`. A user without a `ProviderGrant` becomes local."""
    users = User.objects.filter(id=user.id)
    # The sessions from before a lapse must not become valid again.
    end_logins(users.filter(access_expires_at__lte=timezone.now()))
    expires_at = None
    if ProviderGrant.objects.filter(user=user).exists():
        expires_at = timezone.now() + timedelta(SignInPolicy.current().confirmation_days)
    users.update(access_expires_at=expires_at)
    user.refresh_from_db(fields=["access_expires_at", "logins_ended"])


def end_logins(users: QuerySet[User]) -> None:
    users.update(logins_ended=F("logins_ended") + 1)


def end_logins_that_lack_a_factor(users: QuerySet[User]) -> None:
    """Call it when these users may newly need a second factor. They set it up at login."""
    needing = users.filter(role__in=SignInPolicy.current().factor_roles)
    end_logins(needing.exclude(authenticator__type="totp"))


@transaction.atomic
def reset_password(actor: User | None, user: User) -> str:
    password = _generate_password(user)
    user.save(update_fields=["password"])
    reset(username=user.username)  # ends a lockout
    extend_access(user)  # The way back in while the provider is down.
    audit.record(actor, "password.reset", user)
    return password


@transaction.atomic
def change_password(user: User, password: str) -> None:
    user.set_password(password)
    user.save(update_fields=["password"])
    audit.record(user, "password.change", user)


@transaction.atomic
def create_token(
    actor: User | None,
    user: User,
    name: str,
    lifetime_days: int = DEFAULT_TOKEN_DAYS,
    read_only: bool = False,
) -> str:
    """The token's secret, which is not stored."""
    secret = f"gs_{secrets.token_hex(24)}"
    limits = {"expires_at": timezone.now() + timedelta(lifetime_days), "read_only": read_only}
    token = Token.objects.create(
        user=user, name=name, digest=_digest(secret), prefix=secret[:9], **limits
    )
    audit.record(actor, "token.create", token, after={k: v for k, v in limits.items() if v})
    return secret


@transaction.atomic
def revoke_token(actor: User, token: Token) -> None:
    if Token.objects.filter(id=token.id, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(actor, "token.revoke", token)


def user_of_token(secret: str) -> User | None:
    token = use_token(secret)
    return token.user if token and token.state == "active" else None


def token_in(request: HttpRequest) -> Token | None:
    """The token of the header `Authorization: Bearer`. It is looked up once for each request."""
    if "_token" not in vars(request):
        scheme, _space, secret = request.headers.get("Authorization", "").partition(" ")
        vars(request)["_token"] = use_token(secret.strip()) if scheme.lower() == "bearer" else None
    token: Token | None = vars(request)["_token"]
    return token


def use_token(secret: str) -> Token | None:
    """Return the token and record its use. An expired or lapsed token is returned unchanged."""
    tokens = Token.objects.filter(digest=_digest(secret), revoked_at=None, user__is_active=True)
    token = tokens.select_related("user").first()
    if token is None or token.state != "active":
        return token
    now = timezone.now()
    if token.last_used_at is None or now - token.last_used_at > USE_RESOLUTION:
        Token.objects.filter(id=token.id).update(last_used_at=now)
    return token


def _generate_password(user: User) -> str:
    # No characters that look alike: people read these off a terminal.
    password = "".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(18))
    user.set_password(password)
    return password


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
