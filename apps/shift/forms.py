from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from apps.fleet.models import Satellite
from groundsys.web.forms import UtcTimeField
from groundsys.web.idempotency import KeyedForm

from . import logbook
from .timeline import Kind, Query


class SatelliteField(forms.ModelChoiceField):
    """An optional satellite, given by its number."""

    def __init__(self, **options: Any) -> None:
        unknown = {"invalid_choice": _("No satellite has this number.")}
        super().__init__(
            Satellite.objects.order_by("number"),
            to_field_name="number",
            required=False,
            label=_("Satellite"),
            error_messages=unknown,
            **options,
        )


class KindsWidget(forms.CheckboxSelectMultiple):
    """Takes kinds as repeated parameters, or as one with commas."""

    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[str]:
        given = data.getlist(name) if isinstance(data, QueryDict) else data.get(name, [])
        return [kind for text in given for kind in text.split(",") if kind]


class TimelineForm(forms.Form):
    """The filters of the timeline, which its page and its API route share."""

    satellite = SatelliteField()
    kind = forms.MultipleChoiceField(choices=Kind.choices, required=False, widget=KindsWidget)
    start = UtcTimeField(label=_("From (UTC)"), required=False)
    end = UtcTimeField(label=_("To (UTC)"), required=False)

    def clean(self) -> None:
        start, end = self.cleaned_data.get("start"), self.cleaned_data.get("end")
        if start and end and end < start:
            self.add_error("end", _("This is before the start."))

    def query(self) -> Query:
        return Query(**self.cleaned_data)


class AmendmentForm(forms.Form):
    """The form that gives a note another text or another satellite."""

    text = forms.CharField(
        label=pgettext_lazy("of the logbook", "Note"),
        max_length=logbook.MAX_LENGTH,
        widget=forms.Textarea({"rows": 4}),
    )
    satellite = SatelliteField()


class NoteForm(AmendmentForm, KeyedForm):
    """The form that writes a note."""

    hands_over = forms.BooleanField(required=False, widget=forms.HiddenInput)


class SignatureForm(forms.Form):
    """The form that signs a handover, with the time of the page that was read."""

    read_at = UtcTimeField()
