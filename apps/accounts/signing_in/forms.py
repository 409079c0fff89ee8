from typing import Any

from django import forms
from django.contrib import auth
from django.contrib.auth import forms as auth_forms
from django.core.exceptions import ValidationError
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from groundsys.web.forms import posted

from ..models import SignInPolicy
from ..roles import Role
from ..services import actor_of
from . import oidc
from .identities import PRECEDENCE


class LoginForm(auth_forms.AuthenticationForm):
    """The form with a name and a password, which also refuses a user who has lapsed."""

    def confirm_login_allowed(self, user: Any) -> None:
        super().confirm_login_allowed(user)
        if user.has_lapsed:
            raise ValidationError(
                _(
                    "The provider no longer confirms your access. Log in by single sign-on, "
                    "or ask an admin to reset your password."
                )
            )


class CodeForm(forms.Form):
    """The form that asks for a code of the second factor."""

    code = forms.CharField(
        label=_("Code"),
        max_length=40,
        widget=forms.TextInput(
            {"autocomplete": "one-time-code", "inputmode": "numeric", "autofocus": True}
        ),
    )


class PasswordForm(forms.Form):
    """The form that asks for the password again, so that an open browser is not enough."""

    password = forms.CharField(
        label=_("Your password"),
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
    )

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(posted(request))
        self.request = request
        if not actor_of(request).has_usable_password():
            del self.fields["password"]

    def clean_password(self) -> None:
        _confirm(self.request, self.cleaned_data["password"])


class PasswordChangeForm(auth_forms.PasswordChangeForm):
    """The form by which a user who is logged in sets a new password."""

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(actor_of(request), posted(request))
        self.request = request

    def clean_old_password(self) -> str:
        password: str = self.cleaned_data["old_password"]
        _confirm(self.request, password)
        return password


class CodeAndPasswordForm(PasswordForm, CodeForm):
    """The form by which a user who is logged in turns a second factor on."""


class PolicyForm(forms.ModelForm):
    """The form with the roles that need a second factor, the provider, and its groups."""

    factor_roles = forms.MultipleChoiceField(
        label=_("Roles that need a second factor"),
        choices=Role.choices,
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text=_(
            "Users in these roles who have no second factor are logged out, including you. "
            "They set one up at their next login. API tokens keep working."
        ),
    )
    secret = forms.CharField(
        label=_("Client secret"),
        max_length=1000,
        required=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=_("Leave it empty to keep the stored secret. Enter it again for a new issuer."),
    )

    class Meta:
        model = SignInPolicy
        fields = [
            "factor_roles",
            "issuer",
            "provider_name",
            "client_id",
            "secret",
            "scopes",
            "groups_claim",
            "confirmation_days",
            "provider_checks_factor",
            "limits_new_users",
        ]

    def __init__(self, data: Any) -> None:
        super().__init__(data, instance=SignInPolicy.current())
        for role in PRECEDENCE:
            self.fields[f"{role}_groups"] = forms.CharField(
                label=role.label,
                max_length=5000,
                required=False,
                initial="\n".join(self.instance.role_groups.get(role, [])),
                widget=forms.Textarea({"rows": 3}),
            )

    def provider_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.Meta.fields[1:]]

    def group_fields(self) -> list[forms.BoundField]:
        return [self[f"{role}_groups"] for role in PRECEDENCE]

    def clean_issuer(self) -> str:
        issuer: str = self.cleaned_data["issuer"].rstrip("/")
        # Only a new issuer is checked, so that other settings can change while it is down.
        if issuer and issuer != self.instance.issuer:
            oidc.check_issuer(issuer)
        return issuer

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        lines = {role.value: values.pop(f"{role}_groups", "").splitlines() for role in PRECEDENCE}
        values["role_groups"] = {
            role: groups
            for role in lines
            if (groups := [line.strip() for line in lines[role] if line.strip()])
        }
        if values.get("issuer"):
            for name in "provider_name", "client_id":
                if values.get(name) == "":
                    self.add_error(name, _("Single sign-on needs this."))
            if not values["role_groups"]:
                self.add_error(None, _("Name at least one group, or nobody could sign in."))
        return values


def _confirm(request: HttpRequest, password: str) -> None:
    """Checks the password as a login does, so that wrong guesses count towards the lockout."""
    if not auth.authenticate(request, username=actor_of(request).username, password=password):
        raise ValidationError(_("This is not your password."))
