from typing import ClassVar, Self

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.contrib.postgres.fields import ArrayField
from django.core.serializers.json import DjangoJSONEncoder
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone
from django.utils.crypto import get_random_string, salted_hmac
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from .roles import Right, Role, rights_of


class User(AbstractBaseUser):
    """The account of a person or a script, whose role decides what it may do."""

    username = models.CharField(
        pgettext_lazy("of a user", "name"),
        max_length=150,
        unique=True,
        validators=[UnicodeUsernameValidator()],
    )
    role = models.CharField(_("role"), max_length=16, choices=Role, default=Role.VIEWER)
    is_active = models.BooleanField(
        _("active"), default=True, help_text=_("An inactive user's logins and tokens stop working.")
    )
    # The satellites to which the user is limited, or null. Plain ids: this app cannot import fleet.
    satellite_ids = ArrayField(models.BigIntegerField(), null=True, blank=True)
    # Increasing this number ends all the user's logins, as a new password does.
    logins_ended = models.PositiveIntegerField(default=0, db_default=0, editable=False)
    # The time until which the provider's last confirmation is valid. Null for a local user.
    access_expires_at = models.DateTimeField(null=True, editable=False)

    objects: ClassVar[BaseUserManager[Self]] = BaseUserManager()

    USERNAME_FIELD = "username"

    class Meta:
        verbose_name = _("user")

    @property
    def may(self) -> dict[str, bool]:
        """For templates: `user.may.operate`."""
        return {right: right in rights_of(self) for right in Right}

    @property
    def scope(self) -> frozenset[int] | None:
        """None for all satellites. An admin has them all, since an admin could lift any limit."""
        if self.satellite_ids is None or self.role == Role.ADMIN:
            return None
        return frozenset(self.satellite_ids)

    @property
    def is_limited(self) -> bool:
        return self.scope is not None

    @property
    def has_lapsed(self) -> bool:
        """Whether logins, password and tokens are suspended until the provider confirms again."""
        return self.access_expires_at is not None and self.access_expires_at <= timezone.now()

    def sees(self, satellite_id: int) -> bool:
        return self.scope is None or satellite_id in self.scope

    def get_session_auth_hash(self) -> str:
        if self.has_lapsed:
            return get_random_string(64)  # It matches no session.
        by_password = super().get_session_auth_hash()
        if not self.logins_ended:
            return by_password
        return salted_hmac(
            f"login {self.logins_ended}", by_password, algorithm="sha256"
        ).hexdigest()


def seeing(satellite_id: int) -> models.Q:
    """`User.sees`, as a filter of users."""
    is_unlimited = models.Q(satellite_ids=None) | models.Q(role=Role.ADMIN)
    return is_unlimited | models.Q(satellite_ids__contains=[satellite_id])


def build_access_filter() -> models.Q:
    """Return the filter of the users who are active and have not lapsed."""
    return models.Q(is_active=True) & ~models.Q(access_expires_at__lte=timezone.now())


class ProviderGrant(models.Model):
    """The credentials with which the current provider is asked about one of its users."""

    user = models.OneToOneField(User, models.CASCADE, related_name="+")
    subject = models.CharField(max_length=191)
    wrapped_refresh_token = models.BinaryField(default=b"")  # see master_key
    # Null without a refresh token: only a sign-in confirms the user then.
    revalidate_at = models.DateTimeField(null=True)
    # The groups claim that a refresh has returned before. If it is absent later, it is empty.
    groups_claim = models.CharField(max_length=200, blank=True)

    def __str__(self) -> str:
        return f"grant of {self.user}"

    def get_token_purpose(self, issuer: str) -> str:
        """It includes `issuer`, so that the refresh token is never sent to another issuer."""
        return f"refresh token of {self.user_id} at {issuer}"


