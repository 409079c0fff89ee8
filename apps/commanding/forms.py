"""The composer's forms. Each gives a Draft, which the preview and the submission both take."""

import json
from collections.abc import Iterator
from dataclasses import fields
from itertools import islice
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import UploadedFile
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from apps.fleet.keys import signing_key_of
from apps.fleet.models import Group, Satellite
from groundsys.common import hex_text
from groundsys.protocol.blocks import MAX_BLOCK_BYTES
from groundsys.protocol.short_message import count_packets
from groundsys.web.errors import as_validation_error
from groundsys.web.forms import UtcTimeField
from groundsys.web.idempotency import KeyedForm, digest_of
from groundsys.web.language import translated
from groundsys.xtce.allowed import allowed
from groundsys.xtce.commands import Argument, MetaCommand
from groundsys.xtce.criteria import follow
from groundsys.xtce.datatypes import Aggregate, DataType, Kind, Scalar

from . import drafts, stacks, uploads
from .drafts import Content, Draft, Options
from .models import Stack

# Holds the longest payload written as hex in any encoding.
MAX_FILE_BYTES = 2**20
ARGUMENT = "argument."
USUAL_OPTIONS = "justification", "urgent"
# Unicode's pictures of the control characters, such as the one for a line feed.
_SIGNS = {chr(code): chr(0x2400 + code) for code in range(0x20)}
# An aggregate with more values than this gets one field, for JSON.
MAX_MEMBER_FIELDS = 100

Target = Satellite | Group


class OrderForm(KeyedForm):
    """The base of the composer's forms, which holds the options and gives a `Draft`."""

    justification = forms.CharField(
        label=_("Reason"),
        required=False,
        max_length=drafts.MAX_JUSTIFICATION,
        help_text=_("Shown to the approver and in the timeline."),
    )
    urgent = forms.BooleanField(
        label=_("Urgent"), required=False, help_text=_("Goes ahead of other commands.")
    )
    blind = forms.BooleanField(
        label=_("Blind"), required=False, help_text=_("Is sent without a handshake first.")
    )
    repeats = forms.IntegerField(
        label=_("Times to send it blind"),
        required=False,
        min_value=1,
        max_value=drafts.MAX_REPEATS,
        help_text=_("All copies have the same batch number, so the command runs only once."),
    )
    verify_timeout_s = forms.FloatField(
        label=_("Wait for telemetry (s)"),
        required=False,
        min_value=0.1,
        max_value=30 * 86_400,
        help_text=_("Counted from the receipt. The default comes from the dictionary."),
    )
    not_before = UtcTimeField(label=_("Not before (UTC)"), required=False)
    expires_at = UtcTimeField(
        label=_("Expires (UTC)"),
        required=False,
        help_text=_("By default, an hour after it could first have been sent."),
    )
    override_reason = forms.CharField(
        label=_("Override reason"),
        required=False,
        max_length=drafts.MAX_JUSTIFICATION,
        help_text=_("Sends a command that violates a pointing limit, if a second person approves."),
    )
    # What the page showed. If that has changed since, nothing is sent.
    shown = forms.CharField(widget=forms.HiddenInput, required=False)

    def __init__(self, target: Target, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.target = target
        self.fields["shown"].initial = self.basis()

    def basis(self) -> str:
        group = (
            self.target.satellites.order_by("id")
            if isinstance(self.target, Group)
            else [self.target]
        )
        return digest_of([(satellite.id, satellite.dictionary_id) for satellite in group])

    def clean_shown(self) -> str:
        if self.cleaned_data["shown"] not in ("", self.basis()):
            raise ValidationError(
                _("The dictionary, the group or the stack has changed. Load this page again.")
            )
        return ""

    def content_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field not in self.option_fields()]

    def option_fields(self) -> list[forms.BoundField]:
        return [self[field.name] for field in fields(Options) if field.name in self.fields]

    def rare_fields(self) -> list[forms.BoundField]:
        """The options that the page folds away."""
        return [field for field in self.option_fields() if field.name not in USUAL_OPTIONS]

    def uses_rare_fields(self) -> bool:
        return any(
            field.errors or (field.value() not in (None, "", False) and field.name != "repeats")
            for field in self.rare_fields()
        )

    def unfilled(self) -> list[forms.BoundField]:
        """The fields whose only fault is that nobody has filled them in yet."""
        return [field for field in self.content_fields() if field.errors and not field.data]

    def options(self) -> Options:
        names = (field.name for field in self.option_fields())
        return Options(**{name: value for name in names if (value := self.cleaned_data[name])})

    def draft(self) -> Draft:
        raise NotImplementedError

    def take(self, error: ValidationError) -> None:
        """Show what planning refuses, each cause beside its field."""
        for name, causes in error.error_dict.items():
            for cause in causes:
                field = (
                    ARGUMENT + (cause.code or "").partition("[")[0] if name == "arguments" else name
                )
                self.add_error(field if field in self.fields else None, cause)


