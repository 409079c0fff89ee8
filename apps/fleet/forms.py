import unicodedata
from dataclasses import dataclass, fields
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from groundsys.protocol.datagram import Layout
from groundsys.protocol.framing import DownlinkFraming
from groundsys.protocol.timing import LinkTiming, SatelliteTiming
from groundsys.web.forms import UtcTimeField
from groundsys.xtce.dialects import Dialect

from .models import Link, LinkKind, Satellite
from .models.satellite import get_default_framings

Sections = list[tuple[Any, list[str]]]


def _names(settings: type[Layout | LinkTiming | SatelliteTiming]) -> list[str]:
    return [field.name for field in fields(settings)]


_SEVERAL = _("Hold Ctrl or Shift to choose several.")
DIALECTS = [
    (Dialect.SCHEMA.value, _("schema: as the XTCE standard says")),
    (Dialect.YAMCS.value, _("yamcs: for Yamcs, or made by PyMDB or a cFS exporter")),
    (Dialect.COSMOS.value, _("cosmos: for OpenC3 COSMOS, or exported by it")),
]
ADDRESSES = ["bind_host", "bind_port", "local_id", "peer_host", "peer_port", "peer_id"]
ADDRESSES += ["accept_from"]
TELEMETRY = ["dictionary", "downlink_framing", "silence_s", "root_container", "time_parameter"]
TELEMETRY += ["epoch", "time_scale", "spacecraft_id", "segment_header_bytes", "max_value_age_s"]
TELEMETRY += ["boot_counter_parameter"]
COMMANDING = ["approval", "uplink_framing", "fill_ccsds", "sync_word", "mode_word", "block_marker"]
COMMANDING += ["time_tag_command", "constraint_age_s"]
RESENDING = ["resend_command", "resend_apids", "resend_after_s"]
LINK_SECTIONS: Sections = [
    (_("Link"), ["name", "enabled"]),
    (_("Addresses"), ADDRESSES),
    (
        _("Datagram layout. If it is wrong, each reject names the settings that fit."),
        _names(Layout),
    ),
    (_("Timing, in seconds"), [*_names(LinkTiming), "use_message_time"]),
]
TERMINAL = ["device", "terminal_protocol", "baud_rate", "terminal_service", "terminal_band"]
TERMINAL_SECTIONS: Sections = [
    LINK_SECTIONS[0],
    (_("Terminal"), TERMINAL),
    (
        _("Timing, in seconds. groundsys reads the terminal's card as its heartbeat."),
        _names(LinkTiming),
    ),
]
SATELLITE_SECTIONS: Sections = [
    (_("Satellite"), ["number", "name"]),
    (_("Which links reach it"), ["link", "backup_link", "terminal_address"]),
    (_("How its telemetry is read"), TELEMETRY),
    (_("What its card on the dashboard shows"), ["key_values", "mode_parameter"]),
    (_("How its commands are approved and wrapped"), COMMANDING),
    (_("How it is asked for missing space packets"), RESENDING),
    (_("How its messages are protected"), ["protection", "mask", "key_overlap_s"]),
    (_("How long the protocol waits, in seconds"), _names(SatelliteTiming)),
]


# Not a NamedTuple, on which mypy's plugin for Django's forms never finishes.
@dataclass(frozen=True)
class Fold:
    """A section of a form that is closed until the user opens it, or it has an error."""

    title: Any
    fields: list[forms.BoundField]
    # The labels of its settings that do not have their defaults.
    changed: list[Any]

    @property
    def has_errors(self) -> bool:
        return any(field.errors for field in self.fields)


class NumberField(forms.IntegerField):
    """A form field for an integer in decimal, or in hex with 0x as interface documents have."""

    widget = forms.TextInput

    def to_python(self, value: Any) -> int | None:
        text = unicodedata.normalize("NFKC", str("" if value is None else value)).strip().lower()
        try:
            return int(text, 16) if text.startswith("0x") else super().to_python(text)
        except ValueError:
            raise forms.ValidationError(self.error_messages["invalid"], code="invalid") from None


class HexNumberField(NumberField):
    """A form field for an integer that is shown in hex."""

    def prepare_value(self, value: Any) -> Any:
        return f"0x{value:0{2 if value < 256 else 4}X}" if isinstance(value, int) else value


