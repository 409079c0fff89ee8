from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from apps.telemetry.models import DerivedParameter
from apps.telemetry.services import DERIVED_FIELDS
from groundsys.web.forms import UtcTimeField

from .export import tables
from .export.columns import Statistic
from .models import OrbitCheck, Trend
from .orbit import watching as orbits
from .trends import watching as trends

# The page has a list of this id, with the satellite's parameters.
_NAME = forms.TextInput({"list": "names", "autocomplete": "off"})


class NamesField(forms.CharField):
    """A form field for several parameters, with commas between them."""

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return [name.strip() for name in super().clean(value).split(",") if name.strip()]


class DerivedForm(forms.ModelForm):
    """The form that defines a derived parameter."""

    class Meta:
        model = DerivedParameter
        fields = DERIVED_FIELDS
        widgets = {
            "expression": forms.Textarea(
                {
                    "rows": 2,
                    "spellcheck": "false",
                    "placeholder": "Battery_Voltage * Battery_Current",
                }
            )
        }


class TrendForm(forms.ModelForm):
    """The form that turns on the watch of one parameter's drift."""

    class Meta:
        model = Trend
        fields = trends.FIELDS
        widgets = {"parameter": _NAME}


class OrbitCheckForm(forms.ModelForm):
    """The form that says where telemetry holds the satellite's position."""

    position = NamesField(
        label=_("Position"), help_text=_("The parameters of x, y and z, with commas between them.")
    )
    velocity = NamesField(
        label=_("Velocity"),
        required=False,
        help_text=_("Three parameters, as for the position. It may be empty."),
    )

    class Meta:
        model = OrbitCheck
        fields = orbits.FIELDS
        widgets = {"time_parameter": _NAME}


class ExportForm(forms.Form):
    """The form that chooses the parameters, the period and the format of an export."""

    parameter = forms.MultipleChoiceField(
        label=_("Parameters"), widget=forms.CheckboxSelectMultiple
    )
    start = UtcTimeField(label=_("From (UTC)"), required=False)
    end = UtcTimeField(label=_("To (UTC)"), required=False)
    step_s = forms.FloatField(
        label=_("Step (s)"),
        required=False,
        min_value=tables.LEAST_STEP_S,
        max_value=tables.MOST_STEP_S,
        help_text=_("Leave it empty to get one row for each space packet."),
    )
    statistic = forms.ChoiceField(label=_("Statistic for each step"), choices=Statistic.choices)
    format = forms.ChoiceField(label=_("Format"), choices=[("csv", "CSV"), ("parquet", "Parquet")])

    def __init__(self, names: list[str], data: QueryDict | None) -> None:
        super().__init__(data)
        self.fields["parameter"].choices = zip(names, names, strict=True)  # type: ignore[attr-defined]
