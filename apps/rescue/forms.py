from django import forms
from django.utils.translation import gettext_lazy as _

from groundsys.sar import frame
from groundsys.web.forms import HexField
from groundsys.web.idempotency import KeyedForm


class AlertForm(KeyedForm):
    """The form that takes a distress beacon's message in hex."""

    hex = forms.CharField(
        label=_("Beacon message"),
        help_text=_("22, 28, 30, 36, 51 or 63 hex digits."),
        widget=forms.Textarea(attrs={"rows": 2, "spellcheck": "false"}),
    )


class MessageForm(KeyedForm):
    """The form that queues a return link message for a beacon."""

    beacon_id = forms.CharField(label=_("Beacon ID"), help_text=_("15 or 23 hex digits."))
    text = forms.CharField(
        label=_("Text"), required=False, strip=False, help_text=_("Up to 180 bytes of UTF-8.")
    )
    data = HexField(  # type: ignore[assignment]
        label=_("Or type II data"), required=False, help_text=_("12 bytes, in hex.")
    )
    test = forms.BooleanField(label=_("Or a test message"), required=False)


class ExportForm(KeyedForm):
    """The form that makes B2b frames from the queued return link messages."""

    prn = forms.IntegerField(label=_("PRN"), min_value=1, max_value=frame.MAX_PRN)
    sow = forms.IntegerField(label=_("Second of week"), min_value=0, max_value=frame.WEEK_S - 1)


class FramesForm(forms.Form):
    """The form that takes B2b frames to decode."""

    frames = forms.CharField(
        label=_("B2b frames"),
        strip=False,
        help_text=_("Up to 100, of 250 hex digits each, in the order of their broadcast."),
        widget=forms.Textarea(attrs={"rows": 8, "spellcheck": "false"}),
    )