class SettingsForm(forms.ModelForm):
    """The base of the forms that edit a row's settings in titled sections."""

    sections: Sections
    # How many sections are open; the rest are folded. With None, all are open.
    open_sections: int | None = None
    shows_setting_names = True

    def by_section(self) -> list[tuple[Any, list[forms.BoundField]]]:
        """The sections that are not folded."""
        shown = self.sections[: self.open_sections]
        return [(title, [self[name] for name in names]) for title, names in shown]

    def folds(self) -> list[Fold]:
        return [
            Fold(title, [self[name] for name in names], self._changed(names))
            for title, names in self.sections[len(self.by_section()) :]
        ]

    def _changed(self, names: list[str]) -> list[Any]:
        stored = [self.instance._meta.get_field(name) for name in names]
        return [
            field.verbose_name
            for field in stored
            if field.blank or field.has_default()
            if field.value_from_object(self.instance) != field.get_default()
        ]

    def shown(self, but: tuple[str, ...] = ()) -> list[tuple[str, object]]:
        """Its row's settings, with hex where the form has it."""
        return [
            (name, self.as_shown(name, getattr(self.instance, name)))
            for name in self.fields
            if name not in but
        ]

    def as_shown(self, name: str, value: object) -> object:
        field = self.fields[name]
        if isinstance(value, list):
            return ", ".join(map(str, value))
        return field.prepare_value(value) if isinstance(field, HexNumberField) else value


class LinkForm(SettingsForm):
    """The form for the settings of a UDP link to an interaction system."""

    sections = LINK_SECTIONS
    open_sections = 2

    class Meta:
        model = Link
        fields = [name for _title, names in LINK_SECTIONS for name in names]
        field_classes = {"local_id": HexNumberField, "peer_id": HexNumberField}


class TerminalForm(SettingsForm):
    """The form for the settings of a link through a terminal on a serial port."""

    sections = TERMINAL_SECTIONS
    open_sections = 2

    class Meta:
        model = Link
        fields = [name for _title, names in TERMINAL_SECTIONS for name in names]


class SatelliteForm(SettingsForm):
    """The form for a satellite's settings."""

    sections = SATELLITE_SECTIONS
    open_sections = 1

    class Meta:
        model = Satellite
        fields = [name for _title, names in SATELLITE_SECTIONS for name in names]
        field_classes = {
            "number": NumberField,
            "epoch": UtcTimeField,
            "spacecraft_id": NumberField,
            "sync_word": HexNumberField,
            "mode_word": HexNumberField,
            "block_marker": HexNumberField,
        }
        widgets = {"epoch": forms.TextInput}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # The settings that a new satellite needs are shown beside its number and name.
        links = list(Link.objects.values_list("kind", flat=True))
        needed = ["link"] * (len(links) != 1) + ["terminal_address"] * (LinkKind.TERMINAL in links)
        (title, first), *rest = SATELLITE_SECTIONS
        self.sections = [(title, first + needed)]
        self.sections += [(title, [n for n in names if n not in needed]) for title, names in rest]
        if self.instance.pk is None and LinkKind.TERMINAL in links:
            for name, terminal_default in get_default_framings(
                Link(kind=LinkKind.TERMINAL)
            ).items():
                field = self.fields[name]
                assert isinstance(field, forms.ChoiceField)
                label = _("%(framing)s with a terminal, otherwise raw")
                field.choices = [("", label % {"framing": terminal_default}), *field.widget.choices]
                field.required, self.initial[name] = False, ""

    def clean(self) -> None:
        super().clean()
        values = self.cleaned_data
        defaults = get_default_framings(values.get("link"), values.get("backup_link"))
        values.update({name: defaults[name] for name in defaults if values.get(name) == ""})


class DictionaryForm(forms.Form):
    """The form that names an uploaded dictionary and chooses its dialect.

    The files are read from the request, since a form's field takes only one.
    """

    name = forms.CharField(
        label=_("Name"),
        max_length=250,
        required=False,
        help_text=_(
            "By default, the name of the XTCE SpaceSystem. If a dictionary already has this "
            "name, the upload becomes its next version."
        ),
    )
    dialect = forms.ChoiceField(
        label=_("Dialect"),
        required=False,
        choices=[("", _("Ask me if it matters")), *DIALECTS],
        help_text=_("The tool that the files were written for."),
    )


class DialectForm(forms.Form):
    """The form that asks which tool a dictionary's files were written for."""

    dialect = forms.ChoiceField(
        label=_("Which tool were these files written for?"),
        choices=DIALECTS,
        widget=forms.RadioSelect,
    )


class AssignForm(forms.Form):
    """The form that chooses the satellites that are to use a dictionary."""

    satellites = forms.ModelMultipleChoiceField(
        Satellite.objects.order_by("number"),
        to_field_name="number",
        label=_("Satellites"),
        help_text=_SEVERAL,
    )
    downlink_framing = forms.ChoiceField(
        label=_("Downlink framing"),
        required=False,
        choices=[
            ("", _("unchanged")),
            *((framing, framing) for framing in DownlinkFraming),
        ],
        help_text=Satellite._meta.get_field("downlink_framing").help_text,
    )


class GroupForm(forms.Form):
    """The form for a group's name and satellites."""

    name = forms.CharField(label=_("Name"), max_length=100)
    satellites = forms.ModelMultipleChoiceField(
        Satellite.objects.order_by("number"),
        to_field_name="number",
        label=_("Satellites"),
        help_text=_SEVERAL,
        widget=forms.SelectMultiple(attrs={"size": 12}),
    )
