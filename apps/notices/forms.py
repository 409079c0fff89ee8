from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from apps.fleet.forms import SettingsForm
from apps.fleet.models import Satellite, setting_names
from groundsys.web.forms import HttpsField

from .models import Feed, Rule

_RULE = setting_names(Rule)


class RuleForm(SettingsForm):
    """The form for a rule: its conditions, and the request that it makes."""

    sections = [
        (_("Rule"), _RULE[: _RULE.index("missions")]),
        (_("Conditions"), _RULE[_RULE.index("missions") : _RULE.index("urgency")]),
        (_("The request that it makes"), _RULE[_RULE.index("urgency") :]),
    ]
    satellite = forms.ModelChoiceField(
        Satellite.objects.order_by("number"), to_field_name="number", label=_("Satellite")
    )

    class Meta:
        model = Rule
        fields = _RULE
        widgets = {"parameters": forms.TextInput}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.instance.id:
            self.initial["satellite"] = self.instance.satellite.number


class FeedForm(SettingsForm):
    """The form for a Kafka feed. It never shows the secret."""

    sections = [(_("Feed"), [*setting_names(Feed), "secret"])]
    secret = forms.CharField(
        label=_("Secret"),
        required=False,
        max_length=1000,
        widget=forms.PasswordInput(attrs={"autocomplete": "new-password"}),
        help_text=_("Leave it empty to keep the stored one."),
    )

    class Meta:
        model = Feed
        fields = setting_names(Feed)
        field_classes = {"token_url": HttpsField}