class OneCommandForm(OrderForm):
    """The base of the forms that send one command to a satellite or a group."""

    execute_at = UtcTimeField(
        label=_("Run on board at (UTC)"),
        required=False,
        help_text=_("Sends it now with a time tag, and the satellite runs it at this time."),
    )

    def __init__(self, target: Target, *args: Any, **kwargs: Any) -> None:
        super().__init__(target, *args, **kwargs)
        # Keep the field if `via` was posted but the key has been revoked since. The command is then
        # refused, instead of being sent unsigned to each satellite.
        if isinstance(target, Group) and (signing_key_of(target) or self.data.get("via")):
            self.fields["via"] = forms.ModelChoiceField(
                target.satellites.order_by("number"),
                to_field_name="number",
                required=False,
                label=_("Signed, through"),
                empty_label=_("none: one command for each"),
                help_text=_("That satellite passes it on to the others."),
            )

    def content(self) -> Content:
        raise NotImplementedError

    def draft(self) -> Draft:
        if isinstance(self.target, Group):
            return drafts.for_group(
                self.target, self.content(), self.options(), self.cleaned_data.get("via")
            )
        return drafts.single(self.target, self.content(), self.options())


class DictionaryCommandForm(OneCommandForm):
    """The form for one command of the dictionary, with fields for its arguments.

    Every value stays text on its way here, so that no number is rounded.
    """

    def __init__(
        self,
        target: Target,
        definition: MetaCommand,
        earlier: dict[str, Any],
        *args: Any,
        **kwargs: Any,
    ) -> None:
        super().__init__(target, *args, **kwargs)
        self.definition = definition
        # A text box drops line ends, so a default that has some is shown with signs for them.
        self._stand_ins: dict[str, str] = {}
        for argument in definition.open_arguments:
            for path, datatype in _places(argument):
                value = follow(earlier, (argument.name, *path))
                name = ".".join([argument.name, *path])
                field = _field(name, argument, datatype, value)
                self.fields[ARGUMENT + name] = field
                if isinstance(field.initial, str) and _SIGNS.keys() & set(field.initial):
                    self._stand_ins[ARGUMENT + name] = field.initial
                    field.initial = "".join(_SIGNS.get(one, one) for one in field.initial)

    def content(self) -> Content:
        given = {
            name.removeprefix(ARGUMENT): self._meant(name, text)
            for name, text in self.cleaned_data.items()
            if name.startswith(ARGUMENT)
            and (text.strip() or self.fields[name].widget.attrs.get("data-text"))
        }
        return Content(self.definition.name, given)

    def _meant(self, name: str, text: str) -> str:
        """Each sign that the page showed for a control character goes back to that character."""
        controls = set(self._stand_ins.get(name, "")) & _SIGNS.keys()
        return text.translate({ord(_SIGNS[one]): one for one in controls})


class RawForm(OneCommandForm):
    """The form that sends raw bytes, given as hex, as text or in a file."""

    source = forms.ChoiceField(
        label=_("Written as"),
        widget=forms.RadioSelect,
        initial="hex",
        choices=[
            ("hex", _("Hex")),
            ("text", _("Text (UTF-8)")),
            ("file", _("File, byte for byte")),
            ("hex_file", _("File of hex")),
        ],
    )
    payload = forms.CharField(
        label=_("Payload"),
        required=False,
        strip=False,
        widget=forms.Textarea(attrs={"spellcheck": "false", "rows": 6}),
    )
    file = forms.FileField(label=_("File"), required=False, allow_empty_file=True)
    verify_timeout_s = None  # type: ignore[assignment]

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if "source" in values and "payload" in values:
            with as_validation_error("file" if values["source"].endswith("file") else "payload"):
                values["payload"] = _read(values["source"], values["payload"], values.get("file"))
                count_packets(values["payload"])
        return values

    def content(self) -> Content:
        return Content(payload=self.cleaned_data["payload"])


