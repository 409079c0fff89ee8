from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from apps.fleet.forms import SettingsForm
from apps.fleet.models import Satellite, setting_names
from groundsys.web.errors import as_validation_error
from groundsys.web.forms import HttpsField, UtcTimeField
from groundsys.web.idempotency import KeyedForm
from groundsys.xtce.lines import parse_line

from .models import Allowance, Programme, Urgency


def _text(label: Any, help_text: Any = "", **options: Any) -> forms.CharField:
    return forms.CharField(label=label, help_text=help_text, required=False, **options)


class RequestForm(KeyedForm):
    """The form for a target-of-opportunity request.

    It only collects text. `request_fields` and `validation` check that text, as for the API.
    """

    satellite = forms.ChoiceField(label=_("Satellite"), required=False)
    target_name = _text(_("Target"))
    ra = _text(_("RA (J2000)"), _("Degrees, or hours as in 05:34:31.9"))
    dec = _text(_("Dec (J2000)"), _("Degrees, plain or as in +22 00 52"))
    error_radius_deg = _text(_("Error radius (deg)"))
    exposure_s = _text(_("Exposure (s)"), initial="1000")
    urgency = forms.ChoiceField(label=_("Urgency"), choices=Urgency.choices, initial=Urgency.NORMAL)
    visits = _text(_("Visits"), _("By default one. Each gets the whole exposure."))
    cadence_s = _text(_("Cadence (s)"), _("The least time from one visit's start to the next."))
    max_tiles = _text(
        _("Tiles"), _("The most pointings to use for a sky map or a wide error circle.")
    )
    parameters = _text(
        _("Parameters"), _("Extra values that the mission defines, as in filter=R mode=2")
    )
    window_start = UtcTimeField(
        label=_("From (UTC)"), required=False, help_text=_("By default now.")
    )
    window_end = UtcTimeField(
        label=_("To (UTC)"),
        required=False,
        help_text=_("By default 1 day after the start if urgent, 3 days if high, and 7 if normal."),
    )
    justification = _text(_("Justification"), widget=forms.Textarea(attrs={"rows": 3}))
    notice = _text(
        _("Notice"),
        _(
            "A VOEvent, JSON or classic text. It fills in the target, and marks a test or a "
            "retraction."
        ),
        widget=forms.Textarea(attrs={"rows": 3, "spellcheck": "false"}),
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field = self.fields["satellite"]
        assert isinstance(field, forms.ChoiceField)
        field.choices = [
            (str(s.number), str(s))
            for s in Satellite.objects.order_by("number").only("number", "name")
        ]

    def clean_parameters(self) -> dict[str, str]:
        with as_validation_error():
            return dict(parse_line(f"- {self.cleaned_data['parameters']}").arguments)

    def as_data(self) -> dict[str, Any]:
        data = {name: value for name, value in self.cleaned_data.items() if value and name != "key"}
        for name in data.keys() & {"window_start", "window_end"}:
            data[name] = data[name].isoformat()
        return data


PROGRAMME_SECTIONS = [
    (
        _("Least angles to the target, in degrees"),
        ["sun_limit_deg", "moon_limit_deg", "limb_limit_deg"],
    ),
    (
        _("The plan"),
        ["slew_deg_per_s", "settle_s", "load_ahead_s", "can_split", "least_exposure_s", "anomaly"],
    ),
    (_("Tiles"), ["field_radius_deg", "field_is_square"]),
    (
        _("Requests"),
        ["too_command", "cancel_command", "observed_container", "observed_id", "observed_slot_id"],
    ),
]
_FIRST = [name for _title, names in PROGRAMME_SECTIONS for name in names]
PROGRAMME_SECTIONS.append((_("Alerts"), [n for n in setting_names(Programme) if n not in _FIRST]))


class ProgrammeForm(SettingsForm):
    """The form for a satellite's pointing limits, and its mappings for requests and alerts."""

    sections = PROGRAMME_SECTIONS

    class Meta:
        field_classes = {"json_schema": HttpsField}
        model = Programme
        fields = setting_names(Programme)
        widgets = dict.fromkeys(
            ("anomaly", "light_curve_widths_s", "spectrum_edges_kev"), forms.TextInput
        )


class OrbitForm(forms.Form):
    """The form that takes a satellite's orbital elements, pasted or in a file."""

    elements = _text(
        _("Elements"),
        _("TLE, or OMM as JSON, CSV, XML or KVN."),
        widget=forms.Textarea(attrs={"rows": 3}),
    )
    file = forms.FileField(label=_("Or a file"), required=False)
    choice = _text(
        _("Name or NORAD number"),
        _("Needed if the file has several satellites, or if the NORAD number changes."),
    )


class RefinementForm(forms.Form):
    """The form for a better position or a classification of a burst. It only gathers text."""

    ra = _text(_("RA (J2000)"))
    dec = _text(_("Dec (J2000)"))
    error_radius_deg = _text(_("Error radius (deg)"))
    containment = _text(_("Containment"), _("0.68 for one sigma, or 0.9."))
    classification = _text(_("Classification"), _("As in: long GRB"))
    comment = _text(_("Comment"))


class BlockForm(forms.Form):
    """The form in which an operator keeps a span of a plan free."""

    start = UtcTimeField(label=_("From (UTC)"))
    end = UtcTimeField(label=_("To (UTC)"))
    note = _text(_("Why"), max_length=500)


class MoveForm(forms.Form):
    """The form that gives a slot another start."""

    start = UtcTimeField(label=_("From (UTC)"))


class AllowanceForm(forms.ModelForm):
    """The form for a user's quotas, rate limit and exemption from review."""

    class Meta:
        model = Allowance
        fields = setting_names(Allowance)


class WebhookForm(forms.Form):
    """The form that adds a user's own webhook."""

    address = forms.CharField(label=_("URL"), max_length=1000)
    alerts = forms.BooleanField(label=_("Alerts"), required=False, initial=True)
    requests = forms.BooleanField(label=_("Changes of my requests"), required=False, initial=True)
