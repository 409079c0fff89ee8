from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from groundsys.web.forms import UtcTimeField
from groundsys.xtce.alarms import Alarm

from .alarming.limits import FIELDS
from .alarming.overriding import starting_values
from .models import Destination, LimitOverride
from .models.alarms import plain_number


class AnswerForm(forms.Form):
    """The form with which an operator answers an alarm: a comment, and a time to shelve it."""

    comment = forms.CharField(
        label=_("Comment"),
        max_length=500,
        required=False,
        help_text=_("To clear an alarm, say why."),
    )
    minutes = forms.TypedChoiceField(
        label=_("Shelve for"),
        coerce=int,
        initial=60,
        required=False,
        choices=[
            (15, _("15 minutes")),
            (60, _("1 hour")),
            (480, _("8 hours")),
            (1440, _("1 day")),
            (10_080, _("7 days")),
        ],
    )


class LimitForm(forms.ModelForm):
    """The form that overrides one value's limits. It starts from those that are in force."""

    keep_others = forms.BooleanField(
        label=_("Keep the limits that have no field here"), initial=True, required=False
    )

    class Meta:
        model = LimitOverride
        fields = FIELDS

    def __init__(self, in_force: Alarm | None, posted: Any = None) -> None:
        start = starting_values(in_force)
        self._others = start.pop("other_ranges")
        super().__init__(posted, initial={name: plain_number(n) for name, n in start.items()})
        if not self._others:
            del self.fields["keep_others"]

    def override_values(self) -> dict[str, Any]:
        values = dict(self.cleaned_data)
        return values | {"other_ranges": self._others} if values.pop("keep_others", 0) else values


class DestinationForm(forms.ModelForm):
    """The form for an e-mail address or a webhook to which alarms are sent."""

    class Meta:
        model = Destination
        fields = ["kind", "address", "min_level", "escalate_after_s"]

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.fields["escalate_after_s"].required = False

    def clean_escalate_after_s(self) -> int:
        return self.cleaned_data["escalate_after_s"] or 0


class RedecodingForm(forms.Form):
    """The form that chooses the period of stored traffic to decode again."""

    start = UtcTimeField(label=_("Received from (UTC)"), required=False)
    end = UtcTimeField(label=_("To (UTC)"), required=False)
