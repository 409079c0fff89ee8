import re
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from apps.accounts.models import User
from apps.telemetry.services import plots
from groundsys.web.tags import duration

from . import services
from .models import Display, PanelKind


class DisplayForm(forms.ModelForm):
    """The form for a display's name, who sees it, and the period with which its plots open."""

    class Meta:
        model = Display
        fields = ["name", "span_s", "shared"]

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        spans = {self.instance.span_s: duration(self.instance.span_s)} | plots.span_labels()
        self.fields["span_s"] = forms.TypedChoiceField(
            label=_("Time shown"),
            coerce=int,
            choices=sorted(spans.items()),
            initial=self.instance.span_s,
        )


class PanelChangeForm(forms.Form):
    """One change to a display's panels. `do` says which, and the other fields give its details."""

    do = forms.RegexField(r"\A(new|add|set|earlier|later|remove|drop [0-9]{1,3})\Z")
    revision = forms.IntegerField()
    panel = forms.IntegerField(min_value=0, required=False)
    kind = forms.ChoiceField(label=_("Kind"), choices=PanelKind.choices, required=False)
    title = forms.CharField(label=_("Title"), max_length=100, required=False)
    wide = forms.BooleanField(required=False)
    satellites = forms.CharField(label=_("Satellites"), max_length=200, required=False)
    parameter = forms.CharField(label=_("Parameter"), max_length=2000, required=False)

    def apply(self, panels: list[services.Panel]) -> None:
        values = self.cleaned_data
        (action, *rest), place = values["do"].split(), values["panel"]
        if action == "new":
            panels.append(services.new_panel(values["kind"] or PanelKind.PLOT, self._series()))
        elif place is None or place >= len(panels):
            raise ValidationError(gettext("The display has no such panel."))
        elif action == "add":
            panels[place]["series"] += self._series()
        elif action == "set":
            panels[place] |= {name: values[name] for name in ("title", "wide")}
            panels[place]["kind"] = values["kind"] or panels[place]["kind"]
        elif action == "drop":
            del panels[place]["series"][int(rest[0]) : int(rest[0]) + 1]
        elif action == "remove":
            del panels[place]
        else:
            panels.insert(place + 1 if action == "later" else max(place - 1, 0), panels.pop(place))

    def place(self, count: int) -> int:
        """The index of the panel that was changed. `count` is how many panels there were before."""
        place = self.cleaned_data["panel"]
        return count if place is None else place

    def _series(self) -> list[list[Any]]:
        """One parameter, of each satellite that is named."""
        text, name = self.cleaned_data["satellites"], self.cleaned_data["parameter"]
        numbers = re.findall(r"[^\s,#\uff0c\u3001]+", text)
        if not (name and numbers and all(re.fullmatch("[0-9]{1,9}", one) for one in numbers)):
            raise ValidationError(
                gettext("Give a parameter, and one or more satellite numbers, such as 1 2 3.")
            )
        return [[plots.satellite_numbered(int(number)).id, name] for number in numbers]


class AddForm(forms.Form):
    """The form that puts a parameter page's plot on a display, as a new panel."""

    display = forms.TypedChoiceField(label=_("Display"), coerce=int, required=False)
    name = forms.CharField(label=_("Name of the new display"), max_length=100, required=False)
    kind = forms.ChoiceField(label=_("Kind"), choices=PanelKind.choices)

    def __init__(self, user: User, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        seen = Display.objects.seen_by(user).defer("panels").order_by("name")
        choices = [(display.id, display.name) for display in seen if display.may_change(user)]
        self.fields["display"].choices = [("", gettext("a new display")), *choices]  # type: ignore[attr-defined]

    def clean(self) -> None:
        if not (self.cleaned_data.get("display") or self.cleaned_data.get("name") or self.errors):
            self.add_error("name", gettext("Choose a display, or name a new one."))
