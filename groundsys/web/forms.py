"""Form parts."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.forms.renderers import TemplatesSetting
from django.http import HttpRequest, QueryDict
from django.utils.http import url_has_allowed_host_and_scheme
from rest_framework import exceptions

from groundsys.common import hex_text

from .errors import as_validation_error
from .text import printable


class Renderer(TemplatesSetting):
    """The renderer that draws every form and field with our own templates."""

    form_template_name = "forms/form.html"
    field_template_name = "forms/field.html"


class HexField(forms.Field):
    """A form field for bytes that are typed as hex."""

    def to_python(self, value: Any) -> bytes | None:
        with as_validation_error():
            return hex_text.parse(value or "") or None


class HttpsField(forms.URLField):
    """A form field for a URL, which is one of https unless it says otherwise."""

    def __init__(self, **options: Any) -> None:
        super().__init__(assume_scheme="https", **options)


class UtcTimeField(forms.DateTimeField):
    """A form field for a date and time, which it gives in UTC."""

    # A browser's own picker looks like local time, whatever the label says.
    widget = forms.TextInput(attrs={"placeholder": "YYYY-MM-DD hh:mm", "size": "18"})

    def to_python(self, value: Any) -> datetime | None:
        moment = super().to_python(value)
        try:  # Python reads offsets that PostgreSQL does not
            return moment.astimezone(UTC) if moment else None
        except OverflowError:
            raise ValidationError(self.error_messages["invalid"], code="invalid") from None


@contextmanager
def errors_into(form: forms.BaseForm) -> Iterator[None]:
    """Show what a service refuses on the form that called it."""
    try:
        yield
    except ValidationError as error:
        by_field = error.message_dict if hasattr(error, "error_dict") else {"": error.messages}
        for name, causes in by_field.items():
            form.add_error(name if name in form.fields else None, ValidationError(causes))


@contextmanager
def as_form_errors() -> Iterator[None]:
    """For a form whose values one of the API's serializers judges."""
    try:
        yield
    except exceptions.ValidationError as error:
        raise ValidationError(error.detail) from None  # type: ignore[arg-type]


def posted(request: HttpRequest) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


@contextmanager
def errors_as_messages(request: HttpRequest) -> Iterator[None]:
    """Show what a service refuses on the next page, for a button that has no form."""
    try:
        yield
    except ValidationError as error:
        messages.error(request, " ".join(error.messages))


def posted_note(request: HttpRequest, name: str = "comment") -> str:
    """The optional line of text beside a button."""
    return printable(request.POST.get(name, ""))[:500]


def posted_next(request: HttpRequest) -> str:
    """The page of ours to which a button asks to return, or nothing."""
    back = request.POST.get("next", "")
    is_ours = back.startswith("/") and url_has_allowed_host_and_scheme(back, None)
    return back if is_ours and back.isprintable() else ""
