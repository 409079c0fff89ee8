from typing import Any

import django_filters
from django import forms
from django.utils.translation import gettext_lazy as _

from groundsys.web.filters import TimeFilter

from . import services
from .models import Token, User
from .token_lifetime import DEFAULT_TOKEN_DAYS, MAX_TOKEN_DAYS


class LimitForm(forms.ModelForm):
    """The base of the forms that can limit a user to some satellites."""

    limited = forms.BooleanField(
        label=_("Limited to some satellites"),
        required=False,
        help_text=_("The user then sees only the ticked satellites, and none added later."),
    )
    satellites = forms.TypedMultipleChoiceField(
        label=_("Satellites"), coerce=int, required=False, widget=forms.CheckboxSelectMultiple
    )

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        field: Any = self.fields["satellites"]
        field.choices = [(one.number, str(one)) for one in services.satellites()]
        if self.instance.is_limited:
            self.initial["limited"] = True
            self.initial["satellites"] = [s.number for s in services.satellites_of(self.instance)]

    def clean(self) -> None:
        super().clean()
        if self.cleaned_data.get("satellites") and not self.cleaned_data["limited"]:
            self.add_error("limited", _("Tick this too, or untick the satellites."))

    @property
    def numbers(self) -> list[int] | None:
        return self.cleaned_data["satellites"] if self.cleaned_data["limited"] else None


class NewUserForm(LimitForm):
    """The form that creates a user, with a name, a role and perhaps a limit."""

    class Meta:
        model = User
        fields = ["username", "role"]


class UserForm(LimitForm):
    """The form that changes a user's role, their limit, or whether they are active."""

    class Meta:
        model = User
        fields = ["role", "is_active"]


class TokenForm(forms.ModelForm):
    """The form that names a new API token, and limits it."""

    days = forms.IntegerField(
        label=_("Expires after (days)"),
        min_value=1,
        max_value=MAX_TOKEN_DAYS,
        initial=DEFAULT_TOKEN_DAYS,
        required=False,
    )

    class Meta:
        model = Token
        fields = ["name", "days", "read_only"]
        help_texts = {"name": _("What will use it, so that you know what revoking it stops.")}

    def clean_days(self) -> int:
        return self.cleaned_data["days"] or DEFAULT_TOKEN_DAYS


class AuditFilter(django_filters.FilterSet):
    """The filters of the audit log."""

    user = django_filters.CharFilter("user__username", "iexact", label=_("User"))
    action = django_filters.CharFilter(lookup_expr="icontains", label=_("Action"))
    target = django_filters.CharFilter(lookup_expr="icontains", label=_("Target"))
    start = TimeFilter("at", "gte", label=_("From (UTC)"))
    end = TimeFilter("at", "lte", label=_("To (UTC)"))