class Token(models.Model):
    """A user's credential for the API. Only a digest and a prefix of its secret are kept."""

    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    name = models.CharField(_("name"), max_length=100)
    # Tokens are long and random, so a fast hash protects them as well as a slow one would.
    digest = models.CharField(max_length=64, unique=True)
    prefix = models.CharField(max_length=12)
    created_at = models.DateTimeField(default=timezone.now)
    last_used_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)
    expires_at = models.DateTimeField(null=True)
    read_only = models.BooleanField(
        _("read-only"),
        default=False,
        db_default=False,
        help_text=_("It can read what you can, and can change or send nothing."),
    )

    def __str__(self) -> str:
        return f"{self.name} ({self.prefix}…) of {self.user}"

    @property
    def state(self) -> str:
        if self.revoked_at:
            return "revoked"
        if self.expires_at and self.expires_at <= timezone.now():
            return "expired"
        return "lapsed" if self.user.has_lapsed else "active"


class SignInPolicy(models.Model):
    """The one row that says who needs a second factor, and which provider may sign users in."""

    factor_roles = ArrayField(
        models.CharField(max_length=16, choices=Role), default=list, blank=True
    )
    issuer = models.CharField(
        _("issuer"),
        max_length=200,
        blank=True,
        help_text=_("The provider's https address. Leave it empty for no single sign-on."),
    )
    provider_name = models.CharField(_("name on the login page"), max_length=40, blank=True)
    client_id = models.CharField(_("client ID"), max_length=191, blank=True)
    wrapped_secret = models.BinaryField(default=b"")  # see master_key
    scopes = models.CharField(
        _("scopes"),
        max_length=200,
        default="openid profile offline_access",
        help_text=_(
            "Most providers need offline_access to confirm users between sign-ins. "
            "Some send the groups only if you add a scope named groups."
        ),
    )
    groups_claim = models.CharField(
        _("claim with the groups"),
        max_length=200,
        default="groups",
        help_text=_("For a nested claim, use dots, as in realm_access.roles."),
    )
    role_groups = models.JSONField(default=dict, blank=True)  # the groups that give each role
    provider_checks_factor = models.BooleanField(
        _("the provider asks for a second factor"),
        default=False,
        help_text=_("Its users then need no second factor here. We cannot verify this claim."),
    )
    confirmation_days = models.PositiveSmallIntegerField(
        _("access without confirmation (days)"),
        default=7,
        db_default=7,
        validators=[MinValueValidator(1), MaxValueValidator(90)],
        help_text=_("A user's access lapses if the provider has not confirmed it for this long."),
    )
    limits_new_users = models.BooleanField(
        _("new users from the provider start with no satellites"),
        default=False,
        db_default=False,
        help_text=_("An admin then chooses their satellites. Otherwise they see all satellites."),
    )

    def __str__(self) -> str:
        return "signing in"

    @classmethod
    def current(cls) -> Self:
        return cls.objects.filter(id=1).first() or cls(id=1)

    @property
    def secret_purpose(self) -> str:
        """It includes the issuer, so that the stored secret is never sent to another issuer."""
        return f"client secret at {self.issuer}"


class AuditEntry(models.Model):
    """One line of the audit log: who did what and when, with the values before and after."""

    at = models.DateTimeField(default=timezone.now)
    # Null for the command line.
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    action = models.CharField(max_length=40)
    target = models.TextField()
    # The id of the satellite that the target is or belongs to. The entry outlives that row.
    satellite_id = models.BigIntegerField(null=True)
    before = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    after = models.JSONField(default=dict, encoder=DjangoJSONEncoder)

    class Meta:
        indexes = [
            models.Index(fields=["at"]),
            models.Index(fields=["action", "at"]),
            models.Index(fields=["satellite_id", "at"]),
        ]

    def __str__(self) -> str:
        return f"{self.action} {self.target}"

    @property
    def changes(self) -> list[tuple[str, object, object]]:
        names = sorted(self.before | self.after)
        return [(name, self.before.get(name), self.after.get(name)) for name in names]