class UploadForm(OrderForm):
    """The form that sends a file to a satellite in numbered blocks."""

    file = forms.FileField(label=_("File"), allow_empty_file=True, help_text=_("Up to 256 KB."))
    block_bytes = forms.IntegerField(
        label=_("Bytes in a block"),
        initial=MAX_BLOCK_BYTES,
        min_value=1,
        max_value=MAX_BLOCK_BYTES,
        help_text=_("Other commands are sent between blocks, so smaller blocks delay them less."),
    )
    verify_timeout_s = override_reason = None  # type: ignore[assignment]

    def draft(self) -> Draft:
        assert isinstance(self.target, Satellite)
        values = self.cleaned_data
        return uploads.draft(self.target, values["file"], self.options(), values["block_bytes"])


class RunStackForm(OrderForm):
    """The form that sends a saved stack of commands to a satellite."""

    def __init__(self, target: Satellite, stack: Stack, *args: Any, **kwargs: Any) -> None:
        self.stack = stack
        super().__init__(target, *args, **kwargs)

    def basis(self) -> str:
        return digest_of(super().basis(), self.stack.steps, self.stack.report)

    def draft(self) -> Draft:
        assert isinstance(self.target, Satellite)
        return stacks.draft(self.stack, self.target, self.options())


class StackForm(forms.ModelForm):
    """The form that writes or edits a stack of commands."""

    class Meta:
        model = Stack
        fields = stacks.FIELDS
        widgets = {"steps": forms.Textarea(attrs={"spellcheck": "false"})}


def _places(argument: Argument) -> list[tuple[tuple[str, ...], DataType]]:
    def within(
        datatype: DataType, path: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, ...], DataType]]:
        if isinstance(datatype, Aggregate) and datatype.initial is None:
            for name, member in datatype.members.items():
                yield from within(member, (*path, name))
        else:
            yield path, datatype

    places = list(islice(within(argument.type, ()), MAX_MEMBER_FIELDS + 1))
    whole = argument.initial is not None or len(places) > MAX_MEMBER_FIELDS
    return [((), argument.type)] if whole else places


def _field(name: str, argument: Argument, datatype: DataType, earlier: Any) -> forms.Field:
    scalar = datatype if isinstance(datatype, Scalar) else Scalar(Kind.BINARY)
    initial = argument.default if datatype is argument.type else datatype.initial
    if earlier is not None:
        initial = earlier if isinstance(earlier, str) else json.dumps(earlier)
    hint = "" if scalar.enumerations else f"{capfirst(translated(allowed(datatype)))}."
    if argument.default is None and argument.size_of:
        hint += " " + str(
            _("If you leave this empty, it is calculated from %(name)s.")
            % {"name": argument.size_of}
        )
    widget: forms.Widget = forms.TextInput({"spellcheck": "false"})
    if scalar.kind is Kind.STRING:
        widget.attrs["data-text"] = "1"  # only for a string is an empty field a real value
    if scalar.enumerations:
        widget = forms.Select(
            choices=[("", "-"), *((one.label,) * 2 for one in scalar.enumerations)]
        )
    return forms.CharField(
        label=f"{name} ({scalar.unit})" if scalar.unit else name,
        help_text=". ".join(filter(None, [argument.description.rstrip("."), hint])),
        initial=initial,
        required=False,
        strip=False,
        widget=widget,
    )


def _read(source: str, typed: str, file: UploadedFile | None) -> bytes:
    if source == "hex":
        return hex_text.parse(typed)
    if source == "text":
        return typed.replace("\r\n", "\n").encode()  # the browser added each CR
    if file is None:
        raise forms.ValidationError({"file": _("Choose a file.")})
    if (file.size or 0) > MAX_FILE_BYTES:
        raise forms.ValidationError(
            {"file": _("The file is over 1 MB; a batch carries at most 8,509 bytes.")}
        )
    content: bytes = file.read()
    return hex_text.parse_file(content) if source == "hex_file" else content
